"""The effect of a scenario, with each replicate paired with the same replicate of its reference.

This is the one estimate that the answer, the tables, the figures and the workbook all show.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hivnet.analysis.evaluate import per_averted
from hivnet.analysis.formatting import ReportedNumber
from hivnet.analysis.precision import Precision
from hivnet.analysis.summary import quantiles_of, ratio_of_means
from hivnet.study.schema.report import NIA, NNT, PIA

SHARE_WANTED = 0.25  # of PIA, as its Monte Carlo margin
MORE_PREP = 1.05
"""A scenario that only keeps men free of HIV also adds a little time on PrEP. Its NNT would mislead."""

PAIRED_COLUMNS = (
    *("scenario", "group", "measure", "estimate", "standard_error", "replicates", "variance_ratio"),
    *("low", "high", "reference"),
)


class Estimate(NamedTuple):
    value: float
    """A mean, or a ratio of means."""
    error: float
    """Its Monte Carlo standard error."""
    replicates: np.ndarray
    """The same measure in each pair of replicates."""

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% simulation interval."""
        low, high = quantiles_of(self.replicates, [0.025, 0.975])
        return low, high


class ReplicateCounts(NamedTuple):
    """By replicate."""

    infections: np.ndarray
    prep_years: np.ndarray


@dataclass(frozen=True)
class Effect:
    scenario: str
    reference: str
    group: str
    own: ReplicateCounts
    expected: ReplicateCounts
    """Those of the reference."""
    starts: int
    """Replicates this far apart share a burn-in."""
    years: float
    """Those over which infections are counted."""

    @property
    def replicates(self) -> int:
        return len(self.own.infections)

    @property
    def averted(self) -> np.ndarray:
        return self.expected.infections - self.own.infections

    def estimate(self, measure: str) -> Estimate:
        starts, averted = np.arange(self.replicates) % self.starts, self.averted
        if measure == NNT:
            added = self.own.prep_years - self.expected.prep_years
            ratio = ratio_of_means(added, averted * (added.sum() > 0), starts)
            return Estimate(*ratio, per_averted(added, averted))
        top, bottom = (
            (100 * averted, self.expected.infections) if measure == PIA else (averted, np.ones(len(starts)))
        )
        return Estimate(*ratio_of_means(top, bottom, starts), top / np.where(bottom == 0, np.nan, bottom))

    @cached_property
    def precision(self) -> Precision:
        pia = self.estimate(PIA)
        return Precision(pia.value, pia.error, min(self.starts, self.replicates), SHARE_WANTED)

    @property
    def has_nnt(self) -> bool:
        """A man who is kept free of HIV adds at most `years` on PrEP, so an NNT above that shows more use,
        however small a share of men it is in."""
        nnt = self.estimate(NNT)
        more_prep = self.own.prep_years.sum() > MORE_PREP * self.expected.prep_years.sum()
        return bool((more_prep or nnt.value - 2 * nnt.error > self.years) and self.precision.tells_from_zero)

    def reported(self, measure: str) -> ReportedNumber:
        """As it is shown everywhere."""
        if measure == NNT and not self.has_nnt:
            return ReportedNumber(math.nan)
        estimate, precision = self.estimate(measure), self.precision
        decimals = 1 if measure == PIA or abs(estimate.value) < 1 else 0
        is_doubtful = not (precision.tells_from_zero or precision.suffices)
        return ReportedNumber(
            estimate.value, decimals, estimate.interval if self.replicates > 1 else None, is_doubtful
        )

    def as_rows(self) -> Iterator[tuple[object, ...]]:
        """The variance ratio is that of the paired difference in infections, over that of independent
        runs."""
        apart = self.expected.infections.var() + self.own.infections.var()
        ratio = float(self.averted.var() / apart) if apart else math.nan
        for measure in (NIA, PIA, NNT):
            found = self.estimate(measure)
            interval = found.interval if math.isfinite(found.value) else (math.nan, math.nan)
            yield (
                self.scenario,
                self.group,
                measure,
                *found[:2],
                self.replicates,
                ratio,
                *interval,
                self.reference,
            )
