"""The schedule of a burn-in or a scenario: which engine takes each step."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hivnet.engine.draws import Streams
from hivnet.model.initial import initial_state
from hivnet.model.state import State
from hivnet.model.step import Engine
from hivnet.reading.units import Duration

Snapshot = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Schedule:
    """A burn-in or a scenario."""

    stage: str
    seed: int
    steps: int
    engines: dict[int, Engine]
    """By the number of steps after which each takes over. One is at 0."""

    def streams(self, replicate: int) -> Streams:
        """They do not depend on the scenario, which so has common random numbers with its reference."""
        return Streams(self.seed, self.stage, replicate)

    def begin(self, replicate: int, start: Snapshot | None = None, steps_taken: int = 0) -> State:
        engine = self.engine_at(steps_taken)
        if start is None:
            return initial_state(engine, self.streams(replicate))
        state = State.restored(start, engine.model, engine.layers, self.streams(replicate))
        engine.take_over(state)
        return state

    def go_on(self, replicate: int, state: State) -> None:
        """Begin with the state in which another schedule ended. Unlike a snapshot, it is not copied."""
        state.continue_with(self.streams(replicate))
        self.engines[0].take_over(state)

    def stretches(self, steps: range, breaks: Iterable[int] = ()) -> Iterator[tuple[Engine, range]]:
        """These steps, numbered from 0 at the start, in stretches that each have one engine."""
        inner = (step for step in {*self.engines, *breaks} if steps.start < step < steps.stop)
        for first, last in pairwise([steps.start, *sorted(inner), steps.stop] if steps else []):
            yield self.engine_at(first + 1), range(first, last)

    def advance(self, state: State, steps: range) -> None:
        for engine, stretch in self.stretches(steps):
            engine.advance(state, len(stretch))

    def engine_at(self, steps_taken: int) -> Engine:
        return self.engines[max(after for after in self.engines if after < max(steps_taken, 1))]

    @property
    def year(self) -> int:
        return self.engines[0].model.clock.whole_steps(Duration(1, "year"))


def with_indications(burnin: Schedule, look_back: int, scenario: Schedule) -> Schedule:
    """The burn-in, with the scenario's indications for PrEP noted in its last steps. Nothing else changes."""
    engine = burnin.engines[0]
    model = engine.model.model_copy(update={"prep": scenario.engines[0].model.prep})
    noting = Engine(model, engine.fit, burning_in=True)
    return Schedule(burnin.stage, burnin.seed, burnin.steps, {0: engine, burnin.steps - look_back: noting})
