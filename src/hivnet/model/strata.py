"""Parameters that may differ between men: by race and age group, and by the programmes that they are in."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np

from hivnet.engine.visits import rule
from hivnet.model.men import Man
from hivnet.study.schema.model import Model
from hivnet.study.schema.strata import for_each_age

Stratified = Annotated[np.ndarray, np.float64, 2]
StratifiedSteps = Annotated[np.ndarray, np.int64, 2]
StratifiedList = Annotated[np.ndarray, np.float64, 3]
"""Each stratum has several values, such as the running shares of some classes."""


def stratified(model: Model, values: Mapping[str, Any], convert: Callable[[Any], Any] = float) -> np.ndarray:
    """From a study's value for each race, which may be a value for each age group."""
    return np.array(
        [[convert(value) for value in for_each_age(values[race], model.ages)] for race in model.races]
    )


@rule
def parameters_for(world: Any, man: Man) -> Any:
    """Each process's parameters, under its name, with the values of this man's programmes laid over them."""
    return world.variants[np.uint8(man.variant)]


@rule
def for_man(table: np.ndarray, man: Man) -> Any:
    return table[np.uint8(man.race), np.uint8(man.age_group)]
