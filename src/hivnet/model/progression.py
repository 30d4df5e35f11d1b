"""Stage of infection and viral load (log10 copies/mL)."""

import math
from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed, unsigned
from hivnet.kernels.scans import Scratch, elapsed, marked
from hivnet.kernels.single import F
from hivnet.model.men import NEVER, Art, Care, Men, Stage
from hivnet.model.state import State
from hivnet.reading.units import Duration
from hivnet.study.schema.model import Model


@packed
class Course(NamedTuple):
    """Times are in steps, and changes of load are for one step."""

    acute_loads: np.ndarray
    """By steps since infection, to the end of the acute stage."""
    set_point: float
    aids_after: float
    aids_rise: float
    aids_load: float
    fall: float
    rebound: float
    suppressed_load: np.float32
    works_in_aids: bool
    # By class of care
    floor: np.ndarray
    wear_off_art: np.ndarray
    """The share of the way to AIDS that a treated man goes in a step off ART."""
    wear_on_art: np.ndarray


def course(model: Model) -> Course:
    hiv, treatment, clock = model.hiv, model.treatment, model.clock
    rise, fall = clock.steps(hiv.acute_rise), clock.steps(hiv.acute_fall)
    # The step in which the peak or the set point is reached still belongs to the rise or the fall.
    since = np.arange(math.ceil(round(rise + fall, 6)) + 1)
    rising = hiv.peak_load * np.minimum(since / rise, 1)
    falling = hiv.peak_load - (hiv.peak_load - hiv.set_point_load) * (since - rise) / fall
    responses = dict.fromkeys(Care, treatment.full) | {Care.PARTIAL_SUPPRESSION: treatment.partial}

    def wear(time_to_aids: Duration | None) -> float:
        return 1 / clock.steps(time_to_aids) if time_to_aids else 0.0

    return Course(
        acute_loads=np.where(since <= math.ceil(rise), rising, np.maximum(falling, 0)),
        set_point=hiv.set_point_load,
        aids_after=clock.steps(hiv.aids_after),
        aids_rise=(hiv.aids_load - hiv.set_point_load) / clock.steps(hiv.aids_rise),
        aids_load=hiv.aids_load,
        fall=clock.rate(treatment.load_fall),
        rebound=clock.rate(treatment.load_rebound),
        suppressed_load=np.float32(treatment.suppressed_load),
        works_in_aids=treatment.works_in_aids,
        floor=np.array([responses[care].load for care in Care]),
        wear_off_art=np.array([wear(responses[care].aids_off_art) for care in Care]),
        wear_on_art=np.array([wear(responses[care].aids_on_art) for care in Care]),
    )


class Progression:
    def __init__(self, model: Model) -> None:
        self.course = course(model)

    def __call__(self, state: State) -> None:
        _progress(state.men, self.course, state.step, state.scratch)


@helper
def _stage(men: Men, man: int, course: Course, since: int) -> Stage:
    if men.art[man] == Art.NEVER_TREATED:
        worn = since / course.aids_after
    else:
        on, care = men.steps_on_art[man], men.care[man]
        worn = (since - on) * course.wear_off_art[care] + on * course.wear_on_art[care]
    if worn >= 1 - 1e-9 or men.stage[man] == Stage.AIDS:
        return Stage.AIDS
    return Stage.ACUTE if since < len(course.acute_loads) else Stage.CHRONIC


@helper
def _load(men: Men, man: int, course: Course, since: int) -> float:
    load = men.viral_load[man]
    if men.stage[man] == Stage.AIDS and men.art[man] != Art.NEVER_TREATED and not course.works_in_aids:
        return min(load + course.aids_rise, course.aids_load)
    if men.art[man] == Art.ON:
        return max(load - course.fall, course.floor[men.care[man]])
    if men.stage[man] != Stage.AIDS:
        untreated = course.acute_loads[since] if men.stage[man] == Stage.ACUTE else course.set_point
        return untreated if men.art[man] == Art.NEVER_TREATED else min(load + course.rebound, untreated)
    if men.art[man] == Art.NEVER_TREATED:
        return min(course.set_point + course.aids_rise * max(since - course.aids_after, 0), course.aids_load)
    if load < course.set_point:
        return min(load + course.rebound, course.set_point)
    return min(load + course.aids_rise, course.aids_load)


@helper
def _mark_unsettled(men: Men, course: Course, step: int, marks: np.ndarray) -> None:
    """Nothing changes for a man in the chronic stage, at his lasting load and short of AIDS."""
    full, partial = Care.FULL_SUPPRESSION.value, Care.PARTIAL_SUPPRESSION.value
    if_full = F(course.floor[full]), F(course.wear_off_art[full]), F(course.wear_on_art[full])
    if_partial = F(course.floor[partial]), F(course.wear_off_art[partial]), F(course.wear_on_art[partial])
    for i in range(len(men.id)):
        floor, wear_off, wear_on = if_partial if men.care[i] == Care.PARTIAL_SUPPRESSION else if_full
        since, treated, on_art = (
            F(elapsed(step, men.infected_at[i])),
            F(men.steps_on_art[i]),
            men.art[i] == Art.ON,
        )
        worn = (since - treated) * wear_off + treated * wear_on
        worn = since * F(1 / course.aids_after) if men.art[i] == Art.NEVER_TREATED else worn
        chronic = (men.stage[i] == Stage.CHRONIC) & (since >= F(len(course.acute_loads))) & (worn < F(0.9999))
        level = men.viral_load[i] == (floor if on_art else F(course.set_point))
        counted = (on_art & (floor <= course.suppressed_load)) == (men.suppressed_since[i] != NEVER)
        marks[i] = (men.stage[i] != Stage.UNINFECTED) & ~(chronic & level & counted)


@kernel
def _progress(men: Men, course: Course, step: int, scratch: Scratch) -> None:
    _mark_unsettled(men, course, step, scratch.marks)
    for slot in scratch.found[: marked(scratch, len(men.id))]:
        man = unsigned(slot)
        since = step - men.infected_at[man]
        men.stage[man] = _stage(men, man, course, since)
        if men.stage[man] == Stage.AIDS and men.aids_at[man] == NEVER:
            men.aids_at[man] = step
        men.viral_load[man] = _load(men, man, course, since)
        suppressed = (men.art[man] == Art.ON) & (men.viral_load[man] <= course.suppressed_load)
        if suppressed != (men.suppressed_since[man] != NEVER):
            men.suppressed_since[man] = step if suppressed else NEVER
