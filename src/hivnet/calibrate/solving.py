"""One round of solving for a target: what the last value gave, and the next to try."""

from pathlib import Path

import numpy as np

from hivnet.analysis.evaluate import Evaluator, RunView
from hivnet.analysis.summary import median_error, summarise
from hivnet.calibrate.generations import Arrays
from hivnet.calibrate.solver import next_value, slope_at
from hivnet.errors import InputError
from hivnet.store.hdf5 import StoredRun
from hivnet.store.tasks import (
    RUNS,
    Key,
    RunTask,
    SearchTask,
    Solving,
)


def _trial(store: Path, key: Key, task: SearchTask, problem: Solving) -> np.ndarray:
    """The outcome in each replicate."""
    stored = StoredRun(store / RUNS / key, task.batches, problem.replicates)
    views = {"tried": RunView(stored, problem.evaluation, "reference")}
    if problem.reference and task.reference:
        reference, evaluation = problem.reference
        stored = StoredRun(store / RUNS / reference, task.reference, problem.replicates)
        views["reference"] = RunView(stored, evaluation, None)
    evaluator = Evaluator(problem.outcomes, RunTask.read(store, key).model, views)
    return evaluator.outcome("tried", problem.solve.outcome)[:, evaluator.groups.index(problem.solve.group)]


def solver_round(store: Path, task: SearchTask, problem: Solving, before: Arrays | None) -> Arrays:
    solve = problem.solve
    if before is None or task.tried is None:
        return {"values": np.array([[solve.ends[0]]]), "tried": np.empty(0), "reached": np.empty(0)}
    outcomes = _trial(store, task.tried, task, problem)
    tried = np.append(before["tried"], before["values"][0, 0])
    reached = np.append(before["reached"], summarise(outcomes).median)
    gaps, subject = reached - solve.target, f"{task.where}: in '{task.name}', {solve.outcome}"
    if np.isnan(gaps[-1]):
        raise InputError(
            f"{subject} is undefined when {solve.key} is {tried[-1]:.4g} {solve.unit}. Narrow the span."
        )
    if len(tried) == 2 and gaps[0] * gaps[1] > 0:
        raise InputError(
            f"{subject} cannot reach {solve.target:g}. It runs from {reached[0]:.4g} to {reached[1]:.4g} as "
            f"{solve.key} goes from {tried[0]:g} to {tried[1]:g} {solve.unit}. Choose a target in that "
            "range, a wider span, or another key."
        )
    (unit_scale,), value = problem.unit_scales, solve.ends[1]
    if len(tried) > 1:
        value = unit_scale.rounded(unit_scale.in_unit(next_value(unit_scale.in_steps(tried), gaps)), 6)
    noise = median_error(outcomes, problem.starts)
    error = abs(noise / slope_at(value, tried, gaps, noise)) if task.last else np.nan
    return {"values": np.array([[value]]), "tried": tried, "reached": reached, "error": np.array(error)}
