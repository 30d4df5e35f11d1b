"""Drawing pairs of men in proportion to their weight, at a cost that does not grow with their number.

A draw picks the first man's class and his partner's, then a cell of each class and a man of each cell.
"""

from typing import Annotated

import numpy as np

from hivnet.engine import vectors
from hivnet.engine.blocks import Block, Floats, Floats2, Integers, Singles, Singles2
from hivnet.engine.choices import Choices, choose, share_out
from hivnet.engine.compiling import helper, signed, subroutine, unsigned
from hivnet.engine.draws import Key, quick_bits, quick_key, quick_uniform, split
from hivnet.engine.tables import fetch
from hivnet.engine.vectors import F
from hivnet.network.buckets import Buckets
from hivnet.network.people import People

BATCH = 256  # This many pairs are drawn together, so that their arrays fit in the fastest cache.

Indices = Annotated[np.ndarray, np.uint32, 1]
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
    first_class: Choices
    partner_class: Choices
    cell: Choices

    # These hold a batch of pairs.
    men: Indices2
    classes: Indices2
    number: Integers
    """Of the draw, which keys any more draws that the pair needs. Until then, it is room to work in."""
    slack: Singles
    """It is uniform on [0, 1), for further thinning."""
    weight: Singles
    """Times the population, once `weigh` has been called."""
    terms: Singles2

    def __init__(self, weights: Weights, buckets: Buckets, people: People) -> None:
        self.weights, self.buckets, self.people = weights, buckets, people
        classes = len(weights.mixing)
        self.activity, self.reach, self.population = np.zeros(classes), np.zeros(classes), np.zeros(1)
        self.first_class, self.partner_class = Choices(1, classes), Choices(classes, classes)
        self.cell = Choices(classes, weights.cells_in_class)
        self.men, self.classes = np.zeros((2, 2, BATCH), np.uint32)
        self.number, self.slack, self.weight = np.zeros((3, BATCH))
        self.terms = np.zeros((3, BATCH))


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
        share_out(sampler.cell, kind, sizes[first : first + cells], weights.activity[first:], total)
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
        share_out(sampler.partner_class, kind, activity, weights.mixing[kind], reach[kind])
        reach[kind] /= population
        pairs += activity[kind] * reach[kind]
    share_out(sampler.first_class, signed(0), activity, reach, pairs)
    return pairs / 2


@helper
def class_of(sampler: Sampler, man: int) -> int:
    return signed(sampler.weights.class_of_cell[sampler.buckets.cell[unsigned(man)]])


@subroutine
def fill_uniforms(draws: np.ndarray, key: Key, first: int, count: int) -> None:
    for k in range(count):
        draws[k] = quick_uniform(key, quick_key(first + k))


@subroutine
def _draw_men(sampler: Sampler, side: int, key: Key, first: int, count: int) -> None:
    """From each one's class: a cell, and then a place in the cell."""
    men, classes, u, buckets = sampler.men[side], sampler.classes[side], sampler.terms[0], sampler.buckets
    fill_uniforms(u, split(key, 0), first, count)
    choose(sampler.cell, classes, u, men, count)
    bits = sampler.number
    for k in range(count):
        bits[k] = quick_bits(split(key, 1), quick_key(first + k))
        men[k] += classes[k] * unsigned(sampler.weights.cells_in_class)
    for k in range(count):
        men[k] = buckets.start[men[k]] + (np.int64(unsigned(bits[k])) * buckets.size[men[k]] >> 32)
    for k in range(count):
        men[k] = buckets.members[men[k]]
        fetch(sampler.people[men[k]], 1)


@subroutine
def _gap_shares(sampler: Sampler, first: int, last: int) -> np.ndarray:
    """Each pair's factor for its gap in age, over the bound on it."""
    men, classes, people, gap = sampler.men, sampler.classes, sampler.people, sampler.weights.gap
    one, other, shares = sampler.terms[0], sampler.terms[1], sampler.terms[2]
    for k in range(unsigned(first), unsigned(last)):
        shares[k] = gap[classes[0, k], classes[1, k]]
        one[k], other[k] = people[men[0, k]].born, people[men[1, k]].born
    now, widest = F(people.years), F(sampler.weights.widest_gap)
    for k in range(unsigned(first), unsigned(last)):  # Rounding could make an age of 0 negative.
        apart = abs(np.sqrt(abs(now - one[k])) - np.sqrt(abs(now - other[k])))
        shares[k] = vectors.exp(shares[k] * (apart - widest if shares[k] > F(0) else apart))
    return shares


@subroutine
def weigh(sampler: Sampler, first: int, last: int) -> None:
    """The pairs in this range of `men`."""
    men, classes, weights, cell = sampler.men, sampler.classes, sampler.weights, sampler.buckets.cell
    for k in range(unsigned(first), unsigned(last)):
        a, b = cell[men[0, k]], cell[men[1, k]]
        classes[0, k], classes[1, k] = weights.class_of_cell[a], weights.class_of_cell[b]
        mixing = weights.mixing[classes[0, k], classes[1, k]]
        sampler.weight[k] = weights.activity[a] * weights.activity[b] * mixing
    if len(weights.gap):
        shares = _gap_shares(sampler, first, last)
        for k in range(unsigned(first), unsigned(last)):
            sampler.weight[k] *= shares[k]


@subroutine
def draw_partners(sampler: Sampler, key: Key, first: int, count: int) -> int:
    """For the men in the first row of `men` and `classes`. In all else it is like `draw_pairs`."""
    men, classes, slack, u = sampler.men, sampler.classes, sampler.slack, sampler.terms[0]
    fill_uniforms(u, split(key, 0), first, count)
    choose(sampler.partner_class, classes[0], u, classes[1], count)
    _draw_men(sampler, signed(1), split(key, 1), first, count)
    fill_uniforms(slack, split(key, 2), first, count)
    if len(sampler.weights.gap) == 0:
        for k in range(count):
            sampler.number[k] = first + k
        return count
    shares = _gap_shares(sampler, signed(0), count)
    for k in range(count):
        u[k] = slack[k] / shares[k]
    kept = np.uint64(0)
    for k in range(count):
        men[0, kept], men[1, kept] = men[0, k], men[1, k]
        sampler.number[kept], slack[kept] = first + k, u[k]
        kept += np.uint64(u[k] < 1)
    return signed(kept)


@subroutine
def draw_pairs(sampler: Sampler, key: Key, first: int, count: int) -> int:
    """Make `count` draws, numbered from `first`. Return how many pairs their gap in age leaves in the batch.

    A pair may be one man twice, which the caller discards. Each stage has a loop of its own, in which no
    draw waits for another.
    """
    u = sampler.terms[0]
    fill_uniforms(u, split(key, 3), first, count)
    sampler.classes[1, :count] = 0
    choose(sampler.first_class, sampler.classes[1], u, sampler.classes[0], count)
    _draw_men(sampler, signed(0), split(key, 4), first, count)
    return draw_partners(sampler, key, first, count)
