"""Laying a study over those it extends, and refusing it unless it can be run."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hivnet.errors import InputError
from hivnet.reading.cells import Understanding
from hivnet.reading.document import Origin, YamlMapping, as_yaml, parse_yaml, read_yaml
from hivnet.reading.messages import KeyProblem, locating
from hivnet.reading.notices import collecting
from hivnet.reading.overlay import overlay
from hivnet.reading.text import read_text
from hivnet.study.checks.advice import faults
from hivnet.study.checks.calibration import check_solves
from hivnet.study.checks.dates import check_dates
from hivnet.study.checks.presentation import check_presentation
from hivnet.study.checks.runs import check_runs
from hivnet.study.extending import (
    STUDY_FILE,
    find_study,
    inherited,
    slips_kept,
    studies_extended,
    with_its_cure,
)
from hivnet.study.first_years import in_a_file
from hivnet.study.format_1 import in_todays_format
from hivnet.study.outcomes.defaults import added_outcomes
from hivnet.study.outcomes.published import as_csv
from hivnet.study.process_classes import declare_processes, with_copies
from hivnet.study.quantities import clock_of
from hivnet.study.resolve import STANDARD_OUTCOMES, read_design, resolve
from hivnet.study.schema.design import FORMAT, Design
from hivnet.study.schema.fields import check_known
from hivnet.study.schema.model import Model
from hivnet.study.sources import SOURCES, Sources, with_sources_of
from hivnet.study.specifications import MOST_SCENARIOS
from hivnet.study.study import ResolvedStudy
from hivnet.study.table_files import with_tables
from hivnet.study.unit_values import with_unit_values, without_stale_sources


def load_study(
    study: str | Path, changes: Mapping[str, Any] | None = None, source: str = "--set"
) -> ResolvedStudy:
    """Read and validate a study, with `changes` (dotted keys to values) laid over it."""
    with collecting(refusing=True) as warnings:
        document, tables = _read_with_parents(path := find_study(str(study)))
    try:
        loaded = study_from(document, changes or {}, str(path), source)
    except InputError as error:
        raise with_its_cure(error, path) from None
    return replace(
        loaded, tables=(*tables, *loaded.tables), warnings=(*dict.fromkeys(warnings), *loaded.warnings)
    )


def study_from(document: YamlMapping, changes: Mapping[str, Any], file: str, source: str) -> ResolvedStudy:
    with collecting(refusing=True) as warnings:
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
        for fault in faults(study, study.runs):
            raise KeyProblem(*fault)
    return study


def resolved_document(study: ResolvedStudy) -> dict[str, Any]:
    """With nothing left to extend."""
    document = dict(study.document)
    if economics := document.get("economics"):  # The table's lines are in it already.
        document["economics"] = {key: value for key, value in economics.items() if key != "unit_values"}
    removed = [name for name in added_outcomes(document) if name not in document["outcomes"]]
    document["outcomes"] = {"replace": document["outcomes"] | dict.fromkeys(removed)}
    document[SOURCES] = Sources(study.design.sources, study.model.races).in_brief(study.model.as_document())
    document.pop("format", None)
    return {"format": FORMAT} | document


def resolved_files(
    study: ResolvedStudy, name: str, published: str = "published.csv", as_run: Mapping[str, Any] | None = None
) -> dict[str, bytes]:
    """The study as one file, with its published values and its processes beside it. `as_run` holds a run's
    own options."""
    processes, files = with_copies(study.document)
    document = resolved_document(study) | processes | dict(as_run or {})
    if study.design.report.published:
        document["report"] = document["report"] | {"published": published}
        files[published] = as_csv(study.published).encode()
    return files | {name: as_yaml(document).encode()}


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    """`KEY=VALUE` from a command line, with the value read as YAML."""
    changes = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals or not value.strip():
            raise InputError(f"--set {setting}: must be KEY=VALUE, like population.size=5000.")
        changes[key.strip()] = parse_yaml(value, "--set")
    return changes


def _laid_over(
    document: YamlMapping, own: Mapping[str, Any], folder: Path, file: str, text: str = ""
) -> tuple[YamlMapping, list[Understanding]]:
    """With one file's values and their sources, and how its tables were read."""
    sources = with_sources_of(own, document.get(SOURCES, {}), file, text)
    values = YamlMapping(own).only({key for key in own if key.split(".")[0] != SOURCES})
    changes, tables = with_tables(values, document, folder, file)
    laid = overlay(with_unit_values(document, values, file), in_a_file(changes, document), Origin(file))
    laid[SOURCES] = sources
    without_stale_sources(laid)
    if "slips" in laid:
        laid["slips"] = slips_kept(document, laid)
    return laid, tables


def _read_with_parents(path: Path) -> tuple[YamlMapping, list[Understanding]]:
    document = read_yaml(STANDARD_OUTCOMES)
    tables: list[Understanding] = []
    for file, own in reversed(studies_extended(path).items()):
        document = inherited(document, str(own.pop("extends", "")), file.parent)
        if "title" in document:
            document["title"] = f"{_default_name(file)}, a variant of: {document['title']}"
        document.put("name", _default_name(file), Origin(str(file)))
        with collecting():  # Any warning was given when the file was first read.
            text = read_text(file)
        own = in_todays_format(own, document)
        document, understood = _laid_over(document, own, file.parent, str(file), text)
        tables += understood
    return document, tables


def _default_name(path: Path) -> str:
    stem = path.resolve().parent.name if path.name == STUDY_FILE else path.stem
    return re.sub(r"[^\w.+-]", "_", stem).lstrip(".+-")[:80] or "study"
