"""Finding the coefficients at which a layer's expected statistics equal their targets.

In a large sparse network, with S_i = sum over j of w_ij x_j, man i's degree has P(d) proportional to
f_i(d) S_i^d / d!, and x_i = E[d_i] / S_i. Then E[y_ij] = w_ij x_i x_j. No simulation is needed, and
the coefficients do not depend on the size of the population.
"""

import numpy as np

from hivnet.errors import InputError
from hivnet.network.cells import Amounts, Cells
from hivnet.network.conflicts import explain
from hivnet.network.terms import Counts
from hivnet.study.schema.model import NetworkModel

Fit = dict[str, np.ndarray]
"""Each layer's cross-sectional coefficients, in the order of its terms.

An open fit adds `formation/LAYER`, the coefficients that the steps use, and `ending/LAYER`, the probabilities
that partnerships end.
"""

TOLERANCE = 1e-4
LARGEST_COEFFICIENT = 25.0


def expected_amounts(
    cells: Cells, coefficients: np.ndarray, guess: np.ndarray | None = None, scale: np.ndarray | float = 1.0
) -> Amounts:
    """For each man in the population. The search for x starts from `guess`, and leaves its result there.
    `scale` multiplies the weight of each pair of classes."""
    activity, ratios = cells.activity(coefficients)[:, None], cells.degree_ratios(coefficients)[:, None]
    share = cells.share[:, None] * cells.bin_shares  # by cell and bin of age, as are x and S
    mixing = cells.mixing(coefficients) * scale
    # Most pairs of classes share a coefficient on the gap in age, so each distinct one is worked out once.
    slopes, slope_of = np.unique(cells.gap_coefficients(coefficients), return_inverse=True)
    by_gap = np.exp(slopes[:, None, None] * cells.bin_gaps)

    def reached(weights: np.ndarray, offered: np.ndarray) -> np.ndarray:
        """By a man's class, his partner's class, and his bin: the sum over the partner's bins."""
        sums = (offered @ weights)[slope_of.reshape(mixing.shape), np.arange(cells.classes)]
        return mixing[..., None] * sums

    openness = np.ones_like(share) if guess is None else guess  # x
    degree_shares = np.ones((*share.shape, 1))
    for _ in range(500):
        offered = (share * activity * openness).reshape(cells.classes, -1, share.shape[1]).sum(axis=1)
        reach = reached(by_gap, offered)
        pressure = activity * np.repeat(reach.sum(axis=1), len(share) // cells.classes, axis=0)  # S
        if cells.partnerships is None:
            break
        steps_up = ratios[..., :-1] * pressure[..., None] / np.arange(1, ratios.shape[-1])
        degree_shares = np.dstack([np.ones_like(share), np.cumprod(steps_up, axis=-1)])
        degree_shares /= degree_shares.sum(axis=-1, keepdims=True)
        implied = (degree_shares * ratios).sum(axis=-1)  # E[d] / S = E[f(d + 1) / f(d)]
        if np.abs(implied / openness - 1).max() < 1e-12:
            break
        np.sqrt(openness * implied, out=openness)  # undamped, it oscillates
    return {
        Counts.MEN: cells.share,
        Counts.TIES: (offered[:, None] * reach).sum(axis=-1) / 2,
        Counts.GAP: (offered[:, None] * reached(by_gap * cells.bin_gaps, offered)).sum(axis=-1) / 2,
        Counts.ENDS: (share * pressure * openness).sum(axis=1),
        Counts.CONCURRENT: (share * degree_shares[..., 2:].sum(axis=-1)).sum(axis=1),
    }


def expected_statistics(
    cells: Cells, coefficients: np.ndarray, guess: np.ndarray | None = None
) -> np.ndarray:
    return cells.fitted.statistics(expected_amounts(cells, coefficients, guess))


def solve(
    cells: Cells, start: np.ndarray, free: np.ndarray, evaluations: int
) -> tuple[np.ndarray, np.ndarray]:
    """Move the free coefficients until their statistics are nearest their targets.

    Returns the coefficients, and each statistic over its target, less 1.
    """
    from scipy.optimize import least_squares  # slow to import, and needed by this job alone

    targets, coefficients, guess = (
        np.array([term.target for term in cells.terms]),
        start.copy(),
        np.ones_like(cells.bin_shares),
    )

    def ratios(values: np.ndarray) -> np.ndarray:
        coefficients[free] = values
        statistics = np.maximum(expected_statistics(cells, coefficients, guess), 1e-300)
        return np.divide(statistics, targets, out=np.ones(len(targets)), where=targets > 0)

    values, bounds = start[free], (-LARGEST_COEFFICIENT, LARGEST_COEFFICIENT)
    if free.any():
        values = least_squares(
            lambda x: np.log(ratios(x)[free]),
            values,
            bounds=bounds,
            xtol=1e-12,
            gtol=1e-12,
            max_nfev=evaluations,
        ).x
    return coefficients, ratios(values) - 1


def fit_layer(model: NetworkModel, name: str, explained: bool = True) -> np.ndarray:
    """Explaining targets that cannot be met takes several more fits."""
    cells = Cells(model, name)
    free = np.array([term.target > 0 for term in cells.terms])
    start = np.where(free, 0.0, -np.inf)  # a target of 0 is a prohibition
    if not free[0]:
        return start
    coefficients, misses = solve(cells, start, free, 40)
    if np.abs(misses).max() <= TOLERANCE:
        return coefficients
    if not explained:
        raise InputError(f"{name}: no network meets its targets.")

    def with_one_fixed(term: int, coefficient: float) -> np.ndarray:
        fixed = np.arange(len(start)) == term
        return solve(cells, np.where(fixed, coefficient, start), free & ~fixed, 25)[1]

    raise InputError(explain(model, cells, coefficients, misses, with_one_fixed))
