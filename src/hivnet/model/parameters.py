"""Turning a study's values into the arrays that kernels take."""

from collections.abc import Mapping

import numpy as np

from hivnet.reading.units import Chance, Clock


def by_race(values: Mapping[str, float]) -> np.ndarray:
    return np.array(list(values.values()), dtype=np.float64)


def chance_by_race(chances: Mapping[str, Chance], clock: Clock) -> np.ndarray:
    """In one step."""
    return np.array([clock.chance(chance) for chance in chances.values()], dtype=np.float64)
