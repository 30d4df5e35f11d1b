"""Burn-ins and scenarios, as they are once ready to run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

from hivnet.reading.document import KeyPath
from hivnet.study.overrides import Override, Overrides
from hivnet.study.schema.calibration import Solve
from hivnet.study.schema.experiment import Selection, Targets
from hivnet.study.schema.model import Model, counting_all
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
            if key not in ("names", "represents", "circumcised", "genotypes", "count_by_age")
        ]
        fitted_on = attrgetter(
            "clock",
            "network",
            *(f"population.{key}" for key in keys if demography or key not in ("arrivals", "mortality")),
        )
        return fitted_on(model) == fitted_on(self.model)

    def after(self, part: Override, model: Model) -> "Fitting":
        """For the model that this part of the overrides gives. Arrivals and mortality count only if they hold
        from the initial state."""
        return self if self.suits(model, demography=part.from_the_start) else Fitting(model, self.steps)

    def later(self, model: Model) -> "Fitting":
        """For the model that a later year's schedules give."""
        return self if self.suits(model) else Fitting(model, self.steps)


@dataclass(frozen=True, eq=False)
class Setting:
    """Values that a burn-in or a scenario sets at one time."""

    run: str
    after: int
    path: KeyPath
    values: Mapping[str, Any] | Solve
    arrivals_only: bool = False
    until: int | None = None

    def covers(self, other: "Setting") -> bool:
        """Whether it begins with the other, and lasts at least as long."""
        return self.after == other.after and (self.until or math.inf) >= (other.until or math.inf)

    def holds_after(self, steps: int) -> bool:
        return self.after <= steps and (self.until is None or steps < self.until)

    @property
    def place(self) -> str:
        return ".".join(map(str, self.path))


Ends = tuple[Model, Model]
"""With every value that is yet to be solved for at the low end of its span, and at the high end. If there is
none, they are one model."""


class SettingEffect(NamedTuple):
    setting: Setting
    before: Ends
    after: Ends

    @property
    def pairs(self) -> list[tuple[Model, Model]]:
        """Each distinct model before it, with the model after."""
        both = list(zip(self.before, self.after, strict=True))
        return both[:1] if self.after[0] is self.after[1] else both


class Overlaid(NamedTuple):
    """Where a setting is written, and the model without it and with it."""

    path: KeyPath
    below: Model
    above: Model


@dataclass(frozen=True)
class Phase:
    after: int
    """Its values hold once this many steps of the run have passed."""
    model: Model
    """Without any value that is yet to be solved for."""
    overrides: Overrides
    fitting: Fitting
    ends: Ends
    overlaid: tuple[Overlaid, ...] = ()
    """For each setting that holds in it."""

    @property
    def year(self) -> int | None:
        return self.model.clock.year_after(self.after)

    @property
    def unsolved(self) -> list[str]:
        """The runs in which the values that it still lacks are solved for."""
        return [part.values for part in self.overrides if isinstance(part.values, str)]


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
    effects: tuple[SettingEffect, ...]
    """Of all that it sets, in order of time, with what it takes from the scenario that it is based on."""

    def phase_at(self, step: int) -> Phase:
        return [phase for phase in self.phases if phase.after <= step][-1]

    @property
    def counted(self) -> Model:
        """A model that names all its counts."""
        return counting_all(phase.model for phase in self.phases)

    @property
    def starting_point(self) -> tuple[str | None, int]:
        """Runs that agree in this can share an axis of time."""
        return self.burnin, self.evaluation[1]

    @property
    def networks_until(self) -> int:
        """The step at which its network targets first change, or else its last."""
        changes = (
            effect.setting.after
            for effect in self.effects
            if effect.setting.after and any(old.network != new.network for old, new in effect.pairs)
        )
        scheduled = (p.after for p in self.phases if p.model.network != self.phases[0].model.network)
        return min((*changes, *scheduled), default=self.steps)


@dataclass(frozen=True)
class Burnin(_Run):
    lead_in: int
    choose_by: Targets
    standardise: bool
    selection: Selection

    @property
    def model(self) -> Model:
        return self.phases[0].model


@dataclass(frozen=True)
class Scenario(_Run):
    levels: dict[str, str]
    """For a scenario from a grid, the label of its level on each axis."""
    based_on: str | None
    unchanged: tuple[Phase, ...]
    """The phases that it would have if it set nothing."""

    def cut_short(self, steps: int) -> "Scenario":
        return replace(
            self,
            steps=steps,
            evaluation=(0, steps),
            phases=tuple(phase for phase in self.phases if phase.after < steps),
            effects=tuple(effect for effect in self.effects if effect.setting.after < steps),
        )
