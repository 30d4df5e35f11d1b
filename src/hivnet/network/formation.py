"""The new ties of one step.

They follow the layer's model over the pairs not yet tied, with f shifted by each man's degree. That is
the stationary state of the birth-death chain of cross_section.py, but little of the chain is needed.
Candidates are born at a bound on the true rate, and one is accepted or not by the candidates that its
two men had at its birth. So we draw the candidates alive now, trace each man's candidates back as far
as they matter, and replay only those (Fernandez, Ferrari and Garcia, Stoch. Proc. Appl. 2002).
"""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed
from hivnet.network.buckets import Buckets
from hivnet.network.pairs import (
    BATCH,
    Batch,
    Sums,
    Weights,
    add_up,
    class_of,
    draw_pairs,
    draw_partner,
    gap_share,
)
from hivnet.network.people import People
from hivnet.network.ties import Ties, are_tied
from hivnet.streams import LARGEST_POISSON_MEAN, Key, exponential, poisson, poisson_quantile, split, uniform

# In a sparse network the tracing ends by itself, and the draw is exact. In a dense one it stops
# here, which is the chain run from empty for this long.
HORIZON = 30.0
ALIVE = -1.0
NONE = -1
NO_ROOM = -1


@packed
class Candidates(NamedTuple):
    """Times are counted back from now."""

    men: np.ndarray
    born: np.ndarray
    died: np.ndarray
    luck: np.ndarray
    """The draw that decides its acceptance."""
    earlier: np.ndarray
    """For each of its men, his accepted candidate before this one."""
    traced_to: np.ndarray
    """By slot: all his candidates that died since this time are listed. 0 between calls."""
    latest: np.ndarray
    """By slot: his last accepted candidate. NONE between calls."""


def empty_candidates(room: int, slots: int) -> Candidates:
    men, earlier = np.zeros((room, 2), np.uint32), np.zeros((room, 2), np.int32)
    born, died, luck = np.zeros(room), np.zeros(room), np.zeros(room)
    return Candidates(men, born, died, luck, earlier, np.zeros(slots), np.full(slots, NONE, np.int32))


@helper
def _list(found: Candidates, count: int, a: int, b: int, died: float, luck: Key) -> int:
    born = max(died, 0.0) + exponential(luck, 2)
    if a == b or born > HORIZON:
        return count
    if count < len(found.born):
        found.men[count, 0], found.men[count, 1] = a, b
        found.born[count], found.died[count], found.luck[count] = born, died, uniform(luck, 3)
    return count + 1


@kernel
def trace_candidates(
    found: Candidates,
    people: People,
    weights: Weights,
    buckets: Buckets,
    sums: Sums,
    batch: Batch,
    key: Key,
    step: int,
) -> int:
    """Return how many there are, or NO_ROOM, after which `found` is spoilt."""
    key = split(key, step)
    count = 0
    draws = poisson(split(key, 0), add_up(sums, weights, buckets))
    for first in range(0, draws, BATCH):
        for k in range(
            draw_pairs(batch, sums, weights, buckets, people, split(key, 1), first, min(BATCH, draws - first))
        ):
            luck = split(split(key, 3), batch.number[k])
            count = _list(found, count, batch.men[0, k], batch.men[1, k], ALIVE, luck)
    traced, counts_key, earlier_key = 0, split(key, 2), split(key, 4)
    while traced < count <= len(found.born):
        for side in range(2):
            man = found.men[traced, side]
            span = found.born[traced] - found.traced_to[man]
            if span <= 0:
                continue
            kind = class_of(weights, buckets, man)
            rate = weights.activity[buckets.cell[man]] * sums.partner[kind, 0]
            number = 2 * traced + side
            # The count is 0 for most men, and then costs one draw.
            u, mean = uniform(counts_key, number), rate * span
            earlier = (
                poisson_quantile(mean, u)
                if mean <= LARGEST_POISSON_MEAN
                else poisson(split(counts_key, number), mean)
            )
            for k in range(earlier):
                luck = split(split(earlier_key, number), k)
                died = found.traced_to[man] + span * uniform(luck, 0)
                partner = draw_partner(sums, weights, buckets, kind, split(luck, 1))
                unseen = died >= found.traced_to[partner]  # else that stretch was drawn from his side
                if unseen and uniform(luck, 4) < gap_share(weights, buckets, people, man, partner):
                    count = _list(found, count, man, partner, died, luck)
            found.traced_to[man] = found.born[traced]
        traced += 1
    return count if count <= len(found.born) else NO_ROOM


@helper
def _acceptance(
    found: Candidates, weights: Weights, buckets: Buckets, man: int, partner: int, when: float
) -> float:
    """One man's factor in the chance of acceptance, given the candidates that he holds at this time."""
    held = 0
    candidate = found.latest[man]
    while candidate != NONE:
        side = int(found.men[candidate, 1] == man)
        if found.died[candidate] < when:
            if found.men[candidate, 1 - side] == partner:
                return 0.0
            held += 1
        candidate = found.earlier[candidate, side]
    return weights.acceptance[buckets.cell[man], held]


@kernel
def replay(
    found: Candidates,
    newest_first: np.ndarray,
    ties: Ties,
    people: People,
    weights: Weights,
    buckets: Buckets,
    new: np.ndarray,
) -> int:
    """Accept or refuse each candidate in order of birth. Write the survivors' men into `new`."""
    formed = 0
    for candidate in newest_first[::-1]:
        a, b, when = found.men[candidate, 0], found.men[candidate, 1], found.born[candidate]
        chance = _acceptance(found, weights, buckets, a, b, when) * _acceptance(
            found, weights, buckets, b, a, when
        )
        if found.luck[candidate] < chance and not are_tied(ties, people, a, b):
            found.earlier[candidate, 0], found.earlier[candidate, 1] = found.latest[a], found.latest[b]
            found.latest[a] = found.latest[b] = candidate
            if found.died[candidate] == ALIVE:
                new[0, formed], new[1, formed] = a, b
                formed += 1
    for candidate in newest_first:
        for man in found.men[candidate]:
            found.traced_to[man], found.latest[man] = 0.0, NONE
    return formed
