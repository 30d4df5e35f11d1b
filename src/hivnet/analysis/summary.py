"""One outcome, summarised over replicates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_BEYOND = 1e300  # stands for infinity, which cannot be interpolated


class Summary(NamedTuple):
    """NaN is undefined."""

    mean: float
    median: float
    low: float
    high: float
    lower_quartile: float
    upper_quartile: float
    replicates: int

    def average(self, kind: str) -> float:
        return self.mean if kind == "mean" else self.median

    def interval(self, kind: str) -> tuple[float, float]:
        return (self.lower_quartile, self.upper_quartile) if kind == "quartiles" else (self.low, self.high)


def quantiles_of(values: np.ndarray, shares: Sequence[float]) -> list[float]:
    """A replicate with no value (a share of nobody) is left out. An infinite one (effort that averted
    nothing) ranks last, and any quantile that it reaches is infinite."""
    if not len(values := values[~np.isnan(values)]):
        return [np.nan] * len(shares)
    found = np.quantile(np.clip(values, -_BEYOND, _BEYOND), shares)
    return np.where(np.abs(found) > 1e200, np.copysign(np.inf, found), found).tolist()


def summarise(values: np.ndarray, interval: tuple[float, float] | None = None) -> Summary:
    """A statistic that an infinite replicate reaches is undefined, and so are all of them if the median
    is. Without a 95% `interval`, it has the replicates' own percentiles."""
    values = values[~np.isnan(values)]
    found = quantiles_of(values, [0.5, 0.025, 0.975, 0.25, 0.75])
    if interval:
        found[1:3] = min(interval[0], found[0]), max(interval[1], found[0])
    median, low, high, lower_quartile, upper_quartile = (
        value if np.isfinite([value, found[0]]).all() else np.nan for value in found
    )
    mean = float(values.mean()) if len(values) and np.isfinite(values).all() else np.nan
    return Summary(mean, median, low, high, lower_quartile, upper_quartile, len(values))


def ratio_of_means(top: np.ndarray, bottom: np.ndarray, starts: np.ndarray) -> tuple[float, float]:
    """With its standard error, by the delta method. Replicates that share a start are one observation."""
    if not (np.isfinite(top + bottom).all() and bottom.sum() > 0):
        return np.nan, np.nan
    ratio = float(top.sum() / bottom.sum())
    residuals = np.bincount(starts, top - ratio * bottom)
    if len(residuals) < 2:
        return ratio, np.nan
    return ratio, float(np.sqrt(len(residuals)) * residuals.std(ddof=1) / bottom.sum())


def median_error(values: np.ndarray, starts: int) -> float:
    """The Monte Carlo standard error of the median of roughly normal replicates, which take the starts in
    turn."""
    defined = np.isfinite(values)
    error = ratio_of_means(np.where(defined, values, 0), defined * 1.0, np.arange(len(values)) % starts)[1]
    return float(np.sqrt(np.pi / 2) * error)
