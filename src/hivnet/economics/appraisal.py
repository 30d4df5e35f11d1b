"""The cost-effectiveness of a study's scenarios, from their costs and QALYs in each replicate."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hivnet.analysis.results import StoredResults
from hivnet.economics.accounts import Afterwards, Totals, Valued
from hivnet.economics.comparisons import (
    UNKNOWN,
    Increment,
    Mean,
    Standing,
    frontier_of,
    increment_of,
    is_best,
    mean_of,
    ratio_of,
)
from hivnet.reading.messages import locating
from hivnet.store.tasks import RunTask
from hivnet.study.checks.economics import check_horizon
from hivnet.study.schema.economics import Economics

THRESHOLDS = 60  # steps of the acceptability curves
USUAL_THRESHOLD = 100_000


class Step(NamedTuple):
    """A scenario's place among its rivals."""

    scenario: str
    standing: Standing
    against: str | None
    increment: Increment | None
    """On the frontier, over the next cheaper scenario there."""


class BreakEven(NamedTuple):
    scenario: str
    line: str
    price: float
    worthwhile: Mean
    """The price at which the net monetary benefit is 0."""
    cost_neutral: Mean
    """The price at which the extra cost is 0."""


def root_of(results: StoredResults, run: str) -> str:
    """Its reference's reference, and so on to the last."""
    chain = [run]
    while (reference := results.runs[chain[-1]].reference) and reference not in chain:
        chain.append(reference)
    return min(chain[chain.index(reference) :]) if reference else chain[-1]


def totals_of(
    results: StoredResults, economics: Economics | Sequence[Economics], together: int | None = None
) -> dict[str, Totals]:
    """By scenario. After the run, men meet the rates of their scenario's root, whose incidence is pooled over
    so many replicates in a row."""
    study, valued = results.study, {}
    for name in filter(study.scenarios.__contains__, results.runs):
        with locating(study.document, study.file):
            check_horizon(
                economics if isinstance(economics, Economics) else economics[0], [study.scenarios[name]]
            )
        task, view = RunTask.read(results.store, results.plan["runs"][name]["key"]), results.runs[name]
        valued[name] = name, task, view.stored, view.evaluation, study.counted
    roots = {name: root_of(results, name) for name in valued}
    totals: dict[str, Totals] = {}
    for root in set(roots.values()):
        names, afterwards = (
            [n for n in valued if roots[n] == root],
            Afterwards(Valued(*valued[root]), together),
        )
        totals |= zip(names, afterwards.totals([Valued(*valued[n]) for n in names], economics), strict=True)
    return {name: totals[name] for name in valued}


@dataclass
class Appraisal:
    results: StoredResults
    economics: Economics
    totals: Mapping[str, Totals]
    starts: Callable[[str], int]
    """A scenario's replicates this far apart share a burn-in."""

    def reference_of(self, run: str) -> str | None:
        reference = self.results.runs[run].reference
        return None if reference == run else reference

    @cached_property
    def compared(self) -> dict[str, str]:
        """Each scenario that has a reference, with it. Those of the headline come first."""
        runs = [run for run in dict.fromkeys([*self.results.headline, *self.totals]) if run in self.totals]
        return {run: reference for run in runs if (reference := self.reference_of(run))}

    def differences(self, run: str, other: str) -> tuple[np.ndarray, np.ndarray]:
        """In cost and in QALYs, by replicate."""
        own, its = self.totals[run], self.totals[other]
        return own.cost - its.cost, own.qalys - its.qalys

    def increment(self, run: str, other: str) -> Increment:
        return increment_of(*self.differences(run, other), self.starts(run))

    def net_benefit(self, run: str) -> Mean:
        if run not in self.compared:
            return UNKNOWN
        cost, qalys = self.differences(run, self.compared[run])
        return mean_of(self.economics.willingness_to_pay * qalys - cost, self.starts(run))

    @cached_property
    def rivals(self) -> dict[str, list[str]]:
        """By root: it, and the scenarios that rest on it. The headline's come first."""
        roots = dict.fromkeys(root_of(self.results, run) for run in self.compared)
        return {root: [run for run in self.totals if root_of(self.results, run) == root] for root in roots}

    def frontier(self, root: str) -> list[Step]:
        runs, steps = self.rivals[root], []
        costs, qalys = np.mean([self.differences(run, root) for run in runs], axis=2).T
        for place in frontier_of(costs.tolist(), qalys.tolist()):
            run, against = runs[place.strategy], None if place.against is None else runs[place.against]
            is_step = against and place.standing == Standing.FRONTIER
            steps.append(
                Step(run, place.standing, against, self.increment(run, against or "") if is_step else None)
            )
        return steps

    def thresholds(self) -> np.ndarray:
        return np.linspace(0, 3 * (self.economics.willingness_to_pay or USUAL_THRESHOLD), THRESHOLDS + 1)

    def acceptability(self, root: str) -> dict[str, list[Mean]]:
        """By scenario and threshold: the share of replicates in which it has the highest net benefit."""
        runs = self.rivals[root]
        costs, qalys = np.swapaxes([self.differences(run, root) for run in runs], 0, 1)
        best = [is_best(costs, qalys, worth) for worth in self.thresholds()]
        return {run: [mean_of(each[k], self.starts(run)) for each in best] for k, run in enumerate(runs)}

    def break_evens(self, run: str) -> Iterator[BreakEven]:
        """For each line of which it clearly uses more than its reference. Totals are linear in each price."""
        cost, qalys = self.differences(run, reference := self.compared[run])
        used, starts = self.totals[run].quantities - self.totals[reference].quantities, self.starts(run)
        for (name, line), more in zip(self.economics.costs.items(), used.T, strict=True):
            if mean_of(more, starts).low > 0:
                price = line.price(self.results.study.model.clock)
                saved = price * more - cost
                worthwhile = ratio_of(saved + self.economics.willingness_to_pay * qalys, more, starts)
                yield BreakEven(run, name, price, worthwhile, ratio_of(saved, more, starts))
