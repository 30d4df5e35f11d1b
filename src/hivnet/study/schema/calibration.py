"""Values that the pipeline finds: by calibration, or by solving for a target."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from hivnet.reading.messages import KeyProblem
from hivnet.reading.units import Moment, split_number, with_unit
from hivnet.study.schema.fields import (
    Name,
    NonNegative,
    Number,
    Positive,
    Section,
    Whole,
    check_one_of,
    refusal,
)

WIDEST_SD = 5  # times a span


def _amount(value: Any) -> float | str:
    amount, unit = split_number(value)
    return f"{amount!r} {unit}" if unit else amount


Amount = Annotated[float | str, PlainValidator(_amount)]


class Span(Section):
    between: tuple[Amount, Amount] | None = None
    """The lowest and the highest value, with their unit if the key has one."""
    factor: tuple[NonNegative, NonNegative] | None = None
    """In place of `between`: the lowest and the highest multiple of the study's value, or of a whole
    table."""

    @refusal
    def _check_span(self) -> None:
        check_one_of(self, "between", "factor")
        key = "between" if self.between else "factor"
        if len({split_number(end)[1].removesuffix("s") for end in self.between or ()}) > 1:
            raise KeyProblem(key, "mixes units. Give both ends in the same one.")
        if self.ends[0] > self.ends[1]:
            raise KeyProblem(key, "must give a lower value, and then a higher one.")

    @property
    def ends(self) -> tuple[float, float]:
        low, high = (split_number(end)[0] for end in self.between or self.factor or ())
        return low, high

    @property
    def middle(self) -> float:
        return sum(self.ends) / 2

    @property
    def unit(self) -> str:
        return split_number(self.between[1])[1] if self.between else "times the study's"

    def setting(self, value: float) -> Any:
        """As an overlay gives it."""
        if self.factor:
            return {"times": float(value)}
        return with_unit(value, self.unit) if self.unit else float(value)


class Solve(Span):
    """The value of one key that brings the median of an outcome to a target."""

    outcome: str
    """Any outcome that the run has, over its own window."""
    group: str = "all"
    """The men whose outcome it is."""
    target: Number
    """The value that the outcome should reach, in its own unit."""
    key: str
    """The dotted key to change. It is set after any other change at the same time."""
    at: Moment = Moment(0, "year")
    """The time at which the value changes, in a scenario. In a burn-in it holds from the start."""
    replicates: Annotated[Whole, Field(ge=1, le=10_000)] = 32
    """The number of replicates for each value tried, if the run has that many."""


class Prior(Span):
    distribution: Literal["uniform", "log_uniform", "normal", "log_normal"] = "uniform"
    """The distribution over the span. A normal distribution is cut off at the span's ends. A `log_normal` one
    has those ends three standard deviations from its middle."""
    mean: Number | None = None
    """The mean of a `normal` prior, in the span's unit."""
    sd: Positive | None = None
    """The standard deviation of a `normal` prior, in the span's unit."""

    @refusal
    def _check(self) -> None:
        for key in ("mean", "sd"):
            if (getattr(self, key) is None) == (self.distribution == "normal"):
                raise KeyProblem(
                    key, "goes with 'distribution: normal', which needs it. Add it, or remove it."
                )
        if self.mean is not None and not self.ends[0] <= self.mean <= self.ends[1]:
            low, high = self.ends
            percent = f" For {self.mean:g} percent, write {self.mean:g}%." * (low <= self.mean / 100 <= high)
            raise KeyProblem("mean", f"must lie within the span, from {low:g} to {high:g}.{percent}")
        if self.sd is not None and self.sd > WIDEST_SD * (self.ends[1] - self.ends[0]) > 0:
            problem = "is far wider than the span. For a percentage, add its sign. Or use 'uniform'."
            raise KeyProblem("sd", problem)
        if self.is_logarithmic and self.ends[0] <= 0:
            raise KeyProblem("distribution", "needs a span above 0. Raise its lower end, or use uniform.")

    @property
    def is_logarithmic(self) -> bool:
        return self.distribution.startswith("log_")


class Target(Section):
    measure: str | None = None
    """An outcome. By default, the target's own name."""
    values: Annotated[dict[str, Number], Field(min_length=1)]
    """What was observed, by group."""
    tolerance: Positive
    """How well it is known: to within this, with a probability of 95%."""
    at: Moment | None = None
    """When the outcome's window closes, from the start of the run. By default it closes at the run's end."""


class Calibration(Section):
    run: str | None = None
    """The burn-in or scenario that the targets describe. By default, the default burn-in, or with
    `observed` series the first scenario."""
    method: Literal["abc", "emulator"] | None = None
    """How the posterior is found. By default it is `emulator` with `observed` series, and otherwise `abc`."""
    priors: Annotated[dict[str, Prior], Field(min_length=1, max_length=200)]
    """The priors, by dotted key. Each is laid over the study, below any burn-in's or scenario's own `set`. A
    value in one of those is named by its place, as in `scenarios.NAME.changes.0.set.prep.stop`. A schedule's
    point is `KEY.by_year.2015`, and that point with all later ones is `KEY.by_year.2015+`."""
    targets: dict[Name, Target] = {}
    """The targets, by name. The study's `observed` series are fitted too."""
    budget: Annotated[Whole, Field(ge=1, le=1_000_000)] = 2000
    """The most simulations: as many whole generations as fit, and the checks. Raising it keeps those done."""
    generation: Annotated[Whole, Field(ge=1)] = 250
    """The number of simulations in each generation."""
    particles: Annotated[Whole, Field(ge=1)] = 400
    """The number that `abc` accepts: the nearest of all simulations so far, but never over half of them."""
    checks: Annotated[Whole, Field(ge=1)] = 200
    """Fresh simulations from the posterior, which the reported fit describes."""

    @property
    def generations(self) -> int:
        return (self.budget - self.checks) // self.generation

    @property
    def observed(self) -> list[tuple[str, str, Target]]:
        """Each measure and group that has a value."""
        return [(t.measure or name, group, t) for name, t in self.targets.items() for group in t.values]
