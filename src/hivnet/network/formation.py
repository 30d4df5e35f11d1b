"""The new partnerships of one step.

They follow the layer's model over the pairs who are not yet partners, with f shifted by each man's degree.
That is the stationary state of the birth-death chain of cross_section.py, but little of the chain is needed.
Candidates are born at a bound on the true rate, and one is accepted or not by the candidates that its
two men had at its birth. So we draw the candidates alive now, trace each man's candidates back as far
as they matter, and replay only those (Fernandez, Ferrari and Garcia, Stoch. Proc. Appl. 2002).
"""

import numpy as np

from hivnet.engine.blocks import Block, Bytes, Counter, Floats, Integers, Singles
from hivnet.engine.compiling import helper, signed, subroutine, unsigned
from hivnet.engine.draws import Key, poisson, quick_key, quick_uniform, split, two_uniforms
from hivnet.engine.vectors import ONE, F, log
from hivnet.network.cross_section import CHAIN_TIME
from hivnet.network.pairs import BATCH, Indices, Sampler, add_up, class_of, draw_pairs, draw_partners
from hivnet.network.partnerships import Partnerships, are_partners

# In a sparse network the tracing ends by itself, and the draw is exact. In a dense one it stops here, which
# is the chain run from empty for as long as a cross-section's is.
HORIZON = CHAIN_TIME
ALIVE = F(-1)
NO_ROOM = -1
NO_END = 0


class Candidates(Block):
    """Candidate k has the ends 2k and 2k + 1. Candidate 0 stands for none. Times count back from now."""

    count: Counter
    """It may be more than there is room for."""
    born: Singles
    died: Singles
    draw: Singles
    """It decides the candidate's acceptance."""
    shared: Bytes
    """Whether one of its men has another candidate. If not, nothing needs to be replayed."""
    order: Integers
    bins: Integers
    formed: Integers
    """The candidates that become partnerships."""

    # These are by end.
    men: Indices
    earlier: Indices
    """The same man's end before this one: in tracing, of any candidate, and then of those accepted."""
    traced_to: Singles
    """With this end, all his candidates that died since this time have been drawn."""

    # These are by place in a batch.
    expected: Floats
    """The running sum, over some ends, of the candidates that their new stretches of time should hold."""
    found_by: Indices
    """The end in whose stretch a candidate died."""
    ended: Singles
    """When it did."""

    def __init__(self, room: int) -> None:
        self.born, self.died, self.draw = np.zeros((3, room), F)
        self.order, self.formed = np.zeros((2, room), np.int32)
        self.shared, self.bins = np.zeros(room, np.uint8), np.zeros(room + 1, np.int32)
        (self.men, self.earlier), self.traced_to = np.zeros((2, 2 * room), np.uint32), np.zeros(2 * room, F)
        self.expected, self.found_by, self.ended = np.zeros((3, BATCH))


@subroutine
def _list(found: Candidates, sampler: Sampler, pairs: int, key: Key, first: int) -> None:
    """The sampler's pairs, which were drawn from number `first` on, and died at the times in `ended`."""
    lives, count, last = sampler.terms[0], found.count, len(found.born) - 1
    for k in range(pairs):
        lives[k] = -log(ONE - quick_uniform(key, quick_key(sampler.number[k])))
    for k in range(pairs):
        a, b, place = sampler.men[0, k], sampler.men[1, k], unsigned(min(count, last))
        died = found.ended[unsigned(sampler.number[k] - first)]
        found.men[unsigned(2 * place)], found.men[unsigned(2 * place + 1)] = a, b
        found.born[place] = born = max(died, F(0)) + lives[k]
        found.died[place], found.draw[place], found.shared[place] = died, sampler.slack[k], False
        count += (a != b) & (born <= HORIZON)
    found.count = count


@helper
def _extend(found: Candidates, sampler: Sampler, first: int, ends: int) -> float:
    """Each of these ends needs its man traced back to its birth. Return the candidates that should add."""
    people, expected = sampler.people, 0.0
    for k in range(ends):
        end = unsigned(first + k)
        man = people[found.men[end]]
        found.earlier[end], man.last_end = man.last_end, end
    for k in range(ends):
        end = unsigned(first + k)
        earlier, cell = found.earlier[end], sampler.buckets.cell[found.men[end]]
        found.shared[unsigned(end >> 1)] |= earlier != NO_END
        found.shared[unsigned(earlier >> 1)] = True
        since, born = found.traced_to[earlier], found.born[unsigned(end >> 1)]
        found.traced_to[end] = until = born if born > since else since
        rate = sampler.weights.activity[cell] * sampler.reach[unsigned(sampler.weights.class_of_cell[cell])]
        expected += rate * (until - since)
        found.expected[k] = expected
    found.expected[ends:] = np.inf
    return expected


@helper
def _draw_the_dead(found: Candidates, sampler: Sampler, first_end: int, expected: float, key: Key) -> None:
    """They are a Poisson process along the stretches that `_extend` has laid end to end."""
    draws = poisson(split(key, 0), expected)
    for first in range(0, draws, BATCH):
        count = min(BATCH, draws - first)
        for k in range(count):
            (where, when), passed = two_uniforms(split(key, 1), first + k), 0
            for half in (128, 64, 32, 16, 8, 4, 2, 1):
                passed += half * (found.expected[unsigned(passed + half - 1)] <= where * expected)
            found.found_by[k] = end = unsigned(first_end + passed)
            since = found.traced_to[found.earlier[end]]
            found.ended[k] = since + (found.traced_to[end] - since) * when
            sampler.men[0, k], sampler.classes[0, k] = found.men[end], class_of(sampler, found.men[end])
        pairs = draw_partners(sampler, split(key, 2), first, count)
        for k in range(pairs):
            drawn, its = unsigned(sampler.number[k] - first), sampler.people[sampler.men[1, k]].last_end
            while its > found.found_by[drawn]:
                its = found.earlier[unsigned(its)]
            # A stretch that the partner's earlier ends cover has been drawn from his side.
            if found.ended[drawn] < found.traced_to[unsigned(its)]:
                found.ended[drawn] = np.inf
        _list(found, sampler, pairs, split(key, 3), first)


@helper
def _trace(found: Candidates, sampler: Sampler, key: Key) -> None:
    found.count, found.ended[:], draws = 1, ALIVE, poisson(split(key, 0), add_up(sampler))
    for first in range(0, draws, BATCH):
        pairs = draw_pairs(sampler, split(key, 1), first, min(BATCH, draws - first))
        _list(found, sampler, pairs, split(key, 2), first)
    first = 2
    while first < 2 * found.count < len(found.men):
        ends = min(BATCH, 2 * found.count - first)
        _draw_the_dead(found, sampler, first, _extend(found, sampler, first, ends), split(key, 1 + first))
        first += ends


@helper
def _sort_shared(found: Candidates, count: int) -> int:
    """Put them in `order`, the oldest first: roughly by counting, and then exactly by insertion."""
    shared, oldest = 0, F(0)
    for k in range(1, count):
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
    held, end = 0, unsigned(sampler.people[man].last_end)
    while end != NO_END:
        holds = found.died[unsigned(end >> 1)] < when
        if holds & (found.men[unsigned(end ^ 1)] == partner):
            return 0.0
        held, end = held + holds, found.earlier[end]
    return sampler.weights.acceptance[sampler.buckets.cell[man], unsigned(held)]


@helper
def men_of(found: Candidates, candidate: int) -> tuple[int, int]:
    return found.men[unsigned(2 * candidate)], found.men[unsigned(2 * candidate + 1)]


@helper
def draw_new_partnerships(
    found: Candidates, sampler: Sampler, partnerships: Partnerships, key: Key, step: int
) -> int:
    """Return how many are in `found.formed`, or NO_ROOM."""
    _trace(found, sampler, split(key, step))
    people, count = sampler.people, found.count
    for man in found.men[2 : 2 * count]:
        people[man].last_end = NO_END
    if count >= len(found.born):
        return NO_ROOM
    shared = _sort_shared(found, count)
    acceptance, cell, formed = sampler.weights.acceptance, sampler.buckets.cell, 0
    for k in range(1, count):
        a, b = men_of(found, k)
        found.formed[unsigned(formed)] = k
        formed += (found.draw[k] < acceptance[cell[a], 0] * acceptance[cell[b], 0]) & (found.shared[k] == 0)
    alone, formed = formed, 0
    for k in found.formed[:alone]:
        a, b = men_of(found, signed(k))
        found.formed[unsigned(formed)] = k
        formed += not are_partners(partnerships, people, a, b)
    accepted = 0
    for k in found.order[:shared]:
        (a, b), when = men_of(found, signed(k)), found.born[unsigned(k)]
        probability = _acceptance(found, sampler, a, b, when) * _acceptance(found, sampler, b, a, when)
        if found.draw[unsigned(k)] < probability and not are_partners(partnerships, people, a, b):
            for end in (unsigned(2 * k), unsigned(2 * k + 1)):
                man = people[found.men[end]]
                found.earlier[end], man.last_end = man.last_end, end
            found.formed[unsigned(formed)], found.order[unsigned(accepted)] = k, k
            formed, accepted = formed + (found.died[unsigned(k)] == ALIVE), accepted + 1
    for k in found.order[:accepted]:
        for man in men_of(found, signed(k)):
            people[man].last_end = NO_END
    return formed
