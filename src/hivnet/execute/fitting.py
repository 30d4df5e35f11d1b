"""Fitting a task's networks, and simulating them to check the fit."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hivnet.engine.draws import Streams
from hivnet.errors import InputError
from hivnet.model.step import Engine
from hivnet.network.closed import check_closed
from hivnet.network.diagnostics import EPIDEMIC
from hivnet.network.estimate import fit_networks
from hivnet.network.fit import Fit, fit_layer
from hivnet.plan.describing import fit_task
from hivnet.simulate.open_estimation import estimate_open, observe
from hivnet.store.tasks import STORED, FitTask, digest
from hivnet.study.parameters import read_model
from hivnet.study.runs import Fitting

CHECKING_RUNS = 8

_fits: dict[str, Fit] = {}  # by a digest of the task's inputs


@contextmanager
def _naming_the_file(task: FitTask) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{task.file}: {error}") from None


def check_targets(task: FitTask) -> None:
    """Raise if they cannot be met. Nothing is simulated."""
    model = task.network_model
    with _naming_the_file(task):
        for name in model.network.layers:
            fit_layer(model, name)


def fit_of(task: FitTask) -> Fit:
    with _naming_the_file(task):
        if task.steps is not None:
            return estimate_open(read_model(task.model, STORED), task.steps)
        return fit_networks(task.network_model)


def fitted(fitting: Fitting, file: str) -> Fit:
    """It is worked out once in this process."""
    task = fit_task(fitting, file)
    if (key := digest(task.inputs)) not in _fits:
        _fits[key] = fit_of(task)
    return _fits[key]


def check_fit(fitting: Fitting, fit: Fit) -> dict[str, np.ndarray]:
    """By `SETTING/LAYER`. An open fit is checked on fresh runs of the population that it was made for."""
    measured = check_closed(fitting.model, fit)
    if fitting.model.network.is_open:
        engine = Engine(fitting.running_model, fit)
        runs = [observe(engine, fitting.steps, Streams(0, EPIDEMIC, k)) for k in range(CHECKING_RUNS)]
        measured |= {f"{EPIDEMIC}/{name}": np.array([run[name][0] for run in runs]) for name in runs[0]}
    return measured
