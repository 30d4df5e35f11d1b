"""Drawing the acts of a tie: disclosure, their number, condoms and position.

Nothing is stored. Each is a function of the tie's keyed draws, so PrEP indications and the transmission of
every infection see the same acts, and each works out only the ties that it needs.

A Poisson number of acts, each with a condom or not, is drawn as two independent Poisson numbers.
"""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed, single, unsigned
from hivnet.kernels.scans import Scratch, elapsed, largest
from hivnet.kernels.single import ONE, F
from hivnet.model.conduct import Conduct, classify, conduct
from hivnet.model.men import Men, Stage
from hivnet.model.state import State
from hivnet.network.people import Role
from hivnet.network.ties import Ties
from hivnet.streams import Key, binomial_quantile, poisson_quantile, split, two_uniforms, uniform
from hivnet.study.schema.model import Model

BATCH = 512  # ties worked out together; their terms fit in the fastest cache
LOG_RATE, LOG_ODDS, AGES, HIGHEST_RATE, CONDOM_KEPT, TELLS, IF_OPEN, FIRST_DRAW, SECOND_DRAW = range(9)
FEW_ACTS = 7
CERTAINTY = np.array([-np.inf, np.inf], F)  # log odds
FIRST_INSERTS, SECOND_INSERTS = 1, 2


@packed
class Acts(NamedTuple):
    """Of each listed tie, in one step."""

    condomless: np.ndarray
    with_condom: np.ndarray
    disclosed: np.ndarray
    luck: np.ndarray
    """The key of its draws. The first gives the counts, and each later one an act's positions."""


@packed
class Work(NamedTuple):
    """Of a batch of ties."""

    terms: np.ndarray
    ids: np.ndarray
    since: np.ndarray
    kinds: np.ndarray


def _empty_acts(room: int) -> Acts:
    return Acts(*(np.zeros(room, kind) for kind in (np.uint16, np.uint16, np.uint8, np.uint64)))


class ActCounter:
    """Call `classify` once the men are as they will be for the step's acts, then `count` for each layer."""

    def __init__(self, model: Model) -> None:
        self.conducts = [conduct(model, layer) for layer in model.network.layers]
        self._streams = [(f"acts/{layer}", f"disclosure/{layer}") for layer in model.network.layers]
        self._acts = _empty_acts(0)
        self._work = Work(
            np.zeros((SECOND_DRAW + 1, BATCH), F), np.zeros(BATCH, np.int64), *np.zeros((2, BATCH), np.int32)
        )

    def classify(self, state: State) -> None:
        classify(state.men, self.conducts[0], state.kinds)

    def count(self, state: State, layer: int, listed: int | None = None) -> Acts:
        """For the ties listed in the layer's `scratch.found`, or else all. The next call overwrites it."""
        ties, scratch = state.layers[layer].ties, state.layers[layer].scratch
        if len(self._acts.luck) < len(ties.id):
            self._acts = _empty_acts(len(ties.id))
        keys = state.streams[self._streams[layer][0]], state.streams[self._streams[layer][1]]
        listed = -1 if listed is None else listed
        _count(
            self.conducts[layer],
            state.men,
            state.kinds,
            ties,
            scratch,
            listed,
            *keys,
            state.step,
            self._work,
            self._acts,
        )
        return self._acts


@helper
def _look_up(
    conduct: Conduct, men: Men, kinds: np.ndarray, ties: Ties, places: np.ndarray, work: Work
) -> None:
    for k in range(len(places)):
        place = unsigned(places[k])
        first, second = unsigned(ties.first[place]), unsigned(ties.second[place])
        pair = unsigned(kinds[first] * conduct.kinds + kinds[second])
        work.terms[LOG_RATE, k], work.terms[LOG_ODDS, k] = conduct.log_rate[pair], conduct.log_odds[pair]
        work.terms[AGES, k] = men.age[first] + men.age[second]
        work.terms[HIGHEST_RATE, k] = conduct.highest_rate[pair]
        work.kinds[k], work.ids[k], work.since[k] = pair, ties.id[place], ties.since[place]


@helper
def _disclose(
    conduct: Conduct, men: Men, ties: Ties, places: np.ndarray, key: Key, work: Work, disclosed: np.ndarray
) -> None:
    """Both kinds of disclosure are drawn once for a tie. A man who is diagnosed during one always tells."""
    terms = work.terms
    for k in range(len(places)):
        place, pair = unsigned(places[k]), unsigned(work.kinds[k])
        diagnosed_at = max(
            men.diagnosed_at[unsigned(ties.first[place])], men.diagnosed_at[unsigned(ties.second[place])]
        )
        terms[TELLS, k] = conduct.tells[np.uint8(diagnosed_at > work.since[k]), pair]
        terms[IF_OPEN, k] = conduct.if_open[pair]
    for k in range(len(places)):
        u, v = two_uniforms(split(key, work.since[k]), work.ids[k])
        told = u < terms[TELLS, k]
        disclosed[k] = told
        terms[LOG_RATE, k] += (conduct.acts.disclosed if told else F(0)) + (
            terms[IF_OPEN, k] if v < conduct.open_share else F(0)
        )
        terms[LOG_ODDS, k] += conduct.condoms.disclosed if told else F(0)


@helper
def _condom_habits(conduct: Conduct, men: Men, ties: Ties, places: np.ndarray, work: Work) -> None:
    """Risk compensation applies once, and to men who otherwise always use condoms too."""
    for k in range(len(places)):
        first, second = unsigned(ties.first[unsigned(places[k])]), unsigned(ties.second[unsigned(places[k])])
        always = (men.always_condoms[first] | men.always_condoms[second]) & conduct.always_bit != 0
        work.terms[LOG_ODDS, k] = max(work.terms[LOG_ODDS, k], CERTAINTY[np.uint8(always)])
        work.terms[CONDOM_KEPT, k] = min(
            conduct.condom_kept[men.began_step_on_prep[first], men.adherence[first]],
            conduct.condom_kept[men.began_step_on_prep[second], men.adherence[second]],
        )


@helper
def _means(conduct: Conduct, step: int, count: int, work: Work) -> None:
    """The mean numbers of acts without a condom and with one take the place of LOG_RATE and LOG_ODDS."""
    terms, acts, condoms = work.terms, conduct.acts, conduct.condoms
    for k in range(count):
        weeks, ages = F(elapsed(step, work.since[k])) * conduct.weeks_per_step, terms[AGES, k]
        log_rate = (
            terms[LOG_RATE, k]
            + weeks * (acts.weeks + weeks * acts.weeks_squared)
            + ages * (acts.ages + ages * acts.ages_squared)
        )
        log_odds = (
            terms[LOG_ODDS, k]
            + weeks * (condoms.weeks + weeks * condoms.weeks_squared)
            + ages * (condoms.ages + ages * condoms.ages_squared)
        )
        rate, condom = single.exp(log_rate), terms[CONDOM_KEPT, k] / (ONE + single.exp(-log_odds))
        rate = rate if rate < terms[HIGHEST_RATE, k] else terms[HIGHEST_RATE, k]
        terms[LOG_RATE, k], terms[LOG_ODDS, k] = rate * (ONE - condom), rate * condom


@helper
def _poisson(means: np.ndarray, draws: np.ndarray, counts: np.ndarray) -> None:
    """By inversion: the first few terms for all ties at once, and the rare tail one by one."""
    for k in range(len(counts)):
        mass = below = single.exp(-means[k])
        count = np.int32(0)
        for acts in range(1, FEW_ACTS + 1):
            count = np.int32(count + (draws[k] >= below))
            mass *= means[k] * F(1 / acts)
            below += mass
        counts[k] = count
    for k in range(len(counts) if largest(counts) == FEW_ACTS else 0):
        if counts[k] == FEW_ACTS:
            counts[k] = poisson_quantile(np.float64(means[k]), np.float64(draws[k]))


@helper
def _daily(days: int, terms: np.ndarray, condomless: np.ndarray, with_condom: np.ndarray) -> None:
    """Each day has a condomless act, an act with a condom, or none."""
    without, protected, u, v = terms[LOG_RATE], terms[LOG_ODDS], terms[FIRST_DRAW], terms[SECOND_DRAW]
    if days == 1:
        for k in range(len(condomless)):
            condomless[k] = ONE - u[k] <= without[k]
            with_condom[k] = (ONE - u[k] > without[k]) & (u[k] < protected[k])
        return
    for k in range(len(condomless)):
        condomless[k] = binomial_quantile(days, without[k] / days, u[k])
        with_condom[k] = binomial_quantile(
            days - condomless[k], protected[k] / max(days - without[k], 1e-9), v[k]
        )


@kernel
def _count(
    conduct: Conduct,
    men: Men,
    kinds: np.ndarray,
    ties: Ties,
    scratch: Scratch,
    listed: int,
    key: Key,
    disclosure_key: Key,
    step: int,
    work: Work,
    acts: Acts,
) -> None:
    if listed < 0:
        listed = ties.size[0]
        for place in range(listed):
            scratch.found[place] = place
    key, terms = split(key, step), work.terms
    for start in range(0, listed, BATCH):
        stop = min(start + BATCH, listed)
        places, luck, disclosed = scratch.found[start:stop], acts.luck[start:stop], acts.disclosed[start:stop]
        _look_up(conduct, men, kinds, ties, places, work)
        disclosed[:] = 0
        terms[CONDOM_KEPT, : len(places)] = ONE
        if conduct.discloses:
            _disclose(conduct, men, ties, places, disclosure_key, work, disclosed)
        if conduct.has_habits:
            _condom_habits(conduct, men, ties, places, work)
        _means(conduct, step, len(places), work)
        for k in range(len(places)):
            luck[k] = split(key, work.ids[k])
            terms[FIRST_DRAW, k], terms[SECOND_DRAW, k] = two_uniforms(luck[k], 0)
        condomless, with_condom = acts.condomless[start:stop], acts.with_condom[start:stop]
        if conduct.days:
            _daily(conduct.days, terms, condomless, with_condom)
        else:
            for side in range(2):
                _poisson(
                    terms[LOG_RATE + side], terms[FIRST_DRAW + side], with_condom if side else condomless
                )


@helper
def ego_of(men: Men, first: int, second: int) -> int:
    """The infected man of a discordant pair, and otherwise the one who entered the population first."""
    return second if men.stage[first] == Stage.UNINFECTED and men.stage[second] != Stage.UNINFECTED else first


@helper
def position_chances(conduct: Conduct, men: Men, first: int, second: int) -> tuple[float, float]:
    """That both men are insertive in an act; and that the first is, alone or not."""
    a, b = men.role[first], men.role[second]
    versatile = (a == Role.VERSATILE) & (b == Role.VERSATILE)
    both = conduct.both_positions[men.race[first], men.race[second]] * versatile
    share = men.insertivity[first] / (men.insertivity[first] + men.insertivity[second])
    return both, both + (1 - both) * share * versatile + ((a == Role.INSERTIVE) | (b == Role.RECEPTIVE))


@helper
def positions(chances: tuple[float, float], luck: Key, act: int) -> int:
    """FIRST_INSERTS, SECOND_INSERTS, or both."""
    u = uniform(luck, act + 1)
    return FIRST_INSERTS * (u < chances[1]) + SECOND_INSERTS * ((u < chances[0]) | (u >= chances[1]))
