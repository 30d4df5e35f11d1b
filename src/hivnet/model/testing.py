"""HIV tests: at random or at fixed intervals, and at an interval of their own for men on PrEP."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed, unsigned
from hivnet.kernels.scans import Scratch, elapsed, marked
from hivnet.model.men import Care, Men, Stage, count_event
from hivnet.model.parameters import chance_by_race
from hivnet.model.state import State
from hivnet.streams import Key, split, uniform
from hivnet.study.measures import Flow
from hivnet.study.schema.model import Model


@packed
class Screening(NamedTuple):
    """A man tests by chance once his interval has passed. A study sets one; the other is then 1 or 0."""

    chance: np.ndarray
    interval: np.ndarray
    highest_chance: float
    shortest_interval: int
    window: int
    prep_interval: int


def screening(model: Model) -> Screening:
    clock, testing, races = model.clock, model.testing, len(model.races)
    chance = chance_by_race(testing.chance, clock) if testing.chance else np.ones(races)
    interval = np.array(
        [clock.whole_steps(time) for time in (testing.interval or {}).values()] or [0] * races
    )
    window, on_prep = (
        clock.whole_steps(testing.window),
        clock.whole_steps(model.prep.test_every) if model.prep else 0,
    )
    return Screening(chance, interval, float(chance.max()), int(interval.min()), window, on_prep)


class Testing:
    __test__ = False  # not a test class, whatever pytest makes of the name

    def __init__(self, model: Model) -> None:
        self.screening = screening(model)

    def __call__(self, state: State) -> None:
        _test(state.men, self.screening, state.flows, state.streams["testing"], state.step, state.scratch)


@helper
def _since_test(men: Men, man: int, step: int) -> int:
    """Or, for a man who arrived and has had none, since his arrival."""
    tested, entered = men.last_negative_test[man], men.entered_at[man]
    return elapsed(step, max(tested, entered) if entered > 0 else tested)  # type: ignore[return-value]


@kernel
def _test(men: Men, screening: Screening, flows: np.ndarray, key: Key, step: int, scratch: Scratch) -> None:
    key = split(key, step)
    for i in range(len(men.id)):
        since = _since_test(men, i, step)
        routine = (since >= np.int32(screening.shortest_interval)) & (
            uniform(key, men.id[i]) < screening.highest_chance
        )
        # A man who never seeks a test still has those that come with PrEP.
        routine &= men.care[i] != Care.NEVER_TESTS
        can_test = men.present[i] & (men.diagnosed[i] == 0)
        on_prep, on_schedule = men.on_prep[i] == 1, since >= np.int32(screening.prep_interval)
        scratch.marks[i] = can_test & ((on_prep & on_schedule) | (~on_prep & routine))
    for slot in scratch.found[: marked(scratch, len(men.id))]:
        man = unsigned(slot)
        race = men.race[man]
        due = _since_test(men, man, step) >= screening.interval[race]
        if not men.on_prep[man] and not (due and uniform(key, men.id[man]) < screening.chance[race]):
            continue
        if men.stage[man] != Stage.UNINFECTED and step - men.infected_at[man] >= screening.window:
            men.diagnosed[man], men.diagnosed_at[man] = 1, step
            count_event(flows, Flow.NEW_DIAGNOSES.value, men, man)
        else:
            men.last_negative_test[man] = step
