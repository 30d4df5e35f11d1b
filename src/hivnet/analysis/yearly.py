"""Outcomes by calendar year, with intervals for the real population and for what would be reported."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from hivnet.analysis.evaluate import Evaluator, NotApplicable, RunView
from hivnet.analysis.intervals import by_ranks
from hivnet.analysis.results import StoredResults
from hivnet.analysis.summary import quantiles_of
from hivnet.study.outcomes.defaults import is_percentage
from hivnet.study.outcomes.records import yearly_outcomes

COLUMNS = ("scenario", "year", "group", "measure", "median", "low", "high")
ERRORS = ndtri((np.arange(101) + 0.5) / 101)
"""Evenly spaced quantiles of a standard normal error."""


class Band(NamedTuple):
    median: float
    low: float
    high: float


def band_of(values: np.ndarray) -> Band:
    return Band(quantiles_of(values, [0.5])[0], *by_ranks(values))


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
        self._simulated = lru_cache(maxsize=256)(self._values)
        self._evaluator = lru_cache(maxsize=8)(self._by_year)

    def _by_year(self, run: str) -> Evaluator:
        study, stored = self.results.study, self.results.runs[run].stored
        views = {
            str(year): RunView(stored, study.model.clock.steps_of(year), None) for year in self.years[run]
        }
        return Evaluator(study.design.outcomes, study.counted, views)

    def _values(self, run: str, measure: str, year: int) -> np.ndarray:
        """By replicate and group."""
        try:
            values = self._evaluator(run).outcome(str(year), measure)
        except NotApplicable:  # Its window reaches back before the run.
            values = np.full(
                (self.results.runs[run].stored.replicates, len(self._evaluator(run).groups)), np.nan
            )
        return values

    def values(self, run: str, measure: str, year: int) -> np.ndarray:
        """Likewise, varying as the real population would."""
        return self.results.spread(run).among_real_men(self._simulated(run, measure, year))

    def band(self, run: str, measure: str, group: str, year: int) -> Band:
        study = self.results.study
        simulated = self._simulated(run, measure, year)[:, study.model.groups.index(group)]
        values = self.results.spread(run).among_real_men(simulated)
        if series := study.design.observed.get(measure):
            most = np.maximum(values, 100)[:, None] if is_percentage(measure, study.document) else np.inf
            values = np.minimum(values[:, None] * np.exp(series.error_of(group) * ERRORS), most).ravel()
        elif not self.results.is_of_format_1:
            return Band(quantiles_of(values, [0.5])[0], *self.results.interval(run, measure, simulated))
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
