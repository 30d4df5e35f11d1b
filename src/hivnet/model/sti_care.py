"""Recovery from other STIs, then their treatment. Neither touches an infection in its first step."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed, unsigned
from hivnet.kernels.scans import Scratch, lowest_one, marked
from hivnet.model.men import Men
from hivnet.model.parameters import by_race
from hivnet.model.state import State
from hivnet.model.sti_sites import RECTUM, URETHRA, established, site_bit
from hivnet.streams import Key, split, uniform
from hivnet.study.schema.model import Model
from hivnet.study.schema.sti import Sti


@packed
class Clinic(NamedTuple):
    recovery: np.ndarray
    """By infection, and whether it is treated."""
    treatment: np.ndarray
    """By infection, whether it has symptoms, and race."""
    prep_defers: np.ndarray
    screen_every: int
    """0 if men on PrEP are not screened."""


class StiCare:
    def __init__(self, model: Model, sti: Sti) -> None:
        clock, infections = model.clock, sti.infections.values()
        screen_every = model.prep and model.prep.screen_every
        self.clinic = Clinic(
            1
            / np.maximum(
                [[clock.steps(i.duration), clock.steps(i.treated_duration)] for i in infections], 1.0
            ),
            np.array([[by_race(i.treat_asymptomatic), by_race(i.treat_symptomatic)] for i in infections]),
            np.array([infection.prep_defers_asymptomatic for infection in infections]),
            max(clock.whole_steps(screen_every), 1) if screen_every else 0,
        )

    def __call__(self, state: State) -> None:
        keys = state.streams["sti/recovery"], state.streams["sti/treatment"]
        _care(state.men, self.clinic, keys, state.step, state.scratch)


@helper
def _recover(men: Men, man: int, clinic: Clinic, key: Key) -> None:
    """One draw picks the first site to recover, so that a high one rules out all. Later sites draw afresh."""
    u, sites = uniform(key, men.id[man]), np.int64(established(men, man))
    while sites:
        site = lowest_one(sites)
        bit, sites = 1 << site, sites & (sites - 1)
        chance = clinic.recovery[
            site // 2, np.uint8((men.sti_treated[man] | men.sti_screened[man]) & bit != 0)
        ]
        if u < chance:
            for facts in (men.sti, men.sti_symptoms, men.sti_decided, men.sti_treated, men.sti_screened):
                facts[man] &= ~bit
            u = uniform(split(key, men.id[man]), bit)
        else:
            u = (u - chance) / (1 - chance)


@helper
def _treat(men: Men, man: int, clinic: Clinic, infection: int, luck: Key, screened: bool) -> None:
    """Sites that are due together, with the same symptoms, share a draw. Treating one site treats both."""
    both = (site_bit(infection, RECTUM) | site_bit(infection, URETHRA)) & men.sti[man]
    for site in (RECTUM, URETHRA):
        bit = site_bit(infection, site) & established(men, man)
        symptoms = int(men.sti_symptoms[man] & bit != 0)
        deferred = clinic.prep_defers[infection] and men.on_prep[man] and not symptoms
        if bit & ~men.sti_decided[man] and not deferred:
            men.sti_decided[man] |= bit
            if uniform(luck, 2 * infection + symptoms) < clinic.treatment[infection, symptoms, men.race[man]]:
                men.sti_treated[man] |= both
        if bit and screened:
            men.sti_screened[man] |= both
    men.sti_decided[man] |= men.sti_treated[man]


@kernel
def _care(men: Men, clinic: Clinic, keys: tuple[Key, Key], step: int, scratch: Scratch) -> None:
    recovery_key, treatment_key = split(keys[0], step), split(keys[1], step)
    highest = 2 * clinic.recovery[:, 0].sum()  # that any untreated site recovers
    for i in range(len(men.id)):
        sites, in_care = established(men, i), (men.sti_treated[i] | men.sti_screened[i] | men.on_prep[i]) != 0
        undecided = sites & ~men.sti_decided[i] != 0
        scratch.marks[i] = (sites != 0) & (in_care | undecided | (uniform(recovery_key, men.id[i]) < highest))
    for slot in scratch.found[: marked(scratch, len(men.id))]:
        man = unsigned(slot)
        screened = clinic.screen_every > 0 and men.on_prep[man] == 1
        screened = screened and (step - men.prep_changed_at[man]) % clinic.screen_every == 0
        _recover(men, man, clinic, recovery_key)
        if screened or established(men, man) & ~men.sti_decided[man]:
            for infection in range(len(clinic.recovery)):
                _treat(men, man, clinic, infection, split(treatment_key, men.id[man]), screened)
