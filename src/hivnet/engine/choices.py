"""Drawing one of some items in proportion to their weights, by inversion."""

import numpy as np

from hivnet.engine.blocks import Block, Singles2
from hivnet.engine.compiling import helper, signed, subroutine, unsigned
from hivnet.engine.vectors import LANES, how_many_up_to


class Choices(Block):
    """Each row is one distribution."""

    shares: Singles2
    """Running shares that end at 1, padded with more 1s. A row with no weight must not be drawn from."""
    index: Singles2
    """Every eighth of them, padded likewise."""

    def __init__(self, rows: int, items: int) -> None:
        groups = -(-items // LANES)
        self.shares, self.index = (
            np.ones((rows, groups * LANES)),
            np.ones((rows, -(-groups // LANES) * LANES)),
        )


@helper
def share_out(choices: Choices, row: int, amounts: np.ndarray, factors: np.ndarray, total: float) -> None:
    """Each weight is an amount times a factor."""
    shares, scale, so_far = choices.shares[row], 1 / total if total > 0 else 0.0, 0.0
    for k in range(len(amounts)):
        so_far += amounts[k] * factors[k]
        shares[k] = so_far * scale
    for k in range(len(shares) // LANES):
        choices.index[row, k] = shares[unsigned(LANES * k + LANES - 1)]


@subroutine
def choose(choices: Choices, rows: np.ndarray, draws: np.ndarray, chosen: np.ndarray, count: int) -> None:
    """For the first so many rows and uniform draws. No turn of these loops waits for another."""
    shares, index = choices.shares, choices.index
    chosen[:count] = 0
    for first in range(0, index.shape[1] if shares.shape[1] > LANES else 0, LANES):
        for k in range(count):
            chosen[k] += LANES * how_many_up_to(index, signed(rows[k]) * index.shape[1] + first, draws[k])
    for k in range(count):
        chosen[k] += how_many_up_to(shares, signed(rows[k]) * shares.shape[1] + signed(chosen[k]), draws[k])
