"""Comparing two engines on every count of every group, within Monte Carlo error."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from hivnet.execute.single import schedules
from hivnet.plain.counts import take_census
from hivnet.plain.from_fast_engine import copy_of
from hivnet.plain.membership import change_model
from hivnet.plain.step import take_step
from hivnet.simulate.schedule import widened
from hivnet.study.load import load_study

FALSE_ALARM = 0.001
"""The probability that two right engines differ in infections, and again that they do in any other count."""
POWER = 0.9


class Comparison(NamedTuple):
    differing: list[str]
    compared: int
    incidence_gap: float
    """As a share of the first engine's infections."""
    detectable: float
    """The gap in infections that would be found nine times in ten."""

    def __str__(self):
        return (
            f"{len(self.differing)} of {self.compared} counts differ; infections differ by "
            f"{self.incidence_gap:+.2%}, and {self.detectable:.1%} would be found"
        )


def compare(model, ours, theirs):
    """Each is by replicate, group and measure, summed over the steps.

    If the engines agree they have one variance, so it is pooled. A count that is mostly 0 is far from normal.
    Its share of replicates above 0 is compared instead, by Fisher's exact test.
    """
    sizes = np.array([len(ours), len(theirs)])
    both, gaps = np.concatenate([ours, theirs]).astype(float), theirs.mean(axis=0) - ours.mean(axis=0)
    spread = sum(len(each) * each.var(axis=0) for each in (ours, theirs)) / (sizes.sum() - 2)
    errors, varies = np.sqrt(spread * (1 / sizes).sum()), np.ptp(both, axis=0) > 0
    infections, differing = (0, model.measures.index("new_infections")), []
    for cell in zip(*np.nonzero(varies), strict=True):
        above = np.array([np.count_nonzero(each[:, *cell]) for each in (ours, theirs)])
        if above.sum() < 0.9 * sizes.sum():
            p_value = stats.fisher_exact([above, sizes - above]).pvalue
        else:
            p_value = 2 * stats.t.sf(abs(gaps[cell]) / max(errors[cell], 1e-12), sizes.sum() - 2)
        if p_value < FALSE_ALARM / (1 if cell == infections else varies.sum()):
            means = " and ".join(f"{each[:, *cell].mean():.5g}" for each in (ours, theirs))
            differing.append(f"{model.groups[cell[0]]} {model.measures[cell[1]]}: {means}")
    detectable = (stats.t.isf(FALSE_ALARM / 2, sizes.sum() - 2) + stats.norm.ppf(POWER)) * errors[infections]
    mean = ours[:, *infections].mean()
    return Comparison(differing, int(varies.sum()), gaps[infections] / mean, detectable / mean)


class Trial:
    """A scenario's first steps, run from one state that the fast engine has reached without PrEP."""

    def __init__(self, study, scenario, changes, burnin, steps):
        *burnins, self.schedule = schedules(load_study(study, changes), scenario, seed=1)
        first, self.engine, self.steps = [*burnins, self.schedule][0], self.schedule.engines[0], steps
        first.engines[0].advance(state := first.begin(0), burnin)
        self.start, self.model = state.snapshot(), self.schedule.counted

    def _begin(self, replicate):
        state = self.schedule.begin(replicate, self.start)
        state.flows[:] = 0
        return state

    def fast(self, replicate):
        state = self._begin(replicate)
        return sum(
            widened(engine.count(state, len(steps)), engine.model, self.model).sum(axis=0)
            for engine, steps in self.schedule.stretches(range(self.steps))
        )

    def plain(self, replicate):
        sim, totals = copy_of(self._begin(replicate), self.engine, seed=replicate), 0
        for engine, steps in self.schedule.stretches(range(self.steps)):
            change_model(sim, engine.model, engine.fit)
            for _ in steps:
                take_step(sim)
                totals += widened(take_census(sim), engine.model, self.model)
        return totals

    def compare(self, fast, plain):
        return compare(
            self.model, np.array([*map(self.fast, range(fast))]), np.array([*map(self.plain, range(plain))])
        )
