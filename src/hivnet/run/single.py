"""One replicate from the initial state through a scenario's stages, with no store."""

from collections.abc import Callable

import numpy as np

from hivnet.errors import InputError
from hivnet.model.state import State
from hivnet.model.step import Engine
from hivnet.run.fitting import fitted
from hivnet.simulate.recording import record
from hivnet.simulate.results import BURNIN, SCENARIO
from hivnet.simulate.schedule import Schedule, with_indications
from hivnet.study.runs import Burnin, Phase
from hivnet.study.study import Study


def schedules(study: Study, name: str, seed: int) -> list[Schedule]:
    """A burn-in alone, or a scenario after its burn-in."""

    if name in study.runs and study.runs[name].phases[-1].unsolved:
        raise InputError(
            f"'{name}' rests on a value that is solved for. Use hivnet run, whose resolved_study.yaml "
            "then holds the value, or give the value under 'solved'."
        )

    def engine(phase: Phase, burning_in: bool) -> Engine:
        return Engine(
            phase.model.for_burnin() if burning_in else phase.model,
            fitted(phase.fitting, study.file),
            burning_in,
        )

    def without_prep(burnin: Burnin) -> Schedule:
        return Schedule(BURNIN, seed, burnin.steps, {0: engine(burnin.phases[0], True)})

    if name in study.burnins:
        return [without_prep(study.burnins[name])]
    scenario = study.scenario(name)
    schedule = Schedule(
        SCENARIO, seed, scenario.steps, {phase.after: engine(phase, False) for phase in scenario.phases}
    )
    if scenario.burnin is None:
        return [schedule]
    burnin = study.burnins[scenario.burnin]
    return [with_indications(without_prep(burnin), burnin.lead_in, schedule), schedule]


def steps_to_take(stages: list[Schedule], asked: int | None) -> int:
    total = sum(stage.steps for stage in stages)
    if asked is not None and not 0 <= asked <= total:
        raise InputError(
            f"steps = {asked}: the run has {total} steps. Ask for fewer, or lengthen its duration."
        )
    return total if asked is None else asked


def simulate(stages: list[Schedule], steps: int, progress: Callable[[int], None] | None = None) -> np.ndarray:
    """Counts by step from 0, group and measure."""
    state: State | None = None
    parts: list[np.ndarray] = []
    for schedule in stages:
        if state is None:
            state = schedule.begin(0)
        else:
            schedule.go_on(0, state)
        taken = min(schedule.steps, steps)
        recording = record(schedule, 0, state, range(taken + 1), progress)
        parts.append(recording.series[bool(parts) : recording.last_step + 1])
        if not (steps := steps - taken):
            break
    return np.concatenate(parts)
