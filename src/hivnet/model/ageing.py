"""Ageing (section 5.4)."""

import numpy as np

from hivnet.engine.blocks import Block, Floats
from hivnet.engine.visits import has_reached, rule
from hivnet.model.men import Man
from hivnet.model.process import BuiltInProcess
from hivnet.model.world import World, age
from hivnet.reading.units import DAYS_IN_CALENDAR_YEAR
from hivnet.study.schema.model import Model


class Ageing(Block):
    later_groups: Floats
    """The first age of each age group after the youngest."""

    def __init__(self, model: Model) -> None:
        self.later_groups = np.array(model.population.age_group_starts[1:])


process = BuiltInProcess("ageing", Ageing)


def years_per_step(model: Model) -> float:
    """Men age by calendar years, whatever the study means by a year."""
    return model.clock.step_days / DAYS_IN_CALENDAR_YEAR


@rule
def is_aged(world: World, man: Man, years: float) -> bool:
    """Whether he is at least this old."""
    return has_reached(world, age(world, man), years, world.years_per_step)


@rule
def band_of_age(world: World, man: Man, later_bands: np.ndarray) -> int:
    band = 0
    while band < len(later_bands) and is_aged(world, man, later_bands[band]):
        band += 1
    return band


@process.for_each_man(only_if=lambda model: len(model.population.age_groups) > 1)
def change_age_group(world: World, man: Man) -> None:
    """A man joins the next age group on his birthday (section 5.4)."""
    man.age_group = band_of_age(world, man, world.ageing.later_groups)
