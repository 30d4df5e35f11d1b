"""One replicate from the initial state through a scenario's stages, with no store."""

from collections.abc import Callable

import numpy as np

from hivnet.errors import InputError
from hivnet.model.state import State
from hivnet.model.step import Engine
from hivnet.network.fit import Fit
from hivnet.run.courses import fit_of
from hivnet.run.replicate import Course, record, with_indications
from hivnet.run.tasks import BURNIN, SCENARIO, fit_task
from hivnet.study.load import Study
from hivnet.study.scenarios import Burnin
from hivnet.study.schema.model import Model

_fits: dict[str, Fit] = {}  # by the task's key


def courses(study: Study, name: str, seed: int) -> list[Course]:
    """A burn-in alone, or a scenario after its burn-in."""

    if name in study.runs and any(isinstance(part, str) for part in study.runs[name].phases[-1].recipe):
        raise InputError(
            f"'{name}' rests on a value that is solved for. Run it with snakemake, whose resolved_study.yaml "
            "then holds the value, or give the value under 'solved'."
        )

    def engine(model: Model) -> Engine:
        task = fit_task(model, study.file)
        if task.key not in _fits:
            _fits[task.key] = fit_of(task)
        return Engine(model, _fits[task.key])

    def without_prep(burnin: Burnin) -> Course:
        return Course(BURNIN, seed, burnin.steps, {0: engine(burnin.running_model)})

    if name in study.burnins:
        return [without_prep(study.burnins[name])]
    scenario = study.scenario(name)
    course = Course(
        SCENARIO, seed, scenario.steps, {phase.after: engine(phase.model) for phase in scenario.phases}
    )
    if scenario.burnin is None:
        return [course]
    burnin = study.burnins[scenario.burnin]
    return [with_indications(without_prep(burnin), burnin.lead_in, course), course]


def simulate(stages: list[Course], steps: int, progress: Callable[[], None] | None = None) -> np.ndarray:
    """Counts by step from 0, group and measure."""
    state: State | None = None
    parts: list[np.ndarray] = []
    for course in stages:
        state = course.begin(0, state.snapshot() if state else None)
        taken = min(course.steps, steps)
        recording = record(course, 0, state, range(taken + 1), progress)
        parts.append(recording.series[bool(parts) : recording.last_step + 1])
        steps -= taken
    return np.concatenate(parts)
