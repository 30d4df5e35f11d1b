"""The periods over which indications for PrEP are judged, which are weeks in the papers.

Short steps add to a man's tally until a period closes. A long step is cut into stretches, and each act falls
in one at random. Step s runs from time s - 1 to s, and period p from p - 1 periods to p.
"""

import math
from typing import NamedTuple

from hivnet.engine.visits import rule
from hivnet.model.world import World

ROUNDING = 1e-6  # This is a share of a step or of a period.


class Stretch(NamedTuple):
    """The part of a step that lies in one period."""

    start: float
    end: float
    """Both are shares of the step."""
    opens: bool
    closes: bool
    dated: int
    """The step that an indication in it is recorded under. With weekly steps it is the present one."""


@rule
def periods_of_step(world: World) -> range:
    length = world.indications.period
    return range(
        math.floor((world.step - 1) / length + ROUNDING) + 1, math.ceil(world.step / length - ROUNDING) + 1
    )


@rule
def stretch_in(world: World, period: int) -> Stretch:
    given = world.indications
    begins, ends = (period - 1) * given.period - (world.step - 1), period * given.period - (world.step - 1)
    start, end = 0.0 if begins < ROUNDING else begins, 1.0 if ends > 1 - ROUNDING else ends
    last_eligible = math.ceil(world.step - 1 + end + given.eligible_for - ROUNDING) - 1
    return Stretch(start, end, begins > -ROUNDING, ends < 1 + ROUNDING, last_eligible - given.window)


@rule
def is_whole_step(stretch: Stretch) -> bool:
    return stretch.end - stretch.start >= 1
