"""Noting the steps in which a man's acts make him eligible for PrEP."""

import math
from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, unsigned
from hivnet.model.acts import Conduct, any_condomless, conduct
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
        self.two_partners = prep.indications.two_partners
        self.only_partner = None
        if rule := prep.indications.untested_partner:
            stale_after = math.floor(model.clock.steps(rule.last_test_over))
            self.only_partner = OnlyPartner(stale_after, rule.judged_on == "random_partner")

    def __call__(self, state: State) -> None:
        tally = np.zeros((3, len(state.men.id)), np.int32)
        for layer, layer_conduct in zip(state.layers, self.conducts, strict=True):
            key = state.streams[f"acts/{layer.rules.name}"]
            _count_ties(state.men, layer.ties, layer_conduct, key, state.step, tally)
        if self.two_partners:
            _note_two_partners(state.men, tally, state.step)
        if self.only_partner:
            key = state.streams["indications"]
            _note_untested_partner(state.men, tally, self.only_partner, key, state.step, state.scratch)


@kernel
def _count_ties(men: Men, ties: Ties, conduct: Conduct, key: Key, step: int, tally: np.ndarray) -> None:
    key = split(key, step)
    for place in range(ties.count[0]):
        first, second = unsigned(ties.first[place]), unsigned(ties.second[place])
        luck = split(key, ties.id[place])
        condomless = any_condomless(conduct, men, first, second, step - ties.since[place], luck)
        for man, partner in ((first, second), (second, first)):
            tally[TIES, man] += 1
            tally[CONDOMLESS_TIES, man] += condomless
            tally[PARTNER, man] = partner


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
        neither_diagnosed = (men.diagnosed[man] | men.diagnosed[unsigned(tally[PARTNER, man])]) == 0
        found[man] = (tally[TIES, man] == 1) & (tally[CONDOMLESS_TIES, man] == 1) & neither_diagnosed
    candidates = found[: marked(found, len(men.id))]
    stale = 0
    for man in candidates:
        stale += _is_stale(men, tally[PARTNER, man], rule, step)
    key = split(key, step)
    for man in candidates:
        if rule.random_partner:
            indicated = uniform(key, men.id[man]) * len(candidates) < stale
        else:
            indicated = _is_stale(men, tally[PARTNER, man], rule, step)
        men.indicated_at[man] = step if indicated else men.indicated_at[man]
