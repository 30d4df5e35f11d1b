"""Passing other STIs between urethra and rectum, act by act."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed, unsigned
from hivnet.kernels.scans import Scratch, lowest_one, marked
from hivnet.model.acts import (
    FIRST_INSERTS,
    SECOND_INSERTS,
    ActCounter,
    Acts,
    ego_of,
    position_chances,
    positions,
)
from hivnet.model.conduct import Conduct
from hivnet.model.men import Men, count_event
from hivnet.model.parameters import by_race
from hivnet.model.state import State
from hivnet.model.sti_sites import ALL_RECTAL, SITES, URETHRA, established, site_bit
from hivnet.network.people import Role
from hivnet.network.ties import Ties
from hivnet.streams import Key, split, uniform
from hivnet.study.measures import FLOWS
from hivnet.study.schema.model import Model
from hivnet.study.schema.sti import Sti

FIRST_FLOW = len(FLOWS)


@packed
class Contagion(NamedTuple):
    chance: np.ndarray
    """In one act: by whether it has a condom, the insertive man's race, infection and exposed site."""
    symptomatic: np.ndarray
    """By infection and site."""
    by_ego_urethra: bool


def by_site(sti: Sti, key: str) -> np.ndarray:
    return np.array(
        [[getattr(getattr(infection, key), site) for site in SITES] for infection in sti.infections.values()]
    )


class StiTransmission:
    """Runs before HIV's, which would otherwise change who is the ego, and so the acts."""

    def __init__(self, model: Model, sti: Sti) -> None:
        self.acts, self.streams = ActCounter(model), [f"sti/{layer}" for layer in model.network.layers]
        chance, condom = by_site(sti, "transmission"), by_race(model.transmission.condom)
        weighted = np.array([np.ones_like(condom), condom])[:, :, None, None] * chance  # on the odds
        self.contagion = Contagion(
            weighted / np.maximum(weighted + 1 - chance, 1e-300),
            by_site(sti, "symptomatic"),
            sti.recipient == "by_ego_urethra",
        )

    def __call__(self, state: State) -> None:
        men, symptoms, sites = (
            state.men,
            state.streams["sti/symptoms"],
            np.empty(len(state.men.id), np.uint16),
        )
        _begin(men, sites)
        self.acts.classify(state)
        for k, layer in enumerate(state.layers):
            listed = _list_ties_at_risk(layer.ties, sites, layer.scratch)
            acts, conduct, key = (
                self.acts.count(state, k, listed),
                self.acts.conducts[k],
                state.streams[self.streams[k]],
            )
            _transmit(
                men,
                layer.ties,
                layer.scratch,
                listed,
                acts,
                conduct,
                self.contagion,
                state.flows,
                key,
                symptoms,
                state.step,
            )


@kernel
def _begin(men: Men, sites: np.ndarray) -> None:
    """`sites` holds the infections that a man's role lets him pass on."""
    for i in range(len(men.id)):
        unused = ALL_RECTAL * (men.role[i] == Role.INSERTIVE) + 2 * ALL_RECTAL * (
            men.role[i] == Role.RECEPTIVE
        )
        men.sti_new[i], sites[i] = 0, men.sti[i] & ~unused


@helper
def _passing(inserts: int, receives: int) -> int:
    """The sites that one act exposes, given the two men's infections: a rectum, or else the urethra."""
    urethra, rectum = (inserts >> 1) & ALL_RECTAL, receives & ALL_RECTAL
    return (urethra & ~rectum) | (rectum & ~urethra) << 1


@kernel
def _list_ties_at_risk(ties: Ties, sites: np.ndarray, scratch: Scratch) -> int:
    for place in range(ties.size[0]):
        scratch.marks[place] = (sites[unsigned(ties.first[place])] | sites[unsigned(ties.second[place])]) != 0
    return marked(scratch, ties.size[0])


@helper
def _recipient(men: Men, first: int, second: int, contagion: Contagion, infection: int, exposed: int) -> int:
    if not contagion.by_ego_urethra:
        return exposed
    ego = ego_of(men, first, second)
    return unsigned(first + second - ego) if established(men, ego) & site_bit(infection, URETHRA) else ego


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


@kernel
def _transmit(
    men: Men,
    ties: Ties,
    scratch: Scratch,
    listed: int,
    acts: Acts,
    conduct: Conduct,
    contagion: Contagion,
    flows: np.ndarray,
    key: Key,
    symptoms_key: Key,
    step: int,
) -> None:
    key, symptoms_key = split(key, step), split(symptoms_key, step)
    for k in range(listed):
        place = unsigned(scratch.found[k])
        first, second = unsigned(ties.first[place]), unsigned(ties.second[place])
        chances, luck = position_chances(conduct, men, first, second), split(key, ties.id[place])
        if_first = _passing(established(men, first), established(men, second))
        if_second = _passing(established(men, second), established(men, first)) << 16
        for act in range(acts.condomless[k] + acts.with_condom[k]):
            inserting, condom = positions(chances, acts.luck[k], act), np.uint8(act >= acts.condomless[k])
            exposures = if_first * (inserting & FIRST_INSERTS) + if_second * (inserting >= SECOND_INSERTS)
            while exposures:
                exposure = lowest_one(exposures)
                exposures &= exposures - 1
                inserts = unsigned(first + (np.int64(second) - first) * (exposure >> 4))
                infection, site = unsigned((exposure & 15) >> 1), unsigned(exposure & 1)
                if (
                    uniform(luck, 32 * act + exposure)
                    < contagion.chance[condom, men.race[inserts], infection, site]
                ):
                    exposed = inserts if site == URETHRA else unsigned(first + second - inserts)
                    man = _recipient(men, first, second, contagion, infection, exposed)
                    _acquire(men, man, contagion, infection, site, flows, symptoms_key)
