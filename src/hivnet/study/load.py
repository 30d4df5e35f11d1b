"""Finding a study, laying it over those it extends, and validating the whole."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from hivnet.errors import InputError, suggest
from hivnet.installation import project_files
from hivnet.reading.document import Block, KeyPath, Origin, as_yaml, origin_of, parse_yaml, read_yaml
from hivnet.reading.messages import KeyProblem, describe, validate
from hivnet.reading.overlay import overlay
from hivnet.study.calibration_checks import check_solves
from hivnet.study.cross_checks import check_report, check_targets, parse_outcomes
from hivnet.study.formula import Formula
from hivnet.study.outcome_defaults import added_outcomes, keep_percentages
from hivnet.study.process_classes import declare_processes
from hivnet.study.published import PublishedValue, as_csv, read_published
from hivnet.study.quantities import settled
from hivnet.study.runs import Burnin, Fitting, Scenario
from hivnet.study.scenarios import Experiment
from hivnet.study.schema.design import FORMAT, Design
from hivnet.study.schema.fields import check_known
from hivnet.study.schema.model import Model
from hivnet.study.table_files import Labels, with_tables

STANDARD_OUTCOMES = Path(__file__).with_name("standard_outcomes.yaml")
STUDY_FILE = "study.yaml"
MOST_EXTENDED = 20


@dataclass(frozen=True)
class Study:
    design: Design
    model: Model
    burnins: dict[str, Burnin]
    scenarios: dict[str, Scenario]
    formulas: dict[str, Formula]
    published: tuple[PublishedValue, ...]
    document: Block
    """The study as one file, with nothing left to extend."""
    file: str
    fitting: Fitting

    @property
    def name(self) -> str:
        return self.design.name

    def first_model(self, run: str) -> Model:
        """Of a burn-in or a scenario, at its start."""
        return self.runs[run].phases[0].model

    @cached_property
    def runs(self) -> dict[str, Burnin | Scenario]:
        return {**self.burnins, **self.scenarios}

    @cached_property
    def group_names(self) -> dict[str, str]:
        population = self.model.population
        races = [population.name_of(race) for race in self.model.races]
        by_age = [f"{race}, {ages}" for race in races for ages in population.age_group_labels]
        return dict(zip(self.model.groups, ["All men", *races, *by_age], strict=False))

    def where(self, path: KeyPath) -> str:
        """The file, line and key, to begin a message with."""
        return describe(self.document, path, "", self.file).removesuffix(": ")

    def scenario(self, name: str) -> Scenario:
        if name not in self.scenarios:
            raise InputError(
                f"The study {self.name} has no scenario '{name}'. {suggest(name, self.scenarios)}"
            )
        return self.scenarios[name]


def shipped_studies() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(project_files().glob(f"config/studies/*/{STUDY_FILE}"))}


def find_study(study: str, folder: Path = Path(), asked_by: Origin | None = None) -> Path:
    """A file, a folder that holds study.yaml, a study under ./config/studies, or a shipped one."""
    given = folder / Path(study).expanduser()
    for path in (
        given,
        Path("config/studies", study, STUDY_FILE),
        shipped_studies().get(study),
        given / STUDY_FILE,
    ):
        if path is not None and path.is_file():
            return path
    where = f"{asked_by}: extends = " if asked_by else "study = "
    raise InputError(
        f"{where}{study}: is neither a file nor a shipped study. {suggest(study, shipped_studies())}"
    )


def name_for_extends(path: Path, folder: Path) -> str:
    """How a file in `folder` names this study."""
    shipped = {file.resolve(): name for name, file in shipped_studies().items()}
    return shipped.get(path.resolve()) or os.path.relpath(path.resolve(), folder.resolve())


def load_study(study: str | Path, changes: Mapping[str, Any] | None = None, source: str = "--set") -> Study:
    """Read and validate a study, with `changes` (dotted keys to values) laid over it."""
    path = find_study(str(study))
    return study_from(_read_with_parents(path), changes or {}, str(path), source)


def load_resolved(path: Path, changes: Mapping[str, Any] | None = None) -> Study:
    """The study in a results folder. Nothing that it names is run: its processes' declarations are in it."""
    document = overlay(overlay(read_yaml(STANDARD_OUTCOMES), _read_one(path)), changes or {})
    return _located(document, str(path), run_classes=False)


def study_from(document: Block, changes: Mapping[str, Any], file: str, source: str) -> Study:
    changes = with_tables(changes, document, Path(), source) if changes else {}
    return _located(overlay(document, changes, Origin(source)), file, run_classes=True)


def _located(document: Block, file: str, run_classes: bool) -> Study:
    try:
        if run_classes:
            declare_processes(document)
        return _validated(document, file)
    except KeyProblem as problem:
        raise InputError(describe(document, problem.path, str(problem), file)) from None


def resolved_files(study: Study, name: str, published: str = "published.csv") -> dict[str, str]:
    """The study as one file, with its published values beside it."""
    document, files = dict(study.document), {}
    removed = [name for name in added_outcomes(document) if name not in document["outcomes"]]
    document["outcomes"] = {"replace": document["outcomes"] | dict.fromkeys(removed)}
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


def _read_one(path: Path) -> Block:
    own = read_yaml(path)
    if own.get("format", FORMAT) != FORMAT:
        problem = f"this hivnet reads format {FORMAT}. Correct the number, or upgrade hivnet."
        raise InputError(describe(own, ("format",), problem, str(path)))
    return own


def studies_extended(path: Path, shipped_only: bool = False) -> dict[Path, Block]:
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


def _read_with_parents(path: Path) -> Block:
    document = read_yaml(STANDARD_OUTCOMES)
    for file, own in reversed(studies_extended(path).items()):
        if "title" in document:
            document["title"] = f"{_default_name(file)}, a variant of: {document['title']}"
        document.put("name", _default_name(file), Origin(str(file)))
        document = overlay(document, with_tables(own, document, file.parent, str(file)))
    return document


def _default_name(path: Path) -> str:
    stem = path.resolve().parent.name if path.name == STUDY_FILE else path.stem
    return re.sub(r"[^\w.+-]", "_", stem).lstrip(".+-")[:80] or "study"


def _validated(document: Block, file: str) -> Study:
    check_known(document, [*Design.keys(), *Model.keys()], (), "key")
    added = {"outcomes": added_outcomes(document)}
    document["outcomes"] = overlay(added, document.only(["outcomes"])).get("outcomes", {})
    document = settled(document, document)
    keep_percentages(document)
    design = validate(Design, document.only(Design.keys()), file)
    experiment = Experiment(design, document.only(Model.keys()), file)
    formulas = parse_outcomes(design, experiment.model)
    check_targets(design, experiment.model, formulas)
    check_report(design, experiment.model)
    published: tuple[PublishedValue, ...] = ()
    if design.report.published is not None:
        origin = origin_of(document["report"], "published")
        published = read_published(
            Path(origin.file if origin else file).parent / design.report.published,
            Labels(document, [*experiment.scenarios, *experiment.model.groups]),
        )
    study = Study(
        design,
        experiment.model,
        experiment.burnins,
        experiment.scenarios,
        formulas,
        published,
        document,
        file,
        experiment.fitting,
    )
    check_solves(study)
    return study
