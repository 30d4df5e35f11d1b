"""Disclosure, acts, condoms and position within a tie.

Nothing is stored. Each is a function of the tie's keyed draws, so PrEP indications and the transmission of
every infection see the same acts, and each works out only those that it needs.

A Poisson number of acts, each with a condom or not, is two independent Poisson numbers. They are drawn
so, because whether a tie had any condomless act is then one comparison.
"""

import math
from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, unsigned
from hivnet.model.men import NO_CLASS, Men, Stage
from hivnet.model.parameters import by_race
from hivnet.model.state import State
from hivnet.network.people import Role
from hivnet.network.ties import Ties
from hivnet.streams import LARGEST_POISSON_MEAN, Key, binomial_quantile, poisson_quantile, split, uniform
from hivnet.study.regressions import Predictor, act_predictor, condom_predictor, highest_value
from hivnet.study.schema.model import Model

# A tie's draws in a step
CONDOMLESS, WITH_CONDOM, POSITIONS, BOTH_POSITIONS = range(4)
CERTAIN = 700.0  # log odds whose exp does not overflow


class Conduct(NamedTuple):
    """Of one layer."""

    lasting: bool
    acts: Predictor
    """The log of the mean number in a step."""
    condoms: Predictor
    """The log odds of use in an act."""
    days: int
    """In a step, if each has at most one act. Else 0."""
    kept_in_aids: float
    most_exposures: int
    """No man has more in one tie and step."""
    weeks_per_step: float
    no_acts_above_load: float
    both_positions: np.ndarray
    disclosure: np.ndarray
    """By race. Empty if nobody discloses."""
    always_bit: int
    """In `Men.always_condoms`; 0 if the layer has no such men."""
    condom_use_on_prep: np.ndarray
    """By class of adherence. Empty if PrEP does not multiply it."""


def conduct(model: Model, layer: str) -> Conduct:
    behaviour, prep, lasting = model.behaviour, model.prep, layer in model.network.partnerships
    condoms = condom_predictor(model, layer)
    acts = act_predictor(model, layer) if lasting else condoms  # a contact's is never read
    mean = math.exp(min(highest_value(acts, model), math.log(LARGEST_POISSON_MEAN)))
    most_acts = math.ceil(mean + 9 * math.sqrt(mean) + 12) if lasting else 1  # the tail is below 2^-53
    days = int(model.clock.step_days) if lasting and behaviour.acts_in(layer).at_most_daily else 0
    both = np.array([[behaviour.both_positions.between(a, b) for b in model.races] for a in model.races])
    always = list(behaviour.always_condoms.shares) if behaviour.always_condoms else []
    condom_use = np.ones(NO_CLASS + 1 if prep and prep.condom_use else 0)
    if prep and prep.condom_use:
        condom_use[: len(prep.risk)] = [prep.condom_use.get(name, 1) for name in prep.risk]
    return Conduct(
        lasting=lasting,
        acts=acts,
        condoms=condoms,
        days=days,
        kept_in_aids=behaviour.acts_kept_in_aids,
        most_exposures=(days or most_acts) * (2 if both.any() else 1),
        weeks_per_step=model.clock.step_days / 7,
        no_acts_above_load=math.inf if behaviour.no_acts_above_load is None else behaviour.no_acts_above_load,
        both_positions=both,
        disclosure=by_race(behaviour.disclosure.get(layer, {})),
        always_bit=1 << always.index(layer) if layer in always else 0,
        condom_use_on_prep=condom_use,
    )


class Occasion(NamedTuple):
    """One layer, in one step."""

    step: int
    acts_key: Key
    disclosure_key: Key


def occasion(state: State, layer: str) -> Occasion:
    return Occasion(state.step, state.streams[f"acts/{layer}"], state.streams[f"disclosure/{layer}"])


class Pair(NamedTuple):
    """The two men of a tie. `first` entered the population first, and is the ego for acts."""

    first: int
    second: int
    ego: int
    """For condoms: the infected man of a discordant pair, and otherwise `first`."""
    steps_tied: int
    disclosed: bool
    luck: Key
    is_open: bool = False
    """Whether they are a couple who tell each other of any diagnosis."""


@helper
def pair_at(conduct: Conduct, men: Men, ties: Ties, place: int, now: Occasion) -> Pair:
    first, second, since = unsigned(ties.first[place]), unsigned(ties.second[place]), ties.since[place]
    first_infected, second_infected = (
        men.stage[first] != Stage.UNINFECTED,
        men.stage[second] != Stage.UNINFECTED,
    )
    ego = unsigned(first + (np.int64(second) - first) * (second_infected & ~first_infected))
    disclosed = False
    if len(conduct.disclosure) and first_infected != second_infected and men.diagnosed[ego]:
        at_outset = (
            uniform(split(now.disclosure_key, since), ties.id[place]) < conduct.disclosure[men.race[ego]]
        )
        disclosed = at_outset or men.diagnosed_at[ego] > since
    luck = split(split(now.acts_key, now.step), ties.id[place])
    share = conduct.acts.open_share
    is_open = share > 0 and uniform(split(now.disclosure_key, since), ~ties.id[place]) < share
    return Pair(first, second, ego, now.step - since, disclosed, luck, is_open)


@helper
def _predict(predictor: Predictor, conduct: Conduct, men: Men, pair: Pair, ego: int) -> float:
    first, second, weeks = pair.first, pair.second, pair.steps_tied * conduct.weeks_per_step
    age, partner = men.age[first] + men.age[second], unsigned(first + second - ego)
    return (
        predictor.races[men.race[ego], men.race[partner]]
        + weeks * (predictor.tie_weeks + weeks * predictor.tie_weeks_squared)
        + age * (predictor.combined_age + age * predictor.combined_age_squared)
        + predictor.both_diagnosed * (men.diagnosed[first] & men.diagnosed[second])
        + predictor.on_prep * (men.began_step_on_prep[first] | men.began_step_on_prep[second])
        + (predictor.ego_diagnosed * men.diagnosed[ego] + predictor.disclosed * pair.disclosed)
    )


@helper
def _log_act_rate(conduct: Conduct, men: Men, pair: Pair) -> float:
    log_rate = _predict(conduct.acts, conduct, men, pair, pair.first)
    if pair.is_open:
        alike = men.diagnosed[pair.first] == men.diagnosed[pair.second]
        log_rate += conduct.acts.concordant if alike else conduct.acts.discordant
    return min(log_rate, math.log(conduct.days if conduct.days else LARGEST_POISSON_MEAN))


@helper
def act_rate(conduct: Conduct, men: Men, pair: Pair) -> float:
    return math.exp(_log_act_rate(conduct, men, pair))


@helper
def _condom_log_odds(conduct: Conduct, men: Men, pair: Pair) -> float:
    always = (
        conduct.always_bit
        and (men.always_condoms[pair.first] | men.always_condoms[pair.second]) & conduct.always_bit
    )
    return CERTAIN if always else min(_predict(conduct.condoms, conduct, men, pair, pair.ego), CERTAIN)


@helper
def _condom_use_kept(conduct: Conduct, men: Men, pair: Pair) -> float:
    """Risk compensation. It applies once, and to men who otherwise always use condoms too."""
    kept = 1.0
    if len(conduct.condom_use_on_prep):
        for man in (pair.first, pair.second):
            if men.began_step_on_prep[man]:
                kept = min(kept, conduct.condom_use_on_prep[men.adherence[man]])
    return kept


@helper
def condom_chance(conduct: Conduct, men: Men, pair: Pair) -> float:
    return _condom_use_kept(conduct, men, pair) / (1 + math.exp(-_condom_log_odds(conduct, men, pair)))


@helper
def _acts_kept(conduct: Conduct, men: Men, pair: Pair) -> float:
    """The share of acts that illness leaves."""
    kept = 1.0
    for man in (pair.first, pair.second):
        if men.stage[man] == Stage.AIDS:
            kept = min(kept, conduct.kept_in_aids * (men.viral_load[man] < conduct.no_acts_above_load))
    return kept


@helper
def act_counts(conduct: Conduct, men: Men, pair: Pair) -> tuple[int, int]:
    """Without a condom, and with one."""
    condoms, kept = condom_chance(conduct, men, pair), _acts_kept(conduct, men, pair)
    u, v = uniform(pair.luck, CONDOMLESS), uniform(pair.luck, WITH_CONDOM)
    if not conduct.lasting:
        return (1, 0) if u >= 1 - kept * (1 - condoms) else (0, int(u < kept * condoms))
    rate = act_rate(conduct, men, pair) * kept
    if conduct.days:
        without, with_condom = rate * (1 - condoms) / conduct.days, rate * condoms / conduct.days
        condomless = binomial_quantile(conduct.days, without, u)
        return condomless, binomial_quantile(
            conduct.days - condomless, with_condom / max(1 - without, 1e-300), v
        )
    return poisson_quantile(rate * (1 - condoms), u), poisson_quantile(rate * condoms, v)


@helper
def positions(conduct: Conduct, men: Men, pair: Pair, act: int) -> tuple[bool, bool]:
    """Whether the first man is insertive in an act, and whether the second is."""
    first, second = pair.first, pair.second
    if men.role[first] != Role.VERSATILE:
        first_inserts = men.role[first] == Role.INSERTIVE
    elif men.role[second] != Role.VERSATILE:
        first_inserts = men.role[second] == Role.RECEPTIVE
    elif (
        uniform(split(pair.luck, BOTH_POSITIONS), act)
        < conduct.both_positions[men.race[first], men.race[second]]
    ):
        return True, True
    else:
        share = men.insertivity[first] / (men.insertivity[first] + men.insertivity[second])
        first_inserts = uniform(split(pair.luck, POSITIONS), act) < share
    return first_inserts, not first_inserts


def condomless_ties(conduct: Conduct, men: Men, ties: Ties, now: Occasion) -> np.ndarray:
    """For every tie, whether the first of act_counts is above 0. On whole arrays, exp is vectorised."""
    terms = np.empty((5, ties.size[0]))
    _gather_terms(conduct, men, ties, now, terms)
    draws, odds, rate, kept = terms[0], np.exp(terms[1], out=terms[1]), terms[2], terms[3]
    condoms = np.divide(odds, 1 + odds, out=odds)
    if len(conduct.condom_use_on_prep):
        condoms *= kept
    without = terms[4] * (1 - condoms)
    if not conduct.lasting:
        return draws >= 1 - without
    np.exp(rate, out=rate)
    rate *= -without
    if conduct.days:
        return draws >= (1 + rate / conduct.days) ** conduct.days
    return draws >= np.exp(rate, out=rate)  # exp(-rate x the share without a condom)


@kernel
def _gather_terms(conduct: Conduct, men: Men, ties: Ties, now: Occasion, terms: np.ndarray) -> None:
    """For each tie: its draw, the log odds of a condom, the log rate of acts, and risk compensation."""
    for place in range(ties.size[0]):
        pair = pair_at(conduct, men, ties, place, now)
        log_odds, log_rate = _condom_log_odds(conduct, men, pair), _log_act_rate(conduct, men, pair)
        terms[0, place] = uniform(pair.luck, CONDOMLESS)
        terms[4, place] = _acts_kept(conduct, men, pair)
        terms[1, place], terms[2, place] = log_odds, log_rate
        if len(conduct.condom_use_on_prep):
            terms[3, place] = _condom_use_kept(conduct, men, pair)
