"""Quantities that carry their unit, and the clock that turns them into steps."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, Literal, NamedTuple, Self

from pydantic_core import core_schema

from hivnet.errors import suggest

DAYS_IN_CALENDAR_YEAR = 365.0
UNITS = ("day", "week", "month", "year")
FIRST_YEAR, LAST_YEAR = 1900, 2400

DECIMAL = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(rf"\s*({DECIMAL})(?:\s*/\s*({DECIMAL}))?\s*(%?)\s*")


def split_number(value: Any) -> tuple[float, str]:
    """The number that a value begins with (0.45, 45% or 9/20), and the text after it."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError("must be a number.")
    return _split_text(str(value))


@lru_cache(maxsize=4096)  # A calibration reads the same values for every year of every simulation.
def _split_text(text: str) -> tuple[float, str]:
    text = text.replace("\N{MINUS SIGN}", "-")
    if (match := _NUMBER.match(text)) is None:
        raise ValueError("must be a number, such as 0.45, 45% or 9/20.")
    rest = text[match.end() :].strip()
    if rest.startswith(","):
        raise ValueError("has a comma. Write decimals with a point, and no separator between thousands.")
    if re.fullmatch(r"[1-9]\d{0,2}\.000", match[2] or ""):
        raise ValueError("could have a mark between thousands. Write its divisor with no point.")
    divisor = float(match[2] or 1) * (100 if match[3] else 1)
    if divisor == 0 or not math.isfinite(float(match[1]) / divisor):
        raise ValueError("must be a finite number.")
    # Rounded so that 76.5% and 0.765 are the same number.
    amount = float(match[1]) if divisor == 1 else float(f"{float(match[1]) / divisor:.15g}")
    return amount, rest


def with_unit(amount: float, unit: str) -> str:
    """Exactly three decimals could be read as thousands, which a number of men a year refuses."""
    text = repr(float(amount))
    return f"{text}0 {unit}" if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) else f"{text} {unit}"


def number(value: Any) -> float:
    amount, rest = split_number(value)
    if rest:
        raise ValueError(f"must be a plain number. Remove '{rest}'.")
    return amount


def probability(value: Any) -> float:
    amount = number(value)
    if not 0 <= amount <= 1:
        cure = f" For {amount:g} percent, write {amount:g}%." if 1 < amount <= 100 else ""
        raise ValueError(f"is a probability, so it must be between 0 and 1.{cure}")
    return amount


@dataclass(frozen=True)
class Quantity:
    amount: float
    unit: str

    PER: ClassVar[bool]

    @classmethod
    def parse(cls, value: Any) -> Self:
        if isinstance(value, cls):
            return value
        amount, rest = split_number(value)
        example = f"'{amount:g} /week'" if cls.PER else f"'{amount:g} weeks'"
        if not rest:
            raise ValueError(f"has no unit. Write it like {example} or {example.replace('week', 'year')}.")
        per, unit = re.fullmatch(r"(/|per\s)?\s*(.*)", rest.lower(), re.DOTALL).groups()  # type: ignore[union-attr]
        if bool(per) != cls.PER:
            raise ValueError(f"must be {'a rate' if cls.PER else 'a length of time'}, like {example}.")
        if unit.removesuffix("s") not in UNITS:
            raise ValueError(f"has the unknown unit '{unit}'. {suggest(unit, UNITS)}")
        if amount < 0:
            raise ValueError("cannot be negative.")
        return cls(amount, unit.removesuffix("s"))

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        as_text = core_schema.plain_serializer_function_ser_schema(str)
        return core_schema.no_info_plain_validator_function(cls.parse, serialization=as_text)

    def __str__(self) -> str:
        if self.PER:
            return with_unit(self.amount, f"/{self.unit}").replace(".0 ", " ")
        return f"{repr(self.amount).removesuffix('.0')} {self.unit}{'s' * (self.amount != 1)}"


class Duration(Quantity):
    """A length of time: `45 days`."""

    PER = False


class Moment(Duration):
    """A time in a run: a length of time from its start, or a calendar year, which means its 1 January."""

    @classmethod
    def parse(cls, value: Any) -> Self:
        if isinstance(value, Duration):
            return cls(value.amount, value.unit)
        if re.fullmatch(r"\d{4}-\d\d?(-\d\d?)?", str(value)):
            raise ValueError("must be a year, like 2025. For the middle of that year, write 2025.5.")
        amount, unit = split_number(value)
        return cls(amount, "date") if not unit and FIRST_YEAR <= amount <= LAST_YEAR else super().parse(value)

    @property
    def is_date(self) -> bool:
        return self.unit == "date"

    def __str__(self) -> str:
        return repr(self.amount).removesuffix(".0") if self.is_date else super().__str__()


class Rate(Quantity):
    """An amount in a period, twice as much in twice the time: `1.54 /week`."""

    PER = True


class Chance(Quantity):
    """The probability that something happens at least once in a period: `0.0128 /week`."""

    PER = True

    @classmethod
    def parse(cls, value: Any) -> Self:
        chance = super().parse(value)
        if chance.amount > 1:
            raise ValueError(
                f"is a probability per {chance.unit}, so it must be between 0 and 1. "
                "Give a smaller number, a percentage with its % sign, or a shorter period."
                f"{chance.if_meant_as_a_rate()}"
            )
        return chance

    def if_meant_as_a_rate(self) -> str:
        """A sentence for someone who wrote how often a thing happens. Over a short period the two agree."""
        shorter = {"year": (52, "week"), "month": (30, "day"), "week": (7, "day")}
        parts, unit = shorter.get(self.unit, (0, ""))
        cure = f" For a mean of {self.amount:g} a {self.unit}, write '{self.amount:g}/{parts} /{unit}'."
        return cure * (self.amount < parts / 4)


class UnitScale(NamedTuple):
    """Measures amounts of one unit in the study's own steps, and back. Amounts may be arrays.

    Multiplying, averaging and drawing are all done in steps, so that none depends on the unit written.
    """

    kind: Literal["duration", "rate", "chance"] = "rate"
    steps: float = 1.0
    """In one unit."""

    def in_steps(self, amount: Any) -> Any:
        if self.steps == 1:
            return amount
        if self.kind == "chance":
            return 1 - (1 - amount) ** (1 / self.steps)
        return amount * self.steps if self.kind == "duration" else amount / self.steps

    def in_unit(self, amount: Any) -> Any:
        return self._replace(steps=1 / self.steps).in_steps(amount)

    def rounded(self, amount: float, figures: int) -> float:
        return float(self.in_unit(float(f"{self.in_steps(amount):.{figures}g}")))


@dataclass(frozen=True)
class Clock:
    step_days: float
    year_days: float
    start: int | None = None
    """The calendar year in which the scenarios begin, if the study has one."""

    @property
    def years_per_step(self) -> float:
        return self.step_days / self.year_days

    def _steps_in(self, unit: str) -> float:
        days = {"day": 1, "week": 7, "month": self.year_days / 12, "year": self.year_days}
        return days[unit] / self.step_days

    def steps(self, duration: Duration) -> float:
        if isinstance(duration, Moment) and duration.is_date:
            assert self.start is not None
            duration = Duration(duration.amount - self.start, "year")
        return round(duration.amount * self._steps_in(duration.unit), 9)

    def whole_steps(self, duration: Duration) -> int:
        """To the nearest step. Kernels count steps in 32 bits, and no run reaches the cap."""
        return math.floor(min(self.steps(duration), 2**30) + 0.5)

    def steps_of(self, year: int) -> tuple[int, int]:
        """The steps that have passed when a calendar year begins, and when it ends."""
        return self.whole_steps(Moment(year, "date")), self.whole_steps(Moment(year + 1, "date"))

    def year_after(self, steps: int) -> int | None:
        """The calendar year of the step that follows these."""
        if self.start is None:
            return None
        year = self.start + math.floor((steps + 1) * self.years_per_step)
        return year - (self.steps_of(year)[0] > steps)

    def date_after(self, steps: Any) -> Any:
        """In calendar years if the study has them, or else in years from the start."""
        return (self.start or 0) + steps * self.years_per_step

    def whole_years(self, steps: int) -> range:
        """The calendar years that a scenario of this length covers from end to end."""
        return range(self.start or 0, self.year_after(steps) or 0)

    def rate(self, rate: Rate) -> float:
        return rate.amount / self._steps_in(rate.unit)

    def chance(self, chance: Chance) -> float:
        return float(self.unit_scale(chance).in_steps(chance.amount))

    def unit_scale(self, quantity: Quantity) -> UnitScale:
        steps = self._steps_in(quantity.unit)
        if isinstance(quantity, Chance):
            return UnitScale("chance", steps)
        return UnitScale("rate" if quantity.PER else "duration", steps)

    def in_steps(self, quantity: Quantity) -> float:
        return float(self.unit_scale(quantity).in_steps(quantity.amount))

    def like(self, quantity: Quantity, in_steps: float) -> Quantity:
        """That amount for one step, in the quantity's unit. A near certainty would round to 1 over a long
        period, so it is given for a day."""
        amount = self.unit_scale(quantity).in_unit(in_steps)
        if isinstance(quantity, Chance) and in_steps < 1 and amount > max(in_steps, 1 - 1e-6):
            quantity = Chance(0, "day")
            amount = self.unit_scale(quantity).in_unit(in_steps)
        return type(quantity)(amount, quantity.unit)
