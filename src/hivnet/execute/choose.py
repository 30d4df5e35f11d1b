"""The job that selects a replicate of a burn-in, and keeps its state."""

from pathlib import Path

import numpy as np

from hivnet.calibrate.selection import select
from hivnet.execute.schedules import CHOSEN, Schedules
from hivnet.store.hdf5 import StoredRun, write_arrays
from hivnet.store.tasks import RunTask, SelectionTask


def choose_start(path: Path) -> None:
    task, store = SelectionTask.to_make(path), path.parents[2]
    burnin = RunTask.read(store, task.run)
    chosen = select(task, burnin, StoredRun(burnin.folder(store), task.batches, task.candidates))
    write_arrays(path, task, Schedules(store, burnin).before_lead_in(chosen) | {CHOSEN: np.array(chosen)})
