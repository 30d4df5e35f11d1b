"""What happens within a tie: acts and condoms."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import EVERYONE
from hivnet.reading.units import Clock, Rate
from hivnet.study.schema.fields import (
    ByPair,
    ByRace,
    Name,
    NonNegative,
    Number,
    Probability,
    Section,
    as_written,
    check_known,
)
from hivnet.study.schema.network import Network
from hivnet.study.schema.strata import ByStratum

Coefficient = Annotated[Number, Field(ge=-1e9, le=1e9)]  # predictors are summed in single precision


class Coefficients(Section):
    """On the log rate of acts, or the log odds of condom use. A term left out is 0."""

    intercept: Coefficient = 0
    """The constant."""
    city: Coefficient = 0
    """A second constant: the modelled city's effect in a wider survey."""
    same_race: ByRace[Coefficient] = as_written(0)
    """By the ego's race, when his partner's is the same."""
    other_race: ByRace[Coefficient] = as_written(0)
    """By the ego's race, when his partner's differs."""
    layer: dict[str, Coefficient] = {}
    """A constant for each named layer."""
    tie_weeks: Coefficient = 0
    """For each week since the tie formed."""
    tie_weeks_squared: Coefficient = 0
    """For its square."""
    tie_weeks_by_layer: dict[str, Coefficient] = {}
    """Added to `tie_weeks` in each named layer."""
    combined_age: Coefficient = 0
    """For each year in the sum of the two ages."""
    combined_age_squared: Coefficient = 0
    """For its square."""
    both_diagnosed: Coefficient = 0
    """When both men have been diagnosed."""
    ego_diagnosed: Coefficient = 0
    """When the ego has been diagnosed."""
    disclosed: Coefficient = 0
    """When the man with HIV in a discordant pair has told his partner."""
    on_prep: Coefficient = 0
    """When either man was on PrEP at the start of the step."""


class Regression(Section):
    layers: list[str]
    """The layers that it applies to."""
    coefficients: Coefficients = as_written({})
    """What moves the baseline."""


class OpenCouples(Section):
    """Couples who tell each other of any diagnosis. Their rates take the place of the baseline."""

    share: Probability
    """Of ties. It is drawn once for each."""
    concordant: Rate
    """When both men are diagnosed, or neither is."""
    discordant: Rate
    """When one is."""


class Acts(Regression):
    baseline: ByPair[Rate]
    """The rate when every term is 0: one value, or by the pair's `race`."""
    if_disclosed: OpenCouples | None = None
    """Rates that follow what the two men know of each other."""
    at_most_daily: bool = False
    """Whether each day has one act or none, so that the rate is a daily chance. Else acts are Poisson."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.if_disclosed and (self.baseline.trait or not self.baseline.values[EVERYONE].amount):
            raise KeyProblem("if_disclosed", "needs one baseline for all pairs, above 0. Give one.")
        return self


class Condoms(Regression):
    baseline: ByPair[Probability] = as_written(0.5)
    """The chance of use in an act when every term is 0: one value, or by the pair's `race`."""


class AlwaysCondoms(Section):
    shares: Annotated[dict[str, Probability], Field(min_length=1, max_length=2)]
    """For one or two layers, the lifelong share of men who use a condom in every act of that layer."""
    correlation: Annotated[Number, Field(ge=-1, le=1)] = 0
    """Pearson's, between doing so in the two layers."""

    @property
    def joint(self) -> list[float]:
        """The shares who do so in neither layer, the first alone, the second alone, and both."""
        first, second = [*self.shares.values(), 0][:2]
        both = first * second + self.correlation * math.sqrt(first * (1 - first) * second * (1 - second))
        return [1 - first - second + both, first - both, second - both, both]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if min(self.joint) < -1e-12:
            raise KeyProblem("correlation", "is not possible with these shares. Bring it nearer 0.")
        return self


class Behaviour(Section):
    act_scale: NonNegative = 1
    """Multiplies the act rate of every lasting tie."""
    acts: dict[Name, Acts] = {}
    """Named regressions, one for each layer of partnerships. A one-time contact is one act."""
    condoms: dict[Name, Condoms] = {}
    """Named regressions, one for each layer."""
    no_acts_above_load: Number | None = None
    """A man with AIDS has no acts from this viral load (log10 copies/mL) upward."""
    acts_kept_in_aids: Probability = 1
    """The chance that an act, in any layer, still takes place when either man has AIDS."""
    both_positions: ByPair[Probability] = as_written(0)
    """That two versatile men take both positions in an act, with one draw for the condom."""
    disclosure: dict[str, ByStratum[Probability]] = {}
    """By layer and his race: that a diagnosed man tells a new uninfected partner. In these layers, a man
    diagnosed during a tie always tells."""
    always_condoms: AlwaysCondoms | None = None
    """Men whose condom use the regressions do not decide."""

    def acts_in(self, layer: str) -> Acts:
        return next(acts for acts in self.acts.values() if layer in acts.layers)

    def check(self, network: Network, races: Sequence[str], clock: Clock) -> None:
        for name, acts in self.acts.items():
            rates = [*acts.baseline.values.values()]
            rates += [acts.if_disclosed.concordant, acts.if_disclosed.discordant] if acts.if_disclosed else []
            if acts.at_most_daily and max(map(clock.rate, rates)) * self.act_scale > clock.step_days:
                problem = "allows one act a day, but a rate x act_scale is more. Lower it, or remove this."
                raise KeyProblem(("behaviour", "acts", name, "at_most_daily"), problem)
            if acts.at_most_daily and clock.step_days % 1:
                problem = "needs a step of whole days. Change time.step, or set this to false."
                raise KeyProblem(("behaviour", "acts", name, "at_most_daily"), problem)
        self.both_positions.check({"race": races}, ("behaviour", "both_positions"))
        check_known(self.disclosure, network.layers, ("behaviour", "disclosure"), "layer")
        if self.always_condoms:
            path = ("behaviour", "always_condoms", "shares")
            check_known(self.always_condoms.shares, network.layers, path, "layer")
        _check_regressions(self.acts, list(network.partnerships), races, "acts")
        _check_regressions(self.condoms, list(network.layers), races, "condoms")


def _check_regressions(
    regressions: Mapping[str, Acts | Condoms], layers: Sequence[str], races: Sequence[str], key: str
) -> None:
    for name, regression in regressions.items():
        path = ("behaviour", key, name)
        check_known(regression.layers, layers, (*path, "layers"), "layer")
        regression.baseline.check({"race": races}, (*path, "baseline"))
        for term in ("layer", "tie_weeks_by_layer"):
            by_layer = getattr(regression.coefficients, term)
            check_known(by_layer, regression.layers, (*path, "coefficients", term), "layer")
    for layer in layers:
        if (count := sum(layer in regression.layers for regression in regressions.values())) != 1:
            problem = f"{count} regressions list the layer '{layer}'. List it in exactly one."
            raise KeyProblem(("behaviour", key), problem)
