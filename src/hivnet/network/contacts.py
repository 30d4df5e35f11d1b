"""One step's one-time contacts. Given the men's traits, each pair has one with probability w / (1 + w).

Where contacts recur, a pair's state is kept with a probability s, and otherwise drawn afresh.
"""

import math

import numpy as np

from hivnet.engine.blocks import Block, Longs
from hivnet.engine.compiling import helper, signed, subroutine, unsigned
from hivnet.engine.draws import GOLDEN_GAMMA, Key, poisson, split, uniform
from hivnet.network.pairs import BATCH, Sampler, add_up, class_of, draw_pairs, gap_share
from hivnet.network.partnerships import Partnerships, fill, pair_id

EMPTY = 0  # No pair has this id.
COUNT, PAIRS, KEPT, NEW = range(4)  # These are the streams of a step.


class Seen(Block):
    """The pairs that have a contact, as a hash set whose length is a power of two."""

    ids: Longs

    def __init__(self, room: int) -> None:
        self.ids = np.zeros(1 << (2 * room).bit_length(), np.int64)


@helper
def _add(contacts: Partnerships, sampler: Sampler, seen: Seen, count: int, a: int, b: int, since: int) -> int:
    """Return their new number. A pair that is drawn twice has one contact."""
    contact, mask = contacts[count], len(seen.ids) - 1
    fill(contact, sampler.people, a, b, since)
    pair = contact.id
    place = unsigned(np.int64((np.uint64(pair) * GOLDEN_GAMMA) >> np.uint64(32)) & mask)
    while seen.ids[place] != EMPTY:
        if seen.ids[place] == pair:
            return count
        place = unsigned((place + 1) & mask)
    seen.ids[place], contact.present = pair, True
    return count + 1


@subroutine
def _weight(sampler: Sampler, a: int, b: int) -> float:
    """w x the population."""
    weights, cell = sampler.weights, sampler.buckets.cell
    mixing = weights.mixing[class_of(sampler, a), class_of(sampler, b)]
    return weights.activity[cell[a]] * weights.activity[cell[b]] * mixing * gap_share(sampler, a, b)


@helper
def _is_kept(sampler: Sampler, a: int, b: int, u: float) -> bool:
    """Half the chain's proposals pick a contact, and remove it with probability min(1, mean w / w)."""
    weights = sampler.weights
    return u < math.exp(-weights.proposals / max(_weight(sampler, a, b), weights.mean_weight))


@helper
def draw_contacts(contacts: Partnerships, sampler: Sampler, seen: Seen, key: Key, step: int) -> int:
    """If there is too little room, draw nothing and return the room that is needed. Else return 0."""
    key, recur = split(key, step), sampler.weights.proposals < math.inf
    candidates = poisson(split(key, COUNT), add_up(sampler))
    earlier = contacts.extent if recur else 0
    if candidates + earlier > contacts.slots:
        return candidates + earlier
    count = 0
    seen.ids[:] = EMPTY
    for slot in range(earlier):
        contact = contacts[slot]
        a, b = unsigned(contact.first), unsigned(contact.second)
        both_here = pair_id(sampler.people, a, b) == contact.id
        if both_here and _is_kept(sampler, a, b, uniform(split(key, KEPT), contact.id)):
            count = _add(contacts, sampler, seen, count, a, b, contact.since)
    population = sampler.population[0]
    surely_kept = 1 - sampler.weights.highest_weight / population / 2
    for first in range(0, candidates, BATCH):
        for k in range(draw_pairs(sampler, split(key, PAIRS), first, min(BATCH, candidates - first))):
            a, b = sampler.men[0, k], sampler.men[1, k]
            # Thinned from rate w to ln(1 + w), a pair is drawn at least once with probability w / (1 + w).
            if sampler.slack[k] >= surely_kept:
                weight = _weight(sampler, a, b) / population
                if sampler.slack[k] * weight >= math.log1p(weight):
                    continue
            if recur and _is_kept(sampler, a, b, uniform(split(key, NEW), signed(sampler.number[k]))):
                continue
            if a != b:
                count = _add(contacts, sampler, seen, count, a, b, step)
    contacts.count = contacts.extent = count
    return 0
