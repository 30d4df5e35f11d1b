"""The jobs that simulate. Each reads its task, does the work, and writes one file of the store."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from hivnet.execute.fitting import fit_of
from hivnet.execute.ranks import share
from hivnet.execute.schedules import Schedules, stored_arrays
from hivnet.network.closed import check_closed
from hivnet.simulate.schedule import Snapshot
from hivnet.store.batches import batch_replicates
from hivnet.store.hdf5 import write_arrays, write_batch, write_states
from hivnet.store.tasks import FITS, CheckTask, FitTask, OpeningTask, RunTask, StartTask


def write_fit(path: Path) -> None:
    task = FitTask.to_make(path)
    write_arrays(path, task, fit_of(task))


def write_closed(path: Path) -> None:
    task, store = CheckTask.to_make(path), path.parents[2]
    write_arrays(path, task, check_closed(task.network_model, stored_arrays(store, FITS, task.fit)))


def write_replicates(path: Path) -> None:
    task, store = RunTask.to_make(path), path.parents[2]
    share(
        batch_replicates(path.name),
        prepare=lambda: Schedules(store, task).simulate,
        write=partial(write_batch, path, task),
    )


def write_starts(path: Path) -> None:
    """Keep a batch of states: of a burn-in, or at the end of the steps that some scenarios share."""
    task, store = StartTask.to_make(path), path.parents[2]

    def prepare() -> Callable[[int], Snapshot]:
        schedules = Schedules(store, RunTask.read(store, task.run))
        return partial(schedules.opening, task) if isinstance(task, OpeningTask) else schedules.before_lead_in

    share(batch_replicates(path.name), prepare, write=partial(write_states, path, task))
