"""One round of the search for the best mixes: read what the last ones gave, and write the next."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hivnet.analysis.evaluate import Evaluator, RunView
from hivnet.economics.accounts import Afterwards, Applying, Valued
from hivnet.errors import InputError
from hivnet.optimise.search import Ranking, Search, Trials
from hivnet.optimise.spending import Spending, spent_on, values_of
from hivnet.store.hdf5 import StoredRun
from hivnet.store.tasks import RUNS, Allocating, Key, RunTask, SearchTask

POOLED = 8  # A mix's own variance is blended with its round's, as if that came from this many replicates.


class Trial:
    """The runs of one seed. The first is the reference. Each value is by run and replicate."""

    def __init__(self, store: Path, problem: Allocating, runs: Sequence[tuple[Key, StoredRun]]) -> None:
        self.store, self.problem, self.runs = store, problem, runs
        self.model = RunTask.read(store, runs[0][0]).counted
        views = {str(k): RunView(stored, problem.evaluation, "0") for k, (_, stored) in enumerate(runs)}
        self._evaluator = Evaluator(problem.outcomes, self.model, views)

    def infections(self) -> np.ndarray:
        first, last = self.problem.evaluation
        return np.array(
            [
                self._evaluator.series(str(k), "new_infections")[:, (first < steps) & (steps <= last), 0].sum(
                    1
                )
                for k, steps in enumerate(stored.steps for _, stored in self.runs)
            ],
            float,
        )

    def gains(self) -> np.ndarray:
        """Infections averted, or QALYs gained."""
        if (economics := self.problem.economics) is None:
            return (infections := self.infections())[0] - infections
        lines = economics.utilities
        applying = Applying({}, {name: [n for n in lines if name in lines[n].replaces] for name in lines})
        runs = [
            Valued(RunTask.read(self.store, key), stored, self.problem.evaluation, self.model, applying)
            for key, stored in self.runs
        ]
        first = runs[0].task.tally.start if runs[0].task.tally else self.problem.evaluation[0]
        qalys = np.array([totals.qalys for totals in Afterwards(runs[0]).totals(runs, economics, first)])
        return qalys - qalys[0]

    def limited(self) -> np.ndarray:
        """The outcome that has a limit."""
        if (limit := self.problem.limit) is None:
            return np.full((len(self.runs), self.runs[0][1].replicates), np.nan)
        group = self.model.groups.index(limit.group)
        values = np.array(
            [self._evaluator.outcome(str(k), limit.measure)[:, group] for k in range(len(self.runs))]
        )
        return np.where(np.isfinite(values), values, np.nan)


def _mean_and_variance(values: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By mix. `noise` is the part of its replicates that the round's other mixes do not share."""
    defined, noise = np.ma.masked_invalid(values), np.ma.masked_invalid(noise)
    count = np.maximum(defined.count(axis=1), 1)
    own = np.ma.filled(noise.var(axis=1), 0) * count / np.maximum(count - 1, 1)
    return np.ma.filled(defined.mean(axis=1), np.nan), (count * own + POOLED * own.mean()) / (
        count + POOLED
    ) / count


def _trials(store: Path, task: SearchTask, problem: Allocating, before: Mapping[str, np.ndarray]) -> Trials:
    assert task.tried
    keys, batches = [task.tried, *task.beside], [task.batches, *task.batches_beside]
    runs = [
        (key, StoredRun(store / RUNS / key, names, problem.replicates))
        for key, names in zip(keys, batches, strict=True)
    ]
    trial, limit = Trial(store, problem, runs), problem.limit
    gains, limited = trial.gains()[1:], trial.limited()
    excess = (limited[1:] - limit.bound) * limit.sign if limit else limited[1:]
    if limit and np.isnan(excess).all():
        raise InputError(
            f"{task.where}: {limit.measure} is undefined in every replicate. Limit another outcome."
        )
    new = Trials(
        spent_on(list(problem.levers.values()), before["values"]),
        np.full(len(gains), len(before["mixes"]) // problem.mixes),
        *_mean_and_variance(gains, gains),
        *_mean_and_variance(excess, limited[1:] - np.nan_to_num(limited[0])),
    )
    return Trials(*(np.concatenate([before[name], part]) for name, part in new._asdict().items()))


def next_mixes(
    store: Path, task: SearchTask, problem: Allocating, before: Mapping[str, np.ndarray] | None
) -> dict[str, np.ndarray]:
    """The last round gives each budget's optimum, and how the other mixes compare with it."""
    levers = list(problem.levers.values())
    none = Trials(np.empty((0, len(levers))), *np.empty((len(Trials._fields) - 1, 0)))
    trials = _trials(store, task, problem, before) if before else none
    search = Search(Spending.on(levers, max(problem.budgets)), problem.budgets, trials, problem.seed)
    found = trials._asdict()
    if task.last:
        rankings = Ranking(*map(np.array, zip(*map(search.ranking, problem.budgets), strict=True)))
        found |= {f"ranked/{name}": part for name, part in rankings._asdict().items()}
    mixes = rankings.mixes[:, 0] if task.last else search.next_mixes(problem.mixes)
    return found | {"values": values_of(levers, problem.whole, mixes)}
