"""The new partnerships of one step.

They follow the layer's model over the pairs who are not yet partners, with f shifted by each man's degree.
That is the stationary state of the birth-death chain of cross_section.py, but little of the chain is needed.
Candidates are born at a bound on the true rate, and one is accepted or not by the candidates that its
two men had at its birth. So we draw the candidates alive now, trace each man's candidates back as far
as they matter, and replay only those (Fernandez, Ferrari and Garcia, Stoch. Proc. Appl. 2002).
"""

import numpy as np

from hivnet.engine.blocks import Block, Bytes, Integers, Integers2, Singles
from hivnet.engine.compiling import helper, signed, unsigned
from hivnet.engine.draws import Key, exponential, poisson, poisson_quantile, split, two_uniforms, uniform
from hivnet.engine.vectors import F, prefetch
from hivnet.network.cross_section import CHAIN_TIME
from hivnet.network.pairs import (
    BATCH,
    Indices2,
    Sampler,
    add_up,
    class_of,
    draw_pairs,
    draw_partner,
    gap_share,
)
from hivnet.network.partnerships import NONE, Partnerships, are_partners

# In a sparse network the tracing ends by itself, and the draw is exact. In a dense one it stops here, which
# is the chain run from empty for as long as a cross-section's is.
HORIZON = CHAIN_TIME
ALIVE = F(-1)
NO_ROOM = -1


class Candidates(Block):
    """Times are counted back from now."""

    men: Indices2
    born: Singles
    died: Singles
    draw: Singles
    """It decides the candidate's acceptance."""
    shared: Bytes
    """Whether one of its men has another candidate. If not, nothing needs to be replayed."""
    earlier: Integers2
    """For each of its men, his accepted candidate before this one."""
    order: Integers
    bins: Integers
    formed: Integers
    """The candidates that become partnerships."""

    def __init__(self, room: int) -> None:
        self.men, self.earlier = np.zeros((2, room, 2), np.int32)
        self.born, self.died, self.draw = np.zeros((3, room), F)
        self.order, self.formed = np.zeros((2, room), np.int32)
        self.shared, self.bins = np.zeros(room, np.uint8), np.zeros(room + 1, np.int32)


@helper
def _list(found: Candidates, count: int, a: int, b: int, died: np.float32, life: float, u: np.float32) -> int:
    born = F(max(died, F(0)) + life)
    if a == b or born > HORIZON:
        return count
    if count < len(found.born):
        k = unsigned(count)
        found.men[k, 0], found.men[k, 1], found.shared[k] = a, b, False
        found.born[k], found.died[k], found.draw[k] = born, died, u
    return count + 1


@helper
def _trace(found: Candidates, sampler: Sampler, key: Key) -> int:
    """List the candidates, and return how many there are. They may be more than there is room for."""
    people = sampler.people
    count, draws, lives_key = 0, poisson(split(key, 0), add_up(sampler)), split(key, 2)
    for first in range(0, draws, BATCH):
        for k in range(draw_pairs(sampler, split(key, 1), first, min(BATCH, draws - first))):
            life = exponential(lives_key, signed(sampler.number[k]))
            count = _list(found, count, sampler.men[0, k], sampler.men[1, k], ALIVE, life, sampler.slack[k])
            for man in (sampler.men[0, k], sampler.men[1, k]):
                prefetch(sampler.buckets.cell, man)
    traced, counts_key, earlier_key = 0, split(key, 3), split(key, 4)
    while traced < count <= len(found.born):
        candidate = unsigned(traced)
        for side in range(2):
            man, number = found.men[candidate, side], 2 * traced + side
            if people[man].last_candidate != NONE:
                found.shared[candidate] = found.shared[unsigned(people[man].last_candidate)] = True
            people[man].last_candidate = traced
            since, until = people[man].traced_to, found.born[candidate]
            if until <= since:
                continue
            people[man].traced_to, kind = until, class_of(sampler, man)
            mean = sampler.weights.activity[sampler.buckets.cell[man]] * sampler.reach[kind] * (until - since)
            v = uniform(counts_key, number)
            if v < 1 - mean:  # For most men this shows that the count is 0.
                continue
            for k in range(
                poisson_quantile(mean, v) if mean < 30 else poisson(split(counts_key, number), mean)
            ):
                its_key = split(split(earlier_key, number), k)
                when, u = two_uniforms(its_key, 2)
                died, partner = F(since + (until - since) * when), draw_partner(sampler, kind, its_key)
                u /= gap_share(sampler, man, partner)
                # An earlier stretch of the partner's has been drawn from his side.
                if died >= people[partner].traced_to and u < 1:
                    count = _list(found, count, man, partner, died, exponential(its_key, 3), u)
        traced += 1
    return count


@helper
def _sort_shared(found: Candidates, count: int) -> int:
    """Put them in `order`, the oldest first: roughly by counting, and then exactly by insertion."""
    shared, oldest = 0, F(0)
    for k in range(count):
        found.formed[len(found.formed) - 1 - shared] = k
        shared += found.shared[k]
        oldest = max(oldest, found.born[k])
    listed, bins, order = found.formed[len(found.formed) - shared :], found.bins[: shared + 1], found.order
    scale = max(shared - 1, 0) / max(np.float64(oldest), 1e-9)
    bins[:] = 0
    for candidate in listed:
        bins[int((oldest - found.born[candidate]) * scale) + 1] += 1
    for k in range(shared):
        bins[k + 1] += bins[k]
    for candidate in listed:
        its_bin = int((oldest - found.born[candidate]) * scale)
        place = bins[its_bin]
        bins[its_bin] += 1
        order[place] = candidate
    for k in range(1, shared):
        candidate, place = order[k], k
        while place > 0 and found.born[order[place - 1]] < found.born[candidate]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = candidate
    return shared


@helper
def _acceptance(found: Candidates, sampler: Sampler, man: int, partner: int, when: np.float32) -> float:
    """One man's factor in the probability of acceptance, given the candidates that he holds at this time."""
    held, candidate = 0, sampler.people[man].last_candidate
    while candidate != NONE:
        side = int(found.men[candidate, 1] == man)
        if found.died[candidate] < when:
            if found.men[candidate, 1 - side] == partner:
                return 0.0
            held += 1
        candidate = found.earlier[candidate, side]
    return sampler.weights.acceptance[sampler.buckets.cell[man], held]


@helper
def draw_new_partnerships(
    found: Candidates, sampler: Sampler, partnerships: Partnerships, key: Key, step: int
) -> int:
    """Return how many are in `found.formed`, or NO_ROOM."""
    people, count = sampler.people, _trace(found, sampler, split(key, step))
    if count >= len(found.born):
        for man in found.men.flat:
            people[man].traced_to, people[man].last_candidate = 0, NONE
        return NO_ROOM
    shared = _sort_shared(found, count)
    acceptance, cell, formed = sampler.weights.acceptance, sampler.buckets.cell, 0
    for k in range(count):
        a, b = found.men[k, 0], found.men[k, 1]
        people[a].traced_to = people[b].traced_to = 0
        people[a].last_candidate = people[b].last_candidate = NONE
        found.formed[unsigned(formed)] = k
        formed += (found.draw[k] < acceptance[cell[a], 0] * acceptance[cell[b], 0]) & (found.shared[k] == 0)
    alone, formed = formed, 0
    for k in found.formed[:alone]:
        found.formed[unsigned(formed)] = k
        formed += not are_partners(partnerships, people, found.men[k, 0], found.men[k, 1])
    for k in found.order[:shared]:
        a, b, when = found.men[k, 0], found.men[k, 1], found.born[k]
        probability = _acceptance(found, sampler, a, b, when) * _acceptance(found, sampler, b, a, when)
        if found.draw[k] < probability and not are_partners(partnerships, people, a, b):
            found.earlier[k, 0], found.earlier[k, 1] = people[a].last_candidate, people[b].last_candidate
            people[a].last_candidate = people[b].last_candidate = k
            found.formed[unsigned(formed)] = k
            formed += found.died[k] == ALIVE
    for k in found.order[:shared]:
        people[found.men[k, 0]].last_candidate = people[found.men[k, 1]].last_candidate = NONE
    return formed
