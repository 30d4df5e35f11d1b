"""Choosing the replicate of a burn-in that is nearest its targets."""

from pathlib import Path

import numpy as np

from hivnet.analysis.evaluate import RunView, stored_evaluator
from hivnet.run.store import StoredRun
from hivnet.run.tasks import RUNS, read_task
from hivnet.run.work import write_start


def nearest(values: np.ndarray, targets: np.ndarray, standardise: bool = True) -> int:
    """The row with the least sum of squared deviations, in each column's standard deviations if asked.

    A row with fewer undefined values comes first. A column that does not vary decides nothing.
    """
    masked = np.ma.masked_invalid(values)
    squares = ((masked - targets) / (np.ma.masked_less(masked.std(axis=0), 1e-12) if standardise else 1)) ** 2
    return int(np.lexsort((squares.filled(0).sum(axis=1), np.isnan(values).sum(axis=1)))[0])


def choose_start(path: Path) -> None:
    task = read_task(path.parent, to_run=True)
    folder = path.parents[2] / RUNS / task.inputs["run"]
    run = read_task(folder)
    stored = StoredRun(folder, task.notes["batches"], task.inputs["candidates"])
    evaluator = stored_evaluator(
        folder, task.inputs["outcomes"], {"": RunView(stored, (0, run.inputs["steps"]), None)}
    )
    wanted = [
        (measure, *item) for measure, by_group in task.inputs["targets"].items() for item in by_group.items()
    ]
    values = [
        evaluator.outcome("", measure)[:, evaluator.groups.index(group)] for measure, group, _ in wanted
    ]
    targets = np.array([target for *_, target in wanted])
    chosen = nearest(np.transpose(values), targets, task.inputs["standardise"]) if wanted else 0
    write_start(path, task, chosen)
