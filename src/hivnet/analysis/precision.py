"""Whether the replicates suffice, judged by an estimate's Monte Carlo error."""

import math
from typing import NamedTuple

from scipy import special

FEWEST = 10  # Fewer replicates say next to nothing of a 95% interval.
ROUND_NUMBER = 16
ALLOWANCE = 0.8
"""The advice aims at this share of the margin wanted, because the error is itself an estimate."""


def _margin(error: float, replicates: int) -> float:
    return float(special.stdtrit(replicates - 1, 0.975) * error) if replicates > 1 else math.nan


class Precision(NamedTuple):
    """Of an estimate in percent."""

    estimate: float
    error: float
    replicates: int
    """Those that share a burn-in count as one, unless all do."""
    share_wanted: float
    """They suffice if the margin is within this share of the estimate, or within one point."""

    @property
    def margin(self) -> float:
        """Half the width of the 95% confidence interval for what endless replicates would give."""
        return _margin(self.error, self.replicates)

    @property
    def wanted(self) -> float:
        return max(1.0, self.share_wanted * abs(self.estimate))

    @property
    def tells_from_zero(self) -> bool:
        return self.margin < abs(self.estimate)

    @property
    def suffices(self) -> bool:
        return self.replicates >= FEWEST and self.margin <= self.wanted

    @property
    def needed(self) -> int:
        """A round number of replicates that should suffice. The error falls as one over its square root."""
        spread = self.error * math.sqrt(self.replicates) if math.isfinite(self.error) else 0
        count = max((1.96 * spread / (ALLOWANCE * self.wanted)) ** 2 + 2, self.replicates + 1)
        return ROUND_NUMBER * math.ceil(count / ROUND_NUMBER)
