"""Drawing pairs of men with given odds, without going through every pair. This is no part of the model.

The odds of two men must be at most the product of their bounds and the scale.
"""

import math
from collections.abc import Callable, Iterator
from itertools import accumulate

from hivnet.plain.men import Man
from hivnet.plain.simulation import Simulation

CHAIN_TIME = 9.0  # The chain forgets its start like exp(-time).

Pair = tuple[Man, Man]


def _proposals(sim: Simulation, bounds: dict[Man, float], scale: float) -> Iterator[tuple[Man, Man, float]]:
    """Each pair comes up a Poisson number of times, in random order, and the mean of that number with it."""
    men, running = list(bounds), list(accumulate(bounds.values()))
    if draws := sim.poisson(scale * sum(bounds.values()) ** 2 / 2):
        ones, others = (sim.random.choices(men, cum_weights=running, k=draws) for _ in range(2))
        for pair in zip(ones, others, strict=True):
            a, b = sorted(pair, key=lambda man: man.id)
            if a is not b:
                yield a, b, scale * bounds[a] * bounds[b]


def draw_independent_pairs(
    sim: Simulation, odds: Callable[[Man, Man], float], bounds: dict[Man, float], scale: float
) -> list[Pair]:
    """A Poisson count with a mean of log(1 + odds) is above 0 with just those odds."""
    proposed = _proposals(sim, bounds, scale)
    return list(
        dict.fromkeys((a, b) for a, b, mean in proposed if sim.happens(math.log1p(odds(a, b)) / mean))
    )


def draw_dependent_pairs(
    sim: Simulation, odds: Callable[[Man, Man, int, int], float], bounds: dict[Man, float], scale: float
) -> list[Pair]:
    """The odds depend on how many other pairs each man is in, so a Markov chain draws them together.

    An absent pair appears at a rate equal to its odds, and a present one disappears at a rate of 1.
    """
    proposed = list(_proposals(sim, bounds, scale * CHAIN_TIME))
    times = sorted(sim.random.uniform(0, CHAIN_TIME) for _ in proposed)
    until: dict[Man, dict[Pair, float]] = {man: {} for man in bounds}  # This is when each will disappear.
    for time, (a, b, mean) in zip(times, proposed, strict=True):
        held = (sum(end > time for end in until[man].values()) for man in (a, b))
        if until[a].get((a, b), 0) <= time and sim.happens(odds(a, b, *held) * CHAIN_TIME / mean):
            until[a][a, b] = until[b][a, b] = time + sim.random.expovariate(1)
    return [pair for man in bounds for pair, end in until[man].items() if end > CHAIN_TIME and pair[0] is man]
