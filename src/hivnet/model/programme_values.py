"""The study's programmes, as the rules in programmes.py need them."""

import math

import numpy as np

from hivnet.engine.blocks import Block, Floats, Integers, Longs
from hivnet.engine.draws import Key, stream
from hivnet.engine.sets import set_of
from hivnet.engine.visits import ENDLESS
from hivnet.model.conditions import Criterion
from hivnet.model.strata import Stratified, stratified
from hivnet.reading.units import Chance
from hivnet.study.conditions import parse_condition
from hivnet.study.outcomes.measures import programme_flows
from hivnet.study.schema.model import Model
from hivnet.study.schema.programmes import EVENTS, OFFERS, Partners


def numbered(model: Model) -> list[str]:
    """Those that have values come first. A man's set of them is then the number of his variant."""
    return list(dict.fromkeys([*model.with_values, *model.programmes]))


class PartnerSearch(Block):
    of: Criterion
    within: int
    layers: Integers
    """In falling order of the share found, so that a partner in two layers has the higher of the two."""
    found: Floats

    def __init__(self, model: Model, given: Partners) -> None:
        layers = list(model.network.layers)
        found = dict(sorted(given.found_in(layers).items(), key=lambda item: -item[1]))
        self.layers, self.found = np.array([*map(layers.index, found)]), np.array([*found.values()])
        self.of = Criterion(parse_condition(given.of, model.labels))
        self.within = max(model.clock.whole_steps(given.within), 1)


class ProgrammeParameters(Block):
    number: int
    key: Key
    """It follows the name, so that a programme has common random numbers in every scenario that has it."""
    first_flow: int
    who: Criterion
    by_event: bool
    is_automatic: bool
    probability: Stratified
    """Of being reached in a step, or that an event sets the programme off."""
    men: float
    """The most real men that are reached in a step, on average."""
    finds_partners: bool
    partners: PartnerSearch
    uptake: Floats
    """By offer: when a man is reached."""
    uptake_in_a_step: Floats
    """By offer: for a member."""
    has_members: bool
    places: float
    leaves_if: Criterion
    leaves_after: int
    leaves_in_a_step: float

    def __init__(self, model: Model, name: str) -> None:
        given, clock, labels = model.programmes[name], model.clock, model.labels
        self.name, self.follows_prep = name, given.follows_prep(labels)
        self.number, self.key = numbered(model).index(name), stream(f"programme/{name}")
        self.first_flow = model.flows.index(programme_flows(name)[0])
        self.who, self.by_event = Criterion(given.reachable(labels)), given.when is not None
        self.is_automatic = given.is_automatic
        if given.chance:
            self.probability = stratified(model, given.chance, clock.chance)
        else:
            self.probability = stratified(model, given.probability or dict.fromkeys(model.races, 1))
        self.men = min(clock.rate(given.men), 2**31) if given.men else math.inf
        if given.partners:
            self.finds_partners, self.partners = True, PartnerSearch(model, given.partners)
        uptakes = [given.offer.get(offer, 0) for offer in OFFERS]
        self.uptake = np.array([0 if isinstance(u, Chance) else u for u in uptakes])
        self.uptake_in_a_step = np.array([clock.chance(u) if isinstance(u, Chance) else 0 for u in uptakes])
        self.has_members, self.places = given.has_members, math.inf if given.places is None else given.places
        leaving = given.leaving(labels)
        self.leaves_if, self.leaves_at = Criterion(leaving.condition), leaving.events
        self.leaves_after = min(map(clock.whole_steps, leaving.durations), default=ENDLESS)
        self.leaves_in_a_step = 1 - math.prod(1 - clock.chance(chance) for chance in leaving.chances)


class Programmes(Block):
    each: tuple[ProgrammeParameters, ...]
    awaited: int
    """The set of the events that set off or end any. Each other field is a set of the programmes' numbers."""
    set_off_by: Longs
    ended_by: Longs
    """These two are by event."""
    with_partners: int
    with_values: int
    with_adherence: int
    """Those whose values may give other shares of the classes of adherence."""

    def __init__(self, model: Model) -> None:
        self.each = tuple(ProgrammeParameters(model, name) for name in model.programmes)
        self.set_off_by = np.array(
            [set_of(*(p.number for p in self.each if model.programmes[p.name].when == e)) for e in EVENTS]
        )
        self.ended_by = np.array([set_of(*(p.number for p in self.each if e in p.leaves_at)) for e in EVENTS])
        self.awaited = set_of(*np.flatnonzero(self.set_off_by | self.ended_by).tolist())
        self.with_partners = set_of(*(p.number for p in self.each if p.finds_partners))
        self.with_values = set_of(*range(len(model.with_values)))
        self.with_adherence = set_of(
            *(p.number for p in self.each if model.programmes[p.name].sets_adherence)
        )
