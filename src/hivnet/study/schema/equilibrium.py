"""When a run counts as having reached equilibrium."""

import numpy as np

from hivnet.reading.units import Clock, Duration
from hivnet.study.schema.fields import Positive, Section


class Equilibrium(Section):
    """The test of Goodreau et al. (2017), which `years_to_equilibrium` applies."""

    change: Positive = 0.05
    """The largest relative change at equilibrium. At each step, the value must differ from its earlier self
    by less than this share."""
    over: Duration = Duration(1000, "week")
    """The time over which change is measured for equilibrium."""
    held_for: Duration = Duration(3000, "week")
    """The time for which the test of equilibrium must hold."""
    stop: bool = False
    """Whether a scenario's replicate stops at equilibrium. It then stops once overall prevalence meets the
    test."""

    def is_steady(self, now: np.ndarray, before: np.ndarray) -> np.ndarray:
        return (np.abs(now - before) < self.change * np.abs(before)) | (now == before)

    def spans(self, clock: Clock) -> tuple[int, int]:
        return max(clock.whole_steps(self.over), 1), max(clock.whole_steps(self.held_for), 1)

    def first_met(self, values: np.ndarray, clock: Clock) -> np.ndarray:
        """The step, for values by replicate, step and group; infinite if it never is."""
        lag, held = self.spans(clock)
        if values.shape[1] < lag + held:
            return np.full((len(values), 1, values.shape[2]), np.inf)
        unsteady = np.cumsum(~self.is_steady(values[:, lag:], values[:, :-lag]), axis=1)
        unsteady = np.pad(unsteady, ((0, 0), (1, 0), (0, 0)))
        met = unsteady[:, held:] == unsteady[:, :-held]
        return np.where(met.any(axis=1), met.argmax(axis=1) + lag + held - 1, np.inf)[:, None]
