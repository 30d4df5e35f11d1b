"""Noting the steps in which a man's acts make him eligible for PrEP."""

import math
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

# Each tie adds these to a man's tally for the step. The last two are read only if he has a single tie.
TIE, CONDOMLESS, UNDIAGNOSED_PARTNER, STALE_PARTNER = 1, 1 << 12, 1 << 24, 1 << 25
ONLY_PARTNER = TIE + CONDOMLESS + UNDIAGNOSED_PARTNER


@packed
class Rules(NamedTuple):
    sti_treatment: bool
    two_partners: bool
    untested_partner: bool
    stale_after: int
    """A test is stale when more steps than this have passed."""
    random_partner: bool


class Indications:
    def __init__(self, model: Model, prep: Prep) -> None:
        self.acts, given = ActCounter(model), prep.indications
        self.by_layer = [
            (layer in given.condomless_in, layer in given.disclosed_partner_in)
            for layer in model.network.layers
        ]
        untested = given.untested_partner
        self.rules = Rules(
            given.sti_treatment,
            given.two_partners,
            untested is not None,
            math.floor(model.clock.steps(untested.last_test_over)) if untested else 0,
            untested is not None and untested.judged_on == "random_partner",
        )

    def __call__(self, state: State) -> None:
        men, step = state.men, state.step
        tally, as_partner = state.scratch.found, state.scratch.marks
        _begin(men, self.rules, step, tally, as_partner)
        self.acts.classify(state)
        for k, layer in enumerate(state.layers):
            _note_ties(men, layer.ties, self.acts.count(state, k), *self.by_layer[k], step, tally, as_partner)
        _note_men(men, self.rules, tally, state.streams["indications"], step)


@kernel
def _begin(men: Men, rules: Rules, step: int, tally: np.ndarray, as_partner: np.ndarray) -> None:
    """`as_partner` is what a man adds to his partners' tallies, over UNDIAGNOSED_PARTNER."""
    for i in range(len(men.id)):
        tested = men.last_negative_test[i]
        stale = (tested != NEVER) & (elapsed(step, tested) > np.int32(rules.stale_after))
        tally[i], as_partner[i] = 0, (men.diagnosed[i] == 0) + 2 * stale


@helper
def _note(men: Men, man: int, indicated: bool | np.bool_, step: int) -> None:
    men.indicated_at[man] = max(men.indicated_at[man], np.int32(step if indicated else NEVER))


@kernel
def _note_ties(
    men: Men,
    ties: Ties,
    acts: Acts,
    condomless_counts: bool,
    disclosure_counts: bool,
    step: int,
    tally: np.ndarray,
    as_partner: np.ndarray,
) -> None:
    for place in range(ties.size[0]):
        first, second = unsigned(ties.first[place]), unsigned(ties.second[place])
        condomless = acts.condomless[place] > 0
        tally[first] += TIE + CONDOMLESS * condomless + UNDIAGNOSED_PARTNER * as_partner[second]
        tally[second] += TIE + CONDOMLESS * condomless + UNDIAGNOSED_PARTNER * as_partner[first]
        if condomless_counts or disclosure_counts:
            told = (
                disclosure_counts
                & (acts.disclosed[place] == 1)
                & (condomless | (acts.with_condom[place] > 0))
            )
            for man in (first, second):
                exposed = told & (men.stage[man] == Stage.UNINFECTED)
                _note(men, man, (condomless_counts & condomless) | exposed, step)


@helper
def _has_only_partner(men: Men, tally: np.ndarray, man: int) -> bool:
    return (np.int32(tally[man] & ~STALE_PARTNER) == ONLY_PARTNER) & (men.diagnosed[man] == 0)


@kernel
def _note_men(men: Men, rules: Rules, tally: np.ndarray, key: Key, step: int) -> None:
    key, candidates, stale = split(key, step), np.int32(0), np.int32(0)
    for i in range(len(men.id)):
        two = (np.int32(tally[i] & (UNDIAGNOSED_PARTNER - 1)) >= 2 * CONDOMLESS) & (men.diagnosed[i] == 0)
        untested = _has_only_partner(men, tally, i) & (tally[i] > ONLY_PARTNER)
        own_partner = rules.untested_partner & ~rules.random_partner & untested
        _note(
            men,
            i,
            (rules.sti_treatment & (men.sti_treated[i] != 0)) | (rules.two_partners & two) | own_partner,
            step,
        )
        candidates, stale = (
            np.int32(candidates + _has_only_partner(men, tally, i)),
            np.int32(stale + untested),
        )
    if rules.random_partner:
        share = stale / max(int(candidates), 1)
        for i in range(len(men.id)):
            _note(men, i, _has_only_partner(men, tally, i) & (uniform(key, men.id[i]) < share), step)
