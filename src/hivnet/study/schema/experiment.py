"""What is run: burn-ins, scenarios and grids of scenarios."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from hivnet.reading.units import Duration, Moment
from hivnet.study.schema.calibration import Solve
from hivnet.study.schema.fields import Name, Number, Positive, Section, Whole

MOST_REPLICATES, TO_SELECT_FROM = 1_000_000, 16


def _overlay(value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError("must hold 'key: value' lines, like {behaviour.act_scale: 0.5}.")
    return value  # as read, for it knows the line of each key


Overlay = Annotated[Mapping[str, Any], PlainValidator(_overlay)]
StartFrom = Literal["best", "every", "posterior"]
Selection = Literal["nearest", "typical"]
Seed = Annotated[Whole, Field(ge=0, le=2**53)]
Targets = dict[str, dict[str, Number]]


class BurninEntry(Section):
    label: str | None = None
    """Its name in tables and figures."""
    duration: Duration
    """How long it runs from the initial state."""
    set: Overlay = {}
    """Values that hold from the initial state, and on into its scenarios."""
    solve: Solve | None = None
    """One more such value, found so that an outcome meets a target."""
    choose_by: Targets = {}
    """Targets by outcome and group. A replicate's distance from them is its summed squared standardised
    deviation."""
    selection: Selection = "nearest"
    """Scenarios start from the replicate `nearest` those targets, as in the papers, or from the first if
    there are none. `typical` takes, of the nearer replicates, the one whose prevalence and incidence are
    closest to the medians of them all."""
    standardise: bool = True
    """Whether those deviations are standardised. If not, they are left in their own units."""
    lead_in: Duration = Duration(1, "year")
    """The eligibility look-back. It is the last part of the burn-in, in which every step is recorded and
    indications for PrEP are noted."""


class Change(Section):
    at: Moment
    """The time of the change, from the start of the scenario. The values hold from the step that follows."""
    until: Moment | None = None
    """The time at which the change ends, from the start of the scenario. The values are then as if it had not
    been made. By default it lasts."""
    set: Overlay
    """The new values."""


class ScenarioEntry(Section):
    label: str | None = None
    """Its name in tables and figures."""
    based_on: str | None = None
    """A scenario whose values, changes and solved value it takes. At every time, its own are laid on top."""
    burnin: str | None = None
    """The burn-in that it starts from. By default, that of `based_on`, or else of `reference`; else the
    study's `default_burnin`. `none` starts from the initial state."""
    duration: Moment | None = None
    """How long it runs, or the year at whose start it ends. By default, as long as the scenario in
    `based_on`, or else in `reference`."""
    evaluate_from: Moment | None = None
    """When outcomes begin to count. The default is taken from the same scenario, or else is the start."""
    evaluate_to: Moment | None = None
    """When outcomes stop counting. The default is taken from the same scenario, or else is the end."""
    set: Overlay = {}
    """Values that hold from the start of the scenario."""
    changes: list[Change] = []
    """Values that change later."""
    solve: Solve | None = None
    """One more value, found so that an outcome meets a target."""
    reference: str | None = None
    """The scenario that it is compared with, whose values it does not take. By default, `based_on`."""
    arrivals_only: bool | None = None
    """Must be true to change a lifelong trait's shares in a running population. The men already there
    keep their traits."""


class Range(Section):
    start: Number = Field(alias="from")
    """The first value."""
    to: Number
    """The last value."""
    by: Positive
    """The step between them."""

    @property
    def count(self) -> int:
        return int(min(max((self.to - self.start) / self.by + 1 + 1e-9, 0), 1e9))

    def levels(self) -> dict[str, ScenarioEntry]:
        return {f"{round(self.start + k * self.by, 9):g}": ScenarioEntry() for k in range(self.count)}


class Grid(ScenarioEntry):
    """One scenario for each combination of levels. Its other keys hold for them all."""

    name: str | None = None
    """The scenarios' names, with `{AXIS}` for the level, as in `reference`. By default, the levels
    joined by hyphens."""
    axes: dict[Name, Annotated[dict[Name, ScenarioEntry], Field(min_length=1)]] = {}
    """For each axis, its levels. A level holds any of a scenario's keys."""
    ranges: dict[Name, Range] = {}
    """Axes whose levels are numbers. In `set` and `changes`, "{AXIS}" stands for the number."""


class Scale(Section):
    replicates: Annotated[Whole, Field(ge=1, le=MOST_REPLICATES)] = 16
    """The number of replicates of each scenario."""
    burnins: Annotated[Whole, Field(ge=1, le=MOST_REPLICATES)] | None = None
    """The number of replicates of each burn-in. By default each replicate of a scenario has its own, or with
    `start_from: best` there are 16 to select from."""
    skip: list[str] = []
    """Scenarios that are run at this scale only when asked for by name. `*` matches anything."""
