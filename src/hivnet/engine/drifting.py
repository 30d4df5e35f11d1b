"""Comparing each row's draw with a probability that drifts slowly, and seldom working the probability out.

Its last value is kept, with a margin that widens in each step by the most that it can have moved. A draw
outside the margin is settled at once. Either way the answer is that of the exact comparison.
"""

import numpy as np

from hivnet.engine.blocks import Bytes, Integers, Singles
from hivnet.engine.changes import ChangeList, take_changed
from hivnet.engine.compiling import helper, unsigned
from hivnet.engine.draws import Key, quick_uniform
from hivnet.engine.vectors import F

BELOW, ABOVE, UNSURE = range(3)
_ROUNDING = F(1e-5)


class Drifting(ChangeList):
    drift: float
    """The most that a probability moves in a step, while its row is unchanged."""
    keys: Integers
    value: Singles
    margin: Singles
    side: Bytes
    """By row: where its draw lies."""

    def reset(self, changed: np.ndarray, rows: np.ndarray) -> None:
        super().reset(changed, rows)
        self.value, self.margin = np.zeros((2, len(rows)), F)
        self.keys, self.side = np.zeros(len(rows), np.int32), np.zeros(len(rows), np.uint8)


@helper
def compare_draws(kept: Drifting, step_key: Key, rows: int) -> None:
    """Call it in each step, and then `settle` each row that is UNSURE. Each draw is a `quick_uniform`."""
    for row in take_changed(kept):
        kept.margin[unsigned(row)] = np.inf
    keys, value, margin, side, drift = kept.keys, kept.value, kept.margin, kept.side, F(kept.drift)
    for row in range(rows):
        margin[row] += drift
        over = quick_uniform(keys[row], step_key) - value[row]
        side[row] = UNSURE if abs(over) <= margin[row] else ABOVE if over > 0 else BELOW


@helper
def settle(kept: Drifting, row: int, probability: np.float32, step_key: Key) -> None:
    """The row's key must have been set."""
    kept.value[row], kept.margin[row] = probability, _ROUNDING
    kept.side[row] = quick_uniform(kept.keys[row], step_key) >= probability


@helper
def rule_out(kept: Drifting, row: int) -> None:
    """Its draw counts as BELOW until the row changes."""
    kept.value[row], kept.margin[row], kept.side[row] = np.inf, 0, BELOW
