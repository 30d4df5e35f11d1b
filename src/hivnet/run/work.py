"""Carrying out the tasks of a store."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from hivnet.network.closed import check_closed
from hivnet.run.batches import batch_replicates
from hivnet.run.courses import CHOSEN, Courses, stored_arrays
from hivnet.run.fitting import fit_of, network_model
from hivnet.run.ranks import share
from hivnet.run.recording import record, shared_steps
from hivnet.run.replicate import Snapshot
from hivnet.run.sharing import GOES_ON_FROM
from hivnet.run.store import Recording, write_arrays, write_batch, write_states
from hivnet.run.tasks import FITS, RUNS, STORED, Task, networks_at, read_task
from hivnet.study.parameters import read_model
from hivnet.study.records import record_steps


def write_fit(path: Path) -> None:
    task = read_task(path.parent, to_run=True)
    write_arrays(path, task, fit_of(task))


def write_closed(path: Path) -> None:
    task = read_task(path.parent, to_run=True)
    fit = stored_arrays(path.parents[2], FITS, task.inputs["fit"])
    write_arrays(path, task, check_closed(network_model(task), fit))


def _courses_of(store: Path, start: Task) -> Courses:
    return Courses(store, read_task(store / RUNS / start.inputs["run"]))


def write_start(path: Path, task: Task, replicate: int) -> None:
    """Keep the chosen replicate of a burn-in."""
    state = _courses_of(path.parents[2], task).before_lead_in(replicate)
    write_arrays(path, task, state | {CHOSEN: np.array(replicate)})


def _state_keeper(store: Path, task: Task) -> Callable[[int], Snapshot]:
    courses = _courses_of(store, task)

    def opening(replicate: int) -> Snapshot:
        return shared_steps(
            *courses.begin(replicate, task.notes.get(GOES_ON_FROM)), task.inputs["measured_at"]
        )

    return opening if "measured_at" in task.inputs else courses.before_lead_in


def write_starts(path: Path) -> None:
    """Keep a batch of states: of a burn-in, or at the end of the steps that some scenarios share."""
    task = read_task(path.parent, to_run=True)
    share(
        batch_replicates(path.name),
        prepare=lambda: _state_keeper(path.parents[2], task),
        write=lambda states: write_states(path, task, states),
    )


def replicate_runner(store: Path, task: Task) -> Callable[[int], Recording]:
    courses, inputs = Courses(store, task), task.inputs

    def run(replicate: int) -> Recording:
        course, state, earlier = courses.begin(replicate, task.notes.get(GOES_ON_FROM))
        model = course.engines[0].model
        steps = record_steps(model, course.steps, inputs.get("lead_in"), inputs.get("extra_records", ()))
        return record(course, replicate, state, steps, networks_at=networks_at(task), earlier=earlier)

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
