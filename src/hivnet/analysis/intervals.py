"""95% simulation intervals: where one more course of the epidemic would fall, among the study's real men."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from hivnet.analysis.summary import quantiles_of, ratio_of_means

FEWEST_SPARE = 16  # replicates beyond the number of parameters, to measure their stochastic variation
FEWEST_FOR_RANKS = 39  # The extremes of fewer replicates hold one more less than 95% of the time.
Ends = tuple[float, float]
ANY, POSITIVE = (-np.inf, np.inf), (0.0, np.inf)


def by_ranks(values: np.ndarray) -> Ends:
    """One more draw falls below the k-th of n with probability k / (n + 1). The usual percentiles of 100
    replicates would hold it only 93 times in 100."""
    count = int(np.sum(~np.isnan(values)))
    tail = max(0.025 * (count + 1) - 1, 0) / max(count - 1, 1)
    low, high = quantiles_of(values, [tail, 1 - tail])
    return low, high


def basis_of(draws: np.ndarray) -> np.ndarray:
    """Of a constant and of the parameters that each replicate drew. One that is never 0 acts more nearly in
    proportion to its logarithm."""
    draws = np.where((draws > 0).all(axis=0), np.log(np.where(draws > 0, draws, 1)), draws)
    terms = np.column_stack([np.ones(len(draws)), draws - draws.mean(axis=0)])
    vectors, sizes, _ = np.linalg.svd(terms / np.abs(terms).max(axis=0).clip(1e-12), full_matrices=False)
    return vectors[:, sizes > 1e-8 * sizes[0]]


@dataclass(frozen=True)
class Spread:
    """What makes the replicates of a run differ."""

    scale: float = 1
    """The real men for each simulated one."""
    starts: int | None = None
    """Replicates this far apart share a burn-in."""
    explaining: np.ndarray | None = None
    """From `basis_of`, if they differ in their parameters."""
    as_percentiles: bool = False
    """Results of format 1 keep the intervals that they had."""

    @property
    def is_for_real_men(self) -> bool:
        """It takes enough replicates to tell stochastic variation from the parameters'."""
        return (
            self.scale == 1 or self.explaining is None or np.subtract(*self.explaining.shape) >= FEWEST_SPARE
        )

    def _share_left(self, values: np.ndarray) -> np.ndarray:
        """Of the variance. What a regression on the parameters leaves over is stochastic, and is in inverse
        proportion to the number of men."""
        if self.explaining is None or self.scale == 1:
            return np.array(1 / self.scale)
        if not self.is_for_real_men or len(values) != len(self.explaining):
            return np.array(1.0)
        residuals = values - self.explaining @ (self.explaining.T @ values)
        variance = (residuals**2).sum(axis=0) / np.subtract(*self.explaining.shape)
        stochastic = np.minimum(variance / values.var(axis=0, ddof=1), 1)
        return 1 - stochastic + stochastic / self.scale

    def among_real_men(self, values: np.ndarray) -> np.ndarray:
        """Replicates by row, moved towards their mean until they vary as the real population would."""
        if self.scale == 1 or len(values) < 2:
            return values
        with np.errstate(all="ignore"):
            moved = values.mean(axis=0) + (values - values.mean(axis=0)) * np.sqrt(self._share_left(values))
        least = np.where(values.min(axis=0) >= 0, 0, -np.inf)
        return np.where(np.isfinite(moved).all(axis=0), np.maximum(moved, least), values)

    def interval(self, values: np.ndarray, within: Ends = ANY, centre: float | None = None) -> Ends:
        """By Student's prediction interval, or by ranks. It also holds the error of the mean."""
        defined = np.flatnonzero(~np.isnan(values))
        values, count = values[defined], len(defined)
        if self.as_percentiles or count < 2 or not np.isfinite(values).all() or values.min() == values.max():
            low, high = quantiles_of(values, [0.025, 0.975])
            return low, high
        starts = np.unique(defined % self.starts, return_inverse=True)[1] if self.starts else np.arange(count)
        mean, error = ratio_of_means(values, np.ones(count), starts if starts.any() else np.arange(count))
        centre = mean if centre is None else centre
        own = float(self._share_left(values) * values.var(ddof=1))
        if count >= FEWEST_FOR_RANKS and (self.scale == 1 or self.explaining is not None):
            narrowed = np.sqrt((own + error**2) / (values.var(ddof=1) * (1 + 1 / count)))
            ends = centre + (np.array(by_ranks(values)) - (centre if self.scale == 1 else mean)) * narrowed
        else:  # Satterthwaite's degrees of freedom
            freedom = (own + error**2) ** 2 / (own**2 / (count - 1) + error**4 / (starts.max() or count - 1))
            ends = centre + np.array([-1, 1]) * stdtrit(min(freedom, count - 1), 0.975) * np.sqrt(
                own + error**2
            )
        low, high = np.clip(ends, *within).tolist()
        return low, high

    def per_averted(self, effort: np.ndarray, averted: np.ndarray, ratios: np.ndarray) -> Ends:
        """Of the effort for each infection averted, whose inverse is nearer normal. `ratios` are the
        replicates' own."""
        if self.as_percentiles or not effort.sum() > 0:
            return self.interval(ratios)
        usual = averted.sum() / effort.sum()
        low, high = self.interval(usual + (averted - usual * effort) / effort.mean())
        return 1 / high if high > 0 else np.inf, 1 / low if low > 0 else np.inf
