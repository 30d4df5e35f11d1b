"""Acts, condoms and position within a tie.

Nothing is stored. Each is a function of the tie's keyed draws, so PrEP indications and transmission
see the same acts, and each works out only those that it needs.

A Poisson number of acts, each with a condom or not, is two independent Poisson numbers. They are drawn
so, because whether a tie had any condomless act is then one comparison.
"""

import math
from typing import NamedTuple

from hivnet.kernels import helper
from hivnet.model.men import Men, Stage
from hivnet.network.people import Role
from hivnet.streams import LARGEST_POISSON_MEAN, Key, poisson_quantile, split, uniform
from hivnet.study.regressions import Predictor, act_predictor, condom_predictor, highest_value
from hivnet.study.schema.model import Model

# A tie's draws in a step
CONDOMLESS, WITH_CONDOM, POSITIONS = range(3)


class Conduct(NamedTuple):
    """Of one layer."""

    lasting: bool
    acts: Predictor
    """The log of the mean number in a step."""
    condoms: Predictor
    """The log odds of use in an act."""
    most_acts: int
    """No tie has more in a step."""
    weeks_per_step: float
    no_acts_above_load: float


def conduct(model: Model, layer: str) -> Conduct:
    condoms = condom_predictor(model, layer)
    lasting = layer in model.network.partnerships
    acts = act_predictor(model, layer) if lasting else condoms  # a contact's is never read
    mean = math.exp(min(highest_value(acts, model), math.log(LARGEST_POISSON_MEAN)))
    most_acts = math.ceil(mean + 9 * math.sqrt(mean) + 12) if lasting else 1  # the tail is below 2^-53
    threshold = model.behaviour.no_acts_above_load
    return Conduct(
        lasting,
        acts,
        condoms,
        most_acts,
        model.clock.step_days / 7,
        math.inf if threshold is None else threshold,
    )


@helper
def _predict(predictor: Predictor, men: Men, ego: int, partner: int, weeks: float) -> float:
    age = men.age[ego] + men.age[partner]
    return (
        predictor.races[men.race[ego], men.race[partner]]
        + weeks * (predictor.tie_weeks + weeks * predictor.tie_weeks_squared)
        + age * (predictor.combined_age + age * predictor.combined_age_squared)
        + predictor.both_diagnosed * (men.diagnosed[ego] & men.diagnosed[partner])
        + predictor.on_prep * (men.began_step_on_prep[ego] | men.began_step_on_prep[partner])
    )


@helper
def act_rate(conduct: Conduct, men: Men, first: int, second: int, steps_tied: int) -> float:
    """The ego is the man who entered the population first."""
    log_rate = _predict(conduct.acts, men, first, second, steps_tied * conduct.weeks_per_step)
    return min(math.exp(log_rate), LARGEST_POISSON_MEAN)


@helper
def condom_chance(conduct: Conduct, men: Men, first: int, second: int, steps_tied: int) -> float:
    """The ego is the infected man of a discordant pair, and otherwise the one who entered first."""
    swap = (men.stage[first] == Stage.UNINFECTED) & (men.stage[second] != Stage.UNINFECTED)
    ego, partner = (second if swap else first), (first if swap else second)
    return 1 / (
        1 + math.exp(-_predict(conduct.condoms, men, ego, partner, steps_tied * conduct.weeks_per_step))
    )


@helper
def _too_ill(conduct: Conduct, men: Men, man: int) -> bool:
    return (men.viral_load[man] >= conduct.no_acts_above_load) & (men.stage[man] == Stage.AIDS)


@helper
def act_counts(
    conduct: Conduct, men: Men, first: int, second: int, steps_tied: int, luck: Key
) -> tuple[int, int]:
    """Without a condom, and with one."""
    if _too_ill(conduct, men, first) | _too_ill(conduct, men, second):
        return 0, 0
    condoms = condom_chance(conduct, men, first, second, steps_tied)
    if not conduct.lasting:
        return (1, 0) if uniform(luck, CONDOMLESS) >= condoms else (0, 1)
    rate = act_rate(conduct, men, first, second, steps_tied)
    condomless = poisson_quantile(rate * (1 - condoms), uniform(luck, CONDOMLESS))
    return condomless, poisson_quantile(rate * condoms, uniform(luck, WITH_CONDOM))


@helper
def any_condomless(conduct: Conduct, men: Men, first: int, second: int, steps_tied: int, luck: Key) -> bool:
    """Whether the first of act_counts is above 0."""
    none = condom_chance(conduct, men, first, second, steps_tied)
    if conduct.lasting:
        none = math.exp(-act_rate(conduct, men, first, second, steps_tied) * (1 - none))
    return (uniform(luck, CONDOMLESS) >= none) & ~(
        _too_ill(conduct, men, first) | _too_ill(conduct, men, second)
    )


@helper
def first_is_insertive(men: Men, first: int, second: int, luck: Key, act: int) -> bool:
    if men.role[first] != Role.VERSATILE:
        return men.role[first] == Role.INSERTIVE
    if men.role[second] != Role.VERSATILE:
        return men.role[second] == Role.RECEPTIVE
    share = men.insertivity[first] / (men.insertivity[first] + men.insertivity[second])
    return uniform(split(luck, POSITIONS), act) < share
