"""Acts, condoms and position within a tie.

Nothing is stored. Each is a function of the tie's keyed draws, so PrEP indications and transmission
see the same acts, and each works out only those that it needs.

A Poisson number of acts, each with a condom or not, is two independent Poisson numbers. They are drawn
so, because whether a tie had any condomless act is then one comparison.
"""

import math
from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, unsigned
from hivnet.model.men import Men, Stage
from hivnet.network.people import Role
from hivnet.network.ties import Ties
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
def _predict(
    predictor: Predictor, men: Men, first: int, second: int, weeks: float, first_is_ego: bool
) -> float:
    age, one, other = men.age[first] + men.age[second], men.race[first], men.race[second]
    ego = one * first_is_ego + other * (not first_is_ego)
    return (
        predictor.races[unsigned(ego), unsigned(one + other - ego)]
        + weeks * (predictor.tie_weeks + weeks * predictor.tie_weeks_squared)
        + age * (predictor.combined_age + age * predictor.combined_age_squared)
        + predictor.both_diagnosed * (men.diagnosed[first] & men.diagnosed[second])
        + predictor.on_prep * (men.began_step_on_prep[first] | men.began_step_on_prep[second])
    )


@helper
def act_rate(conduct: Conduct, men: Men, first: int, second: int, steps_tied: int) -> float:
    """The ego is the man who entered the population first."""
    log_rate = _predict(conduct.acts, men, first, second, steps_tied * conduct.weeks_per_step, True)
    return min(math.exp(log_rate), LARGEST_POISSON_MEAN)


@helper
def _condom_log_odds(conduct: Conduct, men: Men, first: int, second: int, steps_tied: int) -> float:
    """The ego is the infected man of a discordant pair, and otherwise the one who entered first."""
    first_is_ego = (men.stage[first] != Stage.UNINFECTED) | (men.stage[second] == Stage.UNINFECTED)
    return _predict(conduct.condoms, men, first, second, steps_tied * conduct.weeks_per_step, first_is_ego)


@helper
def condom_chance(conduct: Conduct, men: Men, first: int, second: int, steps_tied: int) -> float:
    return 1 / (1 + math.exp(-_condom_log_odds(conduct, men, first, second, steps_tied)))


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
def first_is_insertive(men: Men, first: int, second: int, luck: Key, act: int) -> bool:
    if men.role[first] != Role.VERSATILE:
        return men.role[first] == Role.INSERTIVE
    if men.role[second] != Role.VERSATILE:
        return men.role[second] == Role.RECEPTIVE
    share = men.insertivity[first] / (men.insertivity[first] + men.insertivity[second])
    return uniform(split(luck, POSITIONS), act) < share


def condomless_ties(conduct: Conduct, men: Men, ties: Ties, key: Key, step: int) -> np.ndarray:
    """For every tie, whether the first of act_counts is above 0. On whole arrays, exp is vectorised."""
    terms = np.empty((3, ties.size[0]))
    _gather_terms(conduct, men, ties, key, step, terms)
    draws, condom_odds, rate = terms[0], np.exp(terms[1], out=terms[1]), terms[2]
    if not conduct.lasting:
        return draws >= condom_odds / (1 + condom_odds)
    np.exp(rate, out=rate)
    rate /= -1 - condom_odds
    return draws >= np.exp(rate, out=rate)  # exp(-rate x the share without a condom)


@kernel
def _gather_terms(conduct: Conduct, men: Men, ties: Ties, key: Key, step: int, terms: np.ndarray) -> None:
    """For each tie: its draw, the log odds of a condom, and the log rate of acts."""
    key = split(key, step)
    for place in range(ties.size[0]):
        terms[0, place] = uniform(split(key, ties.id[place]), CONDOMLESS)
    for place in range(ties.size[0]):
        first, second = unsigned(ties.first[place]), unsigned(ties.second[place])
        steps_tied = step - ties.since[place]
        log_odds = _condom_log_odds(conduct, men, first, second, steps_tied)
        log_rate = _predict(conduct.acts, men, first, second, steps_tied * conduct.weeks_per_step, True)
        if _too_ill(conduct, men, first) | _too_ill(conduct, men, second):
            terms[0, place] = -1.0
        terms[1, place] = min(log_odds, 700.0)  # exp must not overflow
        terms[2, place] = min(log_rate, math.log(LARGEST_POISSON_MEAN))
