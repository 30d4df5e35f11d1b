"""Pre-exposure prophylaxis: who is eligible, who starts, and who stops."""

from collections.abc import Mapping
from typing import Literal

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
    refusal,
    sum_to_one,
)
from hivnet.study.schema.strata import ByStratum, TableByStratum, cells


class UntestedPartner(Section):
    """In one period, a man has exactly one partner and a condomless act with him, and neither man is
    diagnosed."""

    last_test_over: Duration
    """The time after which a partner's last negative test is out of date. A partner who has never tested does
    not count."""
    judged_on: Literal["own_partner", "random_partner"] = "own_partner"
    """The partner whose last test is judged. `random_partner` takes the test date from any such man's
    partner, afresh in each period."""


class Indications(Section):
    period: Duration = Duration(1, "week")
    """The period over which indications for PrEP are judged. A man's partnerships and acts are taken together
    over this long, whatever the step."""
    window: Duration
    """The time for which an indication makes a man eligible for PrEP. An undiagnosed man is eligible in the
    period of the indication, and for this long after, to the nearest period."""
    two_partners: bool = False
    """Whether condomless sex with two or more partners is an indication. The acts must fall in one period."""
    untested_partner: UntestedPartner | None = None
    """The indication of condomless sex with an only partner who has not tested lately."""
    condomless_in: list[str] = []
    """The layers in which any condomless act is an indication."""
    disclosed_partner_in: list[str] = []
    """The layers in which any act with a partner who has disclosed HIV is an indication."""
    sti_treatment: bool = False
    """Whether treatment for another STI is an indication. It does not count if screening on PrEP alone found
    the infection."""


class Prep(Section):
    indications: Indications
    """The indications that make a man eligible for PrEP."""
    awareness: ByStratum[Probability] = as_written(1)
    """The share of men who know of PrEP. It is lifelong."""
    access: ByStratum[Probability] = as_written(1)
    """The share of aware men who can get PrEP. It is lifelong."""
    start_probability: ByStratum[Probability]
    """The probability of starting PrEP at a negative test. It applies to eligible men with access."""
    starts_if_infected: bool = True
    """Whether a false negative test can start a man on PrEP."""
    restarts_at_once: bool = True
    """Whether a man can restart PrEP at once. If so, a man who stops in the step of a test on PrEP can start
    again at that test."""
    stop: ByStratum[Chance] | None = None
    """The probability of stopping PrEP. It covers men who stop of their own accord."""
    median_time_to_stop: ByStratum[Duration] | None = None
    """The median time to stopping PrEP. It takes the place of `stop`."""
    test_every: Duration
    """The interval between HIV tests on PrEP. Men on PrEP test at no other time."""
    reassess_every: Duration
    """The interval between reassessments of eligibility for PrEP. At his first test after this long, a man
    who is no longer eligible stops."""
    screen_every: Duration | None = None
    """The interval between STI screens on PrEP. Men are also screened and treated when they start."""
    adherence: TableByStratum[dict[str, Probability]]
    """The share of men in each class of PrEP adherence. A man keeps his class for life, unless it is
    redrawn."""
    adherence_redrawn: bool = False
    """Whether a man's class of PrEP adherence is drawn again at each start."""
    adherence_rest: dict[str, Positive] = {}
    """The weight of each remaining class of PrEP adherence. These classes share what `adherence` leaves, in
    proportion to their weights."""
    condom_use: dict[str, Probability] = {}
    """The multiplier on condom use on PrEP. Give it by class of adherence. A pair takes the lower of its
    two."""
    risk: dict[str, NonNegative]
    """The multiplier on HIV risk on PrEP. Give it for each class of adherence."""

    @refusal
    def _check(self) -> None:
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

    def adherence_shares(self, shares: Mapping[str, float]) -> list[float]:
        """For one group of men, in the order of `risk`."""
        rest = self.adherence_rest
        left = max(1 - sum(shares.values()), 0)
        return sum_to_one(
            shares[name] if name in shares else left * rest[name] / sum(rest.values()) for name in self.risk
        )
