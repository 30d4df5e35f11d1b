"""Whether a burn-in has levelled off, judged by its last ten years."""

import math
from typing import NamedTuple

import numpy as np

from hivnet.analysis.results import StoredResults

YEARS = 10
STANDARD_ERRORS = 2
PREVALENCE_WITHIN, INCIDENCE_WITHIN = 0.03, 0.10  # of their levels


class Trend(NamedTuple):
    """Means over the burn-in's replicates."""

    before: float
    after: float
    error: float
    """The Monte Carlo standard error of their difference."""
    within: float

    @property
    def is_large(self) -> bool:
        return abs(self.after - self.before) > self.within * max(self.before, self.after)

    @property
    def is_clear(self) -> bool:
        return self.is_large and abs(self.after - self.before) > STANDARD_ERRORS * self.error


def _trend(before: np.ndarray, after: np.ndarray, counting_variance: np.ndarray, within: float) -> Trend:
    """A few replicates may happen to agree, so the variance is never taken as less than that of the
    counts."""
    variance = max((after - before).var(ddof=1) if len(after) > 1 else 0, counting_variance.mean())
    return Trend(float(before.mean()), float(after.mean()), math.sqrt(variance / len(after)), within)


def trends(results: StoredResults, burnin: str) -> tuple[Trend, Trend] | None:
    """Of prevalence from the start of those years to their end, and of incidence from their first half to
    their second. None if the burn-in is shorter."""
    years = results.runs[burnin].stored.steps * results.years(1)
    if years[-1] < YEARS - 0.5:
        return None
    first, middle, last = (int(np.abs(years - (years[-1] - ago)).argmin()) for ago in (YEARS, YEARS / 2, 0))
    men, with_hiv, infections = (
        results.evaluator.series(burnin, name)[..., 0].astype(float)
        for name in ("population", "infected", "new_infections")
    )
    at_risk = (men - with_hiv) * np.diff(years, prepend=0)
    halves = slice(first + 1, middle + 1), slice(middle + 1, last + 1)
    cases = [infections[:, half].sum(axis=1) for half in halves]
    hundreds = [np.maximum(at_risk[:, half].sum(axis=1), 1) / 100 for half in halves]
    per_man = 100 / np.maximum(men, 1)
    prevalence = with_hiv * per_man
    # At a steady level as many men with HIV leave as acquire it, and both counts are nearly Poisson.
    turnover = 2 * (cases[0] + cases[1]) * per_man[:, last] ** 2
    poisson = cases[0] / hundreds[0] ** 2 + cases[1] / hundreds[1] ** 2
    return (
        _trend(prevalence[:, first], prevalence[:, last], turnover, PREVALENCE_WITHIN),
        _trend(cases[0] / hundreds[0], cases[1] / hundreds[1], poisson, INCIDENCE_WITHIN),
    )
