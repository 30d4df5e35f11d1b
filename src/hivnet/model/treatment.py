"""Starting, stopping and restarting ART. A man makes at most one move in a step."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed, unsigned
from hivnet.kernels.scans import Scratch, elapsed, largest, marked
from hivnet.model.men import Art, Care, Men, Stage, count_event
from hivnet.model.parameters import chance_by_race
from hivnet.model.state import State
from hivnet.streams import Key, split, uniform
from hivnet.study.measures import Flow
from hivnet.study.schema.model import Model


@packed
class Moves(NamedTuple):
    chance: np.ndarray
    """Of leaving each state of ART, by state and race."""
    start_after: np.ndarray
    soonest_start: int
    linked_within: int
    works_in_aids: bool


class Treatment:
    def __init__(self, model: Model) -> None:
        treatment, clock = model.treatment, model.clock
        leaving = {Art.NEVER_TREATED: treatment.start, Art.ON: treatment.stop, Art.STOPPED: treatment.restart}
        chance = np.array([chance_by_race(leaving[art], clock) for art in Art])
        after = np.array([clock.whole_steps(time) for time in treatment.start_after.values()])
        self.moves = Moves(
            chance,
            after,
            int(after.min()),
            clock.whole_steps(treatment.linked_within),
            treatment.works_in_aids,
        )

    def __call__(self, state: State) -> None:
        _treat(state.men, self.moves, state.flows, state.streams["treatment"], state.step, state.scratch)


@helper
def _can_move(men: Men, man: int, moves: Moves, delay: int, step: int) -> bool:
    art = men.art[man]
    too_late = (art != Art.ON) & (men.stage[man] == Stage.AIDS) & ~moves.works_in_aids
    waits = (men.care[man] == Care.NEVER_TREATED) | (elapsed(step, men.infected_at[man]) < np.int32(delay))
    return (men.diagnosed[man] == 1) & ~too_late & ~((art == Art.NEVER_TREATED) & waits)


@kernel
def _treat(men: Men, moves: Moves, flows: np.ndarray, key: Key, step: int, scratch: Scratch) -> None:
    key, soonest = split(key, step), moves.soonest_start
    highest_start, highest_later = (
        largest(moves.chance[Art.NEVER_TREATED.value]),
        largest(moves.chance[Art.ON.value :]),
    )
    for i in range(len(men.id)):
        highest = highest_start if men.art[i] == Art.NEVER_TREATED else highest_later
        scratch.marks[i] = _can_move(men, i, moves, soonest, step) & (uniform(key, men.id[i]) < highest)
    for slot in scratch.found[: marked(scratch, len(men.id))]:
        man = unsigned(slot)
        art, race = men.art[man], men.race[man]
        if (
            _can_move(men, man, moves, moves.start_after[race], step)
            and uniform(key, men.id[man]) < moves.chance[art, race]
        ):
            if art == Art.NEVER_TREATED:
                men.linked[man] = step - men.diagnosed_at[man] <= moves.linked_within
            men.art[man] = Art.STOPPED if art == Art.ON else Art.ON
            count_event(flows, Flow.ART_STOPS.value if art == Art.ON else Flow.ART_STARTS.value, men, man)
    for i in range(len(men.id)):
        men.steps_on_art[i] += men.art[i] == Art.ON
