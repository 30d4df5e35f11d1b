"""Counting men by their state of health, for a study that has costs and QALYs."""

import math
from collections.abc import Sequence

import numpy as np

from hivnet.engine.blocks import Block, Floats, Integers, Integers3
from hivnet.engine.compiling import kernel, signed
from hivnet.engine.sequence import StepPart
from hivnet.engine.visits import rule
from hivnet.model.men import NEVER, Art, Man, Stage
from hivnet.model.progression import way_to_aids
from hivnet.model.state import State
from hivnet.model.world import World, age
from hivnet.study.health import COURSE, STAGES, STATES, Cascade, Tally
from hivnet.study.schema.model import Model
from hivnet.study.schema.programmes import MOST_WITH_VALUES

_PLACES, _PHASES, _IN_CASCADE = int(COURSE[1]), COURSE[2], len(Cascade)
_SUPPRESSED = int(Cascade.SUPPRESSED)


class HealthCensus(Block):
    later_bands: Floats
    record_of: Integers
    year_of: Integers
    """These two are by step that is counted."""
    men: Integers3
    """By record, race and band together, and state: the men at the end of each step, summed."""
    exits: Integers3
    """By year, race and course: the men who reach the exit age."""
    remaining: Integers3
    """By race, completed years and course: the men at the end of the evaluation."""
    variants: Integers3
    """By race and age group together, place in the cascade and variant: those men again. Place 0 is for men
    without HIV."""
    first_step: int

    def __init__(self, model: Model, tally: Tally, records: Sequence[int], began: int, year: int) -> None:
        """`began` is the state's step at the start of the run, and `year` the steps in a year."""
        self.races, steps = len(model.races), np.arange(tally.start + 1, tally.last + 1)
        self.later_bands, self.first_step = np.array(tally.ages, float), began + tally.start + 1
        record_of = np.searchsorted(records, steps)
        self.record_of = record_of - record_of[0]
        self.men = np.zeros((self.record_of[-1] + 1, self.races * (len(tally.ages) + 1), len(STATES)))
        self.year_of = np.searchsorted(tally.years(year), steps) - 1
        self.exits = np.zeros((self.year_of[-1] + 1, self.races, math.prod(COURSE)))
        self.variants = np.zeros((self.races * len(model.ages), 1 + _PLACES, 2**MOST_WITH_VALUES))
        self.remaining = np.zeros((self.races, math.floor(model.population.exit_age) + 1, math.prod(COURSE)))

    def watch(self, state: State) -> None:
        state.observers.append(StepPart(_count_by_health, self))
        state.sequences = {}

    def as_arrays(self) -> dict[str, np.ndarray]:
        """The records come last, since runs of like values compress best."""
        men = np.moveaxis(self.men.reshape(len(self.men), self.races, -1, len(STATES)), 0, -1)
        return {"men": men, "exits": self.exits, "remaining": self.remaining}


@rule
def _place_in_cascade(man: Man) -> int:
    return 1 + signed(man.art) if man.diagnosed else 0


@rule
def _state_of(man: Man) -> int:
    """His place in STATES."""
    if man.stage == Stage.UNINFECTED:
        return signed(man.on_prep)
    is_suppressed = man.art == Art.ON and man.suppressed_since != NEVER
    cascade = _SUPPRESSED if is_suppressed else _place_in_cascade(man)
    return 2 * (1 + (signed(man.stage) - 1) * _IN_CASCADE + cascade) + signed(man.on_prep)


@rule
def _course_of(world: World, man: Man) -> int:
    phase = 0 if man.stage == Stage.UNINFECTED else _PHASES - 1
    if man.stage == Stage.ACUTE or man.stage == Stage.CHRONIC:
        phase = 1 + min(int(STAGES * way_to_aids(world, man)[0] + 0.5), STAGES - 1)
    return (signed(man.care) * _PLACES + _place_in_cascade(man)) * _PHASES + phase


@kernel
def _count_by_health(world: World, census: HealthCensus) -> None:
    step = world.step - census.first_step
    if step < 0 or step >= len(census.record_of):
        return
    men, bands = census.men[census.record_of[step]], census.later_bands
    is_last, exit_age = step == len(census.record_of) - 1, world.departures.exit_age
    for slot in range(world.men.slots):
        man = world.men[slot]
        if not man.present:
            continue
        years, race = age(world, man), signed(man.race)
        stratum = race * (len(bands) + 1)
        for start in bands:
            stratum += years >= start
        men[stratum, _state_of(man)] += 1
        if is_last:
            census.remaining[
                race, min(int(years), census.remaining.shape[1] - 1), _course_of(world, man)
            ] += 1
            place = 0 if man.stage == Stage.UNINFECTED else 1 + _place_in_cascade(man)
            census.variants[race * world.flows.shape[2] + man.age_group, place, man.variant] += 1
        elif (world.step + 1) * world.years_per_step - man.born >= exit_age:
            census.exits[census.year_of[step], race, _course_of(world, man)] += 1
