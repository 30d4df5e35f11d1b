"""Outcomes by calendar year, with intervals for the real population and for what would be reported."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from hivnet.analysis.evaluate import Evaluator, NotApplicable, RunView
from hivnet.analysis.results import StoredResults
from hivnet.analysis.summary import quantiles_of
from hivnet.store.hdf5 import read_arrays
from hivnet.store.tasks import FILES, SEARCHES
from hivnet.study.outcomes.defaults import is_percentage
from hivnet.study.outcomes.records import yearly_outcomes

COLUMNS = ("scenario", "year", "group", "measure", "median", "low", "high")
ERRORS = ndtri((np.arange(101) + 0.5) / 101)
"""Evenly spaced quantiles of a standard normal error."""
FEWEST_SPARE = 16  # replicates beyond the number of parameters, to measure their stochastic variation


class Band(NamedTuple):
    median: float
    low: float
    high: float


def band_of(values: np.ndarray) -> Band:
    """One more draw falls below the k-th of n with probability k / (n + 1). The usual percentiles of 100
    replicates would hold it only 93 times in 100."""
    count = int(np.sum(~np.isnan(values)))
    tail = max(0.025 * (count + 1) - 1, 0) / max(count - 1, 1)
    return Band(*quantiles_of(values, [0.5, tail, 1 - tail]))


def for_real_population(values: np.ndarray, explaining: np.ndarray, scale: float) -> np.ndarray:
    """Replicates by row, moved towards their mean until they vary as `scale` times as many men would.

    What a regression on the parameters leaves over is stochastic, and its variance is in inverse proportion
    to the number of men. `explaining` is an orthonormal basis of those parameters and a constant.
    """
    spare = len(values) - explaining.shape[1]
    if scale == 1 or spare < FEWEST_SPARE:
        return values
    with np.errstate(all="ignore"):
        mean, total = values.mean(axis=0), values.var(axis=0, ddof=1)
        residuals = values - explaining @ (explaining.T @ values)
        stochastic = np.minimum((residuals**2).sum(axis=0) / spare / total, 1)
        moved = mean + (values - mean) * np.sqrt(1 - stochastic + stochastic / scale)
    least = np.where(values.min(axis=0) >= 0, 0, -np.inf)
    return np.where(np.isfinite(moved).all(axis=0), np.maximum(moved, least), values)


class Yearly:
    def __init__(self, results: StoredResults) -> None:
        self.results, study, clock = results, results.study, results.study.model.clock
        self.years = {
            name: clock.whole_years(min(scenario.steps, int(results.runs[name].stored.last_steps.min())))
            for name, scenario in study.scenarios.items()
            if name in results.runs
        }
        self.measures = yearly_outcomes(study.design.outcomes, study.formulas)
        # Few are kept, because a study may have thousands of scenarios.
        self.values = lru_cache(maxsize=256)(self._values)
        self._explaining, self._evaluator = (
            lru_cache(maxsize=8)(self._basis),
            lru_cache(maxsize=8)(self._by_year),
        )

    def _by_year(self, run: str) -> Evaluator:
        study, stored = self.results.study, self.results.runs[run].stored
        views = {
            str(year): RunView(stored, study.model.clock.steps_of(year), None) for year in self.years[run]
        }
        return Evaluator(study.design.outcomes, study.counted, views)

    @cached_property
    def _draws(self) -> np.ndarray:
        """By draw and parameter. A parameter that is never 0 acts more nearly in proportion to its log."""
        if (calibration := self.results.plan.get("calibration")) is None:
            return np.empty((1, 0))
        draws = read_arrays(self.results.store / SEARCHES / calibration["posterior"] / FILES[SEARCHES])[
            "values"
        ]
        return np.where((draws > 0).all(axis=0), np.log(np.where(draws > 0, draws, 1)), draws)

    def _basis(self, run: str) -> np.ndarray:
        replicates = np.arange(self.results.runs[run].stored.replicates)
        draws = self._draws[replicates % self.results.independent_starts(run) % len(self._draws)]
        terms = np.column_stack([np.ones(len(draws)), draws - draws.mean(axis=0)])
        vectors, sizes, _ = np.linalg.svd(
            terms / np.maximum(np.abs(terms).max(axis=0), 1e-12), full_matrices=False
        )
        return vectors[:, sizes > 1e-8 * sizes[0]]

    def scale(self, run: str) -> float:
        return float(np.median(self.results.runs[run].stored.scales))

    def is_for_real_population(self, run: str) -> bool:
        """It takes enough replicates to tell stochastic variation from the parameters'."""
        replicates, terms = self._explaining(run).shape
        return self.scale(run) == 1 or replicates - terms >= FEWEST_SPARE

    def _values(self, run: str, measure: str, year: int) -> np.ndarray:
        """By replicate and group."""
        try:
            values = self._evaluator(run).outcome(str(year), measure)
        except NotApplicable:  # Its window reaches back before the run.
            values = np.full(
                (self.results.runs[run].stored.replicates, len(self._evaluator(run).groups)), np.nan
            )
        return for_real_population(values, self._explaining(run), self.scale(run))

    def band(self, run: str, measure: str, group: str, year: int) -> Band:
        study = self.results.study
        values = self.values(run, measure, year)[:, study.model.groups.index(group)]
        if series := study.design.observed.get(measure):
            most = np.maximum(values, 100)[:, None] if is_percentage(measure, study.document) else np.inf
            values = np.minimum(values[:, None] * np.exp(series.error_of(group) * ERRORS), most).ravel()
        return band_of(values)

    def bands(self, run: str, measure: str, group: str) -> np.ndarray:
        """By year: the median and the two ends."""
        return np.reshape([self.band(run, measure, group, year) for year in self.years[run]], (-1, 3))

    def rows(self) -> Iterator[tuple[object, ...]]:
        for run, years in self.years.items():
            for measure in self.measures:
                for group in self.results.study.model.groups:
                    if (
                        run,
                        group,
                        measure,
                    ) in self.results.values or measure in self.results.study.design.observed:
                        yield from (
                            (run, y, group, measure, *self.band(run, measure, group, y)) for y in years
                        )
