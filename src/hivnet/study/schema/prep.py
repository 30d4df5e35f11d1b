"""Pre-exposure prophylaxis: who is eligible, who starts, and who stops."""

from typing import Literal, Self

from pydantic import model_validator

from hivnet.study.schema.fields import (
    ByRace,
    NonNegative,
    Probability,
    Section,
    Shares,
    TableByRace,
    check_complete,
)
from hivnet.study.units import Chance, Duration


class UntestedPartner(Section):
    """A man has exactly one tie and a condomless act in it, and neither man is diagnosed."""

    last_test_over: Duration
    """The partner's last negative test is older than this. One who never tested does not count."""
    judged_on: Literal["own_partner", "random_partner"] = "own_partner"
    """`random_partner` takes the test date from any such man's partner, afresh at each step."""


class Indications(Section):
    window: Duration
    """An undiagnosed man is eligible in the step of an indication, and for this long after."""
    two_partners: bool = False
    """Condomless acts in two or more ties in one step."""
    untested_partner: UntestedPartner | None = None
    """Condomless acts with an only partner who has not tested lately."""


class Prep(Section):
    indications: Indications
    """What makes a man eligible."""
    start_probability: ByRace[Probability]
    """That an eligible man starts at a negative test."""
    stop: ByRace[Chance]
    """That a man stops of his own accord."""
    test_every: Duration
    """Men on PrEP test at this interval, and at no other time."""
    reassess_every: Duration
    """At his first test after this long, a man who is no longer eligible stops."""
    adherence: TableByRace[Shares]
    """The share in each named class. A man keeps his class for life."""
    risk: dict[str, NonNegative]
    """For each adherence class, the multiplier on the chance of infection."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for shares in self.adherence.values():
            check_complete(shares, self.risk, ("adherence",), "adherence class")
        return self
