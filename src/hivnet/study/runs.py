"""Burn-ins and scenarios, as they are once ready to run."""

from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

from hivnet.reading.document import KeyPath
from hivnet.study.schema.calibration import Solve
from hivnet.study.schema.experiment import Selection, Targets
from hivnet.study.schema.model import Model, counting_all
from hivnet.study.schema.population import Population
from hivnet.study.timeline import Entry, Timeline

MOST_MEN_FITTED = 20_000  # in an open fit; beyond this, size makes no difference


@dataclass(frozen=True, eq=False)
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

    def kept_for(self, model: Model, demography: bool = False) -> "Fitting":
        return self if self.suits(model, demography) else Fitting(model, self.steps)


Ends = tuple[Model, Model]
"""With every value that is yet to be solved for at the low end of its span, and at the high end. If there is
none, they are one model."""


class EntryEffect(NamedTuple):
    entry: Entry
    before: Ends
    after: Ends

    @property
    def pairs(self) -> list[tuple[Model, Model]]:
        """Each distinct model before it, with the model after."""
        both = list(zip(self.before, self.after, strict=True))
        return both[:1] if self.after[0] is self.after[1] else both


class Overlaid(NamedTuple):
    """An entry, and the model without it and with it."""

    entry: Entry
    below: Model
    above: Model


@dataclass(frozen=True)
class Phase:
    after: int
    """Its values hold once this many steps of the run have passed."""
    model: Model
    """Without any value that is yet to be solved for."""
    fitting: Fitting
    ends: Ends
    overlaid: tuple[Overlaid, ...] = ()
    """For each entry that is in force in it."""

    @property
    def year(self) -> int | None:
        return self.model.clock.year_after(self.after)

    @property
    def unsolved(self) -> list[str]:
        """The runs in which the values that it still lacks are solved for."""
        return [entry.source for entry, *_ in self.overlaid if entry.values is None]


@dataclass(frozen=True)
class _Run:
    name: str
    label: str
    burnin: str | None
    timeline: Timeline
    phases: tuple[Phase, ...]
    evaluation: tuple[int, int]
    reference: str | None
    solve: Solve | None
    solve_path: KeyPath
    effects: tuple[EntryEffect, ...]
    """Of all that it sets, in order of time, with what it takes from the scenario that it is based on."""

    @property
    def steps(self) -> int:
        return self.timeline.steps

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
            effect.entry.after
            for effect in self.effects
            if effect.entry.after and any(old.network != new.network for old, new in effect.pairs)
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
            timeline=self.timeline.cut_short(steps),
            evaluation=(0, steps),
            phases=tuple(phase for phase in self.phases if phase.after < steps),
            effects=tuple(effect for effect in self.effects if effect.entry.after < steps),
        )
