"""Passing other STIs between urethra and rectum, act by act (Jenness et al. 2019).

This comes before HIV's transmission, which would otherwise change who is the ego, and so the acts.
"""

import numpy as np

from hivnet.engine.blocks import Block, Floats, Floats2
from hivnet.engine.draws import Key, split, stream, uniform
from hivnet.engine.sets import EMPTY, added, has
from hivnet.engine.tables import swapped_if
from hivnet.engine.visits import action, again_next_step, draw, happens, rule, step_key
from hivnet.model.acts import can_insert, draw_acts, ego_and_partner, positions
from hivnet.model.men import Man
from hivnet.model.process import BuiltInProcess
from hivnet.model.sti_sites import (
    MOST_INFECTIONS,
    RECTUM,
    SET_OF_SITES,
    SITES,
    URETHRA,
    by_site,
    has_established,
    site_of,
)
from hivnet.model.strata import Stratified, for_man, parameters_for, stratified
from hivnet.model.world import World, count, in_layer, men_in
from hivnet.network.partnerships import Partnership
from hivnet.network.people import Role
from hivnet.study.schema.model import Model

TRANSMISSION, SYMPTOMS = stream("STI transmission"), stream("STI symptoms")
IMPORTED, IMPORTED_SITE = stream("imported STI"), stream("site of an imported STI")


class Contagion(Block):
    infections: int
    probability: Floats2
    """In one act without a condom, by infection and exposed organ."""
    condom: Stratified
    """It multiplies the odds, and is that of the insertive man."""
    imported: Floats
    """The probability in a step, by infection."""
    symptomatic: Floats2
    by_ego_urethra: bool
    first_flow: int
    """The incident counts of the infections follow each other from this one."""

    def __init__(self, model: Model) -> None:
        assert model.sti
        self.infections, self.probability = len(model.infections), by_site(model.sti, "transmission")
        self.condom = stratified(model, model.transmission.condom)
        imported = (infection.imported for infection in model.sti.infections.values())
        self.imported = np.array([model.clock.chance(given) if given else 0.0 for given in imported])
        self.symptomatic = by_site(model.sti, "symptomatic")
        self.by_ego_urethra = model.sti.recipient == "by_ego_urethra"
        self.first_flow = model.flows.index(f"new_{model.infections[0]}")


process = BuiltInProcess(
    "sti_transmission",
    Contagion,
    attributes={
        "sti": SET_OF_SITES._replace(front=True),
        "sti_new": SET_OF_SITES._replace(front=True),
        "sti_symptoms": SET_OF_SITES,
    },
    section="sti",
)


@process.prevalent_counts(
    lambda model: [name for name in model.infections for _ in SITES], len(SITES) * MOST_INFECTIONS
)
def infected_sites(world: World, man: Man) -> int:
    """Each site counts towards its infection."""
    return man.sti


@process.for_each_man()
def establish(world: World, man: Man) -> None:
    """The last step's infections are no longer new."""
    if man.sti_new:
        man.sti_new = EMPTY


@rule
def _is_exposure(insertive: Man, receptive: Man, infection: int) -> bool:
    """An act exposes a man if one of the two organs in it is infected and the other is not."""
    return has_established(insertive, infection, URETHRA) != has_established(receptive, infection, RECTUM)


@action
def _acquire(world: World, man: Man, infection: int, organ: int) -> None:
    """Whether it has symptoms is drawn at once."""
    given, site = parameters_for(world, man).sti_transmission, site_of(infection, organ)
    if not has(man.sti, site):
        man.sti, man.sti_new = added(man.sti, site), added(man.sti_new, site)
        if uniform(step_key(world, SYMPTOMS, man), site) < given.symptomatic[infection, organ]:
            man.sti_symptoms = added(man.sti_symptoms, site)
        count(world, given.first_flow + infection, man)


def _any_imported(model: Model) -> bool:
    return bool(model.sti and any(infection.imported for infection in model.sti.infections.values()))


@process.for_each_man(only_if=_any_imported)
def acquire_elsewhere(world: World, man: Man) -> None:
    """It infects the site that his role exposes, or for a versatile man either one."""
    given = parameters_for(world, man).sti_transmission
    for infection in range(given.infections):
        if happens(world, split(IMPORTED, infection), man, given.imported[infection]):
            either = draw(world, split(IMPORTED_SITE, infection), man) < 0.5
            is_rectal = man.role == Role.RECEPTIVE or (man.role == Role.VERSATILE and either)
            _acquire(world, man, infection, RECTUM if is_rectal else URETHRA)


@action
def _authors_recipient(world: World, partnership: Partnership, infection: int) -> Man:
    """In the authors' code the ego's urethra decides who is infected, whoever was exposed."""
    ego, partner = ego_and_partner(*men_in(world, partnership))
    return partner if has_established(ego, infection, URETHRA) else ego


@rule
def sti_probability(world: World, man: Man, infection: int, organ: int) -> float:
    """That one act without a condom infects him, if it exposes this organ."""
    probability = parameters_for(world, man).sti_transmission.probability[infection, organ]
    if len(world.sti_susceptibility):
        return min(probability * world.sti_susceptibility[infection, man.slot], 1.0)
    return probability


@rule
def _expose(
    world: World, partnership: Partnership, insertive: Man, receptive: Man, condom: bool, key: Key
) -> None:
    given = world.sti_transmission
    for infection in range(given.infections):
        if _is_exposure(insertive, receptive, infection):
            from_urethra = has_established(insertive, infection, URETHRA)
            exposed, organ = (receptive, RECTUM) if from_urethra else (insertive, URETHRA)
            man = _authors_recipient(world, partnership, infection) if given.by_ego_urethra else exposed
            weighted = unprotected = sti_probability(world, man, infection, organ)
            if condom:
                weighted *= for_man(parameters_for(world, insertive).sti_transmission.condom, insertive)
            if (
                uniform(key, infection) * (weighted + 1 - unprotected) < weighted
            ):  # The condom acts on the odds.
                _acquire(world, man, infection, organ)


@process.for_each_partnership()
def transmit_stis(world: World, partnership: Partnership) -> None:
    """Each exposure in each act infects independently."""
    (first, second), at_risk = men_in(world, partnership), False
    if first.sti == EMPTY and second.sti == EMPTY:
        return
    for infection in range(world.sti_transmission.infections):
        at_risk |= can_insert(first, second) & _is_exposure(first, second, infection)
        at_risk |= can_insert(second, first) & _is_exposure(second, first, infection)
    if not at_risk:
        return
    again_next_step(world)
    acts, key = (
        draw_acts(world, partnership),
        step_key(world, in_layer(TRANSMISSION, partnership), partnership),
    )
    for act in range(acts.condomless + acts.with_condom):
        first_inserts, second_inserts = positions(world, first, second, acts, act)
        insertive, receptive = swapped_if(not first_inserts, first, second)
        for turn in range(first_inserts + second_inserts):
            _expose(
                world, partnership, insertive, receptive, act >= acts.condomless, split(key, 2 * act + turn)
            )
            insertive, receptive = receptive, insertive
