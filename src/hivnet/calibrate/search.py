"""One round of a search: read what the last values gave, and write the next ones."""

from pathlib import Path
from typing import Any

import numpy as np

from hivnet.analysis.evaluate import RunView, stored_evaluator
from hivnet.analysis.summary import median_error, summarise
from hivnet.calibrate import abc
from hivnet.calibrate.priors import rulers_of, values_at
from hivnet.calibrate.solver import next_value, slope_at
from hivnet.errors import InputError
from hivnet.run.store import StoredRun, read_arrays, write_arrays
from hivnet.run.tasks import CALIBRATING, FILES, RUNS, SEARCHES, Task, read_task
from hivnet.study.schema.calibration import Prior, Solve

DRAWS = 1000
Arrays = dict[str, np.ndarray]


def simulated_targets(folder: Path, batches: list[str], count: int, problem: dict[str, Any]) -> np.ndarray:
    """By simulation and target."""
    stored = StoredRun(folder, batches, count)
    views = {str(t["evaluation"]): RunView(stored, tuple(t["evaluation"]), None) for t in problem["observed"]}
    evaluator = stored_evaluator(folder, problem["outcomes"], views)
    return np.column_stack(
        [
            evaluator.outcome(str(t["evaluation"]), t["measure"])[:, evaluator.groups.index(t["group"])]
            for t in problem["observed"]
        ]
    )


def _nothing_accepted(task: Task, history: abc.History, target: int, simulated: np.ndarray) -> InputError:
    wanted, defined = (
        task.inputs["problem"]["observed"][target],
        simulated[np.isfinite(simulated[:, target]), target],
    )
    gave = f"ran from {defined.min():.4g} to {defined.max():.4g}" if len(defined) else "had no value"
    undefined = (
        f", and was undefined in {len(simulated) - len(defined)}" if 0 < len(defined) < len(simulated) else ""
    )
    return InputError(
        f"{task.notes['where']}: generation {len(history.centres)} accepted nothing. In its "
        f"{len(simulated)} simulations, "
        f"{wanted['measure']} for {wanted['group']} {gave}{undefined}; the target is {wanted['value']:g}, "
        f"within {wanted['tolerance']:g}. Check that target and its unit, widen its tolerance, or move the "
        "priors that "
        "bear on it. Finished generations are kept: to use them as they are, lower the budget."
    )


def _generation(store: Path, task: Task, before: Arrays | None) -> Arrays:
    problem = task.inputs["problem"]
    priors = [Prior.model_validate(prior) for prior in problem["priors"].values()]
    rulers = rulers_of(problem)
    targets, tolerances = np.array([[t["value"], t["tolerance"]] for t in problem["observed"]]).T
    generator = np.random.default_rng([problem["seed"], len(before["centres"]) if before else 0])
    if before is None:
        history, found = abc.empty_history(len(priors), len(targets)), {"progress": np.empty((0, 3))}
    else:
        history = abc.History(*(before[name] for name in abc.History._fields))
        folder = store / RUNS / task.inputs["tried"]
        simulated = simulated_targets(folder, task.notes["batches"], problem["generation"], problem)
        history = abc.extended(history, before["proposed"], simulated, tolerances, generator)
        try:
            posterior = abc.posterior(history, targets, tolerances, problem["particles"])
        except abc.NothingAccepted as obstacle:
            raise _nothing_accepted(task, history, obstacle.args[0], simulated) from None
        progress = np.vstack(
            [before["progress"], [len(posterior.z), posterior.effective_size, posterior.threshold]]
        )
        found = {
            "particles": values_at(priors, rulers, posterior.z),
            "weights": posterior.weights,
            "progress": progress,
        }
        if task.inputs["last"]:
            return (
                history._asdict()
                | found
                | {"values": values_at(priors, rulers, abc.resample(posterior, DRAWS, generator))}
            )
        history = abc.with_next_proposal(history, posterior)
    proposed = abc.propose(history, problem["generation"], generator)
    return history._asdict() | found | {"proposed": proposed, "values": values_at(priors, rulers, proposed)}


def _trial(store: Path, task: Task, solve: Solve) -> np.ndarray:
    """The outcome in each replicate."""
    problem, folder = task.inputs["problem"], store / RUNS / task.inputs["tried"]
    stored = StoredRun(folder, task.notes["batches"], problem["replicates"])
    views = {"tried": RunView(stored, tuple(problem["evaluation"]), "reference")}
    if problem["reference"]:
        key, evaluation = problem["reference"]
        stored = StoredRun(store / RUNS / key, task.notes["reference"], problem["replicates"])
        views["reference"] = RunView(stored, tuple(evaluation), None)
    evaluator = stored_evaluator(folder, problem["outcomes"], views)
    return evaluator.outcome("tried", solve.outcome)[:, evaluator.groups.index(solve.group)]


def _solver_round(store: Path, task: Task, before: Arrays | None) -> Arrays:
    solve = Solve.model_validate(task.inputs["problem"]["solve"])
    if before is None:
        return {"values": np.array([[solve.ends[0]]]), "tried": np.empty(0), "reached": np.empty(0)}
    outcomes = _trial(store, task, solve)
    tried = np.append(before["tried"], before["values"][0, 0])
    reached = np.append(before["reached"], summarise(outcomes).median)
    gaps, subject = (
        reached - solve.target,
        f"{task.notes['where']}: in '{task.notes['name']}', {solve.outcome}",
    )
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
    (ruler,), value = rulers_of(task.inputs["problem"]), solve.ends[1]
    if len(tried) > 1:
        value = ruler.rounded(ruler.in_unit(next_value(ruler.in_steps(tried), gaps)), 6)
    noise = median_error(outcomes, task.inputs["problem"]["starts"])
    error = abs(noise / slope_at(value, tried, gaps, noise)) if task.inputs["last"] else np.nan
    return {"values": np.array([[value]]), "tried": tried, "reached": reached, "error": np.array(error)}


def write_round(path: Path) -> None:
    task, store = read_task(path.parent, to_run=True), path.parents[2]
    before = (
        read_arrays(store / SEARCHES / task.inputs["before"] / FILES[SEARCHES])
        if task.inputs["before"]
        else None
    )
    write_arrays(
        path,
        task,
        (_generation if task.inputs["method"] == CALIBRATING else _solver_round)(store, task, before),
    )
