"""Keyed points: finding the next step in which a chance event befalls a row, without a draw for each step.

Each row has a unit Poisson process of points in the plane of step and mark. The event happens in a step that
has a point whose mark is under the hazard, -log(1 - p). The points of 64 steps are drawn together, in order
of mark, as far as the hazard. They depend on the key alone, so raising p adds events and moves none.
"""

import numpy as np

from hivnet.engine.compiling import helper, signed, subroutine
from hivnet.engine.draws import Key, split, uniform
from hivnet.engine.vectors import bytes_up_to, lowest_one

DOUBLINGS = 6
STEPS = 1 << DOUBLINGS
RARE = 1 / 32
"""Points cover this much of a probability. The rest takes one draw a step, which is then the cheaper way."""
_POINTS = 20  # A stretch of steps has 2^20 counters for its points, and uses a few.
_PART = 2**32 - 1


@helper
def _points(key: Key, probability: float, step: int, limit: int) -> tuple[bool, int]:
    """The marks are sums of exponential draws, so a product of uniform draws spares the logarithms.

    Each half of an output gives a point. Four are looked at together, so that there are few branches.
    """
    none, now, first = 1.0 - probability, False, step & -STEPS
    for _ in range(DOUBLINGS):
        none *= none
    while first < limit:
        counter, product = first << _POINTS, 1.0
        while True:
            one = signed(split(key, counter))
            if product * (((one & _PART) >> DOUBLINGS) + 0.5) * 2.0 ** (DOUBLINGS - 32) <= none:
                break
            other = signed(split(key, counter + 1))
            for bits in (one & _PART, one >> 32 & _PART, other & _PART, other >> 32 & _PART):
                product *= ((bits >> DOUBLINGS) + 0.5) * 2.0 ** (DOUBLINGS - 32)
                found, counts = first + (bits & (STEPS - 1)), product > none
                now |= counts & (found == step)
                limit = min(limit, found + (signed(not (counts & (found > step))) << 40))
            if product <= none:
                break
            counter += 2
        first += STEPS
    return now, limit


@helper
def _leading_byte(key: Key, step: int) -> int:
    """Those of 8 steps share an output. No point has these negative counters."""
    return signed(split(key, -2 - 2 * (step >> 3)) >> np.uint64(8 * (step & 7))) & 0xFF


@helper
def step_draw(key: Key, step: int) -> float:
    """On [0, 1)."""
    return (_leading_byte(key, step) + uniform(key, -3 - 2 * step)) / 256


@helper
def next_draw_near(key: Key, bound: float, step: int, limit: int) -> int:
    """The first step from `step` on whose draw may be below the bound, by its leading byte, or `limit`."""
    highest, first = int(min(bound * 256, 255.0)), step & -8
    found = bytes_up_to(split(key, -2 - 2 * (first >> 3)), highest) & -(1 << (step & 7))
    while found == 0 and first + 8 < limit:
        first += 8
        found = bytes_up_to(split(key, -2 - 2 * (first >> 3)), highest)
    return min(first + lowest_one(found), limit) if found else limit


@helper
def is_step_draw_below(key: Key, step: int, bound: float) -> bool:
    return _leading_byte(key, step) < 256 * bound and step_draw(key, step) < bound


@subroutine
def events(key: Key, probability: float, step: int, limit: int) -> tuple[bool, int]:
    """Whether the event happens in this step; and the next step in which it may, or else `limit`."""
    rest = (probability - RARE) * (1 / (1 - RARE))
    now = rest > 0 and is_step_draw_below(key, step, rest)
    if rest > RARE:  # Whichever kind is likelier goes first, which shortens the search for the other.
        limit = next_draw_near(key, rest, step + 1, limit)
        if now and limit == step + 1:
            return now, limit
    at_a_point, limit = _points(key, min(probability, RARE), step, limit)
    if 0 < rest <= RARE:
        limit = next_draw_near(key, rest, step + 1, limit)
    return now | at_a_point, limit
