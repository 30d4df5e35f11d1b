"""A study that has been read and validated."""

from dataclasses import dataclass
from functools import cached_property

from hivnet.errors import InputError, suggest
from hivnet.reading.cells import Understanding
from hivnet.reading.document import KeyPath, YamlMapping, origin_of
from hivnet.reading.messages import describe
from hivnet.reading.overlay import value_at
from hivnet.study.outcomes.formula import Formula
from hivnet.study.outcomes.published import PublishedValue
from hivnet.study.phases import Laid
from hivnet.study.runs import Burnin, Fitting, Scenario
from hivnet.study.schema.design import Design
from hivnet.study.schema.model import Model, counting_all


@dataclass(frozen=True)
class ResolvedStudy:
    design: Design
    values: Laid
    """Those of its model, below every timeline."""
    burnins: dict[str, Burnin]
    scenarios: dict[str, Scenario]
    formulas: dict[str, Formula]
    published: tuple[PublishedValue, ...]
    document: YamlMapping
    """The study as one file, with nothing left to extend."""
    file: str
    tables: tuple[Understanding, ...] = ()
    """How each table in a file was read."""
    warnings: tuple[str, ...] = ()
    """Of text that was read, but may not mean what its author thinks."""

    @property
    def name(self) -> str:
        return self.design.name

    @property
    def model(self) -> Model:
        return self.values.model

    @property
    def fitting(self) -> Fitting:
        return self.values.fitting

    def first_model(self, run: str) -> Model:
        """Of a burn-in or a scenario, at its start."""
        return self.runs[run].phases[0].model

    @cached_property
    def runs(self) -> dict[str, Burnin | Scenario]:
        return {**self.burnins, **self.scenarios}

    @cached_property
    def counted(self) -> Model:
        """A model that names every count of every run."""
        return counting_all([self.model, *(run.counted for run in self.runs.values())])

    @cached_property
    def group_names(self) -> dict[str, str]:
        population = self.model.population
        races = [population.name_of(race) for race in self.model.races]
        taken = ["All men", *races]
        races = [
            f"{n} ({race})" if taken.count(n) > 1 else n
            for n, race in zip(races, self.model.races, strict=True)
        ]
        by_age = [f"{race}, {ages}" for race in races for ages in population.age_group_labels]
        return dict(zip(self.model.groups, ["All men", *races, *by_age], strict=False))

    def where(self, path: KeyPath) -> str:
        """The file, line and key, to begin a message with."""
        return describe(self.document, path, "", self.file).removesuffix(": ")

    def is_own(self, section: str, key: str) -> bool:
        """Whether the study's own file sets it. A value that was set from Python has no line."""
        origin = origin_of(value_at(self.document, section), key)
        return origin is not None and (origin.file == self.file or origin.line is None)

    def scenario(self, name: str) -> Scenario:
        if name not in self.scenarios:
            raise InputError(
                f"The study {self.name} has no scenario '{name}'. {suggest(name, self.scenarios)}"
            )
        return self.scenarios[name]
