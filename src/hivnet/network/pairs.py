"""Drawing pairs of men in proportion to their weight, at a cost that does not grow with their number.

A draw picks the first man's class and his partner's, then a cell of each class and a man of each cell.
"""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, packed, single, unsigned
from hivnet.network.buckets import Buckets
from hivnet.network.people import People
from hivnet.streams import Key, split, uniform

BATCH = 512  # pairs drawn together; their arrays fit in the fastest cache


@packed
class Weights(NamedTuple):
    """A pair's weight is activity x activity x mixing / population. See cells.py."""

    activity: np.ndarray
    """By cell. It includes a bound on the degree ratio."""
    presence: np.ndarray
    """By cell: what a man counts for in the population. A group with no partners then dilutes nobody."""
    mixing: np.ndarray
    """By pair of classes. It includes a bound on the factor for the gap in age."""
    acceptance: np.ndarray
    """By cell and number of ties gained so far: the degree ratio over its bound."""
    cells_in_class: int
    class_of_cell: np.ndarray
    gap: np.ndarray
    """By pair of classes: the coefficient of the gap in root age. Empty if there is no such term."""
    widest_gap: np.float32
    proposals: float
    """For each man, in a step of contacts that recur. Infinite if they do not."""
    mean_weight: float
    """Over all pairs, times the population."""
    highest_weight: float
    """Likewise."""


@packed
class Sums(NamedTuple):
    """Running sums of the weights of the men now present.

    Each row is a power of two long, padded with infinity. Its first entry, which would be 0, holds its total.
    """

    cell: np.ndarray
    """By class: of activity, over its cells."""
    partner: np.ndarray
    """By class: of mixing x activity / population, over the partner's classes."""
    first: np.ndarray
    """In one row: of the weight of all ordered pairs, over the first man's classes."""


@packed
class Batch(NamedTuple):
    """Pairs that are being drawn together."""

    men: np.ndarray
    """By side and pair."""
    number: np.ndarray
    """Of the draw, which keys any more luck that the pair needs."""
    slack: np.ndarray
    """Uniform on [0, 1), for further thinning."""
    classes: np.ndarray
    places: np.ndarray
    points: np.ndarray
    terms: np.ndarray


def empty_sums(weights: Weights) -> Sums:
    classes = len(weights.mixing)
    shapes = ((classes, weights.cells_in_class), (classes, classes), (1, classes))
    return Sums(*(np.full((rows, 1 << (length - 1).bit_length()), np.inf) for rows, length in shapes))


def empty_batch() -> Batch:
    men, classes = np.zeros((2, 2, BATCH), np.uint32)
    number, places = np.zeros((2, BATCH), np.uint32)
    return Batch(
        men, number, np.zeros(BATCH), classes, places, np.zeros(BATCH), np.zeros((3, BATCH), np.float32)
    )


@helper
def population_of(weights: Weights, buckets: Buckets) -> float:
    total = 0.0
    for cell in range(len(buckets.size)):
        total += buckets.size[cell] * weights.presence[cell]
    return max(total, 1.0)


@helper
def add_up(sums: Sums, weights: Weights, buckets: Buckets) -> float:
    """Fill the sums, and return the total weight of unordered pairs."""
    classes, cells = len(weights.mixing), weights.cells_in_class
    for kind in range(classes):
        total = 0.0
        for k in range(cells):
            sums.cell[kind, k] = total
            total += buckets.size[unsigned(kind * cells + k)] * weights.activity[unsigned(kind * cells + k)]
        sums.cell[kind, 0] = total
    scale = 1.0 / population_of(weights, buckets)  # the size correction, which holds mean degree steady
    pairs = 0.0
    for kind in range(classes):
        total = 0.0
        for other in range(classes):
            sums.partner[kind, other] = total
            total += weights.mixing[kind, other] * sums.cell[other, 0] * scale
        sums.partner[kind, 0], sums.first[0, kind] = total, pairs
        pairs += sums.cell[kind, 0] * total
    sums.first[0, 0] = pairs
    return pairs / 2


@helper
def _locate(sums: np.ndarray, row: int, u: float) -> int:
    """The interval of a running sum in which the share u falls, by bisection."""
    point, place, half = u * sums[unsigned(row), 0], 0, sums.shape[1] // 2
    while half:
        place += half * (sums[unsigned(row), unsigned(place + half)] <= point)
        half //= 2
    return place


@helper
def _member(buckets: Buckets, cell: int, u: float) -> int:
    return unsigned(
        buckets.members[unsigned(buckets.start[unsigned(cell)] + int(u * buckets.size[unsigned(cell)]))]
    )


@helper
def _man_of_class(sums: Sums, weights: Weights, buckets: Buckets, kind: int, luck: Key) -> int:
    cell = kind * weights.cells_in_class + _locate(sums.cell, kind, uniform(luck, 0))
    return _member(buckets, cell, uniform(luck, 1))


@helper
def draw_partner(sums: Sums, weights: Weights, buckets: Buckets, kind: int, luck: Key) -> int:
    """For a man of this class. It may be the man himself, which the caller discards."""
    return _man_of_class(sums, weights, buckets, _locate(sums.partner, kind, uniform(luck, 2)), luck)


@helper
def class_of(weights: Weights, buckets: Buckets, man: int) -> int:
    return unsigned(weights.class_of_cell[buckets.cell[man]])


@helper
def _gap_share(
    weights: Weights, coefficient: np.float32, age: np.float32, other_age: np.float32
) -> np.float32:
    bound = coefficient * weights.widest_gap if coefficient > single.ZERO else single.ZERO
    return single.exp(coefficient * abs(np.sqrt(age) - np.sqrt(other_age)) - bound)


@helper
def gap_share(weights: Weights, buckets: Buckets, people: People, a: int, b: int) -> np.float32:
    """A pair's factor for its gap in age, over the bound on it. Candidates are thinned by this."""
    if len(weights.gap) == 0:
        return single.ONE
    coefficient = weights.gap[class_of(weights, buckets, a), class_of(weights, buckets, b)]
    return _gap_share(weights, coefficient, people.age[a], people.age[b])


@helper
def _fill(draws: np.ndarray, key: Key, first: int, count: int) -> None:
    for k in range(count):
        draws[k] = uniform(key, first + k)


@helper
def _locate_all(sums: np.ndarray, rows: np.ndarray, batch: Batch, count: int) -> None:
    """As _locate, for `batch.points`, into `batch.places`. Level by level, no search waits for another."""
    width, flat, places, points = sums.shape[1], sums.flat, batch.places, batch.points
    for k in range(count):
        places[k] = rows[k] * width
        points[k] *= flat[places[k]]
    half = width // 2
    while half:
        for k in range(count):
            places[k] += half * (flat[unsigned(places[k] + half)] <= points[k])
        half //= 2
    for k in range(count):
        places[k] &= width - 1


@helper
def draw_pairs(
    batch: Batch,
    sums: Sums,
    weights: Weights,
    buckets: Buckets,
    people: People,
    key: Key,
    first: int,
    count: int,
) -> int:
    """Make `count` draws, numbered from `first`. Return how many pairs their gap in age leaves in the batch.

    A pair may be one man twice, which the caller discards.
    """
    batch.classes[0, :count] = 0
    for side in range(2):
        _fill(batch.points, split(key, 3 * side), first, count)
        _locate_all(sums.partner if side else sums.first, batch.classes[0], batch, count)
        for k in range(count):
            batch.classes[side, k] = batch.places[k]
        _fill(batch.points, split(key, 3 * side + 1), first, count)
        _locate_all(sums.cell, batch.classes[side], batch, count)
        _fill(batch.points, split(key, 3 * side + 2), first, count)
        for k in range(count):
            cell = batch.classes[side, k] * weights.cells_in_class + batch.places[k]
            batch.men[side, k] = _member(buckets, cell, batch.points[k])
    _fill(batch.slack, split(key, 6), first, count)
    if len(weights.gap):
        coefficient, age, other_age = batch.terms[0], batch.terms[1], batch.terms[2]
        for k in range(count):
            coefficient[k] = weights.gap[batch.classes[0, k], batch.classes[1, k]]
            age[k], other_age[k] = people.age[batch.men[0, k]], people.age[batch.men[1, k]]
        for k in range(count):
            batch.slack[k] /= _gap_share(weights, coefficient[k], age[k], other_age[k])
    kept = np.uint64(0)
    for k in range(count):
        slack = batch.slack[k]
        batch.men[0, kept], batch.men[1, kept] = batch.men[0, k], batch.men[1, k]
        batch.number[kept], batch.slack[kept] = first + k, slack
        kept += np.uint64(slack < 1)
    return int(np.int64(kept))
