"""The effect of a scenario, with each replicate paired with the same replicate of its reference.

This is the one estimate that the answer, the tables, the figures and the workbook all show.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hivnet.analysis.evaluate import per_averted
from hivnet.analysis.formatting import ReportedNumber
from hivnet.analysis.intervals import Ends, Spread
from hivnet.analysis.precision import Precision
from hivnet.analysis.summary import ratio_of_means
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
    interval: Ends
    """The 95% simulation interval."""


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
    spread: Spread = field(default_factory=Spread)

    @property
    def replicates(self) -> int:
        return len(self.own.infections)

    @property
    def averted(self) -> np.ndarray:
        return self.expected.infections - self.own.infections

    @property
    def _blocks(self) -> np.ndarray:
        return np.arange(self.replicates) % self.starts

    def effort(self, added: np.ndarray) -> Estimate:
        """For each infection averted."""
        ratio, each = (
            ratio_of_means(added, self.averted * (added.sum() > 0), self._blocks),
            per_averted(added, self.averted),
        )
        return Estimate(*ratio, each, self.spread.per_averted(added, self.averted, each))

    def estimate(self, measure: str) -> Estimate:
        return self._estimates[measure]

    @cached_property
    def _estimates(self) -> dict[str, Estimate]:
        found = {NNT: self.effort(self.own.prep_years - self.expected.prep_years)}
        for measure, top, bottom, most in (
            (PIA, 100 * self.averted, self.expected.infections, 100),
            (NIA, self.averted, np.ones(self.replicates), np.inf),
        ):
            value, error = ratio_of_means(top, bottom, self._blocks)
            each = top / np.where(bottom == 0, np.nan, bottom)
            found[measure] = Estimate(value, error, each, self.spread.interval(each, (-np.inf, most), value))
        return found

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
