"""The periods over which indications for PrEP are judged.

With the papers' weekly steps, each step is exactly one period, and this file can be skipped. A shorter step
is part of a period. A longer one is cut into parts, and each act falls in one of them by its time.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from hivnet.plain.simulation import Simulation
from hivnet.study.schema.prep import Indications

ROUNDING = 1e-6


class Period(NamedTuple):
    """As much of one as lies in the present step, which runs from time 0 to time 1."""

    start: float
    end: float
    closes: bool
    dated: int
    """The step that an indication in it is recorded under. With weekly steps it is the present one."""

    def holds(self, time: float) -> bool:
        return self.start <= time < self.end


def periods_in_step(sim: Simulation, rules: Indications) -> Iterator[Period]:
    """An indication is dated so that it lasts for its period and for the window, to the nearest period."""
    length, began = sim.clock.in_steps(rules.period), sim.step - 1
    lasts = (1 + math.floor(sim.clock.steps(rules.window) / length + 0.5 + ROUNDING)) * length
    for number in range(math.floor(began / length + ROUNDING), math.ceil(sim.step / length - ROUNDING)):
        opens, closes = (round(time * length - began, 6) for time in (number, number + 1))
        last_eligible = math.ceil(began + min(closes, 1) + lasts - ROUNDING) - 1
        yield Period(max(opens, 0), min(closes, 1), closes <= 1, last_eligible - sim.steps(rules.window))
