"""HIV in one man: its course, testing and treatment."""

from typing import Literal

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
    refusal,
)
from hivnet.study.schema.strata import ByStratum


class InitialInfections(Section):
    prevalence: ByStratum[Probability]
    """The prevalence of HIV at the start. A man's probability of having HIV is in proportion to his
    genotype's multiplier."""
    age_gradient: ByRace[Number] = as_written(0)
    """The age gradient of prevalence at the start. A man's probability is also in proportion to 1 + this x
    (his age - the mean age)."""
    history: Literal["untreated", "expected"] = "untreated"
    """The history of the men who start with HIV. `expected` gives each the mean course of testing and
    treatment for his race and class, at a uniform time since infection. `untreated` needs the next two
    keys."""
    infected_for: tuple[Duration, Duration] | None = None
    """The range of times since infection at the start. The time is uniform between these two, and reaches
    back no further than entry."""
    diagnosed: Probability | None = None
    """The share of men with HIV who are diagnosed at the start."""

    @refusal
    def _check(self) -> None:
        for key in ("infected_for", "diagnosed"):
            if (getattr(self, key) is None) == (self.history == "untreated"):
                raise KeyProblem(key, "goes with 'history: untreated', which needs it. Add it, or remove it.")


class Hiv(Section):
    """Viral loads are log10 copies/mL, and change linearly."""

    initial: InitialInfections
    """The infections at the start."""
    acute_rise: Duration
    """The time from infection to the peak viral load."""
    acute_fall: Duration
    """The time from the peak viral load to the set point."""
    peak_load: NonNegative
    """The peak viral load in acute infection, in log10 copies/mL."""
    set_point_load: NonNegative
    """The set-point viral load without treatment, in log10 copies/mL."""
    aids_after: Duration
    """The time from infection to AIDS for a man who is never treated."""
    aids_rise: Duration
    """The time from the onset of AIDS to the highest viral load. That load is `aids_load`."""
    aids_load: NonNegative
    """The viral load late in AIDS, in log10 copies/mL."""
    aids_death: Chance = Chance(0, "week")
    """The probability of death in AIDS. It applies on or off ART."""
    aids_survival: Duration | None = None
    """The time from the onset of AIDS to death. It applies on or off ART."""
    aids_load_is_fatal: bool = False
    """Whether a man with AIDS dies at the highest viral load. That load is `aids_load`."""

    @refusal
    def _check(self) -> None:
        for key in ("peak_load", "set_point_load", "aids_load"):
            check_log_load(getattr(self, key), key)
        if self.aids_load < self.set_point_load:
            raise KeyProblem("aids_load", "must be at least set_point_load. Raise it.")


def check_log_load(load: float, key: str) -> None:
    if load > 12:
        raise KeyProblem(key, "is in log10 copies/mL, so it cannot pass 12. For 200 copies, write 2.301.")


class Testing(Section):
    chance: ByStratum[Chance] | None = None
    """The probability of a routine HIV test. It applies to undiagnosed men who are not on PrEP."""
    interval: ByStratum[Duration] | None = None
    """The fixed interval between routine HIV tests. It takes the place of `chance`: a man tests exactly this
    long after his last test, or after his arrival."""
    never: ByStratum[Probability] = as_written(0)
    """The share of men who never test. It is lifelong."""
    window: Duration
    """The window period of the HIV test. A test is negative until this long after infection."""

    @refusal
    def _check(self) -> None:
        check_one_of(self, "chance", "interval")


class Response(Section):
    """AIDS begins when (time off ART) / `aids_off_art` + (time on ART) / `aids_on_art` reaches 1."""

    load: NonNegative
    """The lowest viral load on ART, in log10 copies/mL."""
    aids_off_art: Duration | None = None
    """The time off ART that leads to AIDS. If it is left out, time off ART does not count."""
    aids_on_art: Duration | None = None
    """The time on ART that leads to AIDS. If it is left out, time on ART does not count."""

    @refusal
    def _check(self) -> None:
        check_log_load(self.load, "load")


class Treatment(Section):
    start: ByStratum[Chance]
    """The probability of starting ART. It applies to diagnosed men who have never been treated."""
    start_after: ByStratum[Duration] = as_written("0 days")
    """The shortest time from infection to starting ART."""
    never: ByStratum[Probability] = as_written(0)
    """The share of men who test but are never treated. It is a lifelong share of all men."""
    stop: ByStratum[Chance]
    """The probability of stopping ART."""
    restart: ByStratum[Chance]
    """The probability of restarting ART."""
    partial_share: ByStratum[Probability]
    """The share of men whom ART suppresses only in part. It is a lifelong share of all men."""
    full: Response
    """The course of a treated man who can be fully suppressed."""
    partial: Response
    """The course of a treated man who is suppressed only in part."""
    load_fall: Rate
    """The fall in log10 viral load on ART."""
    load_rebound: Rate
    """The rise in log10 viral load after stopping ART."""
    works_in_aids: bool = True
    """Whether ART works in AIDS. If not, nobody starts or restarts in AIDS, and the viral load then rises
    from where it is, on ART or off."""
    suppressed_load: NonNegative
    """The threshold of viral suppression, in log10 copies/mL. A man on ART is suppressed at or below it."""
    durable_after: Duration = Duration(1, "year")
    """The time after which suppression counts as durable."""
    linked_within: Duration = Duration(13, "week")
    """The time from diagnosis within which starting ART counts as linkage."""

    @refusal
    def _check(self) -> None:
        check_log_load(self.suppressed_load, "suppressed_load")
