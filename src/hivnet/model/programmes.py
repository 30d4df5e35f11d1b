"""Programmes: who is reached, when, and with what. docs/programmes.md states the rules.

Each takes one turn in a step, in the study's order. Members leave, men are reached, and then members take up
the offers that have a rate. An event that it causes sets it off only at its next turn, so no chain is
endless.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from hivnet.engine.blocks import Block, Bytes, Counter, Integers
from hivnet.engine.calendar import Calendar
from hivnet.engine.changes import ChangeList, take_changed
from hivnet.engine.compiling import kernel, signed
from hivnet.engine.draws import Key, split, stream, uniform
from hivnet.engine.queue import Queue, draw_rows, enter, fair_draw
from hivnet.engine.sequence import StepPart
from hivnet.engine.sets import added, has, removed
from hivnet.engine.vectors import rows_where
from hivnet.engine.visits import ENDLESS, action, draw, happens, has_come, rule, step_key
from hivnet.model.conditions import meets
from hivnet.model.fast.visiting import rule_with_subject
from hivnet.model.indications import watch_eligibility
from hivnet.model.membership import set_membership
from hivnet.model.men import Attribute, Man
from hivnet.model.offers import offer_art, offer_hiv_test, offer_prep, offer_sti_treatment
from hivnet.model.process import BuiltInProcess
from hivnet.model.programme_values import ProgrammeParameters, Programmes, numbered
from hivnet.model.strata import for_man
from hivnet.model.world import World, count
from hivnet.network.history import list_partners
from hivnet.study.outcomes.measures import ProgrammeFlow, programme_stock
from hivnet.study.schema.model import Model
from hivnet.study.schema.programmes import MOST_PROGRAMMES, OFFERS, Offer

SET_OFF, FOUND, QUEUE, QUOTA, LEAVING, PUT_OUT = map(
    stream, ("set off", "found", "queue", "quota", "leaving", "put out")
)
UPTAKE, MEMBERS_UPTAKE, PLACES = stream("uptake"), stream("uptake by members"), stream("places")
KINDS_OF_OFFER = len(OFFERS)
SET_OF_PROGRAMMES = Attribute(np.uint16)

process = BuiltInProcess(
    "programmes",
    Programmes,
    attributes={
        "member_of": SET_OF_PROGRAMMES,
        "prompted": SET_OF_PROGRAMMES,  # These are yet to act on an event of his.
        "served": SET_OF_PROGRAMMES,  # These are automatic, and have reached him since he came to meet `who`.
        "variant": Attribute(np.uint8),  # This is the part of `member_of` that decides his values.
    },
    in_burnin=False,
)
after_prep = BuiltInProcess("programmes_after_prep", in_burnin=False)


@process.prevalent_counts(lambda model: [*map(programme_stock, numbered(model))], MOST_PROGRAMMES)
def members(world: World, man: Man) -> int:
    return man.member_of


class Register(Queue):
    """What one programme knows of the men. It is worked out from their attributes, and so is never stored."""

    is_member: Bytes
    members: Counter
    named: Integers
    is_named: Bytes
    is_found: Bytes
    """These three are room for a search for partners. The last two are left blank."""

    def reset(self, changed: np.ndarray, rows: np.ndarray) -> None:
        super().reset(changed, rows)
        self.is_member, self.is_named, self.is_found = np.zeros((3, len(rows)), np.uint8)
        self.named, self.members = np.zeros(len(rows), np.int32), 0

    def as_bytes(self) -> bytes:
        return self.is_member.tobytes() + self.probability.tobytes()


class Turn(Block):
    place: int
    """Among the study's programmes."""
    register: Register
    prompted: ChangeList


@rule
def _purpose(programme: ProgrammeParameters, purpose: Key) -> Key:
    return programme.key ^ purpose


@rule
def _count(world: World, programme: ProgrammeParameters, flow: ProgrammeFlow, man: Man) -> None:
    count(world, programme.first_flow + flow, man)


@action
def _take_up(world: World, programme: ProgrammeParameters, man: Man, offer: int) -> None:
    if offer == Offer.HIV_TEST and offer_hiv_test(world, man):
        _count(world, programme, ProgrammeFlow.HIV_TESTS, man)
        if man.diagnosed:
            _count(world, programme, ProgrammeFlow.DIAGNOSES, man)
    if offer == Offer.PREP and offer_prep(world, man):
        _count(world, programme, ProgrammeFlow.PREP_STARTS, man)
    if offer == Offer.ART and offer_art(world, man):
        _count(world, programme, ProgrammeFlow.ART_STARTS, man)
    if offer == Offer.STI_SCREEN:
        _count(world, programme, ProgrammeFlow.STI_SCREENS, man)
        if offer_sti_treatment(world, man):
            _count(world, programme, ProgrammeFlow.STI_TREATMENTS, man)


@rule
def _reluctance(world: World, programme: ProgrammeParameters, man: Man, reached_at: int, offer: int) -> float:
    """He takes up the offer if this draw is below its uptake."""
    return uniform(split(split(world.seed ^ _purpose(programme, UPTAKE), reached_at), man.id), offer)


@action
def _reach(world: World, programme: ProgrammeParameters, man: Man) -> None:
    """He joins if it has members. He takes up each offer independently."""
    _count(world, programme, ProgrammeFlow.REACHED, man)
    if programme.is_automatic:
        man.served = added(man.served, programme.number)
    if programme.has_members:
        world.joined_at[programme.number, man.slot] = world.step
        set_membership(world, man, added(man.member_of, programme.number))
    for offer in range(KINDS_OF_OFFER):
        if _reluctance(world, programme, man, world.step, offer) < programme.uptake[offer]:
            _take_up(world, programme, man, offer)


@action
def _offer_again(world: World, programme: ProgrammeParameters, register: Register) -> None:
    """An automatic programme reaches a man only once. So if an uptake rises, the members who would have
    accepted at the new share do so now."""
    for offer in range(KINDS_OF_OFFER):
        before, now = world.offered[programme.number, offer], programme.uptake[offer]
        world.offered[programme.number, offer] = now
        if programme.is_automatic and now > before:
            for slot in rows_where(register.is_member, 1, register.listed):
                man, reached_at = world.men[slot], world.joined_at[programme.number, slot]
                if before <= _reluctance(world, programme, man, reached_at, offer) < now:
                    _take_up(world, programme, man, offer)


@rule
def _leaves(world: World, programme: ProgrammeParameters, man: Man) -> bool:
    """At an event he leaves at once, and not here."""
    return (
        meets(world, man, programme.leaves_if)
        or has_come(world, world.joined_at[programme.number, man.slot] + programme.leaves_after)
        or happens(world, _purpose(programme, LEAVING), man, programme.leaves_in_a_step)
    )


@rule_with_subject
def review(world: World, turn: Turn, man: Man) -> None:
    """A member may leave. Any other man can be reached if he meets `who`, but by an automatic programme only
    once until he has ceased to."""
    programme, register = world.programmes.each[turn.place], turn.register
    if has(man.member_of, programme.number) and _leaves(world, programme, man):
        set_membership(world, man, removed(man.member_of, programme.number))
    is_member = has(man.member_of, programme.number)
    register.members += signed(is_member) - register.is_member[man.slot]
    register.is_member[man.slot] = is_member
    meets_who = man.present and meets(world, man, programme.who)
    if not meets_who:
        man.served = removed(man.served, programme.number)
    can_be_reached = meets_who and not is_member and not has(man.served, programme.number)
    probability = 1.0 if programme.by_event else for_man(programme.probability, man)
    enter(register, man.slot, man.id, probability if can_be_reached else 0.0)


@rule
def _step_key(world: World, programme: ProgrammeParameters, purpose: Key) -> Key:
    return split(world.seed ^ _purpose(programme, purpose), world.step)


@rule
def _rounding(world: World, programme: ProgrammeParameters, purpose: Key) -> float:
    """One draw for the replicate. A number of men that is rounded down after adding it keeps its mean."""
    return uniform(world.seed ^ _purpose(programme, purpose), 0)


@action
def _free_places(world: World, programme: ProgrammeParameters, register: Register) -> int:
    """If a change has cut the places below the members, a fair draw of them leave."""
    places = programme.places / world.scale + _rounding(world, programme, PLACES)
    over = register.members - math.floor(min(places, ENDLESS))
    if over > 0:
        members = rows_where(register.is_member, 1, register.listed)
        for slot in fair_draw(register, members, _step_key(world, programme, PUT_OUT), over):
            set_membership(world, world.men[slot], removed(world.men[slot].member_of, programme.number))
    return max(-over, 0)


@action
def _quota(world: World, programme: ProgrammeParameters) -> int:
    """What it has not used is carried over, for up to a year."""
    if programme.men == math.inf:
        return ENDLESS
    men, owed = programme.men / world.scale, world.owed[programme.number]
    whole, fraction = divmod(_rounding(world, programme, QUOTA) if owed < 0 else owed, 1)
    world.owed[programme.number] = owed = min(whole, math.ceil(men * world.year)) + fraction + men
    return math.floor(owed)


@action
def _find_partners(world: World, programme: ProgrammeParameters, register: Register, man: Man) -> None:
    """Each of his partners is found independently, with one draw however often they have met."""
    search, key, named = programme.partners, step_key(world, _purpose(programme, FOUND), man), signed(0)
    for k in range(len(search.layers)):
        history, earlier = world.layers[search.layers[k]].history, named
        named = list_partners(
            history, world.people, man.slot, search.within, register.named, named, register.is_named
        )
        for slot in register.named[earlier:named]:
            _count(world, programme, ProgrammeFlow.PARTNERS, world.men[slot])
            register.is_found[slot] |= uniform(key, world.men[slot].id) < search.found[k]
    for slot in register.named[:named]:
        register.is_named[slot] = 0


@action
def _set_off_for(world: World, turn: Turn) -> np.ndarray:
    """The men whom the events since its last turn lead to, if they can be reached. None is listed twice."""
    programme, register = world.programmes.each[turn.place], turn.register
    for slot in take_changed(turn.prompted):
        man = world.men[slot]
        if not has(man.prompted, programme.number):
            continue
        man.prompted = removed(man.prompted, programme.number)
        if draw(world, _purpose(programme, SET_OFF), man) >= for_man(programme.probability, man):
            continue
        if not programme.finds_partners:
            register.is_found[slot] = 1
        elif meets(world, man, programme.partners.of):
            _find_partners(world, programme, register, man)
    found, kept = rows_where(register.is_found, 1, register.listed), 0
    for slot in found:
        register.is_found[slot], found[kept] = 0, slot
        kept += register.probability[slot] > 0
    return found[:kept]


@kernel
def _reach_men(world: World, turn: Turn) -> None:
    """If there are more men than its places or its quota allow, those who are reached are a fair draw."""
    programme, register = world.programmes.each[turn.place], turn.register
    _offer_again(world, programme, register)
    most = min(_free_places(world, programme, register), _quota(world, programme))
    key = _step_key(world, programme, QUEUE)
    if programme.by_event:
        reached = fair_draw(register, _set_off_for(world, turn), key, most)
    else:
        reached = draw_rows(register, key, most)
    if programme.men != math.inf:
        world.owed[programme.number] -= len(reached)
    for slot in reached:
        _reach(world, programme, world.men[slot])


@rule_with_subject
def offer_to_members(world: World, turn: Turn, man: Man) -> None:
    """From the step in which he joins."""
    programme = world.programmes.each[turn.place]
    for offer in range(KINDS_OF_OFFER if has(man.member_of, programme.number) else 0):
        purpose = split(_purpose(programme, MEMBERS_UPTAKE), offer)
        if happens(world, purpose, man, programme.uptake_in_a_step[offer]):
            _take_up(world, programme, man, offer)


def _turns(follows_prep: bool, state: Any, model: Model) -> Iterator[StepPart]:
    for place, programme in enumerate(state.programmes.each):
        if programme.follows_prep == follows_prep:
            turn = Turn(place=place, register=Register.blank(), prompted=ChangeList.blank())
            columns = {"race", "age_group", "member_of", *programme.who.columns, *programme.leaves_if.columns}
            yield review(state, turn, turn.register, columns)
            state.men.changes.watch(["prompted"], turn.prompted)
            yield StepPart(_reach_men, turn, due=())
            if programme.uptake_in_a_step.any():
                yield offer_to_members(state, turn, Calendar.blank(), {"member_of"})


@after_prep.for_the_population
def _note_eligibility(state: Any, model: Model) -> Iterator[StepPart]:
    words = (used for p in model.programmes.values() for used in p.words_used(model.labels).values())
    if any(used & {"eligible", "eligibility"} for used in words):
        yield watch_eligibility(state)


process.for_the_population(partial(_turns, False))
after_prep.for_the_population(partial(_turns, True))
