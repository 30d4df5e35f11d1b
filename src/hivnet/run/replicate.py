"""The course of a burn-in or a scenario: which engine takes each step."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hivnet.model.initial import initial_state
from hivnet.model.state import State
from hivnet.model.step import Engine
from hivnet.reading.units import Duration
from hivnet.streams import Streams

Snapshot = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Course:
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
            state = initial_state(engine.model, engine.layers, self.streams(replicate))
        else:
            state = State.restored(start, engine.layers, self.streams(replicate))
        engine.take_over(state)
        return state

    def advance(self, state: State, steps: range, after_step: Callable[[int], bool] | None = None) -> None:
        """Take these steps, numbered from 0 at the course's start, or until `after_step` says to stop."""
        engine = self.engines[max(after for after in self.engines if after <= steps.start)]
        engine.take_over(state)
        for step in steps:
            if step > steps.start and step in self.engines:
                engine = self.engines[step]
                engine.take_over(state)
            engine.step(state)
            if after_step and after_step(step + 1):
                return

    def engine_at(self, steps_taken: int) -> Engine:
        return self.engines[max(after for after in self.engines if after < max(steps_taken, 1))]

    @property
    def year(self) -> int:
        return self.engines[0].model.clock.whole_steps(Duration(1, "year"))


def with_indications(burnin: Course, lead_in: int, scenario: Course) -> Course:
    """The burn-in, with the scenario's indications for PrEP noted in its last steps. Nothing else changes."""
    engine = burnin.engines[0]
    model = engine.model.model_copy(update={"prep": scenario.engines[0].model.prep})
    noting = Engine(model, engine.fit, burning_in=True)
    return Course(burnin.stage, burnin.seed, burnin.steps, {0: engine, burnin.steps - lead_in: noting})
