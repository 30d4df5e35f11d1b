"""Finding a study, laying it over those it extends, and validating the whole."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hivnet.errors import InputError, suggest
from hivnet.installation import project_files
from hivnet.reading.cells import Understanding
from hivnet.reading.document import Origin, YamlMapping, as_yaml, origin_of, parse_yaml, read_yaml
from hivnet.reading.messages import KeyProblem, describe, validate
from hivnet.reading.notices import collecting, warn
from hivnet.reading.overlay import overlay
from hivnet.reading.text import is_file, path_from, read_text
from hivnet.study.checks.calibration import check_observed, check_solves
from hivnet.study.checks.economics import check_lines
from hivnet.study.checks.names import check_report, check_targets, parse_outcomes
from hivnet.study.outcomes.defaults import added_outcomes, is_percentage, keep_percentages
from hivnet.study.outcomes.published import PublishedValue, as_csv, read_published, unknown_names
from hivnet.study.process_classes import declare_processes
from hivnet.study.quantities import settled
from hivnet.study.scenarios import Experiment
from hivnet.study.schema.design import FORMAT, Design
from hivnet.study.schema.fields import check_known
from hivnet.study.schema.model import Model, counting_all
from hivnet.study.sources import SOURCES, Sources, with_sources_of
from hivnet.study.specifications import MOST_SCENARIOS
from hivnet.study.study import ResolvedStudy
from hivnet.study.table_files import labels_of, with_tables
from hivnet.study.unit_values import with_unit_values

STANDARD_OUTCOMES = Path(__file__).parent / "outcomes/standard.yaml"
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


def load_resolved(path: Path, changes: Mapping[str, Any] | None = None) -> ResolvedStudy:
    """The study in a results folder. Nothing that it names is run: its processes' declarations are in it."""
    own = _read_one(path)
    document = overlay(
        overlay(with_unit_values(read_yaml(STANDARD_OUTCOMES), own, str(path)), own), changes or {}
    )
    return _located(document, str(path), run_classes=False)


def study_from(document: YamlMapping, changes: Mapping[str, Any], file: str, source: str) -> ResolvedStudy:
    with collecting() as warnings:
        document, tables = _laid_over(document, changes, Path(), source)
        study = _located(document, file, run_classes=True)
    return replace(study, tables=(*tables, *study.tables), warnings=(*warnings, *study.warnings))


def _located(document: YamlMapping, file: str, run_classes: bool) -> ResolvedStudy:
    try:
        with collecting() as warnings:
            if run_classes:
                declare_processes(document)
            study = _validated(document, file)
        return replace(study, warnings=tuple(dict.fromkeys(warnings)))
    except KeyProblem as problem:
        raise InputError(describe(document, problem.path, str(problem), file)) from None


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


def _read_one(path: Path) -> YamlMapping:
    own = read_yaml(path)
    if own.get("format", FORMAT) != FORMAT:
        problem = f"this hivnet reads format {FORMAT}. Correct the number, or upgrade hivnet."
        raise InputError(describe(own, ("format",), problem, str(path)))
    return own


def studies_extended(path: Path, shipped_only: bool = False) -> dict[Path, YamlMapping]:
    """This file as read, the one that it extends, and so on."""
    chain = {path: (own := _read_one(path))}
    while (name := own.pop("extends", None)) is not None:
        shipped = shipped_studies().get(name) if shipped_only else None
        path = shipped or find_study(str(name), path.parent, own.origins["extends"])
        if path.resolve() in map(Path.resolve, chain) or len(chain) > MOST_EXTENDED:
            raise InputError(
                f"{own.origins['extends']}: extends = {name}: leads back to this file, or through over "
                f"{MOST_EXTENDED}."
            )
        chain[path] = own = _read_one(path)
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


def _published(
    design: Design, document: YamlMapping, experiment: Experiment, file: str
) -> tuple[tuple[PublishedValue, ...], tuple[Understanding, ...]]:
    if design.report.published is None:
        return (), ()
    origin, groups = origin_of(document["report"], "published"), experiment.model.groups
    named_in = Path(origin.file if origin else file)
    runs = {*experiment.burnins, *experiment.scenarios}
    published, understood = read_published(
        path_from(named_in.parent, design.report.published),
        labels_of(document, [*runs, *groups]),
        groups,
        lambda measure: is_percentage(measure, document),
    )
    known = {"scenario": sorted(runs), "group": groups, "measure": design.outcomes}
    problems = list(unknown_names(published, understood, known).values())
    # A study may drop scenarios, and keep the published values of a shipped one or in its own resolved copy.
    own = named_in == Path(file)
    whole = (first := origin_of(document, "time")) is not None and Path(first.file) == named_in
    if own and not whole and problems and len(problems) == len(published):
        raise InputError(f"{problems[0]} No row of this file can be scored.")
    if problems and (own or not named_in.resolve().is_relative_to(project_files() / "config/studies")):
        more = f" {len(problems) - 1} more rows cannot be scored either." * (len(problems) > 1)
        warn(f"{problems[0]} So this row cannot be scored.{more}")
    return published, (understood,)


def _validated(document: YamlMapping, file: str) -> ResolvedStudy:
    check_known(document, [*Design.keys(), *Model.keys()], (), "key")
    if isinstance(scenarios := document.get("scenarios"), Mapping) and len(scenarios) > MOST_SCENARIOS:
        raise KeyProblem("scenarios", f"has more than the limit of {MOST_SCENARIOS:,}.")
    added = {"outcomes": added_outcomes(document)}
    document["outcomes"] = overlay(added, document.only(["outcomes"])).get("outcomes", {})
    document = settled(document, document)
    keep_percentages(document)
    design = validate(Design, document.only(Design.keys()), file)
    experiment = Experiment(design, document.only(Model.keys()), file)
    runs = (*experiment.burnins.values(), *experiment.scenarios.values())
    formulas = parse_outcomes(design, counting_all([experiment.model, *(run.counted for run in runs)]))
    check_targets(design, experiment.model, formulas)
    check_report(design, experiment.model)
    published, tables = _published(design, document, experiment, file)
    study = ResolvedStudy(
        design,
        experiment.model,
        experiment.burnins,
        experiment.scenarios,
        formulas,
        published,
        document,
        file,
        experiment.fitting,
        tables,
    )
    check_solves(study)
    check_observed(study)
    if design.economics:
        check_lines(study, design.economics)
    return study
