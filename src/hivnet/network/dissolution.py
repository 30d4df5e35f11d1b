"""The end of lasting ties: by chance, or because a man has left."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed
from hivnet.kernels.scans import Scratch, marked
from hivnet.network.buckets import Buckets
from hivnet.network.people import People
from hivnet.network.ties import Ties, end
from hivnet.streams import Key, split, uniform


@packed
class Endings(NamedTuple):
    chance: np.ndarray
    """In a step, by kind of pair."""
    highest_chance: float
    pair_kind: np.ndarray
    """By pair of classes."""
    class_of_cell: np.ndarray
    ended: np.ndarray
    """A running count, by kind of pair."""
    left: np.ndarray
    """Likewise, of those that ended because a man left."""


@helper
def _kind(ties: Ties, buckets: Buckets, endings: Endings, place: int) -> int:
    # A man is in no cell only just after the buckets were remade, and counts then with the last class.
    last = len(endings.class_of_cell) - 1
    first, second = min(buckets.cell[ties.first[place]], last), min(buckets.cell[ties.second[place]], last)
    return endings.pair_kind[endings.class_of_cell[first], endings.class_of_cell[second]]


@kernel
def dissolve(
    ties: Ties, people: People, buckets: Buckets, endings: Endings, key: Key, step: int, scratch: Scratch
) -> None:
    key = split(key, step)
    for place in range(ties.size[0]):
        scratch.marks[place] = uniform(key, ties.id[place]) < endings.highest_chance
    # From the back, because the last tie takes the place of one that ends.
    for place in scratch.found[: marked(scratch, ties.size[0])][::-1]:
        kind = _kind(ties, buckets, endings, place)
        if uniform(key, ties.id[place]) < endings.chance[kind]:
            endings.ended[kind] += 1
            end(ties, people, place)


@kernel
def end_ties_of(men: np.ndarray, ties: Ties, people: People, buckets: Buckets, endings: Endings) -> None:
    for man in men:
        while people.traits[ties.degree_row, man] > 0:
            place = ties.of_man[man, 0]
            kind = _kind(ties, buckets, endings, place)
            endings.ended[kind] += 1
            endings.left[kind] += 1
            end(ties, people, place)
