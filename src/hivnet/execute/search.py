"""One round of any search: read what the last values gave, and write the next ones."""

from pathlib import Path

from hivnet.calibrate.generations import next_generation
from hivnet.calibrate.solving import solver_round
from hivnet.plan.draws import draw_inputs
from hivnet.store.hdf5 import read_arrays, write_arrays
from hivnet.store.tasks import FILES, SEARCHES, Allocating, Calibrating, Sampling, SearchTask, Solving


def write_round(path: Path) -> None:
    task, store = SearchTask.to_make(path), path.parents[2]
    before = read_arrays(store / SEARCHES / task.before / FILES[SEARCHES]) if task.before else None
    match task.problem:
        case Calibrating():
            found = next_generation(store, task, task.problem, before)
        case Solving():
            found = solver_round(store, task, task.problem, before)
        case Sampling(priors=priors, unit_scales=unit_scales, design=design, draws=draws, seed=seed):
            found = {"values": draw_inputs(list(priors.values()), unit_scales, design, draws, seed)}
        case Allocating():
            # Other searches need not wait for its libraries to load.
            from hivnet.optimise.rounds import next_mixes

            found = next_mixes(store, task, task.problem, before)
    write_arrays(path, task, found)
