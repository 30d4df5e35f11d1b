"""Deaths, and leaving at the exit age."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed
from hivnet.kernels.scans import Scratch, elapsed, marked
from hivnet.model.men import NEVER, Men, Stage, count_event
from hivnet.model.parameters import chance_by_race
from hivnet.model.state import State
from hivnet.streams import Key, split, uniform
from hivnet.study.measures import Flow
from hivnet.study.schema.model import Model
from hivnet.study.schema.population import OLDEST


@packed
class Mortality(NamedTuple):
    background: np.ndarray
    """In a step, by completed years of age and race."""
    aids: float
    highest: float
    exit_age: np.float32
    fatal_load: np.float32
    aids_survival: int


class Departures:
    def __init__(self, model: Model) -> None:
        population, clock = model.population, model.clock
        bands = np.array([chance_by_race(chances, clock) for chances in population.mortality.values()])
        starts = population.first_ages(population.mortality, "mortality")
        background = bands[np.searchsorted(starts[1:], np.arange(OLDEST + 1), side="right")]
        aids = clock.chance(model.hiv.aids_death)
        # Just short of it, for a load that gets there by single-precision steps.
        fatal_load = np.float32(model.hiv.aids_load - 1e-3 if model.hiv.aids_load_is_fatal else np.inf)
        highest, exit_age = float(bands.max() + aids), np.float32(population.exit_age)
        survival = clock.whole_steps(model.hiv.aids_survival) if model.hiv.aids_survival else -NEVER
        self.mortality = Mortality(background, aids, highest, exit_age, fatal_load, survival)

    def __call__(self, state: State) -> None:
        key = state.streams["departures"]
        if leaving := _find_leavers(state.men, self.mortality, state.flows, key, state.step, state.scratch):
            state.remove(state.scratch.found[:leaving])


@helper
def _is_dying(men: Men, man: int, mortality: Mortality, step: int) -> bool:
    outlived = (men.aids_at[man] != NEVER) & (
        elapsed(step, men.aids_at[man]) >= np.int32(mortality.aids_survival)
    )
    return outlived | (men.viral_load[man] >= mortality.fatal_load)


@kernel
def _find_leavers(
    men: Men, mortality: Mortality, flows: np.ndarray, key: Key, step: int, scratch: Scratch
) -> int:
    key = split(key, step)
    for i in range(len(men.id)):
        certain = (men.age[i] >= mortality.exit_age) | _is_dying(men, i, mortality, step)
        scratch.marks[i] = men.present[i] & ((uniform(key, men.id[i]) < mortality.highest) | certain)
    leaving = 0
    for man in scratch.found[: marked(scratch, len(men.id))]:
        other = (
            1.0
            if men.age[man] >= mortality.exit_age
            else mortality.background[int(men.age[man]), men.race[man]]
        )
        in_aids = 1.0 if _is_dying(men, man, mortality, step) else mortality.aids
        aids = in_aids * (1 - other) if men.stage[man] == Stage.AIDS else 0.0
        u = uniform(key, men.id[man])
        if u < other + aids:
            count_event(flows, Flow.DEPARTURES.value, men, man)
            if u >= other:
                count_event(flows, Flow.AIDS_DEATHS.value, men, man)
            scratch.found[leaving] = man
            leaving += 1
    return leaving
