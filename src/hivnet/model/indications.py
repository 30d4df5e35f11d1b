"""The indications that make a man eligible for PrEP.

Section 7.5 only names them. The rules are from the authors' code, unless they name another paper.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hivnet.engine.blocks import Block, Bytes
from hivnet.engine.compiling import kernel
from hivnet.engine.draws import Key, quick_key, quick_uniform, split, stream
from hivnet.engine.sequence import StepPart
from hivnet.engine.tables import announce
from hivnet.engine.vectors import rows_where
from hivnet.engine.visits import again_next_step, has_come, rule
from hivnet.model.acts import ego_and_partner
from hivnet.model.fast.act_lists import ActList, check_acts, find_acts
from hivnet.model.fast.tallies import (
    listed_in,
    men_where,
    prefetch_partners,
    tally_condomless,
    tally_contacts,
    those_where,
)
from hivnet.model.membership import note_event
from hivnet.model.men import FLAG, NEVER, Attribute, Man
from hivnet.model.periods import ROUNDING, Stretch, periods_of_step, stretch_in
from hivnet.model.process import BuiltInProcess
from hivnet.model.world import World, men_in
from hivnet.study.schema.model import Model
from hivnet.study.schema.programmes import Event

RANDOM_PARTNER = stream("random partner")


class IndicationParameters(Block):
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

process = BuiltInProcess(
    "indications",
    IndicationParameters,
    attributes={
        "began_step_on_prep": FLAG,
        "indicated_at": Attribute(np.int32, NEVER, announced=False, scanned=True),
        # This says whether the window was open when indications were last noted. Programmes alone need it.
        "indicated": Attribute(bool, scanned=True),
        "undiagnosed": TALLY,
        "lasting_partners": TALLY,
        # These cover the present period so far. No rule needs a count beyond two.
        "contacts": TALLY,
        "condomless_partners": TALLY,
        # These are the slot and the layer of the latest.
        "condomless_partner": TALLY._replace(dtype=np.int32),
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
    """These two are copied to where they can be read for all men at once."""
    man.undiagnosed, man.lasting_partners = not man.diagnosed, man.total_degree


@process.for_each_man(only_if=lambda model: model.sti and model.prep and model.prep.indications.sti_treatment)
def sti_treatment(world: World, man: Man) -> None:
    """Being under treatment for another STI is an indication (Jenness et al. 2019)."""
    if man.sti_treated:
        again_next_step(world)
        for period in periods_of_step(world):
            indicate(world, man, stretch_in(world, period))


@rule
def _disclosed_partner(world: World, layer: ActList, stretch: Stretch) -> None:
    """Any act with a partner who has disclosed that he has HIV is an indication (Jenness et al. 2019)."""
    for slot in listed_in(world, layer, stretch):
        _, man = ego_and_partner(*men_in(world, layer.partnerships[slot]))
        indicate(world, man, stretch)


@rule
def _condomless_acts(world: World, layer: ActList, stretch: Stretch) -> None:
    """They add to both men's tallies. In some layers one is an indication itself (Jenness et al. 2019)."""
    slots = listed_in(world, layer, stretch)
    tally_condomless(world, layer, slots, stretch)
    if world.indications.condomless_in[layer.partnerships.layer]:
        for slot in slots:
            for man in men_in(world, layer.partnerships[slot]):
                indicate(world, man, stretch)


@rule
def _has_two_condomless_partners(man: Man) -> bool:
    return (man.condomless_partners >= 2) & man.undiagnosed


@rule
def _two_partners(world: World, stretch: Stretch) -> None:
    """Condomless acts with two or more partners in a period are an indication."""
    for slot in men_where(world, _has_two_condomless_partners):
        indicate(world, world.men[slot], stretch)


@rule
def _has_only_one_partner_and_condomless(man: Man) -> bool:
    return (man.lasting_partners + man.contacts == 1) & (man.condomless_partners == 1) & man.undiagnosed


@rule
def _partner_is_untested(world: World, man: Man, stale_after: int) -> bool:
    """A partner who is diagnosed, or has never tested, does not count."""
    partner = world.men[man.condomless_partner]
    is_stale = (partner.last_negative_test != NEVER) & (world.step - partner.last_negative_test > stale_after)
    return is_stale & partner.undiagnosed


@rule
def _random_partner_is_untested(world: World, man: Man, given: tuple[Key, float]) -> bool:
    key, share_untested = given
    return world.men[man.condomless_partner].undiagnosed & (
        quick_uniform(key, quick_key(man.id)) < share_untested
    )


@rule
def _untested_partner(world: World, stretch: Stretch, period: int) -> None:
    """Condomless acts with an only partner are an indication, if neither man is diagnosed and the partner has
    not tested lately. By a slip, the authors took the date of the test from any such man's partner."""
    slots = prefetch_partners(world, men_where(world, _has_only_one_partner_and_condomless))
    stale_after = world.indications.stale_after
    if world.indications.random_partner:
        undiagnosed_partners = untested_partners = 0
        for slot in slots:
            undiagnosed_partners += world.men[world.men[slot].condomless_partner].undiagnosed
            untested_partners += _partner_is_untested(world, world.men[slot], stale_after)
        share_untested = untested_partners / max(undiagnosed_partners, 1)
        given = split(world.seed ^ RANDOM_PARTNER, period), share_untested
        slots = those_where(world, slots, _random_partner_is_untested, given)
    else:
        slots = those_where(world, slots, _partner_is_untested, stale_after)
    for slot in slots:
        indicate(world, world.men[slot], stretch)


@kernel
def _note_eligibility(world: World, given: IndicationParameters) -> None:
    men, marks, earliest = world.men, world.marks, world.step - given.window
    for slot in range(men.slots):
        marks[slot] = (men[slot].indicated_at >= earliest) != men[slot].indicated
    for slot in rows_where(marks, 1, men.changes.rows):
        man = men[slot]
        man.indicated = not man.indicated
        if man.indicated and not man.diagnosed:
            note_event(world, man, Event.ELIGIBILITY)


def watch_eligibility(state: Any) -> StepPart:
    """A man who is eligible already does not become so."""
    state.men.indicated[:] = state.men.indicated_at >= state.step - state.indications.window
    return StepPart(_note_eligibility, state.indications, due=())


class _Layers(Block):
    each: tuple[ActList, ...]


@kernel
def _judge_periods(world: World, layers: _Layers) -> None:
    """With weekly steps there is one period, which opens and closes within the step."""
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
                tally_contacts(world, layers.each[k].partnerships, stretch)
            _condomless_acts(world, layers.each[k], stretch)
        if stretch.closes and world.indications.two_partners:
            _two_partners(world, stretch)
        if stretch.closes and world.indications.untested_partner:
            _untested_partner(world, stretch, period)


@process.for_the_population
def judge_acts(state: Any, model: Model) -> Iterator[StepPart]:
    disclosed_in = model.prep.indications.disclosed_partner_in if model.prep else []
    lists = [ActList(state, layer.partnerships, False) for layer in state.layers]
    lists += [
        ActList(state, layer.partnerships, True) for layer in state.layers if layer.rules.name in disclosed_in
    ]
    for each in lists:
        yield StepPart(find_acts, each, check=check_acts)
    yield StepPart(_judge_periods, _Layers(each=tuple(lists)))
