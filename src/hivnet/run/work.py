"""Carrying out the tasks of a store."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from hivnet.network.closed import check_closed
from hivnet.run.batches import batch_replicates
from hivnet.run.courses import CHOSEN, Courses, stored_arrays
from hivnet.run.fitting import fit_of, network_model
from hivnet.run.ranks import share
from hivnet.run.replicate import record
from hivnet.run.store import Recording, write_arrays, write_batch, write_states
from hivnet.run.tasks import FITS, RUNS, STORED, Task, read_task
from hivnet.study.parameters import read_model
from hivnet.study.runs import record_steps


def write_fit(path: Path) -> None:
    task = read_task(path.parent, to_run=True)
    write_arrays(path, task, fit_of(task))


def write_closed(path: Path) -> None:
    task = read_task(path.parent, to_run=True)
    fit = stored_arrays(path.parents[2], FITS, task.inputs["fit"])
    write_arrays(path, task, check_closed(network_model(task), fit))


def _burnin_of(store: Path, start: Task) -> Courses:
    return Courses(store, read_task(store / RUNS / start.inputs["run"]))


def write_start(path: Path, task: Task, replicate: int) -> None:
    """Keep the chosen replicate of a burn-in."""
    state = _burnin_of(path.parents[2], task).before_lead_in(replicate)
    write_arrays(path, task, state | {CHOSEN: np.array(replicate)})


def write_starts(path: Path) -> None:
    """Keep a batch of a burn-in's replicates."""
    task = read_task(path.parent, to_run=True)
    share(
        batch_replicates(path.name),
        prepare=lambda: _burnin_of(path.parents[2], task).before_lead_in,
        write=lambda states: write_states(path, task, states),
    )


def replicate_runner(store: Path, task: Task) -> Callable[[int], Recording]:
    courses = Courses(store, task)

    def run(replicate: int) -> Recording:
        course, state = courses.begin(replicate)
        steps = record_steps(course.engines[0].model, course.steps, task.inputs.get("lead_in"))
        return record(course, replicate, state, steps)

    return run


def write_replicates(path: Path) -> None:
    task = read_task(path.parent, to_run=True)
    share(
        batch_replicates(path.name),
        prepare=lambda: replicate_runner(path.parents[2], task),
        write=lambda recordings: write_batch(
            path, task, read_model(task.inputs["phases"][0]["model"], STORED), recordings
        ),
    )
