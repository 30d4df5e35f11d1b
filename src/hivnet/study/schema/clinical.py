"""HIV in one man: its course, testing and treatment."""

from typing import Literal, Self

from pydantic import model_validator

from hivnet.reading.messages import KeyProblem
from hivnet.reading.units import Chance, Duration, Rate
from hivnet.study.schema.fields import (
    ByRace,
    NonNegative,
    Number,
    Probability,
    Section,
    as_written,
    check_one_of,
)
from hivnet.study.schema.strata import ByStratum


class InitialInfections(Section):
    prevalence: ByStratum[Probability]
    """The share infected at the start. A man's chance is in proportion to his genotype's multiplier."""
    age_gradient: ByRace[Number] = as_written(0)
    """His chance is also in proportion to 1 + this x (his age - the mean age)."""
    history: Literal["untreated", "expected"] = "untreated"
    """`expected` gives each man the mean course of testing and treatment for his race and class, at a
    uniform time since infection. `untreated` needs the next two keys."""
    infected_for: tuple[Duration, Duration] | None = None
    """Time since infection is uniform between these, and reaches back no further than entry."""
    diagnosed: Probability | None = None
    """The share of them who are diagnosed."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("infected_for", "diagnosed"):
            if (getattr(self, key) is None) == (self.history == "untreated"):
                raise KeyProblem(key, "goes with 'history: untreated', which needs it. Add it, or remove it.")
        return self


class Hiv(Section):
    """Viral loads are log10 copies/mL, and change linearly."""

    initial: InitialInfections
    """Infections at the start."""
    acute_rise: Duration
    """From infection to the peak."""
    acute_fall: Duration
    """From the peak to the set point."""
    peak_load: NonNegative
    """At the acute peak."""
    set_point_load: NonNegative
    """In the chronic stage, untreated."""
    aids_after: Duration
    """From infection to AIDS, for a man never treated."""
    aids_rise: Duration
    """From the onset of AIDS until the load reaches `aids_load`."""
    aids_load: NonNegative
    """The load late in AIDS."""
    aids_death: Chance = Chance(0, "week")
    """The chance of death in AIDS, on or off ART."""
    aids_survival: Duration | None = None
    """A man dies this long after the onset of AIDS, on or off ART."""
    aids_load_is_fatal: bool = False
    """Whether a man in AIDS dies once his load reaches `aids_load`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("peak_load", "set_point_load", "aids_load"):
            check_log_load(getattr(self, key), key)
        if self.aids_load < self.set_point_load:
            raise KeyProblem("aids_load", "must be at least set_point_load. Raise it.")
        return self


def check_log_load(load: float, key: str) -> None:
    if load > 12:
        raise KeyProblem(key, "is in log10 copies/mL, so it cannot pass 12. For 200 copies, write 2.301.")


class Testing(Section):
    chance: ByStratum[Chance] | None = None
    """That an undiagnosed man who is not on PrEP tests."""
    interval: ByStratum[Duration] | None = None
    """In place of `chance`: he tests exactly this long after his last test, or his arrival."""
    never: ByStratum[Probability] = as_written(0)
    """The lifelong share of men who never test."""
    window: Duration
    """A test is negative until this long after infection."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_one_of(self, "chance", "interval")
        return self


class Response(Section):
    """AIDS begins when (time off ART) / `aids_off_art` + (time on ART) / `aids_on_art` reaches 1."""

    load: NonNegative
    """The lowest viral load on ART."""
    aids_off_art: Duration | None = None
    """Left out, time off ART does not count."""
    aids_on_art: Duration | None = None
    """Left out, time on ART does not count."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_log_load(self.load, "load")
        return self


class Treatment(Section):
    start: ByStratum[Chance]
    """That a diagnosed man who was never treated starts ART."""
    start_after: ByStratum[Duration] = as_written("0 days")
    """He cannot start until this long after infection."""
    never: ByStratum[Probability] = as_written(0)
    """The lifelong share of all men who test, but are never treated."""
    stop: ByStratum[Chance]
    """That a man on ART stops."""
    restart: ByStratum[Chance]
    """That a man who stopped starts again."""
    partial_share: ByStratum[Probability]
    """The lifelong share of all men whom ART suppresses only in part."""
    full: Response
    """The course of a treated man who can be fully suppressed."""
    partial: Response
    """The course of a treated man who cannot."""
    load_fall: Rate
    """How fast the load falls on ART."""
    load_rebound: Rate
    """How fast it rises after stopping."""
    works_in_aids: bool = True
    """If not, nobody starts or restarts in AIDS, and the load then rises from where it is, on ART or off."""
    suppressed_load: NonNegative
    """A man on ART is suppressed at or below this load."""
    durable_after: Duration = Duration(1, "year")
    """Suppression counts as durable after this long."""
    linked_within: Duration = Duration(13, "week")
    """A man counts as linked if he starts ART within this long of diagnosis."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_log_load(self.suppressed_load, "suppressed_load")
        return self
