"""Ageing."""

import numpy as np

from hivnet.kernels import kernel
from hivnet.model.men import Men
from hivnet.model.state import State
from hivnet.reading.units import DAYS_IN_CALENDAR_YEAR
from hivnet.study.schema.model import Model


def calendar_years(model: Model, step: int = 1) -> float:
    return step * model.clock.step_days / DAYS_IN_CALENDAR_YEAR


class Ageing:
    def __init__(self, model: Model) -> None:
        self.years_per_step = calendar_years(model)
        self.later_groups = np.array(model.population.age_group_starts[1:], np.float32)

    def __call__(self, state: State) -> None:
        _age(state.men, self.later_groups, state.step * self.years_per_step)


@kernel
def _age(men: Men, later_groups: np.ndarray, now: float) -> None:
    for i in range(len(men.id)):
        age = np.float32(now) - men.born[i]
        men.age[i] = age if men.present[i] else np.float32(0)
    men.age_group[:] = 0
    for first_age in later_groups:
        for i in range(len(men.id)):
            men.age_group[i] += men.age[i] >= first_age
