"""One step's one-time contacts. Given the men's traits, each pair has one with chance w / (1 + w).

Where contacts recur, a pair's state is kept with a chance s, and otherwise drawn afresh.
"""

import math

import numpy as np

from hivnet.kernels import helper, kernel
from hivnet.network.buckets import Buckets
from hivnet.network.pairs import Sums, Weights, add_up, class_of, draw_pair, gap_share
from hivnet.network.people import People
from hivnet.network.ties import Ties, append, pair_id
from hivnet.streams import Key, poisson, split, uniform

EMPTY = 0  # no pair has this id


@helper
def _is_new(seen: np.ndarray, pair: np.int64) -> bool:
    """Add a pair to a hash set whose length is a power of two."""
    mask = len(seen) - 1
    place = np.int64(split(np.uint64(0), pair) >> np.uint64(1)) & mask
    while seen[place] != EMPTY:
        if seen[place] == pair:
            return False
        place = (place + 1) & mask
    seen[place] = pair
    return True


@helper
def _kept(weights: Weights, buckets: Buckets, people: People, a: int, b: int) -> float:
    """s. Half the chain's proposals pick a tie, and remove it with chance min(1, mean weight / w)."""
    mixing = weights.mixing[class_of(weights, buckets, a), class_of(weights, buckets, b)]
    weight = weights.activity[buckets.cell[a]] * weights.activity[buckets.cell[b]] * mixing
    weight *= gap_share(weights, buckets, people, a, b)
    return math.exp(-weights.proposals / max(weight, weights.mean_weight))


@kernel
def draw_contacts(
    ties: Ties,
    people: People,
    weights: Weights,
    buckets: Buckets,
    sums: Sums,
    seen: np.ndarray,
    key: Key,
    step: int,
) -> int:
    """Return the room needed. Nothing is drawn if `ties` has less."""
    key = split(key, step)
    candidates = poisson(split(key, 0), add_up(sums, weights, buckets))
    recurring = ties.size[0] if weights.proposals < math.inf else 0
    if candidates + recurring > len(ties.id):
        return candidates + recurring
    population = 0
    for size in buckets.size:
        population += size
    highest = 0.0
    for activity in weights.activity:
        highest = max(highest, activity)
    ties.size[0] = 0
    seen[:] = EMPTY
    for place in range(recurring):
        a, b, pair = ties.first[place], ties.second[place], ties.id[place]
        if pair_id(people, a, b) == pair and uniform(split(key, 2), pair) < _kept(
            weights, buckets, people, a, b
        ):
            _is_new(seen, pair)
            append(ties, people, a, b, ties.since[place])
    surely_kept = 1 - highest * highest * _largest(weights.mixing) / population / 2
    for k in range(candidates):
        luck = split(split(key, 1), k)
        a, b = draw_pair(sums, weights, buckets, uniform(luck, 0), uniform(luck, 1))
        # Thinned from its bound to rate ln(1 + w), a pair is drawn at least once with chance w / (1 + w).
        u, share = uniform(luck, 2), gap_share(weights, buckets, people, a, b)
        if u >= share:
            continue
        if u >= surely_kept * share:
            mixing = weights.mixing[class_of(weights, buckets, a), class_of(weights, buckets, b)]
            bound = (
                weights.activity[buckets.cell[a]] * weights.activity[buckets.cell[b]] * mixing / population
            )
            if u * bound >= math.log1p(bound * share):
                continue
        if weights.proposals < math.inf and uniform(luck, 3) < _kept(weights, buckets, people, a, b):
            continue
        if a != b and _is_new(seen, pair_id(people, a, b)):
            append(ties, people, a, b, step)
    return candidates


@helper
def _largest(table: np.ndarray) -> float:
    largest = 0.0
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            largest = max(largest, table[row, column])
    return largest
