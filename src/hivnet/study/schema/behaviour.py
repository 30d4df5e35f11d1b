"""What happens within a partnership: acts and condoms."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import Field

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
    refusal,
)
from hivnet.study.schema.network import Network
from hivnet.study.schema.strata import ByStratum

Coefficient = Annotated[Number, Field(ge=-1e9, le=1e9)]  # predictors are summed in single precision


class Coefficients(Section):
    """These act on the log rate of acts, or on the log odds of condom use. A term that is left out is 0."""

    intercept: Coefficient = 0
    """The intercept."""
    city: Coefficient = 0
    """The coefficient for the city. It is a second constant: the modelled city's effect in a wider survey."""
    same_race: ByRace[Coefficient] = as_written(0)
    """The coefficient for a partner of the same race. Give it by the race of the ego, who is the index man of
    the pair."""
    other_race: ByRace[Coefficient] = as_written(0)
    """The coefficient for a partner of another race. Give it by the ego's race."""
    layer: dict[str, Coefficient] = {}
    """The coefficient for the layer."""
    tie_weeks: Coefficient = 0
    """The coefficient for each week since the partnership formed."""
    tie_weeks_squared: Coefficient = 0
    """The coefficient for the square of weeks since the partnership formed."""
    tie_weeks_by_layer: dict[str, Coefficient] = {}
    """The coefficient for weeks since the partnership formed, by layer. It is added to `tie_weeks`."""
    combined_age: Coefficient = 0
    """The coefficient for each year in the sum of the two ages."""
    combined_age_squared: Coefficient = 0
    """The coefficient for the square of the sum of the two ages."""
    both_diagnosed: Coefficient = 0
    """The coefficient for both men being diagnosed."""
    ego_diagnosed: Coefficient = 0
    """The coefficient for the ego being diagnosed."""
    disclosed: Coefficient = 0
    """The coefficient for disclosure. It applies when the man with HIV in a discordant pair has told his
    partner."""
    on_prep: Coefficient = 0
    """The coefficient for either man being on PrEP. That is judged at the start of the step."""


class Regression(Section):
    layers: list[str]
    """The layers that the regression applies to."""
    coefficients: Coefficients = as_written({})
    """The coefficients that move the baseline."""


class OpenCouples(Section):
    """Couples who tell each other of any diagnosis. Their rates take the place of the baseline."""

    share: Probability
    """The share of partnerships in which diagnoses are disclosed. It is drawn once for each partnership."""
    concordant: Rate
    """The act rate when both men are diagnosed, or neither is."""
    discordant: Rate
    """The act rate when one man is diagnosed."""


class ActRegression(Regression):
    baseline: ByPair[Rate]
    """The baseline act rate. It is the rate when every term is 0. Give one value, or values by the pair's
    `race`."""
    if_disclosed: OpenCouples | None = None
    """Rates that follow what the two men know of each other."""
    at_most_daily: bool = False
    """Whether each day has at most one act. The rate is then a daily probability. Otherwise the number of
    acts is Poisson."""

    @refusal
    def _check(self) -> None:
        if self.if_disclosed and (self.baseline.trait or not self.baseline.values[EVERYONE].amount):
            raise KeyProblem("if_disclosed", "needs one baseline for all pairs, above 0. Give one.")


class Condoms(Regression):
    baseline: ByPair[Probability] = as_written(0.5)
    """The baseline probability of condom use in an act. It holds when every term is 0. Give one value, or
    values by the pair's `race`."""


class AlwaysCondoms(Section):
    shares: Annotated[dict[str, Probability], Field(min_length=1, max_length=2)]
    """The share of men who use a condom in every act. It is lifelong, and can be given for one or two
    layers."""
    correlation: Annotated[Number, Field(ge=-1, le=1)] = 0
    """The correlation between always using condoms in the two layers. It is Pearson's coefficient."""

    @property
    def joint(self) -> list[float]:
        """The shares who do so in neither layer, the first alone, the second alone, and both."""
        first, second = [*self.shares.values(), 0][:2]
        both = first * second + self.correlation * math.sqrt(first * (1 - first) * second * (1 - second))
        return [1 - first - second + both, first - both, second - both, both]

    @refusal
    def _check(self) -> None:
        if min(self.joint) < -1e-12:
            raise KeyProblem("correlation", "is not possible with these shares. Bring it nearer 0.")


class Behaviour(Section):
    act_scale: NonNegative = 1
    """The multiplier on the act rate in lasting partnerships."""
    acts: dict[Name, ActRegression] = {}
    """Regressions for the act rate, by name. Each layer of partnerships needs one. A one-time contact is one
    act."""
    condoms: dict[Name, Condoms] = {}
    """Regressions for condom use, by name. Each layer needs one."""
    no_acts_above_load: Number | None = None
    """The viral load from which a man with AIDS has no acts, in log10 copies/mL."""
    acts_kept_in_aids: Probability = 1
    """The probability that an act still takes place when either man has AIDS. It applies in every layer."""
    both_positions: ByPair[Probability] = as_written(0)
    """The probability that two versatile men take both positions in an act. One draw decides the condom for
    both."""
    disclosure: dict[str, ByStratum[Probability]] = {}
    """The probability that a diagnosed man tells a new partner without HIV. Give it by layer and by his race.
    In these layers, a man who is diagnosed during a partnership always tells."""
    always_condoms: AlwaysCondoms | None = None
    """Men whose condom use the regressions do not decide."""

    def acts_in(self, layer: str) -> ActRegression:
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
    regressions: Mapping[str, ActRegression | Condoms], layers: Sequence[str], races: Sequence[str], key: str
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
