"""The present step's acts in every partnership of a layer, for Python to read."""

from typing import NamedTuple

import numpy as np

from hivnet.engine.compiling import kernel
from hivnet.model.acts import draw_acts, is_disclosed
from hivnet.model.world import World
from hivnet.network.partnerships import Partnerships


class ActCounts(NamedTuple):
    """In the order of `Partnerships.listed`."""

    condomless: np.ndarray
    with_condom: np.ndarray
    disclosed: np.ndarray


@kernel
def _count(world: World, partnerships: Partnerships, slots: np.ndarray, counts: np.ndarray) -> None:
    for k in range(len(slots)):
        partnership = partnerships[slots[k]]
        counts[0, k], counts[1, k], _ = draw_acts(world, partnership)
        counts[2, k] = is_disclosed(world, partnership)


def count_acts(world: World, partnerships: Partnerships) -> ActCounts:
    counts = np.zeros((3, partnerships.count), np.int64)
    _count(world, partnerships, partnerships.listed(), counts)
    return ActCounts(*counts)
