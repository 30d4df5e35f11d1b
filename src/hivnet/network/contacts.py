"""One step's one-time contacts. Given the men's traits, each pair has one with chance w / (1 + w).

Where contacts recur, a pair's state is kept with a chance s, and otherwise drawn afresh.
"""

import math

import numpy as np

from hivnet.kernels import helper, kernel, unsigned
from hivnet.network.buckets import Buckets
from hivnet.network.pairs import (
    BATCH,
    Batch,
    Sums,
    Weights,
    add_up,
    class_of,
    draw_pairs,
    gap_share,
    population_of,
)
from hivnet.network.people import People
from hivnet.network.ties import Ties, append, pair_id
from hivnet.streams import GOLDEN_GAMMA, Key, poisson, split, uniform

EMPTY = 0  # no pair has this id
COUNT, PAIRS, KEPT, NEW = range(4)  # a step's streams


@helper
def _is_new(seen: np.ndarray, pair: np.int64) -> bool:
    """Add a pair to a hash set whose length is a power of two."""
    mask = len(seen) - 1
    place = unsigned(np.int64((np.uint64(pair) * GOLDEN_GAMMA) >> np.uint64(32)) & mask)
    while seen[place] != EMPTY:
        if seen[place] == pair:
            return False
        place = unsigned((place + 1) & mask)
    seen[place] = pair
    return True


@helper
def _weight(weights: Weights, buckets: Buckets, people: People, a: int, b: int) -> float:
    """w x the population."""
    activity = weights.activity[buckets.cell[a]] * weights.activity[buckets.cell[b]]
    mixing = weights.mixing[class_of(weights, buckets, a), class_of(weights, buckets, b)]
    return activity * mixing * gap_share(weights, buckets, people, a, b)


@helper
def _is_kept(weights: Weights, buckets: Buckets, people: People, a: int, b: int, u: float) -> bool:
    """With chance s. Half the chain's proposals pick a tie, and remove it with chance min(1, mean w / w)."""
    return u < math.exp(
        -weights.proposals / max(_weight(weights, buckets, people, a, b), weights.mean_weight)
    )


@kernel
def draw_contacts(
    ties: Ties,
    people: People,
    weights: Weights,
    buckets: Buckets,
    sums: Sums,
    batch: Batch,
    seen: np.ndarray,
    key: Key,
    step: int,
) -> int:
    """Return the room needed. Nothing is drawn if `ties` has less."""
    key, recur = split(key, step), weights.proposals < math.inf
    candidates = poisson(split(key, COUNT), add_up(sums, weights, buckets))
    earlier = ties.size[0] if recur else 0
    if candidates + earlier > len(ties.id):
        return candidates + earlier
    ties.size[0] = 0
    seen[:] = EMPTY
    for place in range(earlier):
        a, b, pair = unsigned(ties.first[place]), unsigned(ties.second[place]), ties.id[place]
        both_here = pair_id(people, a, b) == pair
        if both_here and _is_kept(weights, buckets, people, a, b, uniform(split(key, KEPT), pair)):
            _is_new(seen, pair)
            append(ties, people, a, b, ties.since[place])
    population = population_of(weights, buckets)
    surely_kept = 1 - weights.highest_weight / population / 2
    for first in range(0, candidates, BATCH):
        count = min(BATCH, candidates - first)
        for k in range(draw_pairs(batch, sums, weights, buckets, people, split(key, PAIRS), first, count)):
            a, b = batch.men[0, k], batch.men[1, k]
            # Thinned from rate w to ln(1 + w), a pair is drawn at least once with chance w / (1 + w).
            if batch.slack[k] >= surely_kept:
                weight = _weight(weights, buckets, people, a, b) / population
                if batch.slack[k] * weight >= math.log1p(weight):
                    continue
            if recur and _is_kept(weights, buckets, people, a, b, uniform(split(key, NEW), batch.number[k])):
                continue
            if a != b and _is_new(seen, pair_id(people, a, b)):
                append(ties, people, a, b, step)
    return candidates
