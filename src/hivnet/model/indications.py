"""Noting the steps in which a man's acts make him eligible for PrEP."""

import math
from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, unsigned
from hivnet.model.acts import condomless_ties, conduct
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
            _count_ties(
                layer.ties, condomless_ties(layer_conduct, state.men, layer.ties, key, state.step), tally
            )
        if self.two_partners:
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
