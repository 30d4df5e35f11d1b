"""One step's one-time contacts. Given the men's traits, each pair has one with probability w / (1 + w).

Where contacts recur, a pair's state is kept with a probability s, and otherwise drawn afresh.
"""

import math

import numpy as np

from hivnet.engine.blocks import Block, Longs
from hivnet.engine.compiling import helper, signed, subroutine, unsigned
from hivnet.engine.draws import GOLDEN_GAMMA, Key, poisson, quick_key, quick_uniform, split, uniform
from hivnet.engine.vectors import F, exp
from hivnet.network.pairs import BATCH, Sampler, add_up, draw_pairs, weigh
from hivnet.network.partnerships import Partnerships, fill, pair_id

EMPTY = 0  # No pair has this id.
COUNT, PAIRS, KEPT, NEW = range(4)  # These are the streams of a step.


class Seen(Block):
    """The pairs that have a contact, as a hash set whose length is a power of two."""

    ids: Longs

    def __init__(self, room: int) -> None:
        self.ids = np.zeros(1 << (2 * room).bit_length(), np.int64)


@helper
def _move(contacts: Partnerships, slot: int, place: int) -> None:
    old, new = contacts[slot], contacts[place]
    new.first, new.second, new.since, new.id = old.first, old.second, old.since, old.id


@helper
def _drop_repeats(contacts: Partnerships, seen: Seen, drawn: int) -> int:
    """A pair that is drawn twice has one contact. Return how many are left."""
    count, ids, mask = 0, seen.ids, len(seen.ids) - 1
    ids[:] = EMPTY
    for slot in range(drawn):
        pair = contacts[slot].id
        place = unsigned(np.int64((np.uint64(pair) * GOLDEN_GAMMA) >> np.uint64(32)) & mask)
        while (ids[place] != EMPTY) & (ids[place] != pair):
            place = unsigned((place + 1) & mask)
        if ids[place] == EMPTY:
            ids[place] = pair
            if count != slot:
                _move(contacts, slot, count)
            count += 1
    return count


@subroutine
def _keeping(sampler: Sampler, count: int) -> np.ndarray:
    """The probability s for each of the sampler's pairs. Half the chain's proposals pick a contact, and
    remove it with probability min(1, mean w / w)."""
    weigh(sampler, signed(0), count)
    kept, proposals, mean = sampler.terms[0], F(sampler.weights.proposals), F(sampler.weights.mean_weight)
    for k in range(count):
        kept[k] = exp(-proposals / (sampler.weight[k] if sampler.weight[k] > mean else mean))
    return kept


@helper
def _keep_earlier(contacts: Partnerships, sampler: Sampler, key: Key) -> int:
    """Return how many of the last step's contacts recur."""
    count, slots = 0, sampler.number
    for first in range(0, contacts.extent, BATCH):
        pairs = 0
        for slot in range(first, min(first + BATCH, contacts.extent)):
            a, b, k = unsigned(contacts[slot].first), unsigned(contacts[slot].second), unsigned(pairs)
            sampler.men[0, k], sampler.men[1, k], slots[k] = a, b, slot
            pairs += pair_id(sampler.people, a, b) == contacts[slot].id  # Else one of them has left.
        kept, left = _keeping(sampler, pairs), 0
        for k in range(pairs):
            slots[unsigned(left)] = slot = slots[k]
            left += uniform(key, contacts[slot].id) < kept[k]
        for slot in slots[:left]:
            _move(contacts, signed(slot), count)
            count += 1
    return count


@helper
def _thin(sampler: Sampler, pairs: int, recur: bool, key: Key) -> None:
    """From rate w to ln(1 + w), at which a pair is drawn at least once with probability w / (1 + w). Then
    drop those whose state is kept. A pair is dropped by making it one man twice."""
    one, other, slack, population = sampler.men[0], sampler.men[1], sampler.slack, sampler.population[0]
    sure = F(1 - sampler.weights.highest_weight / population / 2)
    for k in range(pairs):
        if slack[k] >= sure:
            weigh(sampler, k, k + 1)
            weight = sampler.weight[k] / population
            if slack[k] * weight >= math.log1p(weight):
                other[k] = one[k]
    if recur:
        kept = _keeping(sampler, pairs)
        for k in range(pairs):
            a, b = one[k], other[k]
            other[k] = a if quick_uniform(key, quick_key(sampler.number[k])) < kept[k] else b


@helper
def draw_contacts(contacts: Partnerships, sampler: Sampler, seen: Seen, key: Key, step: int) -> int:
    """If there is too little room, draw nothing and return the room that is needed. Else return 0."""
    key, recur = split(key, step), sampler.weights.proposals < math.inf
    candidates = poisson(split(key, COUNT), add_up(sampler))
    needed = candidates + contacts.extent if recur else candidates
    if needed > contacts.slots:
        return needed
    count = _keep_earlier(contacts, sampler, split(key, KEPT)) if recur else 0
    for first in range(0, candidates, BATCH):
        pairs = draw_pairs(sampler, split(key, PAIRS), first, min(BATCH, candidates - first))
        _thin(sampler, pairs, recur, split(key, NEW))
        for k in range(pairs):
            fill(contacts[count], sampler.people, sampler.men[0, k], sampler.men[1, k], step)
            count += sampler.men[0, k] != sampler.men[1, k]
    count = _drop_repeats(contacts, seen, count)
    for slot in range(contacts.extent, count):
        contacts[slot].present = True
    contacts.count = contacts.extent = count
    return 0
