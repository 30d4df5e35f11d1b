"""The cost-effectiveness of a study's scenarios, from their costs and QALYs in each replicate."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hivnet.analysis.results import StoredResults
from hivnet.economics.accounts import Afterwards, Applying, Totals, Valued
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
    without_rounding,
)
from hivnet.reading.messages import locating
from hivnet.store.tasks import RunTask
from hivnet.study.checks.economics import check_horizon
from hivnet.study.cost_lines import counted_from, lines_in, root_of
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


class Basis(NamedTuple):
    """What the totals of scenarios must share to be compared."""

    reference: str
    """After the run, men meet its rates."""
    first: int
    """The steps that pass before anything is counted."""


class Appraisal:
    def __init__(self, results: StoredResults, drawn: Sequence[Economics] = (), together: int = 1) -> None:
        """Each replicate may have `drawn` values of its own. So many in a row are then one observation."""
        assert results.study.design.economics
        self.results, self.study, self.economics = results, results.study, results.study.design.economics
        self._drawn, self._together = drawn, together
        self.runs = [name for name in results.runs if name in self.study.scenarios]
        with locating(self.study.document, self.study.file):
            check_horizon(self.economics, [self.study.scenarios[name] for name in self.runs])
        self.worth = (
            self._observed(np.array([e.willingness_to_pay for e in drawn]))
            if drawn
            else self.economics.willingness_to_pay
        )
        """Of a QALY."""

    def starts(self, run: str) -> int:
        return self.results.independent_starts(run)

    def reference_of(self, run: str) -> str | None:
        reference = self.results.runs[run].reference
        return None if reference == run else reference

    @cached_property
    def compared(self) -> dict[str, str]:
        """Each scenario that has a reference, with it. Those of the headline come first."""
        runs = [run for run in dict.fromkeys([*self.results.headline, *self.runs]) if run in self.runs]
        return {run: reference for run in runs if (reference := self.reference_of(run))}

    @cached_property
    def rivals(self) -> dict[str, list[str]]:
        """By root: it, and the scenarios that rest on it. The headline's come first."""
        roots = dict.fromkeys(root_of(self.study, run) for run in self.compared)
        return {root: [run for run in self.runs if root_of(self.study, run) == root] for root in roots}

    def parting(self, run: str) -> int:
        scenarios = self.study.scenarios
        return counted_from(self.study, scenarios[run], scenarios[self.compared.get(run, run)])

    @cached_property
    def bases(self) -> dict[str, Basis]:
        """By scenario: that of its comparison with its reference. A root has that of all its rivals."""
        found = {}
        for run in self.runs:
            # Results of format 1 have no counts by health from before the evaluation.
            first = self.results.runs[run].evaluation[0] if self.results.is_of_format_1 else self.parting(run)
            found[run] = Basis(self.compared.get(run, run), first)
        for root, runs in self.rivals.items():
            found[root] = found[root] if root in self.compared else self._of_rivals(root, runs, found)
        return found

    @staticmethod
    def _of_rivals(root: str, runs: Sequence[str], bases: Mapping[str, Basis]) -> Basis:
        return Basis(root, min(bases[run].first for run in runs))

    def valued(self, name: str) -> Valued:
        results, view, economics = self.results, self.results.runs[name], self.economics
        task = RunTask.read(results.store, results.plan["runs"][name]["key"])
        applying = Applying(
            lines_in(self.study, name, economics.costs), lines_in(self.study, name, economics.utilities)
        )
        valued = Valued(task, view.stored, view.evaluation, self.study.counted, applying)
        if view.stored.has_totals and not results.is_of_format_1:  # Some steps have no record.
            raise valued.lacking()
        return valued

    @cached_property
    def _totals(self) -> dict[tuple[str, Basis], Totals]:
        wanted: dict[Basis, dict[str, None]] = {}
        for run, basis in self.bases.items():
            wanted.setdefault(basis, {}).update(dict.fromkeys([basis.reference, run]))
        for root, runs in self.rivals.items():
            wanted.setdefault(self._of_rivals(root, runs, self.bases), {}).update(dict.fromkeys(runs))
        found: dict[tuple[str, Basis], Totals] = {}
        for basis, names in wanted.items():
            afterwards = Afterwards(self.valued(basis.reference), self._together if self._drawn else None)
            totals = afterwards.totals([*map(self.valued, names)], self._drawn or self.economics, basis.first)
            found |= {(name, basis): its for name, its in zip(names, totals, strict=True)}
        return found

    def _observed(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(len(values) // self._together, self._together, *values.shape[1:]).mean(axis=1)

    def totals(self, run: str, compared_in: str | None = None) -> Totals:
        """On the basis of its own comparison, or of another scenario's."""
        return Totals(*map(self._observed, self._totals[run, self.bases[compared_in or run]]))

    def by_replicate(self, run: str, other: str, basis: Basis | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The differences in cost and in QALYs. Two scenarios of which one is the other's reference have a
        basis of their own, and any others have their root's."""
        if basis is None:
            root = root_of(self.study, run)
            own = [self.bases[a] for a, b in ((run, other), (other, run)) if self.compared.get(a) == b]
            basis = own[0] if own else self._of_rivals(root, self.rivals[root], self.bases)
        first, second = self._totals[run, basis], self._totals[other, basis]
        return without_rounding(first.cost, second.cost), without_rounding(first.qalys, second.qalys)

    def differences(self, run: str, other: str, basis: Basis | None = None) -> tuple[np.ndarray, np.ndarray]:
        cost, qalys = map(self._observed, self.by_replicate(run, other, basis))
        return cost, qalys

    def against_root(self, root: str) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For each of its rivals, on one basis."""
        basis = self._of_rivals(root, self.rivals[root], self.bases)
        return {run: self.differences(run, root, basis) for run in self.rivals[root]}

    def increment(self, run: str, other: str) -> Increment:
        return increment_of(*self.differences(run, other), self.starts(run))

    def net_benefit(self, run: str) -> Mean:
        if run not in self.compared:
            return UNKNOWN
        cost, qalys = self.differences(run, self.compared[run])
        return mean_of(self.worth * qalys - cost, self.starts(run))

    def frontier(self, root: str) -> list[Step]:
        runs, steps = self.rivals[root], []
        totals = [self._totals[run, self._of_rivals(root, runs, self.bases)] for run in runs]
        for place in frontier_of([t.cost.mean() for t in totals], [t.qalys.mean() for t in totals]):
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
        costs, qalys = np.swapaxes([*self.against_root(root).values()], 0, 1)
        best = [is_best(costs, qalys, worth) for worth in self.thresholds()]
        return {run: [mean_of(each[k], self.starts(run)) for each in best] for k, run in enumerate(runs)}

    def break_evens(self, run: str) -> Iterator[BreakEven]:
        """For each line of which it clearly uses more than its reference. Totals are linear in each price."""
        cost, qalys = self.differences(run, reference := self.compared[run])
        used, starts = self.totals(run).quantities - self.totals(reference, run).quantities, self.starts(run)
        for (name, line), more in zip(self.economics.costs.items(), used.T, strict=True):
            if mean_of(more, starts).low > 0:
                price = line.price(self.results.study.model.clock)
                saved = price * more - cost
                worthwhile = ratio_of(saved + self.worth * qalys, more, starts)
                yield BreakEven(run, name, price, worthwhile, ratio_of(saved, more, starts))
