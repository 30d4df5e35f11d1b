"""Stopping and starting PrEP. A change protects or exposes a man at once, but moves his condom use
only from the next step."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed, unsigned
from hivnet.kernels.scans import Scratch, elapsed, marked
from hivnet.model.men import NO_CLASS, Men, Stage, count_event
from hivnet.model.parameters import by_race, chance_by_race
from hivnet.model.state import State
from hivnet.streams import Key, category, split, uniform
from hivnet.study.measures import Flow
from hivnet.study.schema.model import Model
from hivnet.study.schema.prep import Prep


@packed
class Programme(NamedTuple):
    awareness: np.ndarray
    access: np.ndarray
    start: np.ndarray
    starts_if_infected: bool
    restarts_at_once: bool
    stop: np.ndarray
    highest_stop: float
    adherence: np.ndarray
    """Running sums of the classes' shares, by race."""
    window: int
    reassess_every: int


def note_prep_use(state: State) -> None:
    state.men.began_step_on_prep[:] = state.men.on_prep


class PrepUse:
    def __init__(self, model: Model, prep: Prep) -> None:
        clock = model.clock
        medians = [clock.steps(time) for time in (prep.median_time_to_stop or {}).values()]
        stop = chance_by_race(prep.stop, clock) if prep.stop else 1 - 0.5 ** (1 / np.maximum(medians, 1e-3))
        self.programme = Programme(
            awareness=by_race(prep.awareness),
            access=by_race(prep.access),
            starts_if_infected=prep.starts_if_infected,
            restarts_at_once=prep.restarts_at_once,
            start=by_race(prep.start_probability),
            stop=stop,
            highest_stop=float(stop.max()),
            adherence=np.cumsum([prep.adherence_shares(race) for race in model.races], axis=1),
            window=clock.whole_steps(prep.indications.window),
            reassess_every=clock.whole_steps(prep.reassess_every),
        )

    def __call__(self, state: State) -> None:
        streams = state.streams
        keys = streams["prep/stop"], streams["prep/start"], streams["prep/adherence"], streams["prep/access"]
        _stop_and_start(state.men, self.programme, state.flows, keys, state.step, state.scratch)


@helper
def is_eligible(men: Men, man: int, window: int, step: int) -> bool:
    return (men.diagnosed[man] == 0) & (elapsed(step, men.indicated_at[man]) <= np.int32(window))


@helper
def _has_access(men: Men, man: int, programme: Programme, key: Key) -> bool:
    """Both draws are lifelong, so a rise in either share only ever adds men."""
    luck, race = split(key, men.id[man]), men.race[man]
    return uniform(luck, 0) < programme.awareness[race] and uniform(luck, 1) < programme.access[race]


@helper
def _fails_reassessment(men: Men, man: int, programme: Programme, step: int) -> bool:
    if men.last_negative_test[man] != step or step - men.prep_reviewed_at[man] < programme.reassess_every:
        return False
    men.prep_reviewed_at[man] = step
    return not is_eligible(men, man, programme.window, step)


@kernel
def _stop_and_start(
    men: Men,
    programme: Programme,
    flows: np.ndarray,
    keys: tuple[Key, ...],
    step: int,
    scratch: Scratch,
) -> None:
    stop_key, start_key, lifelong_key = split(keys[0], step), split(keys[1], step), keys[2]
    for i in range(len(men.id)):
        may_stop = men.diagnosed[i] | (uniform(stop_key, men.id[i]) < programme.highest_stop)
        may_start = men.last_negative_test[i] == np.int32(step)
        scratch.marks[i] = (men.on_prep[i] & may_stop) | may_start
    for slot in scratch.found[: marked(scratch, len(men.id))]:
        man = unsigned(slot)
        race = men.race[man]
        if men.on_prep[man] and (
            men.diagnosed[man]
            or uniform(stop_key, men.id[man]) < programme.stop[race]
            or _fails_reassessment(men, man, programme, step)
        ):
            men.on_prep[man], men.prep_changed_at[man] = 0, step
            count_event(flows, Flow.PREP_STOPS.value, men, man)
        if (
            not (men.on_prep[man] or men.prep_barred[man])
            and men.last_negative_test[man] == step
            and is_eligible(men, man, programme.window, step)
            and (programme.restarts_at_once or men.prep_changed_at[man] != step)
            and _has_access(men, man, programme, keys[3])
            and (programme.starts_if_infected or men.stage[man] == Stage.UNINFECTED)
            and uniform(start_key, men.id[man]) < programme.start[race]
        ):
            men.on_prep[man], men.prep_changed_at[man], men.prep_reviewed_at[man] = 1, step, step
            if men.adherence[man] == NO_CLASS:
                men.adherence[man] = category(programme.adherence[race], uniform(lifelong_key, men.id[man]))
            count_event(flows, Flow.PREP_STARTS.value, men, man)
