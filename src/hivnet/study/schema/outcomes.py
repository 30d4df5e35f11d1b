"""What is computed from each replicate."""

from typing import Annotated, Any

from pydantic import Field, PlainValidator

from hivnet.reading.messages import KeyProblem
from hivnet.reading.units import Clock, Duration, Moment
from hivnet.study.schema.fields import Section, Whole, refusal


def _moment(value: Any) -> Moment | str:
    return value if value == "end" else Moment.parse(value)


class Outcome(Section):
    """Over its window, events are summed and counts of men are averaged.

    Times other than calendar years count from the start of the scenario's evaluation, and the window is all
    of the evaluation unless `at`, `last` or `from` is given.
    """

    label: str
    """Its name in tables and figures, with its unit."""
    formula: str
    """Arithmetic on recorded series and earlier outcomes."""
    at: Annotated[Moment | str, PlainValidator(_moment)] | None = None
    """One step: `end`, or a time."""
    last: Duration | None = None
    """The window is this long, and closes with the evaluation."""
    start: Moment | None = Field(default=None, alias="from")
    """The window opens at this time."""
    length: Duration | None = None
    """With `from`: how long the window is."""
    only: list[str] = ["*"]
    """The scenarios and burn-ins that it is reported for. `*` matches anything."""
    for_reference: bool = False
    """Whether a comparison is also reported for a scenario that is its own reference."""
    decimals: Annotated[Whole, Field(ge=0, le=8)] = 1
    """The number of decimals that the laid-out tables show."""

    @property
    def is_at_the_end(self) -> bool:
        return self.at == "end" or self.last is not None

    @property
    def has_its_own_time(self) -> bool:
        return isinstance(self.at, Moment) or self.start is not None

    def window(self, start: int, end: int, clock: Clock) -> tuple[int, int]:
        """Its first and last step, in a run that is evaluated from `start` to `end`."""
        whole = clock.whole_steps
        if self.at is not None:
            start = end = end if isinstance(self.at, str) else start * (not self.at.is_date) + whole(self.at)
        elif self.last is not None:
            start = end - max(whole(self.last), 1)
        elif self.start is not None and self.length is not None:
            start = start * (not self.start.is_date) + whole(self.start)
            end = start + max(whole(self.length), 1)
        return start, end

    @refusal
    def _check(self) -> None:
        if sum(window is not None for window in (self.at, self.last, self.start)) > 1:
            raise ValueError(
                "has more than one window. Keep one of at, last and from; remove others with null."
            )
        if (self.start is None) != (self.length is None):
            raise KeyProblem("length", "goes with 'from'. Give both, or neither.")
