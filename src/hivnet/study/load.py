"""Finding a study, laying it over those it extends, and refusing it unless it can be run."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hivnet.errors import InputError, suggest
from hivnet.installation import project_files
from hivnet.reading.cells import Understanding
from hivnet.reading.document import Origin, YamlMapping, as_yaml, parse_yaml, read_yaml
from hivnet.reading.messages import KeyProblem, describe, locating
from hivnet.reading.notices import collecting, warn
from hivnet.reading.overlay import overlay
from hivnet.reading.text import is_file, path_from, read_text
from hivnet.study.checks.calibration import check_solves
from hivnet.study.checks.dates import check_dates
from hivnet.study.checks.presentation import check_presentation
from hivnet.study.checks.runs import check_runs
from hivnet.study.outcomes.defaults import added_outcomes
from hivnet.study.outcomes.published import as_csv
from hivnet.study.process_classes import declare_processes
from hivnet.study.quantities import clock_of
from hivnet.study.resolve import STANDARD_OUTCOMES, read_design, resolve
from hivnet.study.schema.design import FORMAT, Design
from hivnet.study.schema.fields import check_known
from hivnet.study.schema.model import Model
from hivnet.study.sources import SOURCES, Sources, with_sources_of
from hivnet.study.specifications import MOST_SCENARIOS
from hivnet.study.study import ResolvedStudy
from hivnet.study.table_files import with_tables
from hivnet.study.unit_values import with_unit_values

STUDY_FILE = "study.yaml"
MOST_EXTENDED = 20


def shipped_studies() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(project_files().glob(f"config/studies/*/{STUDY_FILE}"))}


def find_study(study: str, folder: Path = Path(), asked_by: Origin | None = None) -> Path:
    """A file, a folder that holds study.yaml, a study under ./config/studies, or a shipped one."""
    within = (given := path_from(folder, study)) / STUDY_FILE
    for path in (given, Path("config/studies", study, STUDY_FILE), shipped_studies().get(study), within):
        if path is not None and is_file(path):
            if is_file(within) and not within.samefile(path):
                warn(
                    f"'{study}' is read as {path}, and not as the folder of that name. For that, write "
                    f"{Path(study, STUDY_FILE)}, and give it a 'name' so that it has its own results."
                )
            return path
    where = f"{asked_by}: extends = " if asked_by else "study = "
    raise InputError(
        f"{where}{study}: is neither a file nor a shipped study. {suggest(study, shipped_studies())}"
    )


def name_for_extends(path: Path, folder: Path) -> str:
    """How a file in `folder` names this study."""
    shipped = {file.resolve(): name for name, file in shipped_studies().items()}
    return shipped.get(path.resolve()) or os.path.relpath(path.resolve(), folder.resolve())


def load_study(
    study: str | Path, changes: Mapping[str, Any] | None = None, source: str = "--set"
) -> ResolvedStudy:
    """Read and validate a study, with `changes` (dotted keys to values) laid over it."""
    with collecting() as warnings:
        document, tables = _read_with_parents(path := find_study(str(study)))
        loaded = study_from(document, changes or {}, str(path), source)
    return replace(
        loaded, tables=(*tables, *loaded.tables), warnings=(*dict.fromkeys(warnings), *loaded.warnings)
    )


def study_from(document: YamlMapping, changes: Mapping[str, Any], file: str, source: str) -> ResolvedStudy:
    with collecting() as warnings:
        document, tables = _laid_over(document, changes, Path(), source)
        study = _runnable(document, file)
    return replace(study, tables=(*tables, *study.tables), warnings=tuple(dict.fromkeys(warnings)))


def _runnable(document: YamlMapping, file: str) -> ResolvedStudy:
    with locating(document, file):
        declare_processes(document)
        check_known(document, [*Design.keys(), *Model.keys()], (), "key")
        if isinstance(scenarios := document.get("scenarios"), Mapping) and len(scenarios) > MOST_SCENARIOS:
            raise KeyProblem("scenarios", f"has more than the limit of {MOST_SCENARIOS:,}.")
        document, design = read_design(document, file)
        if clock := clock_of(document):
            check_dates(design, clock)
        study = resolve(document, design, file)
        check_runs(study)
        check_presentation(study)
        check_solves(study)
    return study


def resolved_files(
    study: ResolvedStudy, name: str, published: str = "published.csv", as_run: Mapping[str, Any] | None = None
) -> dict[str, str]:
    """The study as one file, with its published values beside it. `as_run` holds a run's own options."""
    document, files = dict(study.document) | dict(as_run or {}), {}
    if economics := document.get("economics"):  # The table's lines are in it already.
        document["economics"] = {key: value for key, value in economics.items() if key != "unit_values"}
    removed = [name for name in added_outcomes(document) if name not in document["outcomes"]]
    document["outcomes"] = {"replace": document["outcomes"] | dict.fromkeys(removed)}
    sources = Sources(study.design.sources, study.model.races)
    document[SOURCES] = sources.in_brief(study.model.as_document())
    if study.design.report.published:
        document["report"] = document["report"] | {"published": published}
        files[published] = as_csv(study.published)
    return files | {name: as_yaml({"format": FORMAT} | document)}


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    """`KEY=VALUE` from a command line, with the value read as YAML."""
    changes = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals or not value.strip():
            raise InputError(f"--set {setting}: must be KEY=VALUE, like population.size=5000.")
        changes[key.strip()] = parse_yaml(value, "--set")
    return changes


def read_study_file(path: Path) -> YamlMapping:
    own = read_yaml(path)
    if own.get("format", FORMAT) != FORMAT:
        problem = f"this hivnet reads format {FORMAT}. Correct the number, or upgrade hivnet."
        raise InputError(describe(own, ("format",), problem, str(path)))
    return own


def studies_extended(path: Path, shipped_only: bool = False) -> dict[Path, YamlMapping]:
    """This file as read, the one that it extends, and so on."""
    chain = {path: (own := read_study_file(path))}
    while (name := own.pop("extends", None)) is not None:
        shipped = shipped_studies().get(name) if shipped_only else None
        path = shipped or find_study(str(name), path.parent, own.origins["extends"])
        if path.resolve() in map(Path.resolve, chain) or len(chain) > MOST_EXTENDED:
            raise InputError(
                f"{own.origins['extends']}: extends = {name}: leads back to this file, or through over "
                f"{MOST_EXTENDED}."
            )
        chain[path] = own = read_study_file(path)
    return chain


def _laid_over(
    document: YamlMapping, own: Mapping[str, Any], folder: Path, file: str, text: str = ""
) -> tuple[YamlMapping, list[Understanding]]:
    """With one file's values and their sources, and how its tables were read."""
    sources = with_sources_of(own, document.get(SOURCES, {}), file, text)
    values = YamlMapping(own).only({key for key in own if key.split(".")[0] != SOURCES})
    changes, tables = with_tables(values, document, folder, file)
    document = overlay(with_unit_values(document, values, file), changes, Origin(file))
    document[SOURCES] = sources
    return document, tables


def _read_with_parents(path: Path) -> tuple[YamlMapping, list[Understanding]]:
    document = read_yaml(STANDARD_OUTCOMES)
    tables: list[Understanding] = []
    for file, own in reversed(studies_extended(path).items()):
        if "title" in document:
            document["title"] = f"{_default_name(file)}, a variant of: {document['title']}"
        document.put("name", _default_name(file), Origin(str(file)))
        with collecting():  # Any warning was given when the file was first read.
            text = read_text(file)
        document, understood = _laid_over(document, own, file.parent, str(file), text)
        tables += understood
    return document, tables


def _default_name(path: Path) -> str:
    stem = path.resolve().parent.name if path.name == STUDY_FILE else path.stem
    return re.sub(r"[^\w.+-]", "_", stem).lstrip(".+-")[:80] or "study"
