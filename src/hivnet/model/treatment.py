"""Starting, stopping and restarting ART. A man makes at most one move in a step."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import kernel, unsigned
from hivnet.model.men import Art, Care, Men, Stage, count_event
from hivnet.model.parameters import chance_by_race
from hivnet.model.state import State
from hivnet.streams import Key, split, uniform
from hivnet.study.measures import Flow
from hivnet.study.schema.model import Model


class Moves(NamedTuple):
    chance: np.ndarray
    """Of leaving each state of ART, by state and race."""
    start_after: np.ndarray
    linked_within: int
    works_in_aids: bool


class Treatment:
    def __init__(self, model: Model) -> None:
        treatment, clock = model.treatment, model.clock
        leaving = {Art.NEVER_TREATED: treatment.start, Art.ON: treatment.stop, Art.STOPPED: treatment.restart}
        chance = np.array([chance_by_race(leaving[art], clock) for art in Art])
        after = np.array([clock.whole_steps(time) for time in treatment.start_after.values()])
        self.moves = Moves(chance, after, clock.whole_steps(treatment.linked_within), treatment.works_in_aids)

    def __call__(self, state: State) -> None:
        _treat(state.men, state.infected, self.moves, state.flows, state.streams["treatment"], state.step)


@kernel
def _treat(men: Men, infected: np.ndarray, moves: Moves, flows: np.ndarray, key: Key, step: int) -> None:
    key = split(key, step)
    for slot in infected:
        man = unsigned(slot)
        art, race = men.art[man], men.race[man]
        if uniform(key, men.id[man]) < moves.chance[art, race] * men.diagnosed[man]:
            if art != Art.ON and men.stage[man] == Stage.AIDS and not moves.works_in_aids:
                continue
            if art == Art.NEVER_TREATED:
                if (
                    men.care[man] == Care.NEVER_TREATED
                    or step - men.infected_at[man] < moves.start_after[race]
                ):
                    continue
                men.linked[man] = step - men.diagnosed_at[man] <= moves.linked_within
            men.art[man] = Art.STOPPED if art == Art.ON else Art.ON
            count_event(flows, Flow.ART_STOPS.value if art == Art.ON else Flow.ART_STARTS.value, men, man)
        men.steps_on_art[man] += men.art[man] == Art.ON
