"""Curable infections of the rectum and the urethra."""

from typing import Annotated, Literal

from pydantic import Field

from hivnet.reading.messages import KeyProblem
from hivnet.reading.units import Chance, Duration
from hivnet.study.outcomes.measures import FLOWS, STOCKS
from hivnet.study.schema.fields import NonNegative, Positive, Probability, Section, refusal
from hivnet.study.schema.strata import ByStratum


class BySite(Section):
    rectum: Probability
    """At the rectum."""
    urethra: Probability
    """At the urethra."""


class Infection(Section):
    initial: BySite
    """The prevalence at the start."""
    transmission: BySite
    """The probability of infection in one act. It goes by the exposed site. A condom multiplies its odds, as
    for HIV."""
    imported: Chance | None = None
    """The probability of acquiring it outside the population. Without this, a rare infection can die out for
    good."""
    symptomatic: BySite
    """The share of infections with symptoms."""
    duration: Duration
    """The mean duration without treatment."""
    treated_duration: Duration
    """The mean duration once treated."""
    treat_symptomatic: ByStratum[Probability]
    """The probability that an infection with symptoms is treated. This is decided once, in the step after it
    begins."""
    treat_asymptomatic: ByStratum[Probability]
    """The probability that an infection without symptoms is treated. This too is decided once."""
    prep_defers_asymptomatic: bool = False
    """Whether treatment without symptoms waits while a man is on PrEP."""


class Sti(Section):
    infections: Annotated[dict[str, Infection], Field(min_length=1, max_length=8)]
    """The infections, by name. Each adds two series: `NAME` counts the infected sites, and `new_NAME` counts
    new infections."""
    hiv_risk_rectum: NonNegative = 1
    """The multiplier on HIV risk with a rectal STI. It applies when the rectum is the exposed site."""
    hiv_risk_urethra: NonNegative = 1
    """The multiplier on HIV risk with a urethral STI. It applies when the urethra is the exposed site."""
    coinfection_power: Annotated[Positive, Field(le=100)] = 1
    """The power to which the multiplier is raised with two or more STIs at a site."""
    recipient: Literal["partner", "by_ego_urethra"] = "partner"
    """The man who receives a transmitted STI. `by_ego_urethra` gives it to the ego's partner if the ego has
    it in his urethra, and otherwise to the ego, even when he is the source."""

    @refusal
    def _check(self) -> None:
        for name in self.infections:
            taken = {name, f"new_{name}"} & {*STOCKS, *FLOWS, "uninfected"}
            if taken or not name.isidentifier() or name.startswith("new_"):
                raise KeyProblem(("infections", name), "needs a name of its own, in letters, digits and _.")

    @property
    def stocks(self) -> list[str]:
        return list(self.infections)

    @property
    def flows(self) -> list[str]:
        return [f"new_{name}" for name in self.infections]
