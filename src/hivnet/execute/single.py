"""One replicate from the initial state through a scenario's stages, with no store."""

from collections.abc import Callable

import numpy as np

from hivnet.errors import InputError
from hivnet.execute.fitting import fitted
from hivnet.model.state import State
from hivnet.simulate.recording import record
from hivnet.simulate.results import BURNIN, SCENARIO
from hivnet.simulate.schedule import Schedule, engines_for, widened, with_indications
from hivnet.study.runs import Burnin, Scenario
from hivnet.study.study import ResolvedStudy


def schedules(study: ResolvedStudy, name: str, seed: int) -> list[Schedule]:
    """A burn-in alone, or a scenario after its burn-in."""

    if name in study.runs and study.runs[name].phases[-1].unsolved:
        raise InputError(
            f"'{name}' rests on a value that is solved for. Use hivnet run, whose resolved_study.yaml "
            "then holds the value, or give the value under 'solved'."
        )

    def schedule_of(run: Burnin | Scenario, stage: str) -> Schedule:
        phases = {phase.after: (phase.model, fitted(phase.fitting, study.file)) for phase in run.phases}
        return Schedule(stage, seed, run.steps, engines_for(phases, stage == BURNIN))

    if name in study.burnins:
        return [schedule_of(study.burnins[name], BURNIN)]
    scenario = study.scenario(name)
    schedule = schedule_of(scenario, SCENARIO)
    if scenario.burnin is None:
        return [schedule]
    burnin = study.burnins[scenario.burnin]
    return [with_indications(schedule_of(burnin, BURNIN), burnin.lead_in, schedule), schedule]


def steps_to_take(stages: list[Schedule], asked: int | None) -> int:
    total = sum(stage.steps for stage in stages)
    if asked is not None and not 0 <= asked <= total:
        raise InputError(
            f"steps = {asked}: the run has {total} steps. Ask for fewer, or lengthen its duration."
        )
    return total if asked is None else asked


def simulate(stages: list[Schedule], steps: int, progress: Callable[[int], None] | None = None) -> np.ndarray:
    """Counts by step from 0, group and measure. The measures are those that the last stage counts."""
    state: State | None = None
    parts: list[np.ndarray] = []
    for schedule in stages:
        if state is None:
            state = schedule.begin(0)
        else:
            schedule.go_on(0, state)
        taken = min(schedule.steps, steps)
        recording = record(schedule, 0, state, range(taken + 1), progress)
        series = recording.series[bool(parts) : recording.last_step + 1]
        parts.append(widened(series, schedule.counted, stages[-1].counted))
        if not (steps := steps - taken):
            break
    return np.concatenate(parts)
