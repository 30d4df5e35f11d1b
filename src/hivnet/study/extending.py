"""Finding a study's file and those that it extends, and what it takes from them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hivnet.errors import InputError, suggest
from hivnet.installation import project_files
from hivnet.reading.document import Origin, YamlMapping, read_yaml
from hivnet.reading.messages import describe
from hivnet.reading.overlay import overlay, value_at
from hivnet.reading.text import is_file, path_from
from hivnet.study.schema.design import FORMAT

STUDY_FILE, ITS_MODEL = "study.yaml", "/model"
MOST_EXTENDED = 20
OF_THE_EXPERIMENT = (
    *("title", "citation", "scenarios", "grids", "report"),
    *("scales", "start_from", "uncertain", "sensitivity", "optimise"),
)


def shipped_studies() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(project_files().glob(f"config/studies/*/{STUDY_FILE}"))}


def find_study(study: str, folder: Path = Path(), asked_by: Origin | None = None) -> Path:
    """A file, a folder that holds study.yaml, a study under ./config/studies, or a shipped one."""
    within = (given := path_from(folder, study)) / STUDY_FILE
    where = f"{asked_by}: extends = " if asked_by else "study = "
    for path in (given, Path("config/studies", study, STUDY_FILE), shipped_studies().get(study), within):
        if path is not None and is_file(path):
            if is_file(within) and not within.samefile(path):
                raise InputError(
                    f"{where}{study}: names both a folder here and another study. For the folder, write "
                    f"{Path(study, STUDY_FILE)}, and give it a 'name' so that it has its own results. For "
                    f"the other, write {path}, or rename the folder."
                )
            return path
    raise InputError(
        f"{where}{study}: is neither a file nor a shipped study. {suggest(study, shipped_studies())}"
    )


def name_for_extends(path: Path, folder: Path) -> str:
    """How a file in `folder` names this study."""
    shipped = {file.resolve(): name for name, file in shipped_studies().items()}
    return shipped.get(path.resolve()) or os.path.relpath(path.resolve(), folder.resolve())


def read_study_file(path: Path) -> YamlMapping:
    own = read_yaml(path)
    if own.get("format", FORMAT) not in range(1, FORMAT + 1):
        problem = f"must be 1 or {FORMAT}, with no quotation marks. A later format needs a later hivnet."
        raise InputError(describe(own, ("format",), problem, str(path)))
    return own


def _takes_only_the_model(name: str, folder: Path) -> bool:
    return name.endswith(ITS_MODEL) and not is_file(path_from(folder, name) / STUDY_FILE)


def studies_extended(path: Path, shipped_only: bool = False) -> dict[Path, YamlMapping]:
    """This file as read, the one that it extends, and so on."""
    chain = {path: (own := read_study_file(path))}
    while (written := own.get("extends")) is not None:
        name = str(written)
        name = name.removesuffix(ITS_MODEL) if _takes_only_the_model(name, path.parent) else name
        shipped = shipped_studies().get(name) if shipped_only else None
        path = shipped or find_study(name, path.parent, own.origins["extends"])
        if path.resolve() in map(Path.resolve, chain) or len(chain) > MOST_EXTENDED:
            raise InputError(
                f"{own.origins['extends']}: extends = {written}: leads back to this file, or through over "
                f"{MOST_EXTENDED}."
            )
        chain[path] = own = read_study_file(path)
    return chain


def inherited(document: YamlMapping, extends: str, folder: Path) -> YamlMapping:
    """What a file in this folder takes from the study that it extends. A paper's summary is its own."""
    left = ["summary"] * ("citation" in document)
    if _takes_only_the_model(extends, folder):
        burnins = document.get("burnins") or {}
        document = overlay(
            document, {f"burnins.{b}.choose_by": None for b in burnins if "choose_by" in burnins[b]}
        )
        document["slips"] = {
            k: v for k, v in document.get("slips", {}).items() if not k.endswith("choose_by")
        }
        left = ["summary", *OF_THE_EXPERIMENT]
    return document.only({key for key in document if key not in left})


def slips_kept(before: Mapping[str, Any], after: Mapping[str, Any]) -> Any:
    """A slip goes when its key is given another value."""
    if not isinstance(slips := after.get("slips", {}), Mapping):
        return slips
    old = before.get("slips", {})
    return {k: text for k, text in slips.items() if k not in old or value_at(before, k) == value_at(after, k)}


def with_its_cure(error: InputError, path: Path) -> InputError:
    """A user cannot mend a shipped file, so a fault there is put down to the line that extends it."""
    where, _, problem = str(error).partition(": ")
    chain = studies_extended(path) if problem.startswith(("scenarios", "grids", "report")) else {}
    for k, own in enumerate(chain.values()):
        if (name := own.get("extends")) in shipped_studies() and where.startswith(
            (*map(str, list(chain)[k + 1 :]),)
        ):
            return InputError(
                f"{own.origins['extends']}: extends = {name}: also takes its scenarios, grids and report, "
                f"which do not suit this study. For its model alone, write 'extends: {name}{ITS_MODEL}'."
                f"\n  {error}"
            )
    return error
