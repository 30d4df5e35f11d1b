"""One generation of a calibration: read what the last values gave, and choose the next ones."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from hivnet.analysis.evaluate import Evaluator, RunView
from hivnet.calibrate import abc, emulation
from hivnet.errors import InputError
from hivnet.plan.priors import coordinates_of, values_at
from hivnet.store.hdf5 import StoredRun
from hivnet.store.tasks import (
    RUNS,
    Calibrating,
    Key,
    Observation,
    RunTask,
    SearchTask,
)
from hivnet.study.observations import NORMAL_95

DRAWS = 1000
SHARED = 0.5
"""The correlation of the errors in one year of a series. Its groups are counted by one system."""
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
    where: str, history: abc.AbcHistory, wanted: Observation, simulated: np.ndarray
) -> InputError:
    defined = simulated[np.isfinite(simulated)]
    gave = f"ran from {defined.min():.4g} to {defined.max():.4g}" if len(defined) else "had no value"
    undefined = (
        f", and was undefined in {len(simulated) - len(defined)}" if 0 < len(defined) < len(simulated) else ""
    )
    return InputError(
        f"{where}: generation {len(history.centres)} accepted nothing. In its {len(simulated)} simulations, "
        f"{wanted.measure} for {wanted.group} {gave}{undefined}; the target is {wanted.value:g}, within "
        f"{wanted.margin:g}. Check that target and its unit, widen its tolerance, or move the priors that "
        "bear on it. Finished generations are kept: to use them as they are, lower the budget."
    )


def _targets(problem: Calibrating) -> np.ndarray:
    """Their values, and their tolerances in the same units."""
    return np.array([[target.value, target.margin] for target in problem.observed]).T


def _by_abc(
    task: SearchTask,
    problem: Calibrating,
    before: Arrays,
    simulated: np.ndarray,
    generator: np.random.Generator,
) -> tuple[Arrays, np.ndarray]:
    """What is kept of the search so far, and the next generation, or after the last the posterior's draws."""
    targets, tolerances = _targets(problem)
    history = abc.AbcHistory(*(before[name] for name in abc.AbcHistory._fields))
    history = abc.extended(history, before["proposed"], simulated, tolerances, generator)
    try:
        posterior = abc.posterior(history, targets, tolerances, problem.particles)
    except abc.NothingAccepted as obstacle:
        k = obstacle.args[0]
        raise _nothing_accepted(task.where, history, problem.observed[k], simulated[:, k]) from None
    progress = [len(posterior.z), posterior.effective_size, posterior.threshold]
    found = {
        "particles": values_at(problem.priors.values(), problem.unit_scales, posterior.z),
        "weights": posterior.weights,
        "progress": np.vstack([before["progress"], progress]),
    }
    if task.last:
        return history._asdict() | found, abc.resample(posterior, DRAWS, generator)
    history = abc.with_next_proposal(history, posterior)
    return history._asdict() | found, abc.propose(history, problem.generation, generator)


def evidence_of(observed: Sequence[Observation], noise_share: float) -> emulation.Evidence:
    logged = np.array([figure.year is not None for figure in observed])
    values = np.array([figure.value for figure in observed])
    errors = np.array([figure.tolerance for figure in observed]) / NORMAL_95
    together = [
        [a.year is not None and (a.measure, a.year) == (b.measure, b.year) for b in observed]
        for a in observed
    ]
    correlations = np.maximum(SHARED * np.array(together), np.eye(len(observed)))
    return emulation.Evidence(values, correlations * np.outer(errors, errors), logged, noise_share)


def _by_emulator(
    task: SearchTask,
    problem: Calibrating,
    before: Arrays,
    simulated: np.ndarray,
    generator: np.random.Generator,
    noise_share: float,
) -> tuple[Arrays, np.ndarray]:
    """Likewise."""
    if not (defined := np.isfinite(simulated).any(axis=0)).all():
        wanted = problem.observed[int(np.argmin(defined))]
        raise InputError(
            f"{task.where}: {wanted.measure} for {wanted.group} had no value in any of a generation's "
            f"{len(simulated)} simulations. Raise population.size, or remove that figure."
        )
    kept = {
        "z": np.vstack([before["z"], before["proposed"]]),
        "simulated": np.vstack([before["simulated"], simulated]),
    }
    seen = np.array([key not in problem.unseen for key in problem.priors])
    coordinates = coordinates_of(compress(problem.priors.values(), seen), compress(problem.unit_scales, seen))
    used, size = emulation.later_generations(len(kept["z"]), problem.generation), problem.generation
    drawn = emulation.draw(
        kept["z"][used][:, seen],
        kept["simulated"][used],
        coordinates,
        evidence_of(problem.observed, noise_share),
        DRAWS if task.last else size,
        generator,
        tempered=not task.last,
    )
    z = generator.normal(size=(len(drawn), len(seen)))
    z[:, seen] = drawn
    targets, tolerances = _targets(problem)
    distance = np.sqrt(np.mean(((np.nanmedian(simulated, axis=0) - targets) / tolerances) ** 2))
    return kept | {
        "particles": values_at(problem.priors.values(), problem.unit_scales, z),
        "weights": np.full(len(z), 1 / len(z)),
        "progress": np.vstack([before["progress"], [used.stop - used.start, len(z), distance]]),
    }, z


def next_generation(store: Path, task: SearchTask, problem: Calibrating, before: Arrays | None) -> Arrays:
    generator = np.random.default_rng([problem.seed, len(before["progress"]) + 1 if before else 0])
    if before is None or task.tried is None:
        history = abc.empty_history(len(problem.priors), len(problem.observed))
        kept = history._asdict() | {"progress": np.empty((0, 3))}
        z = abc.propose(history, problem.generation, generator)
    else:
        stored = StoredRun(store / RUNS / task.tried, task.batches, problem.generation)
        simulated = simulated_targets(store, task.tried, task.batches, problem.generation, problem)
        if problem.method == "abc":
            kept, z = _by_abc(task, problem, before, simulated, generator)
        else:
            kept, z = _by_emulator(task, problem, before, simulated, generator, 1 / np.median(stored.scales))
    values = {"values": values_at(problem.priors.values(), problem.unit_scales, z)}
    return kept | values | ({} if task.last else {"proposed": z})
