"""One round of a search: read what the last values gave, and write the next ones."""

from pathlib import Path

import numpy as np

from hivnet.analysis.evaluate import Evaluator, RunView
from hivnet.analysis.summary import median_error, summarise
from hivnet.calibrate import abc
from hivnet.calibrate.priors import values_at
from hivnet.calibrate.solver import next_value, slope_at
from hivnet.errors import InputError
from hivnet.run.store import StoredRun, read_arrays, write_arrays
from hivnet.run.tasks import (
    FILES,
    RUNS,
    SEARCHES,
    Calibrating,
    Key,
    Observation,
    RunTask,
    SearchTask,
    Solving,
)

DRAWS = 1000
Arrays = dict[str, np.ndarray]


def simulated_targets(
    store: Path, key: Key, batches: list[str], count: int, problem: Calibrating
) -> np.ndarray:
    """Those of a stored run, by simulation and target."""
    stored = StoredRun(store / RUNS / key, batches, count)
    views = {str(target.evaluation): RunView(stored, target.evaluation, None) for target in problem.observed}
    evaluator = Evaluator(problem.outcomes, RunTask.read(store, key).model, views)
    return np.column_stack(
        [
            evaluator.outcome(str(target.evaluation), target.measure)[:, evaluator.groups.index(target.group)]
            for target in problem.observed
        ]
    )


def _nothing_accepted(
    where: str, history: abc.History, wanted: Observation, simulated: np.ndarray
) -> InputError:
    defined = simulated[np.isfinite(simulated)]
    gave = f"ran from {defined.min():.4g} to {defined.max():.4g}" if len(defined) else "had no value"
    undefined = (
        f", and was undefined in {len(simulated) - len(defined)}" if 0 < len(defined) < len(simulated) else ""
    )
    return InputError(
        f"{where}: generation {len(history.centres)} accepted nothing. In its {len(simulated)} simulations, "
        f"{wanted.measure} for {wanted.group} {gave}{undefined}; the target is {wanted.value:g}, within "
        f"{wanted.tolerance:g}. Check that target and its unit, widen its tolerance, or move the priors that "
        "bear on it. Finished generations are kept: to use them as they are, lower the budget."
    )


def _generation(store: Path, task: SearchTask, problem: Calibrating, before: Arrays | None) -> Arrays:
    priors, rulers = list(problem.priors.values()), task.rulers
    targets, tolerances = np.array([[target.value, target.tolerance] for target in problem.observed]).T
    generator = np.random.default_rng([problem.seed, len(before["centres"]) if before else 0])
    if before is None or task.tried is None:
        history, found = abc.empty_history(len(priors), len(targets)), {"progress": np.empty((0, 3))}
    else:
        history = abc.History(*(before[name] for name in abc.History._fields))
        simulated = simulated_targets(store, task.tried, task.batches, problem.generation, problem)
        history = abc.extended(history, before["proposed"], simulated, tolerances, generator)
        try:
            posterior = abc.posterior(history, targets, tolerances, problem.particles)
        except abc.NothingAccepted as obstacle:
            k = obstacle.args[0]
            raise _nothing_accepted(task.where, history, problem.observed[k], simulated[:, k]) from None
        progress = np.vstack(
            [before["progress"], [len(posterior.z), posterior.effective_size, posterior.threshold]]
        )
        found = {
            "particles": values_at(priors, rulers, posterior.z),
            "weights": posterior.weights,
            "progress": progress,
        }
        if task.last:
            return (
                history._asdict()
                | found
                | {"values": values_at(priors, rulers, abc.resample(posterior, DRAWS, generator))}
            )
        history = abc.with_next_proposal(history, posterior)
    proposed = abc.propose(history, problem.generation, generator)
    return history._asdict() | found | {"proposed": proposed, "values": values_at(priors, rulers, proposed)}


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


def _solver_round(store: Path, task: SearchTask, problem: Solving, before: Arrays | None) -> Arrays:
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
            f"{solve.key} goes "
            f"from {tried[0]:g} to {tried[1]:g} {solve.unit}. Choose a target in that range, a wider span, "
            "or another key."
        )
    (ruler,), value = task.rulers, solve.ends[1]
    if len(tried) > 1:
        value = ruler.rounded(ruler.in_unit(next_value(ruler.in_steps(tried), gaps)), 6)
    noise = median_error(outcomes, problem.starts)
    error = abs(noise / slope_at(value, tried, gaps, noise)) if task.last else np.nan
    return {"values": np.array([[value]]), "tried": tried, "reached": reached, "error": np.array(error)}


def write_round(path: Path) -> None:
    task, store = SearchTask.to_make(path), path.parents[2]
    before = read_arrays(store / SEARCHES / task.before / FILES[SEARCHES]) if task.before else None
    if isinstance(task.problem, Calibrating):
        write_arrays(path, task, _generation(store, task, task.problem, before))
    else:
        write_arrays(path, task, _solver_round(store, task, task.problem, before))
