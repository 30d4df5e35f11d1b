"""Running a rule for every row, at the cost of only the rows for which it does something.

A rule is an ordinary function of one row. It asks about time and chance only through the functions here.
Each gives its answer for the present step, and notes the first step in which the answer could differ. The
row is visited again then, or as soon as a column that the rule reads has announced a change.
"""

import dis
import math
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np

from hivnet.engine.blocks import Block, Counter
from hivnet.engine.compiling import Function, helper, subroutine
from hivnet.engine.draws import Key, split, uniform
from hivnet.engine.points import events, is_step_draw_below, next_draw_near, step_draw
from hivnet.engine.tables import Row
from hivnet.engine.vectors import indicator

ENDLESS = 2**40
POINTS_AHEAD, DRAWS_AHEAD = 1024, 256  # These bound the steps that are searched at one visit.

_actions: set[Callable[..., Any]] = set()


class Present(Block):
    step: int
    """Only the sequence changes it, between one kernel and the next."""
    seed: Key
    """The key of the replicate."""
    next_visit: Counter
    """Of the row that is being visited."""


def rule(function: Function) -> Function:
    """A rule, or a part of one."""
    return helper(function)


def action(function: Function) -> Function:
    """What a rule does, such as when an event happens. A change in what it reads brings about no visit."""
    _actions.add(function)
    return subroutine(function)


@cache
def attributes_read(function: Callable[..., Any]) -> frozenset[str]:
    """By a rule and by the functions that it calls, other than actions. Some may not be columns."""
    found, seen, waiting = set(), {function, *_actions}, [function]
    while waiting:
        names = (function := waiting.pop()).__globals__
        for instruction in dis.get_instructions(function):
            if instruction.opname == "LOAD_ATTR":
                found.add(instruction.argval)
            named = names.get(instruction.argval) if instruction.opname == "LOAD_GLOBAL" else None
            for called in getattr(named, "calls", [named]):
                if isinstance(called, FunctionType) and called not in seen:
                    seen.add(called)
                    waiting.append(called)
    return frozenset(found)


@helper
def has_come(now: Present, step: int) -> bool:
    """Whether it is this step, or a later one."""
    now.next_visit = min(now.next_visit, step if step > now.step else ENDLESS)
    return step <= now.step


@helper
def again_next_step(now: Present) -> None:
    now.next_visit = now.step + 1


@helper
def has_reached(now: Present, value: float, threshold: float, rise: float) -> bool:
    """For a value that rises by so much in each step."""
    if value >= threshold:
        return True
    if rise > 0:
        has_come(now, now.step + max(math.ceil(min((threshold - value) / rise - 1e-6, ENDLESS)), 1))
    return False


@helper
def rebased(now: Present, base: float, pace: float, new_pace: float) -> float:
    """For a value that is base + pace x step. A new pace acts from this step, and leaves the earlier ones."""
    return base if pace == new_pace else base + (pace - new_pace) * (now.step - 1)


@helper
def is_anniversary(now: Present, since: int, interval: int) -> bool:
    """Whether the steps since then are a whole number of intervals."""
    over = (now.step - since) % interval
    has_come(now, now.step + interval - over)
    return over == 0


@helper
def lifelong_key(now: Present, purpose: Key, row: Row) -> Key:
    return split(now.seed ^ purpose, row.id)


@helper
def lifelong_draw(now: Present, purpose: Key, row: Row) -> float:
    """On [0, 1). It is the same in every step."""
    return uniform(now.seed ^ purpose, row.id)


@helper
def step_key(now: Present, purpose: Key, row: Row) -> Key:
    return split(split(now.seed ^ purpose, now.step), row.id)


@helper
def draw(now: Present, purpose: Key, row: Row) -> float:
    """On [0, 1), for a choice within an event. It brings about no visit."""
    return uniform(split(now.seed ^ purpose, now.step), row.id)


@helper
def happens(now: Present, purpose: Key, row: Row, probability: float) -> bool:
    """Whether an event with this probability in each step happens in the present one."""
    if probability <= 0:
        return False
    key, limit = lifelong_key(now, purpose, row), min(now.next_visit, now.step + POINTS_AHEAD)
    found, now.next_visit = events(key, probability, now.step, limit)
    return found


@helper
def is_draw_below(now: Present, purpose: Key, row: Row, bound: float) -> bool:
    """Whether `recurring_draw` is below the bound. The row is seldom visited in a step in which it is not."""
    key, limit = lifelong_key(now, purpose, row), min(now.next_visit, now.step + DRAWS_AHEAD)
    if limit > now.step + 1 and bound > 0:
        now.next_visit = next_draw_near(key, bound, now.step + 1, limit)
    return is_step_draw_below(key, now.step, bound)


@helper
def recurring_draw(now: Present, purpose: Key, row: Row) -> float:
    """On [0, 1), and new in each step."""
    return step_draw(lifelong_key(now, purpose, row), now.step)


@helper
def rounded_up(bound: float) -> float:
    """To a power of two, or one and a half times one. A creeping bound then seldom causes a visit."""
    bits = np.float32(bound).view(np.int32)
    return np.int32((bits + 0x3FFFFF) & -0x400000).view(np.float32)  # type: ignore[return-value]


@helper
def revised(bound: float, needed: float) -> float:
    """A bound that is kept while it is high enough and not far too high, so that it seldom rises."""
    kept = indicator((needed <= bound) & (bound < 3 * needed))
    return max(kept * bound, rounded_up(needed))
