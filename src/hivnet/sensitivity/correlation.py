"""Partial rank correlation coefficients (PRCC)."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit
from scipy.stats import rankdata


class Correlations(NamedTuple):
    """By input. They are undefined if the outcome does not vary, or the input cannot reach it."""

    prcc: np.ndarray
    low: np.ndarray
    high: np.ndarray
    """These two are the 95% confidence interval, by Fisher's transformation."""
    draws: int
    """Those in which the outcome is defined."""
    explained: float
    """The share of the variance of the outcome's ranks that all the inputs' ranks explain together."""

    @property
    def stand_out(self) -> np.ndarray:
        """Whether each can be told from zero once the number of inputs is allowed for, by Bonferroni."""
        freedom = max(self.draws - len(self.prcc) - 2, 1)
        return np.abs(self.prcc) > np.tanh(stdtrit(freedom, 1 - 0.025 / len(self.prcc)) / np.sqrt(freedom))


def _residuals(values: np.ndarray, given: np.ndarray) -> np.ndarray:
    return values - given @ np.linalg.lstsq(given, values, rcond=None)[0]


def partial_rank_correlations(
    inputs: np.ndarray, outcome: np.ndarray, reaching: np.ndarray | None = None
) -> Correlations:
    """Each is the correlation of an input's ranks with the outcome's, once the other inputs' are regressed
    out of both. An infinite outcome ranks at its end. An input that is not `reaching` it has none."""
    defined, count = ~np.isnan(outcome), inputs.shape[1]
    draws, prcc = int(defined.sum()), np.full(count, np.nan)
    if (freedom := draws - count - 2) < 1 or len(set(outcome[defined])) < 2:
        return Correlations(prcc, prcc, prcc, draws, np.nan)
    ranks, ranked = (rankdata(part[defined], axis=0) - (draws + 1) / 2 for part in (inputs, outcome))
    for k in range(count) if reaching is None else np.flatnonzero(reaching):
        own, left = _residuals(np.column_stack([ranks[:, k], ranked]), np.delete(ranks, k, axis=1)).T
        # If the other inputs fix the outcome, only rounding is left, and this one adds nothing.
        is_left = left @ left > 1e-18 * (ranked @ ranked) and own @ own > 0
        prcc[k] = np.clip(own @ left / np.sqrt((own @ own) * (left @ left)), -1, 1) if is_left else 0
    middle = np.arctanh(np.clip(prcc, -1 + 1e-15, 1 - 1e-15))
    margin = stdtrit(freedom, 0.975) / np.sqrt(freedom)
    explained = 1 - _residuals(ranked, ranks).var() / ranked.var()
    return Correlations(prcc, np.tanh(middle - margin), np.tanh(middle + margin), draws, float(explained))


def share_by_chance(values: np.ndarray) -> float:
    """Of the variance between the draws' means, from values by draw and replicate."""
    values = values[np.isfinite(values).all(axis=1)]
    if min(values.shape) < 2 or not (between := values.mean(axis=1).var(ddof=1)):
        return np.nan
    return float(min(values.var(axis=1, ddof=1).mean() / values.shape[1] / between, 1))
