"""The natural history of HIV: its stage, and the viral load in log10 copies/mL (sections 6, 7.3 and 7.4)."""

import math

import numpy as np

from hivnet.engine.blocks import Block, Floats
from hivnet.engine.visits import again_next_step, has_come, has_reached, rebased, rule
from hivnet.model.men import BASE, CODE, NEVER, PACE, ROUNDING, STEP, UNSET, Art, Attribute, Care, Man, Stage
from hivnet.model.process import BuiltInProcess
from hivnet.model.strata import parameters_for
from hivnet.model.treatment import time_on_art
from hivnet.model.world import World
from hivnet.reading.units import Duration
from hivnet.study.schema.model import Model


class NaturalHistory(Block):
    """Times are in steps, and changes of load are for one step."""

    acute_loads: Floats
    """By steps since infection, to the end of the acute stage."""
    set_point: float
    aids_after: float
    aids_rise: float
    aids_load: float
    fall: float
    rebound: float
    suppressed_load: float
    durable_after: int
    # These three are by class of care.
    lowest_load: Floats
    progress_off_art: Floats
    """The share of the way to AIDS that a man who has been treated goes in a step off ART."""
    progress_on_art: Floats

    def __init__(self, model: Model) -> None:
        hiv, treatment, clock = model.hiv, model.treatment, model.clock
        rise, fall = clock.steps(hiv.acute_rise), clock.steps(hiv.acute_fall)
        # The step in which the peak or the set point is reached still belongs to the rise or the fall.
        since = np.arange(math.ceil(round(rise + fall, 6)) + 1)
        rising = hiv.peak_load * np.minimum(since / rise, 1)
        falling = hiv.peak_load - (hiv.peak_load - hiv.set_point_load) * (since - rise) / fall
        self.acute_loads = np.where(since <= math.ceil(rise), rising, np.maximum(falling, 0))
        self.set_point, self.aids_load = float(np.float32(hiv.set_point_load)), hiv.aids_load
        self.aids_after = clock.steps(hiv.aids_after)
        self.aids_rise = (hiv.aids_load - hiv.set_point_load) / clock.steps(hiv.aids_rise)
        self.fall, self.rebound = clock.rate(treatment.load_fall), clock.rate(treatment.load_rebound)
        # Loads are kept in single precision, so those that they are compared with are rounded alike.
        self.suppressed_load = float(np.float32(treatment.suppressed_load))
        self.durable_after = clock.whole_steps(treatment.durable_after)

        def in_a_step(time_to_aids: Duration | None) -> float:
            return 1 / clock.steps(time_to_aids) if time_to_aids else 0.0

        responses = [
            treatment.partial if care == Care.PARTIAL_SUPPRESSION else treatment.full for care in Care
        ]
        self.lowest_load = np.array([response.load for response in responses])
        self.progress_off_art = np.array([in_a_step(response.aids_off_art) for response in responses])
        self.progress_on_art = np.array([in_a_step(response.aids_on_art) for response in responses])


process = BuiltInProcess(
    "progression",
    NaturalHistory,
    attributes={
        "stage": CODE,
        "infected_at": STEP,
        "aids_at": STEP,
        "viral_load": Attribute(np.float32),
        "suppressed_since": STEP,  # It is NEVER unless he is suppressed on ART now.
        # These give his way to AIDS if he is never treated, and if he ever is.
        "untreated_base": BASE,
        "untreated_pace": PACE,
        "treated_base": BASE,
        "treated_pace": PACE,
    },
)


@process.prevalent_count
def infected(world: World, man: Man) -> bool:
    return man.stage != Stage.UNINFECTED


@process.prevalent_count
def acute(world: World, man: Man) -> bool:
    return man.stage == Stage.ACUTE


@process.prevalent_count
def aids(world: World, man: Man) -> bool:
    return man.stage == Stage.AIDS


@process.prevalent_count
def suppressed(world: World, man: Man) -> bool:
    return man.suppressed_since != NEVER


@process.prevalent_count
def durably_suppressed(world: World, man: Man) -> bool:
    """The step in which he became suppressed counts towards the time."""
    return suppressed(world, man) and has_come(
        world, man.suppressed_since + world.progression.durable_after - 1
    )


@rule
def _set_paces(world: World, man: Man) -> None:
    """A man who was never treated reaches AIDS after a fixed time (section 6). For one who has been, the
    steps off ART and on it count at their own rates, from infection (section 7.4)."""
    given = parameters_for(world, man).progression
    off_art, on_art = given.progress_off_art[man.care], given.progress_on_art[man.care]
    untreated, treated = 1 / given.aids_after, on_art if man.art == Art.ON else off_art
    if man.treated_pace == UNSET:  # He has just been infected, or has been seeded with a history.
        since, on = world.step - man.infected_at, time_on_art(world, man)
        man.untreated_base = -untreated * man.infected_at
        man.treated_base = (since - on) * off_art + on * on_art - treated * world.step
    else:
        man.untreated_base = rebased(world, man.untreated_base, man.untreated_pace, untreated)
        man.treated_base = rebased(world, man.treated_base, man.treated_pace, treated)
    man.untreated_pace, man.treated_pace = untreated, treated


@rule
def way_to_aids(world: World, man: Man) -> tuple[float, float]:
    """The share of it that he has gone, and the share that he goes in a step."""
    if man.art == Art.NEVER_TREATED:
        return max(man.untreated_base + man.untreated_pace * world.step, 0), man.untreated_pace
    return max(man.treated_base + man.treated_pace * world.step, 0), man.treated_pace


@rule
def _next_stage(world: World, man: Man) -> None:
    """No stage is ever reversed (section 7.4)."""
    given = parameters_for(world, man).progression
    _set_paces(world, man)
    gone, pace = way_to_aids(world, man)
    if has_reached(world, gone, 1 - ROUNDING, pace):
        man.stage, man.aids_at = Stage.AIDS, world.step
        if man.art == Art.NEVER_TREATED:  # His load rises from the moment of onset, which is between steps.
            man.viral_load = given.set_point + given.aids_rise * (max(gone - 1, 0) / pace - 1)
    elif man.stage == Stage.ACUTE and has_come(world, man.infected_at + len(given.acute_loads)):
        man.stage = Stage.CHRONIC


@rule
def _load_before_aids(world: World, man: Man) -> float:
    """Without ART, it rises to a peak and falls to the set point (section 6)."""
    given = parameters_for(world, man).progression
    if man.stage == Stage.CHRONIC:
        return given.set_point
    again_next_step(world)
    return given.acute_loads[world.step - man.infected_at]


@rule
def _next_load(world: World, man: Man) -> float:
    """On ART it falls to the lowest for his class. After he stops it rebounds (section 7.3)."""
    given, load, in_aids = parameters_for(world, man).progression, man.viral_load, man.stage == Stage.AIDS
    rising_in_aids = min(load + given.aids_rise, given.aids_load)
    if man.art == Art.NEVER_TREATED:
        return rising_in_aids if in_aids else _load_before_aids(world, man)
    if in_aids and not parameters_for(world, man).treatment.works_in_aids:
        return rising_in_aids
    if man.art == Art.ON:
        return max(load - given.fall, given.lowest_load[man.care])
    if not in_aids:
        return min(load + given.rebound, _load_before_aids(world, man))
    return min(load + given.rebound, given.set_point) if load < given.set_point else rising_in_aids


@process.for_each_man()
def progress(world: World, man: Man) -> None:
    """The stage moves on first, and then the load.

    A load that has changed brings the man back in the next step, so it moves until it settles.
    """
    given = parameters_for(world, man).progression
    if man.stage == Stage.UNINFECTED:
        return
    if man.stage != Stage.AIDS:
        _next_stage(world, man)
    man.viral_load = _next_load(world, man)
    if man.art != Art.ON or man.viral_load > given.suppressed_load:
        man.suppressed_since = NEVER
    elif man.suppressed_since == NEVER:
        man.suppressed_since = world.step
