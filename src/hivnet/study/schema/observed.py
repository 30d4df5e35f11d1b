"""Surveillance figures by calendar year, and a goal to judge them by."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import EVERYONE
from hivnet.reading.units import FIRST_YEAR, LAST_YEAR
from hivnet.study.schema.fields import NonNegative, Probability, Section, Whole, refusal

Year = Annotated[Whole, Field(ge=FIRST_YEAR, le=LAST_YEAR)]
ByYear = dict[str, dict[Year, NonNegative]]


def _by_group(value: Any) -> Any:
    return value if isinstance(value, dict) else {EVERYONE: value}


class Series(Section):
    """One outcome, as surveillance reported it for each year: over the year, or at its end."""

    source: str = ""
    """The credit for its figures."""
    error: Annotated[dict[str, Annotated[Probability, Field(gt=0)]], BeforeValidator(_by_group)]
    """The standard deviation of a figure's error, as a share of the figure, beyond the stochastic variation
    of the real population. Give one value, or values by group."""
    values: ByYear = {}
    """The figures, by group and year. Leave out any that is missing or suppressed."""
    held_out: ByYear = {}
    """Figures that the calibration never sees. The report scores the forecast against them."""
    unscored: list[Year] = []
    """Years that are left out of the report's scores, such as one in which testing was disrupted."""
    fitted: bool = True
    """Whether a calibration fits `values`. If not, they are only shown."""

    @refusal
    def _check(self) -> None:
        for group in (*self.values, *self.held_out):
            if group not in self.error and EVERYONE not in self.error:
                raise KeyProblem("error", f"has no value for {group}. Give one, or one for all.")
            if twice := self.values.get(group, {}).keys() & self.held_out.get(group, {}).keys():
                raise KeyProblem(("held_out", group, str(min(twice))), "is also among the values. Keep one.")

    def error_of(self, group: str) -> float:
        return self.error.get(group) or self.error.get(EVERYONE) or max(self.error.values())


class Goal(Section):
    label: str
    """Its name within a sentence."""
    measure: str = "infections"
    """The outcome that should fall."""
    fall: Probability
    """The share by which it should fall."""
    since: Year
    """The year from which the fall is measured."""
    by: Year
    """The year in which it should be reached."""

    @refusal
    def _check(self) -> None:
        if self.by <= self.since:
            raise KeyProblem("by", f"must be later than 'since', which is {self.since}.")
