"""Passing other STIs between urethra and rectum, act by act."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, unsigned
from hivnet.model.acts import Conduct, Occasion, Pair, act_counts, conduct, occasion, pair_at, positions
from hivnet.model.men import Men, count_event
from hivnet.model.parameters import by_race
from hivnet.model.state import State
from hivnet.model.sti_sites import RECTUM, SITES, URETHRA, established, site_bit
from hivnet.network.ties import Ties
from hivnet.streams import Key, marked, split, uniform
from hivnet.study.measures import FLOWS
from hivnet.study.schema.model import Model
from hivnet.study.schema.sti import Sti

FIRST_FLOW = len(FLOWS)


class Contagion(NamedTuple):
    # By infection and exposed site
    chance: np.ndarray
    symptomatic: np.ndarray
    condom: np.ndarray
    """On the odds, by the insertive man's race."""
    by_ego_urethra: bool


def by_site(sti: Sti, key: str) -> np.ndarray:
    return np.array(
        [[getattr(getattr(infection, key), site) for site in SITES] for infection in sti.infections.values()]
    )


class StiTransmission:
    """Runs before HIV's, which would otherwise change who is the ego, and so the acts."""

    def __init__(self, model: Model, sti: Sti) -> None:
        self.conducts = [conduct(model, layer) for layer in model.network.layers]
        condom, misplaced = by_race(model.transmission.condom), sti.recipient == "by_ego_urethra"
        self.contagion = Contagion(
            by_site(sti, "transmission"), by_site(sti, "symptomatic"), condom, misplaced
        )

    def __call__(self, state: State) -> None:
        state.men.sti_new[:] = 0
        for layer, layer_conduct in zip(state.layers, self.conducts, strict=True):
            name = layer.rules.name
            keys, now = (state.streams[f"sti/{name}"], state.streams["sti/symptoms"]), occasion(state, name)
            _transmit(
                state.men, layer.ties, layer_conduct, self.contagion, state.flows, keys, now, layer.scratch[0]
            )


@helper
def _recipient(men: Men, pair: Pair, contagion: Contagion, infection: int, exposed: int) -> int:
    if not contagion.by_ego_urethra:
        return exposed
    in_urethra = established(men, pair.ego) & site_bit(infection, URETHRA)
    return unsigned(pair.first + pair.second - pair.ego) if in_urethra else pair.ego


@helper
def _acquire(
    men: Men, man: int, contagion: Contagion, infection: int, site: int, flows: np.ndarray, key: Key
) -> None:
    bit = site_bit(infection, site)
    if not men.sti[man] & bit:
        men.sti[man] |= bit
        men.sti_new[man] |= bit
        if uniform(split(key, men.id[man]), bit) < contagion.symptomatic[infection, site]:
            men.sti_symptoms[man] |= bit
        count_event(flows, FIRST_FLOW + infection, men, man)


@helper
def _expose(
    men: Men,
    pair: Pair,
    contagion: Contagion,
    inserts: int,
    condom: bool,
    flows: np.ndarray,
    luck: Key,
    symptoms_key: Key,
) -> None:
    """One man's urethra and the other's rectum, in one act."""
    receives = unsigned(pair.first + pair.second - inserts)
    for infection in range(len(contagion.chance)):
        in_urethra = established(men, inserts) & site_bit(infection, URETHRA) != 0
        in_rectum = established(men, receives) & site_bit(infection, RECTUM) != 0
        if in_urethra != in_rectum:
            site, exposed = (RECTUM, receives) if in_urethra else (URETHRA, inserts)
            chance = contagion.chance[infection, site]
            weighted = chance * (contagion.condom[men.race[inserts]] if condom else 1.0)
            if uniform(luck, infection) * (weighted + 1 - chance) < weighted:
                man = _recipient(men, pair, contagion, infection, exposed)
                _acquire(men, man, contagion, infection, site, flows, symptoms_key)


@kernel
def _transmit(
    men: Men,
    ties: Ties,
    conduct: Conduct,
    contagion: Contagion,
    flows: np.ndarray,
    keys: tuple[Key, Key],
    now: Occasion,
    found: np.ndarray,
) -> None:
    key, symptoms_key = split(keys[0], now.step), split(keys[1], now.step)
    for place in range(ties.size[0]):
        found[place] = (men.sti[unsigned(ties.first[place])] | men.sti[unsigned(ties.second[place])]) != 0
    for place in found[: marked(found, ties.size[0])]:
        pair = pair_at(conduct, men, ties, place, now)
        condomless, with_condom = act_counts(conduct, men, pair)
        for act in range(condomless + with_condom):
            inserting = positions(conduct, men, pair, act)
            for side, man in enumerate((pair.first, pair.second)):
                if inserting[side]:
                    luck = split(split(key, ties.id[place]), 2 * act + side)
                    _expose(men, pair, contagion, man, act >= condomless, flows, luck, symptoms_key)
