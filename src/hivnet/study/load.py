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
from hivnet.study.calibration_checks import check_solves
from hivnet.study.cross_checks import check_report, check_targets, check_windows, parse_outcomes
from hivnet.study.document import Block, KeyPath, Origin, origin_of, parse_yaml, read_yaml
from hivnet.study.formula import Formula
from hivnet.study.measures import as_word, layer_flow
from hivnet.study.messages import KeyProblem, describe, validate
from hivnet.study.overlay import overlay, value_at
from hivnet.study.published import PublishedValue, read_published
from hivnet.study.scenarios import Burnin, Experiment, Scenario
from hivnet.study.schema.design import FORMAT, Design
from hivnet.study.schema.fields import check_known
from hivnet.study.schema.model import Model

STANDARD_OUTCOMES = Path(__file__).with_name("standard_outcomes.yaml")
STUDY_FILE = "study.yaml"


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


def load_study(study: str | Path, changes: Mapping[str, Any] | None = None) -> Study:
    """Read and validate a study, with `changes` (dotted keys to values) laid over it."""
    path = find_study(str(study))
    document = overlay(_read_with_parents(path, []), changes or {}, Origin("--set"))
    try:
        return _validated(document, str(path))
    except KeyProblem as problem:
        raise InputError(describe(document, problem.path, str(problem), str(path))) from None


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    """`KEY=VALUE` from a command line, with the value read as YAML."""
    changes = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals or not value.strip():
            raise InputError(f"--set {setting}: must be KEY=VALUE, like population.size=5000.")
        changes[key.strip()] = parse_yaml(value, "--set")
    return changes


def _read_with_parents(path: Path, children: list[Path]) -> Block:
    own = read_yaml(path)
    if own.get("format", FORMAT) != FORMAT:
        problem = f"this hivnet reads format {FORMAT}. Correct the number, or upgrade hivnet."
        raise InputError(describe(own, ("format",), problem, str(path)))
    if (parent_name := own.pop("extends", None)) is None:
        parent = read_yaml(STANDARD_OUTCOMES)
    else:
        parent_path = find_study(str(parent_name), path.parent, own.origins["extends"])
        chain = [*children, path.resolve()]
        if parent_path.resolve() in chain or len(chain) > 20:
            raise InputError(f"{own.origins['extends']}: extends = {parent_name}: leads back to this file.")
        parent = _read_with_parents(parent_path, chain)
        if "title" in parent:
            parent["title"] = f"{_default_name(path)}, a variant of: {parent['title']}"
    parent.put("name", _default_name(path), Origin(str(path)))
    return overlay(parent, own)


def _default_name(path: Path) -> str:
    stem = path.resolve().parent.name if path.name == STUDY_FILE else path.stem
    return re.sub(r"[^\w.+-]", "_", stem).lstrip(".+-")[:80] or "study"


def _layer_outcomes(document: Block) -> dict[str, Any]:
    """The standard outcomes that take their names from the study's layers."""
    kinds = (value_at(document, f"network.{kind}") for kind in ("partnerships", "contacts"))
    outcomes = {
        f"infections_from_{as_word(layer)}_pct": {
            "label": f"Infections in {layer.replace('_', '-')} ties (%)",
            "formula": f"100 * {layer_flow(layer)} / new_infections",
        }
        for layers in kinds
        for layer in (layers if isinstance(layers, Mapping) else ())
    }
    return {"outcomes": outcomes}


def _validated(document: Block, file: str) -> Study:
    check_known(document, [*Design.keys(), *Model.keys()], (), "key")
    document["outcomes"] = overlay(_layer_outcomes(document), document.only(["outcomes"]))["outcomes"]
    design = validate(Design, document.only(Design.keys()), file)
    experiment = Experiment(design, document.only(Model.keys()), file)
    formulas = parse_outcomes(design, experiment.model)
    check_targets(design, experiment.model, formulas)
    check_windows(design, experiment.model, experiment.scenarios.values())
    check_report(design, experiment.model)
    published: tuple[PublishedValue, ...] = ()
    if design.report.published is not None:
        origin = origin_of(document["report"], "published")
        published = read_published(Path(origin.file if origin else file).parent / design.report.published)
    study = Study(
        design,
        experiment.model,
        experiment.burnins,
        experiment.scenarios,
        formulas,
        published,
        document,
        file,
    )
    check_solves(study)
    return study
