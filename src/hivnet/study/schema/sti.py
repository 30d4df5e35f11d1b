"""Curable infections of the rectum and the urethra."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hivnet.reading.messages import KeyProblem
from hivnet.reading.units import Duration
from hivnet.study.outcomes.measures import FLOWS, STOCKS, YIELDING
from hivnet.study.schema.fields import NonNegative, Positive, Probability, Section
from hivnet.study.schema.strata import ByStratum


class BySite(Section):
    rectum: Probability
    """At the rectum."""
    urethra: Probability
    """At the urethra."""


class Infection(Section):
    initial: BySite
    """The share of men infected at the start."""
    transmission: BySite
    """The chance of infection in one act, by the exposed site. A condom multiplies its odds as for HIV."""
    symptomatic: BySite
    """The share of infections with symptoms."""
    duration: Duration
    """The mean, untreated."""
    treated_duration: Duration
    """The mean, once treated."""
    treat_symptomatic: ByStratum[Probability]
    """That an infection with symptoms is treated. This is decided once, in the step after it begins."""
    treat_asymptomatic: ByStratum[Probability]
    """Likewise without symptoms."""
    prep_defers_asymptomatic: bool = False
    """Whether that decision waits for as long as the man is on PrEP."""


class Sti(Section):
    infections: Annotated[dict[str, Infection], Field(min_length=1, max_length=8)]
    """By name. Each adds the series `NAME`, the sites infected, and `new_NAME`."""
    hiv_risk_rectum: NonNegative = 1
    """Multiplies the chance of HIV when the exposed rectum has any of them."""
    hiv_risk_urethra: NonNegative = 1
    """Likewise for the urethra."""
    coinfection_power: Annotated[Positive, Field(le=100)] = 1
    """The multiplier is raised to this power when the site has two or more."""
    recipient: Literal["partner", "by_ego_urethra"] = "partner"
    """`by_ego_urethra` gives any transmitted infection to the ego's partner if the ego has it in his urethra,
    and otherwise to the ego, even when he is the source."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.infections:
            taken = {name, f"new_{name}"} & {*STOCKS, *FLOWS, "uninfected"} - YIELDING
            if taken or not name.isidentifier() or name.startswith("new_"):
                raise KeyProblem(("infections", name), "needs a name of its own, in letters, digits and _.")
        return self

    @property
    def stocks(self) -> list[str]:
        return list(self.infections)

    @property
    def flows(self) -> list[str]:
        return [f"new_{name}" for name in self.infections]
