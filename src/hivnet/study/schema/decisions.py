"""The settings of a sensitivity analysis, and of the search for the best use of a budget."""

from typing import Annotated, Literal

from pydantic import Field

from hivnet.reading.messages import KeyProblem
from hivnet.reading.units import Moment
from hivnet.study.schema.calibration import Span
from hivnet.study.schema.economics import Money, Price
from hivnet.study.schema.fields import Name, Number, Probability, Section, Whole, check_one_of, refusal


class Sensitivity(Section):
    design: Literal["latin_hypercube", "sobol"] = "latin_hypercube"
    """How the draws are spread over the `uncertain` inputs."""
    draws: Annotated[Whole, Field(ge=8, le=100_000)] = 200
    """The number of draws. A Sobol design rounds it up to a power of 2."""
    replicates: Annotated[Whole, Field(ge=1, le=1000)] = 2
    """The number of replicates of each scenario for each draw. A draw's outcome is their mean."""
    measures: list[str] | None = None
    """The outcomes, which may include `extra_cost`, `qalys_gained` and `net_benefit`. By default, those three
    if the study has `economics`, the paired effects, infections, incidence and prevalence."""
    group: str = "all"
    """The men whose outcomes they are. Costs and QALYs are always of all men."""

    @property
    def size(self) -> int:
        return 1 << (self.draws - 1).bit_length() if self.design == "sobol" else self.draws


class Lever(Span):
    """A value that money can move."""

    key: str
    """The dotted key, such as `programmes.NAME.places`."""
    cost: Price
    """The cost of moving the value by 1, in the span's unit. It is for the whole evaluation unless it has a
    period, and is not discounted. For a probability, it is the cost of 100%."""
    free: Number | None = None
    """The value that costs nothing, in the span's unit. By default it is 0, or 1 for a `factor`."""

    @refusal
    def _check(self) -> None:
        if not getattr(self.cost, "amount", self.cost):
            raise KeyProblem("cost", "must be above 0. Set what is free in the scenario itself.")
        if self.ends[0] == self.ends[1]:
            raise KeyProblem("between" if self.between else "factor", "leaves nothing to choose. Widen it.")
        if self.ends[0] < self.costless < self.ends[1]:
            raise KeyProblem(
                "between" if self.between else "factor",
                f"lies on both sides of {self.costless:g}, which costs nothing. Keep to one side, or give "
                "'free'.",
            )

    @property
    def costless(self) -> float:
        return float(self.factor is not None) if self.free is None else self.free


class Limit(Section):
    """A bound on the mean of an outcome, such as a disparity."""

    measure: str
    """Any outcome of the study."""
    group: str = "all"
    """The men whose outcome it is."""
    at_most: Number | None = None
    """The highest value that is allowed."""
    at_least: Number | None = None
    """In place of `at_most`: the lowest."""

    @refusal
    def _check(self) -> None:
        check_one_of(self, "at_most", "at_least")

    @property
    def bound(self) -> float:
        return self.at_least or 0 if self.at_most is None else self.at_most

    @property
    def sign(self) -> int:
        """An outcome keeps within the limit while this times its distance above the bound is not positive."""
        return -1 if self.at_most is None else 1


class Optimise(Section):
    scenario: str | None = None
    """The scenario to which each mix is added, and with which it is compared. By default, the first."""
    at: Moment | None = None
    """When the levers move. By default, at the start of that scenario's evaluation."""
    maximise: Literal["infections_averted", "qalys_gained"] = "infections_averted"
    """What the money should buy. `qalys_gained` needs `economics`."""
    levers: Annotated[dict[Name, Lever], Field(min_length=1, max_length=12)]
    """The levers, by name."""
    budgets: Annotated[list[Money], Field(min_length=1, max_length=24)]
    """The budgets, each for the whole evaluation, like `[700000, 1.5 million]`."""
    limit: Limit | None = None
    """A limit that every mix must keep."""
    compare_with: dict[str, Money] = {}
    """Scenarios, each with a budget. Each is simulated on the same fresh seeds as that budget's optimum."""
    rounds: Annotated[Whole, Field(ge=2, le=100)] = 7
    """The number of rounds of the search, each on new seeds. Raising it keeps those done."""
    mixes: Annotated[Whole, Field(ge=4, le=64)] = 10
    """The number of mixes that each round tries."""
    replicates: Annotated[Whole, Field(ge=1, le=10_000)] = 32
    """The number of replicates of each mix that is tried, if the run has that many."""
    nearly: Probability = 0.05
    """A mix is nearly as good if it falls short of the best one's gain by no more than this share."""

    @refusal
    def _check(self) -> None:
        if 0 in self.budgets:
            raise KeyProblem(
                "budgets",
                "has a budget of 0, which buys nothing. Remove it. A comma separates budgets, so write "
                "700000 with none.",
            )

    @property
    def ordered_budgets(self) -> list[float]:
        return sorted(set(self.budgets))
