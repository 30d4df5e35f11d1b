"""Deaths, and leaving at the exit age (sections 5.3 and 7.4)."""

import math

import numpy as np

from hivnet.engine.blocks import Block, Floats, Floats2
from hivnet.engine.draws import stream
from hivnet.engine.tables import erase
from hivnet.engine.visits import action, happens, has_reached, rebased, rule
from hivnet.model.ageing import band_of_age, is_aged
from hivnet.model.men import BASE, LOAD_ROUNDING, NEVER, PACE, ROUNDING, UNSET, Man
from hivnet.model.process import BuiltInProcess
from hivnet.model.progression import aids
from hivnet.model.strata import parameters_for
from hivnet.model.world import World, count
from hivnet.network.dissolution import end_partnerships_of
from hivnet.study.outcomes.measures import Flow
from hivnet.study.schema.model import Model

DEATH, AIDS_DEATH = stream("death"), stream("death of AIDS")


class Departures(Block):
    exit_age: float
    later_bands: Floats
    """The first age of each band of the life table after the youngest."""
    mortality: Floats2
    """The probability of death from other causes in a step, by band and race."""
    aids_mortality: float
    progress_in_aids: float
    """The share of a fixed survival time that passes in a step."""
    fatal_load: float

    def __init__(self, model: Model) -> None:
        population, hiv, clock = model.population, model.hiv, model.clock
        self.exit_age = population.exit_age
        self.later_bands = np.array(population.first_ages(population.mortality, "mortality")[1:])
        self.mortality = np.array(
            [[*map(clock.chance, band.values())] for band in population.mortality.values()]
        )
        self.aids_mortality = clock.chance(hiv.aids_death)
        self.progress_in_aids = 1 / max(clock.whole_steps(hiv.aids_survival), 1) if hiv.aids_survival else 0
        self.fatal_load = hiv.aids_load - LOAD_ROUNDING if hiv.aids_load_is_fatal else math.inf


process = BuiltInProcess("departures", Departures, attributes={"survival_base": BASE, "survival_pace": PACE})


@action
def depart(world: World, man: Man) -> None:
    """His partnerships end with him."""
    count(world, Flow.DEPARTURES, man)
    for k in range(len(world.layers)):
        end_partnerships_of(man.slot, world.layers[k].endings, world.layers[k].partnerships, world.people)
    erase(man)


@process.for_each_man()
def leave_or_die(world: World, man: Man) -> None:
    """A man leaves at the exit age, or dies at the rate for his age and race (section 5.3)."""
    given = parameters_for(world, man).departures
    mortality = given.mortality[band_of_age(world, man, given.later_bands), man.race]
    if is_aged(world, man, given.exit_age) or happens(world, DEATH, man, mortality):
        depart(world, man)


@rule
def _has_outlived_aids(world: World, man: Man) -> bool:
    pace = parameters_for(world, man).departures.progress_in_aids
    if man.survival_pace != UNSET:
        man.survival_base = rebased(world, man.survival_base, man.survival_pace, pace)
    else:
        man.survival_base = -pace * (world.step - 1 if man.aids_at == NEVER else man.aids_at)
    man.survival_pace = pace
    return has_reached(world, man.survival_base + pace * world.step, 1 - ROUNDING, pace)


@process.for_each_man(among=aids)
def die_of_aids(world: World, man: Man) -> None:
    """A man with AIDS dies at random (section 7.4). A study may add a fatal load or a survival time."""
    given = parameters_for(world, man).departures
    if (
        man.viral_load >= given.fatal_load
        or _has_outlived_aids(world, man)
        or happens(world, AIDS_DEATH, man, given.aids_mortality)
    ):
        count(world, Flow.AIDS_DEATHS, man)
        depart(world, man)
