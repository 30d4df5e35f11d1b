"""The new ties of one step.

They follow the layer's model over the pairs not yet tied, with f shifted by each man's degree. That is
the stationary state of the birth-death chain of cross_section.py, but little of the chain is needed.
Candidates are born at a bound on the true rate, and one is accepted or not by the candidates that its
two men had at its birth. So we draw the candidates alive now, trace each man's candidates back as far
as they matter, and replay only those (Fernandez, Ferrari and Garcia, Stoch. Proc. Appl. 2002).
"""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel
from hivnet.network.buckets import Buckets
from hivnet.network.pairs import Sums, Weights, add_up, class_of, draw_pair, draw_partner, gap_share
from hivnet.network.people import People
from hivnet.network.ties import Ties, are_tied
from hivnet.streams import Key, exponential, poisson, split, uniform

# In a sparse network the tracing ends by itself, and the draw is exact. In a dense one it stops
# here, which is the chain run from empty for this long.
HORIZON = 30.0
ALIVE = -1.0
NONE = -1
NO_ROOM = -1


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
    men, earlier = np.zeros((room, 2), np.int32), np.zeros((room, 2), np.int32)
    born, died, luck = np.zeros(room), np.zeros(room), np.zeros(room)
    return Candidates(men, born, died, luck, earlier, np.zeros(slots), np.full(slots, NONE, np.int32))


@helper
def _list(
    found: Candidates, count: int, ties: Ties, people: People, a: int, b: int, died: float, luck: Key
) -> int:
    born = max(died, 0.0) + exponential(luck, 2)
    if a == b or born > HORIZON or are_tied(ties, people, a, b):
        return count
    if count < len(found.born):
        found.men[count, 0], found.men[count, 1] = a, b
        found.born[count], found.died[count], found.luck[count] = born, died, uniform(luck, 3)
    return count + 1


@kernel
def trace_candidates(
    found: Candidates,
    ties: Ties,
    people: People,
    weights: Weights,
    buckets: Buckets,
    sums: Sums,
    key: Key,
    step: int,
) -> int:
    """Return how many there are, or NO_ROOM, after which `found` is spoilt."""
    key = split(key, step)
    count = 0
    for k in range(poisson(split(key, 0), add_up(sums, weights, buckets))):
        luck = split(split(key, 1), k)
        a, b = draw_pair(sums, weights, buckets, uniform(luck, 0), uniform(luck, 1))
        if uniform(luck, 4) < gap_share(weights, buckets, people, a, b):
            count = _list(found, count, ties, people, a, b, ALIVE, luck)
    traced = 0
    while traced < count <= len(found.born):
        for side in range(2):
            man = found.men[traced, side]
            span = found.born[traced] - found.traced_to[man]
            if span <= 0:
                continue
            kind = class_of(weights, buckets, man)
            rate = weights.activity[buckets.cell[man]] * sums.partner[kind, len(weights.mixing)]
            his_key = split(split(key, 2), 2 * traced + side)
            for k in range(poisson(split(his_key, 0), rate * span)):
                luck = split(his_key, k + 1)
                died = found.traced_to[man] + span * uniform(luck, 0)
                partner = draw_partner(sums, weights, buckets, kind, uniform(luck, 1))
                unseen = died >= found.traced_to[partner]  # else that stretch was drawn from his side
                if unseen and uniform(luck, 4) < gap_share(weights, buckets, people, man, partner):
                    count = _list(found, count, ties, people, man, partner, died, luck)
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
    found: Candidates, newest_first: np.ndarray, weights: Weights, buckets: Buckets, new: np.ndarray
) -> int:
    """Accept or refuse each candidate in order of birth. Write the survivors' men into `new`."""
    formed = 0
    for candidate in newest_first[::-1]:
        a, b, when = found.men[candidate, 0], found.men[candidate, 1], found.born[candidate]
        chance = _acceptance(found, weights, buckets, a, b, when) * _acceptance(
            found, weights, buckets, b, a, when
        )
        if found.luck[candidate] < chance:
            found.earlier[candidate, 0], found.earlier[candidate, 1] = found.latest[a], found.latest[b]
            found.latest[a] = found.latest[b] = candidate
            if found.died[candidate] == ALIVE:
                new[0, formed], new[1, formed] = a, b
                formed += 1
    for candidate in newest_first:
        for man in found.men[candidate]:
            found.traced_to[man], found.latest[man] = 0.0, NONE
    return formed
