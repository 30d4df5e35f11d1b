"""A quadratic emulator: the mean of each simulated figure, as a function of the parameters.

The linear terms are fitted by least squares. The second-order terms are shrunk, for each figure by the amount
that restricted maximum likelihood chooses, so they are used only as far as the simulations show them.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

PENALTIES = np.geomspace(1e-5, 1e3, 33)  # as multiples of the largest eigenvalue
ROUNDS, LONGEST_STEP = 60, 3.0


class Emulator(NamedTuple):
    """For a figure that is `logged`, it gives the logarithm of the mean, and the noise is relative."""

    centre: np.ndarray
    whitening: np.ndarray
    linear: np.ndarray
    """By term and figure, with the constant first."""
    quadratic: np.ndarray
    """By figure and pair of terms."""
    noise: np.ndarray
    """The covariance of one simulation's figures about their means."""
    error: float
    """The emulator's own error, as a share of that covariance."""

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means by point and figure, and their slopes by point, figure and parameter."""
        x = (points - self.centre) @ self.whitening
        bend = np.tensordot(x, self.quadratic, (1, 2))
        means = self.linear[0] + x @ self.linear[1:] + (bend @ x[:, :, None])[:, :, 0]
        return means, (self.linear[1:].T + 2 * bend) @ self.whitening.T


def _penalties(parts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For each figure. Its parts are independent, with variances in proportion to 1 + size / penalty."""
    penalties = PENALTIES * sizes.max()
    variances = 1 + sizes / penalties[:, None]
    spread = np.maximum((1 / variances) @ parts**2, 1e-300)
    return penalties[np.argmin(len(sizes) * np.log(spread) + np.log(variances).sum(axis=1)[:, None], axis=0)]


def _working(figures: np.ndarray, fitted: np.ndarray, logged: np.ndarray, floored: np.ndarray) -> np.ndarray:
    """What least squares should fit next, given its last fit. A figure with no value takes the fitted one.

    A logged figure takes a step of quasi-likelihood with a log link, which a count of 0 does not bias. A 0
    in another may be an infection that died out, and says only that the curve is at or below 0 there.
    """
    step = np.minimum(figures * np.exp(-np.clip(fitted, -30, 30)) - 1, LONGEST_STEP)
    working = np.where(
        logged, fitted + step, np.where(floored & (figures == 0), np.minimum(fitted, 0), figures)
    )
    return np.where(np.isfinite(figures), working, fitted)


def emulate(points: np.ndarray, figures: np.ndarray, logged: np.ndarray) -> Emulator:
    """`points` and `figures` have a row for each simulation. Each figure must have a value in some row."""
    centre, known = points.mean(axis=0), np.ma.masked_invalid(figures)
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(points.T)))
    whitening = directions / np.sqrt(np.maximum(variances, 1e-12 * variances.max()))
    x = (points - centre) @ whitening
    terms, kernel = np.column_stack([np.ones(len(x)), x]), (x @ x.T) ** 2
    beyond_linear = null_space(terms.T)
    sizes, axes = np.linalg.eigh(beyond_linear.T @ kernel @ beyond_linear)
    sizes, axes = np.maximum(sizes, 0), beyond_linear @ axes

    means, floored = known.mean(axis=0).data, known.min(axis=0).data >= 0
    least = np.maximum(0.1 * means, 1e-9)
    filled = np.where(np.isfinite(figures), figures, means)
    fitted = working = np.where(logged, np.log(np.maximum(filled, least)), filled)
    for turn in range(ROUNDS):
        if turn:
            working = _working(figures, fitted, logged, floored)
        parts = axes.T @ working
        penalties = _penalties(parts, sizes)
        weights = axes @ (parts / (sizes[:, None] + penalties))
        fitted = working - penalties * weights
    kept = penalties / (sizes[:, None] + penalties)
    return Emulator(
        centre,
        whitening,
        linear=np.linalg.lstsq(terms, fitted - kernel @ weights)[0],
        quadratic=np.array([(x.T * column) @ x for column in weights.T]),
        noise=(parts * np.sqrt(kept)).T @ (parts * np.sqrt(kept)) / len(sizes),
        error=float(1 - kept.sum(axis=0).mean() / len(x)),
    )
