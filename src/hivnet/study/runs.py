"""Burn-ins and scenarios, as they are once ready to run."""

from dataclasses import dataclass
from operator import attrgetter

from hivnet.reading.document import KeyPath
from hivnet.reading.units import Duration
from hivnet.study.recipes import Recipe
from hivnet.study.schema.calibration import Solve
from hivnet.study.schema.experiment import Targets
from hivnet.study.schema.model import Model
from hivnet.study.schema.population import Population

MOST_MEN_FITTED = 20_000  # in an open fit; beyond this, size makes no difference


@dataclass(frozen=True)
class Fitting:
    """What a fit of the networks is made for."""

    model: Model
    steps: int
    """Of the runs in which an open fit is refined."""

    @property
    def running_model(self) -> Model:
        model = self.model.for_burnin()
        return model.model_copy(
            update={
                "population": model.population.model_copy(
                    update={"size": min(model.population.size, MOST_MEN_FITTED)}
                ),
                "transmission": model.transmission.model_copy(update={"log": False}),
                "processes": {
                    name: process for name, process in model.processes.items() if process.in_burnin
                },
            }
        )

    def suits(self, model: Model, demography: bool = False) -> bool:
        """Other changes keep the fit, so that a scenario meets the same partners as its reference."""
        keys = [
            key
            for key in Population.model_fields
            if key not in ("names", "circumcised", "genotypes", "count_by_age")
        ]
        fitted_on = attrgetter(
            "clock",
            "network",
            *(f"population.{key}" for key in keys if demography or key not in ("arrivals", "mortality")),
        )
        return fitted_on(model) == fitted_on(self.model)


@dataclass(frozen=True)
class Phase:
    after: int
    """Its values hold once this many steps of the run have passed."""
    model: Model
    """Without any value that is yet to be solved for."""
    recipe: Recipe
    fitting: Fitting


@dataclass(frozen=True)
class _Run:
    name: str
    label: str
    burnin: str | None
    phases: tuple[Phase, ...]
    steps: int
    evaluation: tuple[int, int]
    reference: str | None
    solve: Solve | None
    solve_path: KeyPath


@dataclass(frozen=True)
class Burnin(_Run):
    lead_in: int
    choose_by: Targets
    standardise: bool

    @property
    def model(self) -> Model:
        return self.phases[0].model


@dataclass(frozen=True)
class Scenario(_Run):
    levels: dict[str, str]
    """For a scenario from a grid, the label of its level on each axis."""


def record_steps(model: Model, steps: int, lead_in: int | None) -> list[int]:
    """When the men are counted. A burn-in is recorded yearly, and then at each step of its lead-in."""
    if lead_in is None:
        return [*range(0, steps, model.time.steps_between_records), steps]
    return [
        *range(0, steps - lead_in, model.clock.whole_steps(Duration(1, "year"))),
        *range(steps - lead_in, steps + 1),
    ]
