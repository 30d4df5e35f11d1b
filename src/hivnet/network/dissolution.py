"""The end of lasting ties: by chance, or because a man has left."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel
from hivnet.network.buckets import Buckets
from hivnet.network.people import People
from hivnet.network.ties import Ties, end
from hivnet.streams import Key, lucky, split, uniform


class Endings(NamedTuple):
    chance: np.ndarray
    """In a step, by kind of pair."""
    highest_chance: float
    pair_kind: np.ndarray
    """By pair of classes."""
    cells_in_class: int
    ended: np.ndarray
    """A running count, by kind of pair."""


@helper
def _kind(ties: Ties, buckets: Buckets, endings: Endings, place: int) -> int:
    first, second = buckets.cell[ties.first[place]], buckets.cell[ties.second[place]]
    # A man is in no cell (-1) only just after the buckets were remade, and counts then with the last class.
    return endings.pair_kind[first // endings.cells_in_class, second // endings.cells_in_class]


@kernel
def dissolve(
    ties: Ties, people: People, buckets: Buckets, endings: Endings, key: Key, step: int, scratch: np.ndarray
) -> None:
    key = split(key, step)
    found = lucky(key, ties.id[: ties.size[0]], endings.highest_chance, scratch)
    # From the back, because the last tie takes the place of one that ends.
    for place in scratch[:found][::-1]:
        kind = _kind(ties, buckets, endings, place)
        if uniform(key, ties.id[place]) < endings.chance[kind]:
            endings.ended[kind] += 1
            end(ties, people, place)


@kernel
def end_ties_of(men: np.ndarray, ties: Ties, people: People, buckets: Buckets, endings: Endings) -> None:
    for man in men:
        while people.traits[ties.degree_row, man] > 0:
            place = ties.of_man[man, 0]
            endings.ended[_kind(ties, buckets, endings, place)] += 1
            end(ties, people, place)
