"""Noting the steps in which a man's acts make him eligible for PrEP."""

import math
from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, unsigned
from hivnet.model.acts import Conduct, Occasion, act_counts, condomless_ties, conduct, occasion, pair_at
from hivnet.model.men import NEVER, Men
from hivnet.model.state import State
from hivnet.network.ties import Ties
from hivnet.streams import Key, marked, split, uniform
from hivnet.study.schema.model import Model
from hivnet.study.schema.prep import Prep

TIES, CONDOMLESS_TIES, PARTNER = range(3)  # the rows of a step's tally, by slot


class OnlyPartner(NamedTuple):
    stale_after: int
    """A test is stale when more steps than this have passed."""
    random_partner: bool


class Indications:
    def __init__(self, model: Model, prep: Prep) -> None:
        self.conducts = [conduct(model, layer) for layer in model.network.layers]
        self.rules = prep.indications
        self.only_partner = None
        if rule := prep.indications.untested_partner:
            stale_after = math.floor(model.clock.steps(rule.last_test_over))
            self.only_partner = OnlyPartner(stale_after, rule.judged_on == "random_partner")

    def __call__(self, state: State) -> None:
        tally = np.zeros((3, len(state.men.id)), np.int32)
        men, rules = state.men, self.rules
        for layer, layer_conduct in zip(state.layers, self.conducts, strict=True):
            name, now = layer.rules.name, occasion(state, layer.rules.name)
            condomless = condomless_ties(layer_conduct, men, layer.ties, now)
            _count_ties(layer.ties, condomless, tally)
            if name in rules.condomless_in:
                _note_condomless(men, layer.ties, condomless, state.step)
            if name in rules.disclosed_partner_in:
                _note_disclosed_partner(men, layer.ties, layer_conduct, now)
        if rules.sti_treatment:
            men.indicated_at[men.sti_treated != 0] = state.step
        if rules.two_partners:
            _note_two_partners(state.men, tally, state.step)
        if self.only_partner:
            key = state.streams["indications"]
            _note_untested_partner(state.men, tally, self.only_partner, key, state.step, state.scratch)


@kernel
def _count_ties(ties: Ties, condomless: np.ndarray, tally: np.ndarray) -> None:
    for place in range(ties.size[0]):
        first, second = unsigned(ties.first[place]), unsigned(ties.second[place])
        for man in (first, second):
            tally[TIES, man] += 1
            tally[CONDOMLESS_TIES, man] += condomless[place]
        tally[PARTNER, first], tally[PARTNER, second] = second, first


@kernel
def _note_condomless(men: Men, ties: Ties, condomless: np.ndarray, step: int) -> None:
    for place in range(ties.size[0]):
        if condomless[place]:
            men.indicated_at[ties.first[place]] = men.indicated_at[ties.second[place]] = step


@kernel
def _note_disclosed_partner(men: Men, ties: Ties, conduct: Conduct, now: Occasion) -> None:
    for place in range(ties.size[0]):
        pair = pair_at(conduct, men, ties, place, now)
        if pair.disclosed and act_counts(conduct, men, pair) != (0, 0):
            men.indicated_at[pair.first + pair.second - pair.ego] = now.step


@kernel
def _note_two_partners(men: Men, tally: np.ndarray, step: int) -> None:
    for man in range(len(men.id)):
        indicated = (tally[CONDOMLESS_TIES, man] >= 2) & (men.diagnosed[man] == 0)
        men.indicated_at[man] = step if indicated else men.indicated_at[man]


@helper
def _is_stale(men: Men, man: int, rule: OnlyPartner, step: int) -> bool:
    return (men.last_negative_test[man] != NEVER) & (step - men.last_negative_test[man] > rule.stale_after)


@kernel
def _note_untested_partner(
    men: Men, tally: np.ndarray, rule: OnlyPartner, key: Key, step: int, found: np.ndarray
) -> None:
    for man in range(len(men.id)):
        found[man] = (tally[TIES, man] == 1) & (tally[CONDOMLESS_TIES, man] == 1) & (men.diagnosed[man] == 0)
    count = stale = 0
    for man in found[: marked(found, len(men.id))]:
        partner = unsigned(tally[PARTNER, unsigned(man)])
        found[unsigned(count)] = man
        count += men.diagnosed[partner] == 0
        stale += (men.diagnosed[partner] == 0) & _is_stale(men, partner, rule, step)
    candidates = found[:count]
    key = split(key, step)
    for man in candidates:
        if rule.random_partner:
            indicated = uniform(key, men.id[man]) * len(candidates) < stale
        else:
            indicated = _is_stale(men, tally[PARTNER, man], rule, step)
        men.indicated_at[man] += indicated * (step - men.indicated_at[man])
