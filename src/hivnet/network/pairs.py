"""Drawing pairs of men in proportion to their weight, at a cost that does not grow with their number.

A draw picks the first man's class and his partner's, then a cell of each class and a man of each cell.
"""

from typing import Annotated

import numpy as np

from hivnet.engine import vectors
from hivnet.engine.blocks import Block, Floats, Floats2, Integers, Singles, Singles2
from hivnet.engine.compiling import helper, signed, subroutine, unsigned
from hivnet.engine.draws import Key, split, two_uniforms
from hivnet.engine.tables import fetch
from hivnet.engine.vectors import LANES, F, how_many_up_to, prefetch
from hivnet.network.buckets import Buckets
from hivnet.network.people import People

BATCH = 256  # This many pairs are drawn together, so that their arrays fit in the fastest cache.

Indices2 = Annotated[np.ndarray, np.uint32, 2]


class Weights(Block):
    """A pair's weight is activity x activity x mixing / population. See cells.py."""

    activity: Floats
    """By cell. It includes a bound on the degree ratio."""
    presence: Floats
    """By cell: what a man counts for in the population. A group with no partners then dilutes nobody."""
    mixing: Floats2
    """By pair of classes. It includes a bound on the factor for the gap in age."""
    acceptance: Floats2
    """By cell and number of partnerships gained so far: the degree ratio over its bound."""
    cells_in_class: int
    class_of_cell: Integers
    gap: Singles2
    """By pair of classes: the coefficient of the gap in root age. It is empty if there is no such term."""
    widest_gap: float
    proposals: float
    """For each man, in a step of contacts that recur. It is infinite if they do not."""
    mean_weight: float
    """Over all pairs, times the population."""
    highest_weight: float
    """Likewise."""


class Sampler(Block):
    weights: Weights
    buckets: Buckets
    people: People

    # These are worked out in each step, from the men who are present.
    activity: Floats
    """By class."""
    reach: Floats
    """By class: mixing x activity / population, summed over the partner's classes."""
    population: Floats
    """It has one entry."""
    # Each row of these holds running shares that end at 1, and is padded with more 1s.
    first_class: Singles2
    partner_class: Singles2
    cell: Singles2

    # These hold a batch of pairs.
    men: Indices2
    classes: Indices2
    number: Integers
    """Of the draw, which keys any more draws that the pair needs."""
    slack: Singles
    """It is uniform on [0, 1), for further thinning."""
    terms: Singles2

    def __init__(self, weights: Weights, buckets: Buckets, people: People) -> None:
        self.weights, self.buckets, self.people = weights, buckets, people
        classes = len(weights.mixing)
        self.activity, self.reach, self.population = np.zeros(classes), np.zeros(classes), np.zeros(1)
        self.first_class, self.partner_class, self.cell = (
            np.ones((rows, -(-length // LANES) * LANES), F)
            for rows, length in ((1, classes), (classes, classes), (classes, weights.cells_in_class))
        )
        self.men, self.classes = np.zeros((2, 2, BATCH), np.uint32)
        self.number, self.slack, self.terms = np.zeros(BATCH), np.zeros(BATCH), np.zeros((3, BATCH))


@helper
def _share_out(shares: np.ndarray, amounts: np.ndarray, factors: np.ndarray, total: float) -> None:
    scale, so_far = 1 / total if total > 0 else 0.0, 0.0
    for k in range(len(amounts)):
        so_far += amounts[k] * factors[k]
        shares[k] = so_far * scale


@subroutine
def add_up(sampler: Sampler) -> float:
    """Work out the shares, and return the total weight of unordered pairs."""
    weights, sizes, activity, reach = sampler.weights, sampler.buckets.size, sampler.activity, sampler.reach
    population, cells = 0.0, weights.cells_in_class
    for kind in range(len(activity)):
        first, total, present = kind * cells, 0.0, 0.0
        for cell in range(first, first + cells):
            total += sizes[unsigned(cell)] * weights.activity[unsigned(cell)]
            present += sizes[unsigned(cell)] * weights.presence[unsigned(cell)]
        _share_out(sampler.cell[kind], sizes[first : first + cells], weights.activity[first:], total)
        activity[kind], reach[kind] = total, 0.0
        population += present
    for other in range(len(activity)):  # Mixing is symmetric, and this order of the loops vectorises.
        mixing, offered = weights.mixing[other], activity[other]
        for kind in range(len(activity)):
            reach[kind] += mixing[kind] * offered
    # Dividing by the population is the size correction, which holds the mean degree steady.
    sampler.population[0] = population = max(population, 1.0)
    pairs = 0.0
    for kind in range(len(activity)):
        _share_out(sampler.partner_class[kind], activity, weights.mixing[kind], reach[kind])
        reach[kind] /= population
        pairs += activity[kind] * reach[kind]
    _share_out(sampler.first_class[0], activity, reach, pairs)
    return pairs / 2


@helper
def _locate(shares: np.ndarray, row: int, u: np.float32) -> int:
    """The interval of a row's running shares in which u falls."""
    start, width = row * shares.shape[1], shares.shape[1]
    place = how_many_up_to(shares, start, u)
    if width > LANES:
        place += how_many_up_to(shares, start + LANES, u)
        for passed in range(2 * LANES, width, LANES):
            place += how_many_up_to(shares, start + passed, u)
    return place


@helper
def _place_in_class(sampler: Sampler, kind: int, bits: Key) -> int:
    """Among the buckets' members. The top 24 bits choose a cell, and the lowest 32 a place in it."""
    u, buckets = F(np.int32(bits >> np.uint64(40))) * F(2.0**-24), sampler.buckets
    cell = unsigned(kind * sampler.weights.cells_in_class + _locate(sampler.cell, kind, u))
    place = np.int64(np.uint32(bits)) * buckets.size[cell] >> 32
    return unsigned(buckets.start[cell] + place)


@helper
def draw_partner(sampler: Sampler, kind: int, key: Key) -> int:
    """For a man of this class. It may be the man himself, which the caller discards."""
    other = _locate(sampler.partner_class, kind, two_uniforms(key, 0)[0])
    return unsigned(sampler.buckets.members[_place_in_class(sampler, other, split(key, 1))])


@helper
def class_of(sampler: Sampler, man: int) -> int:
    return signed(sampler.weights.class_of_cell[sampler.buckets.cell[man]])


@helper
def _log_gap_share(
    coefficient: np.float32, widest: np.float32, age: np.float32, other_age: np.float32
) -> np.float32:
    bound = coefficient * widest if coefficient > F(0) else F(0)
    return coefficient * abs(np.sqrt(age) - np.sqrt(other_age)) - bound


@helper
def _age(people: People, man: int) -> np.float32:
    return abs(F(people.years) - F(people[man].born))  # Rounding could make an age of 0 negative.


@subroutine
def gap_share(sampler: Sampler, a: int, b: int) -> np.float32:
    """A pair's factor for its gap in age, over the bound on it. Candidates are thinned by this."""
    weights, people = sampler.weights, sampler.people
    if len(weights.gap) == 0:
        return F(1)
    coefficient = weights.gap[class_of(sampler, a), class_of(sampler, b)]
    return np.exp(_log_gap_share(coefficient, F(weights.widest_gap), _age(people, a), _age(people, b)))


@subroutine
def draw_pairs(sampler: Sampler, key: Key, first: int, count: int) -> int:
    """Make `count` draws, numbered from `first`. Return how many pairs their gap in age leaves in the batch.

    A pair may be one man twice, which the caller discards. Each stage has a loop of its own, in which no
    draw waits for another.
    """
    men, classes, slack, weights = sampler.men, sampler.classes, sampler.slack, sampler.weights
    members = sampler.buckets.members
    one, other, third = sampler.terms[0], sampler.terms[1], sampler.terms[2]
    for k in range(count):
        one[k], other[k] = two_uniforms(key, 4 * (first + k))
        slack[k] = two_uniforms(key, 4 * (first + k) + 1)[0]
    for k in range(count):
        classes[0, k] = _locate(sampler.first_class, signed(0), one[k])
    for k in range(count):
        classes[1, k] = _locate(sampler.partner_class, signed(classes[0, k]), other[k])
    for side in range(2):
        for k in range(count):
            bits = split(key, 4 * (first + k) + 2 + side)
            men[side, k] = _place_in_class(sampler, signed(classes[side, k]), bits)
            prefetch(members, men[side, k])
    for k in range(count):
        men[0, k], men[1, k] = members[men[0, k]], members[men[1, k]]
        fetch(sampler.people[men[0, k]], 1)
        fetch(sampler.people[men[1, k]], 1)
    if len(weights.gap):
        for k in range(count):
            third[k] = weights.gap[classes[0, k], classes[1, k]]
            one[k], other[k] = _age(sampler.people, men[0, k]), _age(sampler.people, men[1, k])
        widest = F(weights.widest_gap)
        for k in range(count):
            slack[k] /= vectors.exp(_log_gap_share(third[k], widest, one[k], other[k]))
    kept = np.uint64(0)
    for k in range(count):
        its_slack = slack[k]
        men[0, kept], men[1, kept] = men[0, k], men[1, k]
        sampler.number[kept], slack[kept] = first + k, its_slack
        kept += np.uint64(its_slack < 1)
    return signed(kept)
