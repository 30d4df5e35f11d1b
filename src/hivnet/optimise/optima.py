"""A finished search: each budget's optimum, and what it gave on fresh seeds."""

from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hivnet.economics.comparisons import UNKNOWN, Mean, mean_of
from hivnet.optimise.rounds import Trial
from hivnet.optimise.search import Ranking
from hivnet.optimise.spending import spent_on, values_of
from hivnet.store.descriptions import open_study, read_plan
from hivnet.store.folders import OPTIMISED
from hivnet.store.hdf5 import StoredRun, read_arrays
from hivnet.store.tasks import FILES, SEARCHES, Allocating, SearchTask

MOST_OTHERS = 4
APART = 0.1  # Mixes are listed apart if they move this share of the money.


class MixOutcome(NamedTuple):
    """Of a run on the fresh seeds, against the reference."""

    gain: Mean
    """In what is maximised."""
    averted: Mean
    pia: Mean
    limited: Mean


class Rival(NamedTuple):
    """One of the study's scenarios, on the same seeds."""

    name: str
    outcome: MixOutcome
    lead: Mean
    """How much more the optimum gains."""


class Optimum(NamedTuple):
    budget: float
    values: np.ndarray
    mix: np.ndarray
    ranking: Ranking
    is_near: np.ndarray
    """By mix of that ranking: whether it is nearly as good."""
    outcome: MixOutcome
    rivals: list[Rival]

    @property
    def ranges(self) -> np.ndarray:
        """The least and the most that the mixes which are nearly as good give to each lever."""
        near = np.vstack([self.mix, self.ranking.mixes[self.is_near]])
        return np.array([near.min(axis=0), near.max(axis=0)])

    def others(self) -> list[int]:
        """A few of those mixes, each as unlike the ones before it as can be."""
        near, mixes, chosen = np.flatnonzero(self.is_near), self.ranking.mixes, [0]
        for _ in range(MOST_OTHERS):
            moved = np.abs(mixes[near, None] - mixes[chosen]).sum(axis=2).min(axis=1) / 2
            if moved.max() < APART * self.budget:
                break
            chosen.append(int(near[moved.argmax()]))
        return sorted(chosen[1:], key=lambda k: -self.ranking.gain[k])


class Optima:
    def __init__(self, marker: Path) -> None:
        self.store = store = marker.parents[2]
        self.plan = plan = read_plan(marker.parent)[OPTIMISED]
        self.study = open_study(marker.parent, store)
        problem, settings = SearchTask.read(store, plan["optima"]).problem, self.study.design.optimise
        assert isinstance(problem, Allocating) and settings
        self.problem, self.settings, self.levers = problem, settings, list(problem.levers.values())
        self.found = read_arrays(store / SEARCHES / plan["optima"] / FILES[SEARCHES])
        described = [plan["reference"], *plan["fresh"], *plan["compared"].values()]
        self.trial = Trial(store, problem, [(run["key"], StoredRun.planned(store, run)) for run in described])
        self._gains, self._infections = self.trial.gains(), self.trial.infections()
        self._limited = self.trial.limited()

    @property
    def currency(self) -> str:
        return economics.currency if (economics := self.study.design.economics) else "$"

    def values_of(self, mixes: np.ndarray) -> np.ndarray:
        return values_of(self.levers, self.problem.whole, mixes)

    def outcome_of(self, run: int) -> MixOutcome:
        starts, expected = self.plan["starts"], self._infections[0]
        averted, limited = expected - self._infections[run], self._limited[run]
        defined = np.isfinite(limited)
        return MixOutcome(
            mean_of(self._gains[run], starts),
            mean_of(averted, starts),
            mean_of(100 * averted, starts, expected),
            mean_of(np.nan_to_num(limited), starts, defined * 1.0) if defined.any() else UNKNOWN,
        )

    def _optimum(self, number: int, budget: float) -> Optimum:
        ranking = Ranking(*(self.found[f"ranked/{name}"][number] for name in Ranking._fields))
        allowed = np.maximum(self.settings.nearly * abs(ranking.gain[0]), 2 * ranking.doubt)
        is_near = (ranking.gain >= ranking.gain[0] - allowed) & (ranking.excess <= max(ranking.excess[0], 0))
        rivals = [
            Rival(
                name,
                self.outcome_of(k),
                mean_of(self._gains[1 + number] - self._gains[k], self.plan["starts"]),
            )
            for k, name in enumerate(self.plan["compared"], start=1 + len(self.problem.budgets))
            if self.settings.compare_with[name] == budget
        ]
        values = self.found["values"][number]
        mix = spent_on(self.levers, values)
        return Optimum(budget, values, mix, ranking, is_near, self.outcome_of(1 + number), rivals)

    def breaks_limit(self, rival: Rival) -> bool:
        limit = self.problem.limit
        return bool(limit and limit.sign * (rival.outcome.limited.value - limit.bound) > 0)

    @cached_property
    def all(self) -> list[Optimum]:
        """From the smallest budget."""
        return [self._optimum(*item) for item in enumerate(self.problem.budgets)]

    @property
    def gain_in_words(self) -> str:
        return "QALYs gained" if self.problem.economics else "Infections averted"
