"""Pre-exposure prophylaxis: who is eligible, who starts, and who stops."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import model_validator

from hivnet.reading.messages import KeyProblem
from hivnet.reading.units import Chance, Duration
from hivnet.study.schema.fields import (
    NonNegative,
    Positive,
    Probability,
    Section,
    as_written,
    check_complete,
    check_known,
    check_one_of,
    sum_to_one,
)
from hivnet.study.schema.strata import ByStratum, TableByStratum, cells


class UntestedPartner(Section):
    """In one period, a man has exactly one tie and a condomless act in it, and neither man is diagnosed."""

    last_test_over: Duration
    """The partner's last negative test is older than this. One who never tested does not count."""
    judged_on: Literal["own_partner", "random_partner"] = "own_partner"
    """`random_partner` takes the test date from any such man's partner, afresh in each period."""


class Indications(Section):
    period: Duration = Duration(1, "week")
    """A man's ties and acts are judged together over this long, whatever the step."""
    window: Duration
    """An undiagnosed man is eligible in the period of an indication, and for this long after, to the
    nearest period."""
    two_partners: bool = False
    """Condomless acts in two or more ties in one period."""
    untested_partner: UntestedPartner | None = None
    """Condomless acts with an only partner who has not tested lately."""
    condomless_in: list[str] = []
    """A condomless act in any of these layers."""
    disclosed_partner_in: list[str] = []
    """Any act, in one of these layers, with a partner who has disclosed that he is infected."""
    sti_treatment: bool = False
    """Being under treatment for another STI, unless screening on PrEP alone found it."""


class Prep(Section):
    indications: Indications
    """What makes a man eligible."""
    awareness: ByStratum[Probability] = as_written(1)
    """The lifelong share of men who know of PrEP."""
    access: ByStratum[Probability] = as_written(1)
    """The lifelong share of those who can get it."""
    start_probability: ByStratum[Probability]
    """That an eligible man with access starts at a negative test."""
    starts_if_infected: bool = True
    """Whether a false negative test can start him."""
    restarts_at_once: bool = True
    """Whether a man who stops in the step of a test on PrEP can start again at that test."""
    stop: ByStratum[Chance] | None = None
    """That a man stops of his own accord."""
    median_time_to_stop: ByStratum[Duration] | None = None
    """In place of `stop`."""
    test_every: Duration
    """Men on PrEP test at this interval, and at no other time."""
    reassess_every: Duration
    """At his first test after this long, a man who is no longer eligible stops."""
    screen_every: Duration | None = None
    """Men on PrEP are screened and treated for other STIs when they start, and at this interval."""
    adherence: TableByStratum[dict[str, Probability]]
    """The share in each named class. A man keeps his class for life."""
    adherence_rest: dict[str, Positive] = {}
    """Classes that share what `adherence` leaves, in proportion to these weights."""
    condom_use: dict[str, Probability] = {}
    """By adherence class: multiplies the chance of a condom. A pair takes the lower of its two."""
    risk: dict[str, NonNegative]
    """For each adherence class, the multiplier on the chance of infection."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_one_of(self, "stop", "median_time_to_stop")
        check_known(self.condom_use, self.risk, ("condom_use",), "adherence class")
        by_stratum = [(race, shares) for race in self.adherence for shares in cells(self.adherence, race)]
        for race, shares in by_stratum:
            if twice := set(shares) & set(self.adherence_rest):
                raise KeyProblem(
                    "adherence_rest", f"{min(twice)} has a share already. Remove one of the two."
                )
            check_complete(shares | self.adherence_rest, self.risk, ("adherence",), "adherence class")
            try:
                self.adherence_shares(shares)
            except ValueError as problem:
                raise KeyProblem(("adherence", race), str(problem)) from None
        return self

    def adherence_shares(self, shares: Mapping[str, float]) -> list[float]:
        """For one group of men, in the order of `risk`."""
        rest = self.adherence_rest
        left = max(1 - sum(shares.values()), 0)
        return sum_to_one(
            shares[name] if name in shares else left * rest[name] / sum(rest.values()) for name in self.risk
        )
