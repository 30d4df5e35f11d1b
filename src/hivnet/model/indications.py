"""Noting when a man's acts make him eligible for PrEP.

Indications are judged over periods of their own, which are weeks in the papers. Short steps add to a man's
tally until the period closes. A long step is cut into stretches, and each act falls in one at random.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed, unsigned
from hivnet.kernels.scans import elapsed
from hivnet.model.acts import ActCounter, Acts
from hivnet.model.men import NEVER, Men, Stage
from hivnet.model.state import State
from hivnet.network.ties import Ties
from hivnet.streams import Key, split, uniform
from hivnet.study.schema.model import Model
from hivnet.study.schema.prep import Prep

# Each tie adds these to a man's tally. The last two are read only if he has a single tie.
TIE, CONDOMLESS, UNDIAGNOSED_PARTNER, STALE_PARTNER = 1, 1 << 12, 1 << 24, 1 << 25
ONLY_PARTNER = TIE + CONDOMLESS + UNDIAGNOSED_PARTNER
TIMING = 1 << 30  # among a tie's draws, beyond those of any act's positions
ELSEWHEN = 2  # in place of its disclosure, marks a contact that falls in another stretch
ROUNDING = 1e-6  # of a step or a period


@packed
class Rules(NamedTuple):
    sti_treatment: bool
    two_partners: bool
    untested_partner: bool
    stale_after: int
    """A test is stale when more steps than this have passed."""
    random_partner: bool


@packed
class LayerRule(NamedTuple):
    number: int
    lasting: bool
    condomless_counts: bool
    disclosure_counts: bool


class Stretch(NamedTuple):
    """The part of a step that lies in one period."""

    start: float
    end: float
    """Both are shares of the step."""
    period: int
    opens: bool
    closes: bool
    noted_as: int
    """The step from which the window reaches to the end of the eligibility that this stretch gives."""


class Indications:
    def __init__(self, model: Model, prep: Prep) -> None:
        self.acts, given, clock = ActCounter(model), prep.indications, model.clock
        self.by_layer = [
            LayerRule(
                k,
                name in model.network.partnerships,
                name in given.condomless_in,
                name in given.disclosed_partner_in,
            )
            for k, name in enumerate(model.network.layers)
        ]
        untested = given.untested_partner
        self.rules = Rules(
            given.sti_treatment,
            given.two_partners,
            untested is not None,
            math.floor(clock.steps(untested.last_test_over)) if untested else 0,
            untested is not None and untested.judged_on == "random_partner",
        )
        self.period, self.window = clock.in_steps(given.period), clock.whole_steps(given.window)
        periods = math.floor(min(clock.steps(given.window), 2**30) / self.period + 0.5 + ROUNDING)
        self.eligible_for = (periods + 1) * self.period

    def stretches(self, step: int) -> Iterator[Stretch]:
        """Step s runs from time s - 1 to s, and period p from p - 1 periods to p."""
        first = math.floor((step - 1) / self.period + ROUNDING) + 1
        for period in range(first, math.ceil(step / self.period - ROUNDING) + 1):
            begins, ends = ((period - k) * self.period - (step - 1) for k in (1, 0))
            start, end = (0.0 if begins < ROUNDING else begins), (1.0 if ends > 1 - ROUNDING else ends)
            last_eligible = math.ceil(step - 1 + end + self.eligible_for - ROUNDING) - 1
            yield Stretch(
                start, end, period, begins > -ROUNDING, ends < 1 + ROUNDING, last_eligible - self.window
            )

    def __call__(self, state: State) -> None:
        men, step, as_partner = state.men, state.step, state.scratch.marks
        self.acts.classify(state)
        for start, end, period, opens, closes, noted_as in self.stretches(step):
            _begin(men, self.rules, step, opens, noted_as, as_partner)
            for layer, rules in zip(state.layers, self.by_layer, strict=True):
                acts = self.acts.count(state, rules.number)
                if end - start < 1:
                    _keep_acts_between(layer.ties, acts, rules, start, end)
                _note_ties(men, layer.ties, acts, rules, opens, closes, noted_as, as_partner)
            if closes:
                _note_men(men, self.rules, state.streams["indications"], period, noted_as)


@helper
def _note(men: Men, man: int, indicated: bool | np.bool_, step: int) -> None:
    men.indicated_at[man] = max(men.indicated_at[man], np.int32(step if indicated else NEVER))


@kernel
def _begin(men: Men, rules: Rules, step: int, opens: bool, noted_as: int, as_partner: np.ndarray) -> None:
    """`as_partner` is what a man adds to his partners' tallies, over UNDIAGNOSED_PARTNER."""
    if opens:
        men.tally[:] = 0
    for i in range(len(men.id)):
        tested = men.last_negative_test[i]
        stale = (tested != NEVER) & (elapsed(step, tested) > np.int32(rules.stale_after))
        as_partner[i] = (men.diagnosed[i] == 0) + 2 * stale
    for i in range(len(men.id) * rules.sti_treatment):
        _note(men, i, men.sti_treated[i] != 0, noted_as)


@kernel
def _keep_acts_between(ties: Ties, acts: Acts, layer: LayerRule, start: float, end: float) -> None:
    """Each act has a uniform time in its step. A one-time contact has but one act."""
    for place in range(ties.size[0]):
        times, condomless, kept, kept_condomless = (
            split(acts.luck[place], TIMING),
            acts.condomless[place],
            0,
            0,
        )
        for act in range(condomless + acts.with_condom[place]):
            within = start <= uniform(times, act) < end
            kept, kept_condomless = kept + within, kept_condomless + (within & (act < condomless))
        acts.condomless[place], acts.with_condom[place] = kept_condomless, kept - kept_condomless
        if not layer.lasting and not start <= uniform(times, 0) < end:
            acts.disclosed[place] = ELSEWHEN


@helper
def _is_another(men: Men, man: int, tie: np.int32) -> bool:
    """Whether a condomless act is in a tie that his tally lacks. Two are as many as any rule asks for."""
    counted = (men.tally[man] & (UNDIAGNOSED_PARTNER - 1)) // CONDOMLESS
    another = counted == 0 or (counted == 1 and men.last_condomless_tie[man] != tie)
    men.last_condomless_tie[man] = tie
    return another


@kernel
def _note_ties(
    men: Men,
    ties: Ties,
    acts: Acts,
    layer: LayerRule,
    opens: bool,
    closes: bool,
    noted_as: int,
    as_partner: np.ndarray,
) -> None:
    """A lasting tie is tallied when the period closes, and a contact when it takes place."""
    for place in range(ties.size[0]):
        first, second = unsigned(ties.first[place]), unsigned(ties.second[place])
        condomless = acts.condomless[place] > 0
        tallied = closes if layer.lasting else acts.disclosed[place] != ELSEWHEN
        for man, partner in ((first, second), (second, first)):
            another = condomless
            if not (opens and closes) and condomless:
                another = _is_another(men, man, np.int32(8 * men.id[partner] + layer.number))
            men.tally[man] += CONDOMLESS * another + tallied * (
                TIE + UNDIAGNOSED_PARTNER * as_partner[partner]
            )
        if layer.condomless_counts or layer.disclosure_counts:
            told = (
                layer.disclosure_counts
                & (acts.disclosed[place] == 1)
                & (condomless | (acts.with_condom[place] > 0))
            )
            for man in (first, second):
                exposed = told & (men.stage[man] == Stage.UNINFECTED)
                _note(men, man, (layer.condomless_counts & condomless) | exposed, noted_as)


@helper
def _has_only_partner(men: Men, man: int) -> bool:
    return (np.int32(men.tally[man] & ~STALE_PARTNER) == ONLY_PARTNER) & (men.diagnosed[man] == 0)


@kernel
def _note_men(men: Men, rules: Rules, key: Key, period: int, noted_as: int) -> None:
    key, candidates, stale, tally = split(key, period), np.int32(0), np.int32(0), men.tally
    for i in range(len(men.id)):
        two = (np.int32(tally[i] & (UNDIAGNOSED_PARTNER - 1)) >= 2 * CONDOMLESS) & (men.diagnosed[i] == 0)
        untested = _has_only_partner(men, i) & (tally[i] > ONLY_PARTNER)
        own_partner = rules.untested_partner & ~rules.random_partner & untested
        _note(men, i, (rules.two_partners & two) | own_partner, noted_as)
        candidates, stale = np.int32(candidates + _has_only_partner(men, i)), np.int32(stale + untested)
    if rules.random_partner:
        share = stale / max(int(candidates), 1)
        for i in range(len(men.id)):
            _note(men, i, _has_only_partner(men, i) & (uniform(key, men.id[i]) < share), noted_as)
