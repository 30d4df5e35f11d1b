"""Reading what was run: the plan and the study that lie beside a report, and in the store's `plans/`.

No refusal of a study applies here, so a new one locks nobody's results. Only a user's own edits are checked.
"""

import json
from collections.abc import Mapping
from pathlib import Path

from hivnet.reading.document import read_yaml
from hivnet.reading.messages import locating, validate
from hivnet.reading.notices import collecting
from hivnet.reading.overlay import overlay
from hivnet.store import migrations
from hivnet.store.folders import PLAN_FILE, PLANS, RESOLVED_STUDY
from hivnet.store.tasks import Document
from hivnet.study.checks.presentation import check_presentation
from hivnet.study.load import read_study_file
from hivnet.study.resolve import STANDARD_OUTCOMES, read_design, resolve
from hivnet.study.schema.design import Design
from hivnet.study.study import ResolvedStudy
from hivnet.study.unit_values import with_unit_values

_WORKED_OUT = ("report", "outcomes", "economics")
PRESENTATION = ("title", "summary", "citation", "sources", *_WORKED_OUT)
"""The sections of a study that bear on no stored number."""


def read_plan(folder: Path) -> Document:
    return migrations.plan(json.loads((folder / PLAN_FILE).read_text(encoding="utf-8")))


def only_shows(key: str) -> bool:
    return key.split(".")[0] in PRESENTATION


def edited_keys(folder: Path, store: Path) -> list[str]:
    """Those of the folder's resolved study that are not as they were run."""
    own, plan = folder / RESOLVED_STUDY, (folder / PLAN_FILE).read_bytes()
    plans = store.glob(f"{PLANS}/*/{PLAN_FILE}")
    as_run = [path.with_name(RESOLVED_STUDY) for path in plans if path.read_bytes() == plan]
    if own.read_bytes() in map(Path.read_bytes, as_run):
        return []
    now = read_yaml(own)
    # Solved values are added after the run, and a report takes them from the store.
    edits = [
        [key for key in {**then, **now} if key != "solved" and then.get(key) != now.get(key)]
        for then in map(read_yaml, as_run)
    ]
    return min(edits, key=lambda keys: (sum(not only_shows(key) for key in keys), len(keys)), default=[])


def open_study(folder: Path, store: Path, solved: Mapping[str, float] | None = None) -> ResolvedStudy:
    """Nothing that it names is run: its processes' declarations are in it."""
    file = str(path := folder / RESOLVED_STUDY)
    own = read_study_file(path)
    document = overlay(with_unit_values(read_yaml(STANDARD_OUTCOMES), own, file), own)
    document = migrations.study(overlay(document, {"solved": solved} if solved else {}))
    is_edited = any(key.split(".")[0] in _WORKED_OUT for key in edited_keys(folder, store))
    # Its warnings were given when it was run, and the plan keeps them.
    with locating(document, file), collecting():
        document, design = read_design(document, file, stored=True)
        if is_edited:
            validate(Design, document.only(["name", *_WORKED_OUT]), file)
        study = resolve(document, design, file, stored=True)
        if is_edited:
            check_presentation(study)
    return study
