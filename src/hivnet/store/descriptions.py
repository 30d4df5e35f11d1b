"""Reading what was run: the plan and the study that lie beside a report, and in the store's `plans/`.

The study is resolved but not checked, so a new refusal locks nobody's results. Only edits are checked.
"""

import json
from collections.abc import Collection, Mapping
from pathlib import Path

from hivnet.files import write_bytes
from hivnet.installation import source_digest
from hivnet.reading.document import YamlMapping, as_yaml, read_yaml
from hivnet.reading.messages import locating
from hivnet.reading.notices import collecting
from hivnet.reading.overlay import overlay
from hivnet.store import migrations
from hivnet.store.folders import DESCRIPTIONS, PLAN_FILE, PLANS, RESOLVED_STUDY
from hivnet.store.tasks import Document, digest
from hivnet.study.checks.dates import check_dates
from hivnet.study.checks.presentation import check_presentation
from hivnet.study.extending import read_study_file
from hivnet.study.format_1 import in_todays_format
from hivnet.study.quantities import clock_of
from hivnet.study.resolve import STANDARD_OUTCOMES, read_design, resolve
from hivnet.study.study import ResolvedStudy
from hivnet.study.unit_values import with_unit_values

PRESENTATION = ("title", "summary", "citation", "sources", "slips", "report", "outcomes", "economics")
"""The sections of a study that bear on no stored number."""


def read_plan(folder: Path) -> Document:
    return migrations.plan(json.loads((folder / PLAN_FILE).read_text(encoding="utf-8")))


def plan_folder(store: Path, files: Mapping[str, bytes]) -> Path:
    """For these descriptions of a run."""
    return store / PLANS / digest([source_digest("."), {name: text.decode() for name, text in files.items()}])


def with_edits(plan: Path, folder: Path, keys: Collection[str]) -> Path:
    """A copy of a plan's folder, whose study has these keys as the results folder's has them."""
    edited, study = read_yaml(folder / RESOLVED_STUDY), read_yaml(plan / RESOLVED_STUDY)
    document = {key: value for key, value in study.items() if key not in keys} | edited.only(keys)
    files = {name: (plan / name).read_bytes() for name in DESCRIPTIONS if (plan / name).exists()}
    files[RESOLVED_STUDY] = as_yaml(document).encode()
    for name, content in files.items():
        write_bytes((copy := plan_folder(plan.parents[1], files)) / name, content)
    return copy


def only_shows(key: str) -> bool:
    return key.split(".")[0] in PRESENTATION


def _edits(then: YamlMapping, now: YamlMapping) -> list[str]:
    """Solved values are added after the run, and a report takes them from the store."""
    return [key for key in {**then, **now} if key != "solved" and then.get(key) != now.get(key)]


def _as_run(folder: Path, store: Path, now: YamlMapping) -> YamlMapping:
    """The store's copy of the study. Several may share a plan, so it is the one most like the folder's."""
    plan, plans = (folder / PLAN_FILE).read_bytes(), store.glob(f"{PLANS}/*/{PLAN_FILE}")
    copies = [path.with_name(RESOLVED_STUDY) for path in plans if path.read_bytes() == plan]
    if (folder / RESOLVED_STUDY).read_bytes() in map(Path.read_bytes, copies):
        return now

    def distance(then: YamlMapping) -> tuple[int, int]:
        return sum(not only_shows(key) for key in _edits(then, now)), len(_edits(then, now))

    return min(map(read_yaml, copies), key=distance, default=now)


def edited_keys(folder: Path, store: Path) -> list[str]:
    """Those of the folder's resolved study that are not as they were run."""
    if not (folder / PLAN_FILE).is_file() or not (folder / RESOLVED_STUDY).is_file():
        return []
    now = read_yaml(folder / RESOLVED_STUDY)
    return _edits(_as_run(folder, store, now), now)


def open_study(folder: Path, store: Path, solved: Mapping[str, float] | None = None) -> ResolvedStudy:
    """As it was simulated, with any edits to its presentation. None of its processes' code is run."""
    file = str(path := folder / RESOLVED_STUDY)
    own = read_study_file(path)
    edits = _edits(as_run := _as_run(folder, store, own), own)
    for key in (key for key in edits if not only_shows(key)):
        own.pop(key, None)
        own.update(as_run.only([key]))
    with collecting():
        own = in_todays_format(own, {})
    document = overlay(with_unit_values(read_yaml(STANDARD_OUTCOMES), own, file), own)
    document = overlay(document, {"solved": solved} if solved else {})
    edited = {key.split(".")[0] for key in edits}.intersection(PRESENTATION)
    # Its warnings were given when it was run, and the plan keeps them.
    with locating(document, file), collecting():
        if edited and (clock := clock_of(document)):
            check_dates(read_design(document.only({"name", "time", *edited}), file)[1], clock)
        study = resolve(*read_design(migrations.study(document), file, stored=True), file, stored=True)
        if edited:
            check_presentation(study, edited)
    return study
