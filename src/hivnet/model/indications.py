"""The indications that make a man eligible for PrEP.

Section 7.5 only names them. The rules are from the authors' code, unless they name another paper.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hivnet.engine.blocks import Block, Bytes
from hivnet.engine.compiling import kernel
from hivnet.engine.draws import split, stream, uniform
from hivnet.engine.sequence import Part
from hivnet.engine.tables import announce
from hivnet.engine.vectors import rows_where
from hivnet.engine.visits import action, again_next_step, has_come, rule
from hivnet.model.act_lists import ActList, check_acts, find_acts, listed
from hivnet.model.acts import acts_key, draw_acts, ego_and_partner, time_of
from hivnet.model.men import FLAG, NEVER, Attribute, Man
from hivnet.model.periods import ROUNDING, Stretch, is_whole_step, periods_of_step, stretch_in
from hivnet.model.process import Process
from hivnet.model.world import World, men_in
from hivnet.network.partnerships import Partnership, Partnerships
from hivnet.study.schema.model import Model

RANDOM_PARTNER = stream("random partner")


class Indications(Block):
    """Times are in steps."""

    period: float
    window: int
    eligible_for: float
    """The period of an indication, and the window to the nearest period."""
    two_partners: bool
    untested_partner: bool
    stale_after: int
    """A test is stale when more steps than this have passed."""
    random_partner: bool
    condomless_in: Bytes
    """By layer: whether any condomless act is an indication."""

    def __init__(self, model: Model) -> None:
        assert model.prep
        given, clock = model.prep.indications, model.clock
        self.period, self.window = clock.in_steps(given.period), clock.whole_steps(given.window)
        periods = math.floor(min(clock.steps(given.window), 2**30) / self.period + 0.5 + ROUNDING)
        self.eligible_for, self.two_partners = (periods + 1) * self.period, given.two_partners
        if untested := given.untested_partner:
            self.untested_partner, self.random_partner = True, untested.judged_on == "random_partner"
            self.stale_after = math.floor(clock.steps(untested.last_test_over))
        self.condomless_in = np.array([layer in given.condomless_in for layer in model.network.layers])


# These are read or changed for thousands of men in each step, so no change list is told.
TALLY = Attribute(np.uint8, announced=False, scanned=True)

process = Process(
    "indications",
    Indications,
    attributes={
        "began_step_on_prep": FLAG,
        "indicated_at": Attribute(np.int32, NEVER, announced=False, scanned=True),
        "undiagnosed": TALLY,
        "lasting_partners": TALLY,
        # These cover the present period so far. No rule needs a count beyond two.
        "contacts": TALLY,
        "condomless_partners": TALLY,
        "condomless_partner": Attribute(
            np.int32, announced=False, scanned=True
        ),  # This is the slot of the latest.
        "condomless_layer": TALLY,
    },
    section="prep",
)


@rule
def is_eligible(world: World, man: Man) -> bool:
    """A man who is not diagnosed is eligible until the window has passed since his last indication."""
    return not (has_come(world, man.indicated_at + world.indications.window + 1) | man.diagnosed)


@rule
def indicate(world: World, man: Man, stretch: Stretch) -> None:
    if man.indicated_at + world.indications.window < world.step:  # A renewal only puts off the lapse.
        announce(man, "indicated_at")
    man.indicated_at = max(man.indicated_at, stretch.dated)


@process.for_each_man()
def note_prep_use(world: World, man: Man) -> None:
    """Starting or stopping PrEP moves a man's condom use only from the next step."""
    man.began_step_on_prep = man.on_prep


@process.for_each_man()
def prepare_tally(world: World, man: Man) -> None:
    man.undiagnosed, man.lasting_partners = not man.diagnosed, man.total_degree


@process.for_each_man(only_if=lambda model: model.sti and model.prep and model.prep.indications.sti_treatment)
def sti_treatment(world: World, man: Man) -> None:
    """Being under treatment for another STI is an indication (Jenness et al. 2019)."""
    if man.sti_treated:
        again_next_step(world)
        for period in periods_of_step(world):
            indicate(world, man, stretch_in(world, period))


@action
def _has_act_in(world: World, partnership: Partnership, stretch: Stretch, condomless_only: bool) -> bool:
    acts, found = draw_acts(world, partnership), False
    for act in range(acts.condomless + (0 if condomless_only else acts.with_condom)):
        found = found or stretch.start <= time_of(acts.key, act) < stretch.end
    return found


@rule
def _tally_contacts(world: World, contacts: Partnerships, stretch: Stretch) -> None:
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
def _listed_in(world: World, layer: ActList, stretch: Stretch) -> np.ndarray:
    """The partnerships that have the list's kind of act in this part of the step."""
    slots, kept = listed(layer), 0
    if is_whole_step(stretch):
        return slots
    for slot in slots:
        slots[kept] = slot
        kept += _has_act_in(world, layer.partnerships[slot], stretch, not layer.after_disclosure)
    return slots[:kept]


@rule
def _disclosed_partner(world: World, layer: ActList, stretch: Stretch) -> None:
    """Any act with a partner who has disclosed that he has HIV is an indication (Jenness et al. 2019)."""
    for slot in _listed_in(world, layer, stretch):
        _, man = ego_and_partner(*men_in(world, layer.partnerships[slot]))
        indicate(world, man, stretch)


@rule
def _note_condomless_acts(world: World, layer: ActList, stretch: Stretch) -> None:
    """They add to both men's tallies. In some layers one is an indication itself (Jenness et al. 2019)."""
    is_indication = world.indications.condomless_in[layer.partnerships.layer]
    slots = _listed_in(world, layer, stretch)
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
    if is_indication:
        for slot in slots:
            for man in men_in(world, layer.partnerships[slot]):
                indicate(world, man, stretch)


@rule
def _two_partners(world: World, stretch: Stretch) -> None:
    """Condomless acts with two or more partners in a period are an indication."""
    men, marks = world.men, world.marks
    for slot in range(men.slots):
        marks[slot] = (men[slot].condomless_partners >= 2) & men[slot].undiagnosed
    for slot in rows_where(marks, 1, men.changes.rows):
        indicate(world, men[slot], stretch)


@rule
def _in_one_condomless_partnership(world: World) -> np.ndarray:
    """The men who had one partner in the period and a condomless act with him, where neither is diagnosed."""
    men, marks = world.men, world.marks
    for slot in range(men.slots):
        man = men[slot]
        marks[slot] = (
            (man.lasting_partners + man.contacts == 1) & (man.condomless_partners == 1) & man.undiagnosed
        )
    slots, kept = rows_where(marks, 1, men.changes.rows), 0
    for slot in slots:
        slots[kept] = slot
        kept += men[men[slot].condomless_partner].undiagnosed
    return slots[:kept]


@rule
def _has_untested_partner(world: World, man: Man) -> bool:
    """A partner who has never tested does not count."""
    tested_at = world.men[man.condomless_partner].last_negative_test
    return (tested_at != NEVER) & (world.step - tested_at > world.indications.stale_after)


@rule
def _untested_partner(world: World, stretch: Stretch, period: int) -> None:
    """Condomless acts with an only partner who has not tested lately are an indication. By a slip,
    the authors took the date of the test from any such man's partner, which is `random_partner`."""
    slots, untested, chosen = _in_one_condomless_partnership(world), 0, 0
    for slot in slots:
        untested += _has_untested_partner(world, world.men[slot])
    share, key = untested / max(len(slots), 1), split(world.seed ^ RANDOM_PARTNER, period)
    for slot in slots:
        slots[chosen], man = slot, world.men[slot]
        chosen += (
            uniform(key, man.id) < share
            if world.indications.random_partner
            else _has_untested_partner(world, man)
        )
    for slot in slots[:chosen]:
        indicate(world, world.men[slot], stretch)


class _Layers(Block):
    each: tuple[ActList, ...]


@kernel
def _judge_periods(world: World, layers: _Layers) -> None:
    for period in periods_of_step(world):
        stretch = stretch_in(world, period)
        if stretch.opens:
            world.men.contacts[:] = 0
            world.men.condomless_partners[:] = 0
        for k in range(len(layers.each)):
            if layers.each[k].after_disclosure:
                _disclosed_partner(world, layers.each[k], stretch)
                continue
            if not layers.each[k].partnerships.lasting:
                _tally_contacts(world, layers.each[k].partnerships, stretch)
            _note_condomless_acts(world, layers.each[k], stretch)
        if stretch.closes and world.indications.two_partners:
            _two_partners(world, stretch)
        if stretch.closes and world.indications.untested_partner:
            _untested_partner(world, stretch, period)


@process.for_the_population
def judge_acts(state: Any, model: Model) -> Iterator[Part]:
    disclosed_in = model.prep.indications.disclosed_partner_in if model.prep else []
    lists = [ActList(state, layer.partnerships, False) for layer in state.layers]
    lists += [
        ActList(state, layer.partnerships, True) for layer in state.layers if layer.rules.name in disclosed_in
    ]
    for each in lists:
        yield Part(find_acts, each, check=check_acts)
    yield Part(_judge_periods, _Layers(each=tuple(lists)))
