"""Time, and who the men are."""

import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from hivnet.reading.document import may_be_thousands
from hivnet.reading.labels import age_band
from hivnet.reading.messages import KeyProblem
from hivnet.reading.units import FIRST_YEAR, LAST_YEAR, Chance, Clock, Duration, Rate, number
from hivnet.study.schema.fields import (
    ByRace,
    Name,
    NonNegative,
    Positive,
    Probability,
    Section,
    Shares,
    TableByRace,
    Whole,
    check_complete,
    refusal,
)
from hivnet.study.schema.strata import ByStratum

ROLES = ("insertive", "receptive", "versatile")
OLDEST = 120
MOST_MEN = 20_000_000


class Time(Section):
    step: Duration
    """The length of a time step. Give it in days or weeks."""
    year: Duration = Duration(365, "day")
    """The length of a year. It applies to durations, rates and person-years, but men always age by calendar
    years."""
    start: Annotated[Whole, Field(ge=FIRST_YEAR, le=LAST_YEAR)] | None = None
    """The calendar year in which the scenarios begin. The burn-in ends on its 1 January. Times may then be
    written as years, and values may follow `by_year` schedules."""
    record_every: Duration | None = None
    """The interval between stored counts. By default a scenario is recorded at every step. It changes no
    outcome."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, low, high in (("step", 0.1, 31), ("year", 360, 366)):
            length = getattr(self, key)
            if length.unit not in ("day", "week") or not low <= _days(length) <= high:
                raise KeyProblem(key, f"must be in days or weeks, and between {low} and {high} days.")
        return self

    @property
    def clock(self) -> Clock:
        return Clock(_days(self.step), _days(self.year), self.start)


def _days(length: Duration) -> float:
    return length.amount * (7 if length.unit == "week" else 1)


def _head_count(value: Any) -> Any:
    if may_be_thousands(value) or not 20 <= number(value) <= 1e9:
        raise ValueError("must be a number of men, from 20 to a billion, with no mark between thousands.")
    return value


def _by_band(table: Any) -> Any:
    """In order of age, from a table by band and race or by race and band."""
    if not isinstance(table, Mapping):
        return table
    if table and all(isinstance(row, Mapping) and not age_band(label) for label, row in table.items()):
        bands = dict.fromkeys(band for row in table.values() for band in row)
        table = {band: {race: row[band] for race, row in table.items() if band in row} for band in bands}
    spelt = {age_band(label) or label: row for label, row in table.items()}
    if len(spelt) < len(table):
        raise ValueError("gives one band of ages twice, spelt in two ways. Keep one.")
    return dict(sorted(spelt.items(), key=lambda item: int(re.split(r"\D", item[0][:3])[0] or 0)))


class Population(Section):
    size: Annotated[Whole, Field(ge=20, le=MOST_MEN)]
    """The number of men at the start."""
    represents: Annotated[Positive, BeforeValidator(_head_count)] | None = None
    """The number of real men when the scenarios start. Counts in results are then among the real men. A
    programme's `men` and `places`, and a fixed cost, need it."""
    races: Annotated[Shares, Field(max_length=12)]
    """The share of men in each race or ethnic group. It holds at the start and among arrivals."""
    names: dict[Name, str] = {}
    """The name of each race in tables and figures. By default it is the label, with a capital."""
    entry_age: NonNegative
    """The age at entry, in years."""
    exit_age: Annotated[Positive, Field(le=OLDEST)]
    """The age at which men leave, in years."""
    oldest_at_start: Annotated[Positive, Field(le=OLDEST)] | None = None
    """The oldest age at the start, in years. Ages start evenly spread from `entry_age` to this age, which by
    default is `exit_age`."""
    age_groups: Annotated[list[str], Field(max_length=20)] = []
    """The age groups. They are bands of completed years, like `[15-24, 25-34]`, from the entry age to the
    exit age."""
    arrivals: Rate
    """The arrival rate for each man of the starting population."""
    mortality: Annotated[dict[str, ByRace[Chance]], BeforeValidator(_by_band)]
    """The probability of death from causes other than AIDS. Give it by band of completed years."""
    roles: TableByRace[Shares]
    """The share of men in each sexual role. The roles are only `insertive`, only `receptive`, and
    `versatile`."""
    risk_groups: Annotated[Whole, Field(ge=1, le=20)] = 1
    """The number of risk groups. They are equal, lifelong groups, labelled from 1, by which activity may
    differ. Arrivals join one at random, or under open estimation each in turn."""
    circumcised: ByStratum[Probability]
    """The share of men who are circumcised. It is decided before entry."""
    genotypes: TableByRace[Shares] | None = None
    """The share of men with each genotype. `transmission.genotype` gives its effect."""
    count_by_age: bool = False
    """Whether outcomes are also given by age group. Each race's age groups are then named like
    `RACE_18_19`."""

    @refusal
    def _check(self) -> None:
        for key in ("exit_age", "oldest_at_start"):
            if (getattr(self, key) or OLDEST) <= self.entry_age:
                raise KeyProblem(key, f"must be above the entry age, {self.entry_age:g}.")
        for race, share in self.races.items():
            if share == 0:
                raise KeyProblem(("races", race), "has no members. Give it a share, or remove it with null.")
        self.first_ages(self.mortality, "mortality")
        self.first_ages(self.age_group_labels, "age_groups")
        for roles in self.roles.values():
            check_complete(roles, ROLES, ("roles",), "role")

    @property
    def scale(self) -> float:
        """The real men for each simulated one in the initial state."""
        return self.represents / self.size if self.represents else 1.0

    @property
    def oldest(self) -> float:
        return self.oldest_at_start or self.exit_age

    @property
    def age_group_labels(self) -> list[str]:
        return self.age_groups or [f"{int(self.entry_age)}+"]

    @property
    def age_group_starts(self) -> list[int]:
        return self.first_ages(self.age_group_labels, "age_groups")

    def first_ages(self, bands: Iterable[str], key: str) -> list[int]:
        """The first age of each band, once it is clear that the bands cover the ages in order."""
        starts: list[int] = []
        reached = self.entry_age
        for band in bands:
            path = (key, band) if isinstance(bands, Mapping) else key
            if (match := re.fullmatch(r"(\d{1,3})(?:-(\d{1,3})|\+)", band)) is None:
                raise KeyProblem(path, f"'{band}' is not a band of ages. Write it like 15-24, or 65+.")
            first, last = int(match[1]), int(match[2] or OLDEST)
            if first > reached or last < first or (starts and first != reached):
                raise KeyProblem(path, f"'{band}' leaves a gap or overlaps. It should begin at {reached:g}.")
            starts.append(first)
            reached = last + 1
        if reached < self.exit_age:
            raise KeyProblem(key, f"stops short of the exit age. Add a band that begins at {reached:g}.")
        return starts

    def name_of(self, race: str) -> str:
        return self.names.get(race, race.replace("_", " ").capitalize())
