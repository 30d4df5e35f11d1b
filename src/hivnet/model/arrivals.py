"""Men who reach the entry age. They have no HIV, no test and no partners (sections 5.1 and 5.2)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hivnet.engine.blocks import Block, Floats, Floats2
from hivnet.engine.compiling import kernel
from hivnet.engine.draws import category, poisson, split, stream, uniform
from hivnet.engine.sequence import StepPart
from hivnet.engine.vectors import rows_where
from hivnet.engine.visits import action, lifelong_key
from hivnet.model.membership import note_event
from hivnet.model.men import CODE, FLAG, Attribute, Care, Man
from hivnet.model.process import BuiltInProcess
from hivnet.model.strata import Stratified, StratifiedList, for_man, stratified
from hivnet.model.world import World, count
from hivnet.study.composition import shares_by_race
from hivnet.study.outcomes.measures import Flow
from hivnet.study.schema.model import Model
from hivnet.study.schema.programmes import Event

ARRIVALS, TRAITS, FIXED_ATTRIBUTES = stream("arrivals"), stream("traits"), stream("fixed attributes")


class Arrivals(Block):
    """The shares of classes are held as running sums."""

    mean: float
    entry_age: float
    races: Floats
    roles: Floats2
    risk_groups: int
    in_turn: bool
    """Contacts go as the square of the most active group's share, so noise in that share would show."""
    circumcised: Stratified
    care: StratifiedList
    genotypes: Floats2
    always_condoms: Floats

    def __init__(self, model: Model) -> None:
        population, always = model.population, model.behaviour.always_condoms
        self.mean, self.entry_age = (
            model.clock.rate(population.arrivals) * population.size,
            population.entry_age,
        )
        self.races = np.cumsum([*population.races.values()])
        self.roles = shares_by_race(model)["role"].cumsum(axis=1)
        self.risk_groups, self.in_turn = population.risk_groups, model.network.is_open
        self.circumcised = stratified(model, population.circumcised)
        care = np.zeros((*self.circumcised.shape, len(Care)))
        care[..., Care.PARTIAL_SUPPRESSION] = stratified(model, model.treatment.partial_share)
        care[..., Care.NEVER_TESTS] = stratified(model, model.testing.never)
        care[..., Care.NEVER_TREATED] = stratified(model, model.treatment.never)
        care[..., Care.FULL_SUPPRESSION] = 1 - care.sum(axis=2)
        self.care = care.cumsum(axis=2)
        names, by_race = model.transmission.genotype, (population.genotypes or {}).values()
        genotypes = [[shares[name] for name in names] for shares in by_race]
        self.genotypes = np.cumsum(genotypes or [[1.0]] * len(model.races), axis=1)
        self.always_condoms = np.cumsum(always.joint if always else [1.0])


process = BuiltInProcess(
    "arrivals",
    Arrivals,
    attributes={
        # This is a copy of `present`, in which free slots are quick to find.
        "occupied": Attribute(bool, announced=False, scanned=True),
        "entered_at": Attribute(np.int32),
        "circumcised": FLAG,
        # This is a versatile man's preference for the insertive position.
        "insertivity": Attribute(np.float32),
        "care": CODE,
        "genotype": CODE,
        "always_condoms": CODE,  # This is a set: his layers among those under behaviour.always_condoms.
    },
)


@process.prevalent_count
def population(world: World, man: Man) -> bool:
    return True


@action
def draw_fixed_attributes(world: World, man: Man) -> None:
    """These are for life, and no network depends on them (section 5.2)."""
    given, key = world.arrivals, lifelong_key(world, FIXED_ATTRIBUTES, man)
    man.circumcised = uniform(key, 0) < for_man(given.circumcised, man)
    man.insertivity = 1 - uniform(key, 1)  # It is never 0, so two of them never sum to 0.
    man.care = category(for_man(given.care, man), uniform(key, 2))
    man.genotype = category(given.genotypes[man.race], uniform(key, 3))
    man.always_condoms = category(given.always_condoms, uniform(key, 4))


@action
def enter(world: World, man: Man) -> None:
    """His race, role and risk group are drawn from the study's shares (section 5.2)."""
    given = world.arrivals
    man.present = man.occupied = True
    man.id, man.entered_at = world.next_id, world.step
    world.next_id += 1
    man.born = world.people.years - given.entry_age
    key = lifelong_key(world, TRAITS, man)
    man.race = category(given.races, uniform(key, 0))
    man.role = category(given.roles[man.race], uniform(key, 1))
    man.risk_group = man.id % given.risk_groups if given.in_turn else int(uniform(key, 2) * given.risk_groups)
    draw_fixed_attributes(world, man)
    count(world, Flow.ARRIVALS, man)
    note_event(world, man, Event.ARRIVAL)


@kernel
def _arrive(world: World, given: Arrivals) -> int:
    """Their number is Poisson (section 5.1). If too few slots are free, return it and change nothing."""
    arriving = poisson(split(world.seed ^ ARRIVALS, world.step), given.mean)
    if arriving:
        free = rows_where(world.men.occupied, 0, world.men.changes.rows)
        if len(free) < arriving:
            return arriving
        for slot in free[:arriving]:
            enter(world, world.men[slot])
    return 0


def _make_room(state: Any, given: Arrivals) -> None:
    state.resize(state.men.slots + state.men.slots // 32 + int(given.mean) + 16)


@process.for_the_population
def arrive(state: Any, model: Model) -> Iterator[StepPart]:
    state.men.occupied[:] = state.men.present
    yield StepPart(_arrive, state.arrivals, _make_room)
