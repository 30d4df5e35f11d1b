"""Tallying each man's partners and acts in a period, for the rules in indications.py to read."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hivnet.engine.tables import fetch
from hivnet.engine.vectors import rows_where
from hivnet.engine.visits import action, rule
from hivnet.model.acts import acts_key, draw_acts, time_of
from hivnet.model.fast.act_lists import ActList, listed
from hivnet.model.men import Man
from hivnet.model.periods import Stretch, is_whole_step
from hivnet.model.world import World, men_in
from hivnet.network.partnerships import Partnership, Partnerships


@action
def _has_act_in(world: World, partnership: Partnership, stretch: Stretch, condomless_only: bool) -> bool:
    acts, found = draw_acts(world, partnership), False
    for act in range(acts.condomless + (0 if condomless_only else acts.with_condom)):
        found = found or stretch.start <= time_of(acts.key, act) < stretch.end
    return found


@rule
def tally_contacts(world: World, contacts: Partnerships, stretch: Stretch) -> None:
    """A one-time contact counts as a partner in the period in which it takes place."""
    for slot in range(contacts.extent):
        contact = contacts[slot]
        if is_whole_step(stretch) or stretch.start <= time_of(acts_key(world, contact), 0) < stretch.end:
            for man in men_in(world, contact):
                man.contacts = min(man.contacts + 1, 2)


@rule
def _tally_condomless_partner(man: Man, partner: Man) -> None:
    man.condomless_partners, man.condomless_partner = min(man.condomless_partners + 1, 2), partner.slot


@rule
def _tally_if_another(man: Man, partner: Man, layer: int) -> None:
    """In a period of several steps, acts with one partner may be met more than once."""
    if (
        man.condomless_partners == 0
        or man.condomless_partner != partner.slot
        or man.condomless_layer != layer
    ):
        _tally_condomless_partner(man, partner)
        man.condomless_layer = layer


@rule
def listed_in(world: World, layer: ActList, stretch: Stretch) -> np.ndarray:
    """The partnerships that have the list's kind of act in this part of the step."""
    slots, kept = listed(layer), 0
    if is_whole_step(stretch):
        return slots
    for slot in slots:
        slots[kept] = slot
        kept += _has_act_in(world, layer.partnerships[slot], stretch, not layer.after_disclosure)
    return slots[:kept]


@rule
def tally_condomless(world: World, layer: ActList, slots: np.ndarray, stretch: Stretch) -> None:
    """Of these partnerships, which have a condomless act."""
    if stretch.opens and stretch.closes:
        for slot in slots:
            first, second = men_in(world, layer.partnerships[slot])
            _tally_condomless_partner(first, second)
            _tally_condomless_partner(second, first)
    else:
        for slot in slots:
            first, second = men_in(world, layer.partnerships[slot])
            _tally_if_another(first, second, layer.partnerships.layer)
            _tally_if_another(second, first, layer.partnerships.layer)


@rule
def men_where(world: World, holds: Callable[[Man], bool]) -> np.ndarray:
    """The slots of the men for whom a rule holds. It is quick if the rule reads only scanned attributes."""
    men, marks = world.men, world.marks
    for slot in range(men.slots):
        marks[slot] = holds(men[slot])
    return rows_where(marks, 1, men.changes.rows)


@rule
def prefetch_partners(world: World, slots: np.ndarray) -> np.ndarray:
    """The same men. Their latest condomless partners' rows begin to come into the cache."""
    for slot in slots:
        fetch(world.men[world.men[slot].condomless_partner], 1)
        fetch(world.men[slot], 1)
    return slots


@rule
def those_where(world: World, slots: np.ndarray, holds: Callable[..., bool], given: Any) -> np.ndarray:
    """Those of these men for whom `holds(world, man, given)`. The list and `world.marks` are overwritten."""
    kept = np.uint64(0)
    for k in range(len(slots)):
        world.marks[k] = holds(world, world.men[slots[k]], given)
    for k in range(len(slots)):
        slots[kept] = slots[k]
        kept += world.marks[k]
    return slots[:kept]
