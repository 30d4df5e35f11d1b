"""HIV tests: at random for most men, and at fixed intervals for men on PrEP."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import kernel
from hivnet.model.men import Men, Stage
from hivnet.model.parameters import chance_by_race
from hivnet.model.state import State
from hivnet.streams import Key, marked, split, uniform
from hivnet.study.measures import Flow
from hivnet.study.schema.model import Model


class Screening(NamedTuple):
    chance: np.ndarray
    highest_chance: float
    window: int
    prep_interval: int


class Testing:
    __test__ = False  # not a test class, whatever pytest makes of the name

    def __init__(self, model: Model) -> None:
        clock = model.clock
        chance = chance_by_race(model.testing.chance, clock)
        prep_interval = clock.whole_steps(model.prep.test_every) if model.prep else 0
        self.screening = Screening(
            chance, float(chance.max()), clock.whole_steps(model.testing.window), prep_interval
        )

    def __call__(self, state: State) -> None:
        _test(state.men, self.screening, state.flows, state.streams["testing"], state.step, state.scratch)


@kernel
def _test(men: Men, screening: Screening, flows: np.ndarray, key: Key, step: int, found: np.ndarray) -> None:
    key = split(key, step)
    for i in range(len(men.id)):
        due = step - men.last_negative_test[i] >= screening.prep_interval
        by_chance = uniform(key, men.id[i]) < screening.highest_chance
        found[i] = men.present[i] & (men.diagnosed[i] == 0) & (due if men.on_prep[i] else by_chance)
    for man in found[: marked(found, len(men.id))]:
        if not men.on_prep[man] and uniform(key, men.id[man]) >= screening.chance[men.race[man]]:
            continue
        if men.stage[man] != Stage.UNINFECTED and step - men.infected_at[man] >= screening.window:
            men.diagnosed[man], men.diagnosed_at[man] = 1, step
            flows[Flow.NEW_DIAGNOSES.value, men.race[man]] += 1
        else:
            men.last_negative_test[man] = step
