"""One outcome, summarised over replicates."""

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


def summarise(values: np.ndarray) -> Summary:
    """A replicate with no value (a share of nobody) is left out.

    An infinite one (effort that averted nothing) ranks last. Any statistic that it reaches is
    undefined, and so are all of them if the median is.
    """
    values = values[~np.isnan(values)]
    quantiles = np.full(5, np.nan)
    if len(values):
        quantiles = np.quantile(np.clip(values, -_BEYOND, _BEYOND), [0.5, 0.025, 0.975, 0.25, 0.75])
        quantiles[np.abs(quantiles) > 1e200] = np.nan
    if np.isnan(quantiles[0]):
        quantiles[:] = np.nan
    mean = float(values.mean()) if len(values) and np.isfinite(values).all() else np.nan
    median, low, high, lower_quartile, upper_quartile = quantiles.tolist()
    return Summary(mean, median, low, high, lower_quartile, upper_quartile, len(values))


def median_error(values: np.ndarray) -> float:
    """The Monte Carlo standard error of the median, if the values are roughly normal."""
    values = values[np.isfinite(values)]
    return float(np.sqrt(np.pi / 2 / len(values)) * values.std(ddof=1)) if len(values) > 1 else np.nan
