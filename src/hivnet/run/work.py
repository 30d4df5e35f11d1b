"""Carrying out the tasks of a store."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hivnet.errors import InputError
from hivnet.model.step import Engine
from hivnet.network.closed import check_closed
from hivnet.network.estimate import fit_networks
from hivnet.network.fit import Fit
from hivnet.run.batches import batch_replicates
from hivnet.run.plan import FIT_FILE, START_FILE
from hivnet.run.ranks import share
from hivnet.run.replicate import Course, record, record_steps, with_indications
from hivnet.run.store import Recording, read_arrays, write_arrays, write_batch
from hivnet.run.tasks import FITS, RUNS, STARTS, Task, read_task
from hivnet.study.messages import validate
from hivnet.study.parameters import read_model
from hivnet.study.schema.model import NetworkModel

CHOSEN = "replicate"


def network_model(task: Task) -> NetworkModel:
    document: dict[str, Any] = task.inputs["model"]
    return validate(NetworkModel, document, "the stored task", races=list(document["population"]["races"]))


def fit_of(task: Task) -> Fit:
    try:
        return fit_networks(network_model(task))
    except InputError as error:
        raise InputError(f"{task.notes['file']}: {error}") from None


def write_fit(path: Path) -> None:
    task = read_task(path.parent, to_run=True)
    write_arrays(path, task, fit_of(task))


def write_closed(path: Path) -> None:
    task = read_task(path.parent, to_run=True)
    write_arrays(
        path,
        task,
        check_closed(
            network_model(task), read_arrays(path.parents[2] / FITS / task.inputs["fit"] / FIT_FILE)
        ),
    )


def stored_course(store: Path, task: Task) -> Course:
    engines = {
        phase["after"]: Engine(
            read_model(phase["model"], "the stored task"), read_arrays(store / FITS / phase["fit"] / FIT_FILE)
        )
        for phase in task.inputs["phases"]
    }
    return Course(task.inputs["stage"], task.inputs["seed"], task.inputs["steps"], engines)


def write_start(path: Path, task: Task, replicate: int) -> None:
    """Recompute the chosen replicate from its seed, and keep its state from before the lead-in."""
    store = path.parents[2]
    run = read_task(store / RUNS / task.inputs["run"])
    burnin = stored_course(store, run)
    state = burnin.begin(replicate)
    burnin.advance(state, range(burnin.steps - run.inputs["lead_in"]))
    write_arrays(path, task, state.snapshot() | {CHOSEN: np.array(replicate)})


def _end_of_burnin(store: Path, start_key: str, scenario: Course) -> dict[str, np.ndarray]:
    """The lead-in is replayed for each scenario, so that no PrEP value bears on a stored burn-in."""
    run = read_task(store / RUNS / read_task(store / STARTS / start_key).inputs["run"])
    burnin = with_indications(stored_course(store, run), run.inputs["lead_in"], scenario)
    stored = read_arrays(store / STARTS / start_key / START_FILE)
    state = burnin.begin(int(stored[CHOSEN]), stored)
    burnin.advance(state, range(state.step, burnin.steps))
    return state.snapshot()


def replicate_runner(store: Path, task: Task) -> Callable[[int], Recording]:
    course = stored_course(store, task)
    start = _end_of_burnin(store, task.inputs["start"], course) if task.inputs.get("start") else None
    steps = record_steps(course, course.steps - task.inputs.get("lead_in", course.steps))
    return lambda replicate: record(course, replicate, course.begin(replicate, start), steps)


def write_replicates(path: Path) -> None:
    task = read_task(path.parent, to_run=True)
    model = read_model(task.inputs["phases"][0]["model"], "the stored task")
    share(
        batch_replicates(path.name),
        prepare=lambda: replicate_runner(path.parents[2], task),
        write=lambda recordings: write_batch(path, task, model, recordings),
    )
