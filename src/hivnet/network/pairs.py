"""Drawing pairs of men in proportion to their weight, at a cost that does not grow with their number."""

import math
from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, unsigned
from hivnet.network.buckets import Buckets
from hivnet.network.people import People


class Weights(NamedTuple):
    """A pair's weight is activity x activity x mixing / population. See cells.py."""

    activity: np.ndarray
    """By cell. It includes a bound on the degree ratio."""
    mixing: np.ndarray
    """By pair of classes. It includes a bound on the factor for the gap in age."""
    acceptance: np.ndarray
    """By cell and number of ties gained so far: the degree ratio over its bound."""
    cells_in_class: int
    gap: np.ndarray
    """By pair of classes: the coefficient of the gap in root age. Empty if there is no such term."""
    widest_gap: float
    proposals: float
    """For each man, in a step of contacts that recur. Infinite if they do not."""
    mean_weight: float
    """Over all pairs, times the population."""


class Sums(NamedTuple):
    """Running sums, from 0, of the weights of the men now present."""

    cell: np.ndarray
    """By class: of activity, over its cells."""
    partner: np.ndarray
    """By class: of mixing x activity / population, over the partner's classes."""
    first: np.ndarray
    """Of the weight of all ordered pairs, over the first man's classes."""


def empty_sums(weights: Weights) -> Sums:
    classes = len(weights.mixing)
    return Sums(
        np.zeros((classes, weights.cells_in_class + 1)),
        np.zeros((classes, classes + 1)),
        np.zeros(classes + 1),
    )


@helper
def add_up(sums: Sums, weights: Weights, buckets: Buckets) -> float:
    """Fill the sums, and return the total weight of unordered pairs."""
    classes, cells = len(weights.mixing), weights.cells_in_class
    population = 0
    for kind in range(classes):
        total = 0.0
        for k in range(cells):
            size = buckets.size[kind * cells + k]
            population += size
            total += size * weights.activity[kind * cells + k]
            sums.cell[kind, k + 1] = total
    scale = 1.0 / max(population, 1)  # the size correction, which holds mean degree steady
    for kind in range(classes):
        total = 0.0
        for other in range(classes):
            total += weights.mixing[kind, other] * sums.cell[other, cells] * scale
            sums.partner[kind, other + 1] = total
        sums.first[kind + 1] = sums.first[kind] + sums.cell[kind, cells] * total
    return sums.first[classes] / 2


@helper
def _locate(running: np.ndarray, u: float) -> tuple[int, float]:
    """The interval of a running sum in which the share u falls, and how far into it, which is uniform."""
    last = np.uint64(len(running) - 1)
    point = min(u, 1 - 2.0**-50) * running[last]
    below = np.uint64(0)
    for k in range(np.uint64(1), last):  # counting has no branch to mispredict, and beats a search
        below += np.uint64(running[k] <= point)
    return int(np.int64(below)), (point - running[below]) / (running[below + np.uint64(1)] - running[below])


@helper
def _man_of_class(sums: Sums, weights: Weights, buckets: Buckets, kind: int, u: float) -> int:
    k, u = _locate(sums.cell[unsigned(kind)], u)
    cell = unsigned(kind * weights.cells_in_class + k)
    size = buckets.size[cell]
    return buckets.members[unsigned(buckets.start[cell] + min(int(u * size), size - 1))]


@helper
def draw_partner(sums: Sums, weights: Weights, buckets: Buckets, kind: int, u: float) -> int:
    """For a man of this class. It may be the man himself, which the caller discards."""
    other, u = _locate(sums.partner[unsigned(kind)], u)
    return _man_of_class(sums, weights, buckets, other, u)


@helper
def draw_pair(sums: Sums, weights: Weights, buckets: Buckets, u: float, v: float) -> tuple[int, int]:
    kind, u = _locate(sums.first, u)
    return _man_of_class(sums, weights, buckets, kind, u), draw_partner(sums, weights, buckets, kind, v)


@helper
def class_of(weights: Weights, buckets: Buckets, man: int) -> int:
    return buckets.cell[man] // weights.cells_in_class


@helper
def gap_share(weights: Weights, buckets: Buckets, people: People, a: int, b: int) -> float:
    """A pair's factor for its gap in age, over the bound on it. Candidates are thinned by this."""
    if len(weights.gap) == 0:
        return 1.0
    coefficient = weights.gap[class_of(weights, buckets, a), class_of(weights, buckets, b)]
    gap = abs(math.sqrt(people.age[a]) - math.sqrt(people.age[b]))
    return math.exp(coefficient * gap - max(coefficient, 0.0) * weights.widest_gap)
