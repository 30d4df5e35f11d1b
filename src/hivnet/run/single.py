"""One replicate from the initial state through a scenario's stages, with no store."""

from collections.abc import Callable

import numpy as np

from hivnet.errors import InputError
from hivnet.model.state import State
from hivnet.model.step import Engine
from hivnet.run.fitting import fitted
from hivnet.run.recording import record
from hivnet.run.replicate import Course, with_indications
from hivnet.run.tasks import BURNIN, SCENARIO
from hivnet.study.load import Study
from hivnet.study.runs import Burnin, Phase


def courses(study: Study, name: str, seed: int) -> list[Course]:
    """A burn-in alone, or a scenario after its burn-in."""

    if name in study.runs and study.runs[name].phases[-1].unsolved:
        raise InputError(
            f"'{name}' rests on a value that is solved for. Run it with snakemake, whose resolved_study.yaml "
            "then holds the value, or give the value under 'solved'."
        )

    def engine(phase: Phase, burning_in: bool) -> Engine:
        return Engine(
            phase.model.for_burnin() if burning_in else phase.model,
            fitted(phase.fitting, study.file),
            burning_in,
        )

    def without_prep(burnin: Burnin) -> Course:
        return Course(BURNIN, seed, burnin.steps, {0: engine(burnin.phases[0], True)})

    if name in study.burnins:
        return [without_prep(study.burnins[name])]
    scenario = study.scenario(name)
    course = Course(
        SCENARIO, seed, scenario.steps, {phase.after: engine(phase, False) for phase in scenario.phases}
    )
    if scenario.burnin is None:
        return [course]
    burnin = study.burnins[scenario.burnin]
    return [with_indications(without_prep(burnin), burnin.lead_in, course), course]


def steps_to_take(stages: list[Course], asked: int | None) -> int:
    total = sum(stage.steps for stage in stages)
    if asked is not None and not 0 <= asked <= total:
        raise InputError(
            f"steps = {asked}: the run has {total} steps. Ask for fewer, or lengthen its duration."
        )
    return total if asked is None else asked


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
