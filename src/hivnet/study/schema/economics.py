"""What things cost, and what a year of life is worth."""

import re
from typing import Annotated, Any

from pydantic import Field, PlainSerializer, PlainValidator

from hivnet.reading.document import may_be_thousands
from hivnet.reading.messages import KeyProblem
from hivnet.reading.units import Clock, Duration, Rate, number, split_number
from hivnet.study.schema.fields import Name, NonNegative, Section, as_written, refusal

LIFETIME = "lifetime"
MULTIPLES = {"thousand": 1e3, "million": 1e6, "billion": 1e9}
MOST_LINES = 200


def _price(value: Any) -> float | Rate:
    if isinstance(value, Rate):
        return value
    if re.match(r"\s*[$€£]", str(value)):
        raise ValueError("must be a number. Leave out the currency, which 'economics.currency' names.")
    if may_be_thousands(re.split(r"\s*(?:/|per)", value)[0] if isinstance(value, str) else value):
        raise ValueError("could have a mark between thousands. Remove the point, or add a fourth decimal.")
    amount, rest = split_number(value)
    if (word := rest.partition(" ")[0].partition("/")[0].lower()) in MULTIPLES:
        amount, rest = amount * MULTIPLES[word], rest[len(word) :].strip()
    if amount < 0:
        raise ValueError("cannot be negative. A saving comes from a cost that a scenario avoids.")
    if rest and not rest.lower().startswith(("/", "per")):
        raise ValueError(f"cannot use '{rest}'. Write it like '360', '360 /year' or '1.5 million'.")
    return Rate.parse(f"{amount!r} {rest}") if rest else amount


def _money(value: Any) -> float:
    if isinstance(amount := _price(value), Rate):
        raise ValueError(f"is one sum of money. Remove '/{amount.unit}'.")
    return amount


def _discount(value: Any) -> Rate:
    if isinstance(value, Rate):
        return value
    amount, unit = split_number(value)
    if not 0 <= amount < 1 or (amount and not re.fullmatch(r"(/|per\s)\s*year", unit.lower())):
        raise ValueError("must be a share for each year, from 0 to under 100%. Write it like '3% /year'.")
    return Rate(amount, "year")


def _horizon(value: Any) -> Duration | None:
    if value is None or str(value).lower() == LIFETIME:
        return None
    try:
        return Duration.parse(value)
    except ValueError:
        raise ValueError(f"must be a length of time, like '10 years', or '{LIFETIME}'.") from None


def _weight(value: Any) -> float:
    if not 0 <= (weight := number(value)) <= 1:
        cure = f"For {weight:g} percent, write {weight:g}%." if 2 <= weight <= 100 else "Write it like 0.89."
        raise ValueError(f"is a utility, so it must be between 0 for death and 1 for full health. {cure}")
    return weight


_AS_WRITTEN = PlainSerializer(lambda value: str(value) if isinstance(value, Rate | Duration) else value)
Price = Annotated[float | Rate, PlainValidator(_price), _AS_WRITTEN]
Money = Annotated[float, PlainValidator(_money)]


def for_a_year(price: Rate, clock: Clock) -> float:
    return clock.rate(price) / clock.years_per_step


class Line(Section):
    only: list[str] = ["*"]
    """The scenarios in which it applies. `*` matches anything."""
    inherited: bool = True
    """Whether it also applies in the scenarios that are `based_on` those."""
    replaces: list[str] = []
    """The lines whose place it takes, for the men and scenarios that it covers. `*` matches anything."""
    adds: bool = False
    """Whether it is meant to apply as well as a shipped or inherited line for the same men or events."""
    source: str = ""
    """Where the value comes from."""


class Cost(Line):
    """It has one of `who`, `event` and `programme`. A man incurs every cost that applies to him."""

    who: str | None = None
    """The men who incur it as time passes. It is a condition on health, age and race, or the name of a
    prevalent count, such as `NAME_members`."""
    event: str | None = None
    """The incident count whose events incur it, such as `hiv_tests` or `NAME_reached`."""
    programme: str | None = None
    """The programme that incurs it for as long as it is switched on, however many men it reaches."""
    cost: Price
    """The price. It has a period, like `360 /year`, unless it is for an event."""
    price_year: str = ""
    """The year of the price. No price is adjusted for inflation."""

    @refusal
    def _check(self) -> None:
        given = [key for key in ("who", "event", "programme") if getattr(self, key) is not None]
        if len(given) != 1:
            cure = f"It has {' and '.join(given)}, so remove one with null." if given else "Add one."
            raise ValueError(f"needs one of 'who', 'event' and 'programme'. {cure}")
        if self.event and isinstance(self.cost, Rate):
            raise KeyProblem("cost", f"is paid once for each event. Remove '/{self.cost.unit}'.")
        if not self.event and not isinstance(self.cost, Rate):
            raise KeyProblem(
                "cost",
                f"is paid as time passes, so it needs a period. Write it like '{self.cost:.12g} /year'. For "
                "a cost that is paid once, give an 'event'.",
            )

    def price(self, clock: Clock) -> float:
        """For each event, or each year."""
        return for_a_year(self.cost, clock) if isinstance(self.cost, Rate) else self.cost


class Utility(Line):
    """Where several lines apply to one man, their weights are multiplied. Where none does, his is 1."""

    who: str
    """The men to whom it applies. It is a condition on health, age and race."""
    weight: Annotated[float, PlainValidator(_weight)]
    """The worth of their time, from 0 for death to 1 for full health."""


class Economics(Section):
    discount: Annotated[Rate, PlainValidator(_discount), _AS_WRITTEN] = as_written("3% /year")
    """The discount rate of costs and QALYs, from the first step that is counted."""
    horizon: Annotated[Duration | None, PlainValidator(_horizon), _AS_WRITTEN] = as_written(LIFETIME)
    """A length of time counts the men who are in the model at each moment of it. `lifetime` follows everyone
    who was in the model until he dies."""
    willingness_to_pay: Money = 100_000
    """What a QALY is worth, for net monetary benefit and break-even prices."""
    currency: Annotated[str, Field(max_length=8)] = "$"
    """What stands before a sum of money in a report."""
    perspective: str = ""
    """Whose costs they are, such as `the health care sector`, for the methods."""
    unit_values: str | None = None
    """A shipped table of costs and utilities, over which this file's lines are laid: `united_states`."""
    costs: Annotated[dict[Name, Cost], Field(max_length=MOST_LINES)] = {}
    """The costs, by name."""
    utilities: Annotated[dict[Name, Utility], Field(max_length=MOST_LINES)] = {}
    """The utilities, by name. Without any, the results are in life years."""
    later_incidence: NonNegative = 1
    """In a lifetime horizon: HIV incidence after the run, as a multiple of the reference's in its last five
    years."""
    mortality_doubles_every: Duration = Duration(8, "year")
    """In a lifetime horizon: how fast mortality rises with age, once `population.mortality` ends."""

    def worded(self, text: str) -> str:
        """Years that no utility weights are not QALYs."""
        return text if self.utilities else text.replace("QALY", "life year")

    @refusal
    def _check(self) -> None:
        for key in ("horizon", "mortality_doubles_every"):
            if (length := getattr(self, key)) and not length.amount:
                raise KeyProblem(key, "must be longer than 0. Write it like '10 years'.")
