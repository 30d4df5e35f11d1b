"""Finding the coefficients at which a layer's expected statistics equal their targets.

In a large sparse network, with S_i = sum over j of w_ij x_j, man i's degree has P(d) proportional to
f_i(d) S_i^d / d!, and x_i = E[d_i] / S_i. Then E[y_ij] = w_ij x_i x_j. No simulation is needed, and
the coefficients do not depend on the size of the population.
"""

import numpy as np

from hivnet.errors import InputError
from hivnet.network.cells import Cells
from hivnet.network.terms import Counts
from hivnet.study.schema.model import NetworkModel

Fit = dict[str, np.ndarray]
"""Each layer's cross-sectional coefficients, in the order of its terms."""

TOLERANCE = 1e-4
LARGEST_COEFFICIENT = 25.0


def expected_statistics(
    cells: Cells, coefficients: np.ndarray, guess: np.ndarray | None = None
) -> np.ndarray:
    """For each man in the population. The search for x starts from `guess`, and leaves its result there."""
    activity, ratios = cells.activity(coefficients)[:, None], cells.degree_ratios(coefficients)[:, None]
    share = cells.share[:, None] * cells.bin_shares  # by cell and bin of age, as are x and S
    gaps = cells.bin_gaps[None, :, None, :]
    by_gap = np.exp(cells.gap_coefficients(coefficients)[:, None, :, None] * gaps)
    mixing = cells.mixing(coefficients)[:, None, :, None] * by_gap  # by class and bin, twice
    openness = np.ones_like(share) if guess is None else guess  # x
    degree_shares = np.ones((*share.shape, 1))
    for _ in range(500):
        offered = (share * activity * openness).reshape(cells.classes, -1, share.shape[1]).sum(axis=1)
        pressure = activity * np.repeat(
            np.tensordot(mixing, offered), len(share) // cells.classes, axis=0
        )  # S
        if cells.partnerships is None:
            break
        steps_up = ratios[..., :-1] * pressure[..., None] / np.arange(1, ratios.shape[-1])
        degree_shares = np.dstack([np.ones_like(share), np.cumprod(steps_up, axis=-1)])
        degree_shares /= degree_shares.sum(axis=-1, keepdims=True)
        implied = (degree_shares * ratios).sum(axis=-1)  # E[d] / S = E[f(d + 1) / f(d)]
        if np.abs(implied / openness - 1).max() < 1e-12:
            break
        np.sqrt(openness * implied, out=openness)  # undamped, it oscillates
    ties = mixing * np.multiply.outer(offered, offered) / 2
    amounts = {
        Counts.TIES: ties.sum(axis=(1, 3)),
        Counts.GAP: (ties * gaps).sum(axis=(1, 3)),
        Counts.ENDS: (share * pressure * openness).sum(axis=1),
        Counts.CONCURRENT: (share * degree_shares[..., 2:].sum(axis=-1)).sum(axis=1),
    }
    return np.array(
        [amounts[t.counts][chosen].sum() for t, chosen in zip(cells.terms, cells.chosen, strict=True)]
    )


def fit_layer(model: NetworkModel, name: str) -> np.ndarray:
    from scipy.optimize import least_squares  # slow to import, and needed by this job alone

    cells = Cells(model, name)
    targets = np.array([term.target for term in cells.terms])
    free = targets > 0
    coefficients = np.where(free, 0.0, -np.inf)  # a target of 0 is a prohibition
    if not free[0]:
        return coefficients

    guess = np.ones_like(cells.bin_shares)

    def gaps(values: np.ndarray) -> np.ndarray:
        coefficients[free] = values
        return np.log(
            np.maximum(expected_statistics(cells, coefficients, guess)[free], 1e-300) / targets[free]
        )

    bounds = (-LARGEST_COEFFICIENT, LARGEST_COEFFICIENT)
    best = least_squares(gaps, coefficients[free], bounds=bounds, xtol=1e-12, gtol=1e-12, max_nfev=100)
    misses = np.zeros(len(targets))
    misses[free] = np.expm1(gaps(best.x))
    if np.abs(misses).max() > TOLERANCE:
        raise InputError(_conflict(model, cells, misses))
    return coefficients


def _conflict(model: NetworkModel, cells: Cells, misses: np.ndarray) -> str:
    worst = [k for k in np.argsort(-np.abs(misses))[:6] if abs(misses[k]) > 0.1 * np.abs(misses).max()]
    lines = [f"  {cells.terms[k].key}: {100 * misses[k]:+.2g}%" for k in worst]
    return (
        f"{'.'.join(model.network.path_of(cells.name))}: no network meets all these targets. "
        "The nearest one differs from them by:\n" + "\n".join(lines) + "\n"
        "Move these values in the directions shown. If you changed the overall mean, scale its tables "
        "by the same factor, with {times: FACTOR}."
    )
