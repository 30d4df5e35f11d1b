"""The schedule of a burn-in or a scenario: which engine takes each step."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from hivnet.engine.draws import Streams
from hivnet.model.initial import initial_state
from hivnet.model.state import State
from hivnet.model.step import Engine
from hivnet.network.fit import Fit
from hivnet.reading.units import Duration
from hivnet.study.schema.model import Model, counting_all, longest

Snapshot = Mapping[str, np.ndarray]


def engines_for(phases: Mapping[int, tuple[Model, Fit]], burning_in: bool) -> dict[int, Engine]:
    """Each remembers past partners for as long as any of them needs."""
    models = {after: model.for_burnin() if burning_in else model for after, (model, _) in phases.items()}
    history = longest(model.partner_history(burning_in) for model in models.values())
    return {after: Engine(models[after], fit, burning_in, history) for after, (_, fit) in phases.items()}


def widened(counts: np.ndarray, own: Model, wanted: Model) -> np.ndarray:
    """Counts by measure on their last axis, with 0 for those of the programmes that their model lacks."""
    if list(own.programmes) == list(wanted.programmes):
        return counts
    measures = wanted.measures
    wide = np.zeros((*counts.shape[:-1], len(measures)), counts.dtype)
    wide[..., [measures.index(name) for name in own.measures]] = counts
    return wide


@dataclass(frozen=True)
class Schedule:
    """A burn-in or a scenario."""

    stage: str
    seed: int
    steps: int
    engines: dict[int, Engine]
    """By the number of steps after which each takes over. One is at 0."""

    @cached_property
    def counted(self) -> Model:
        """A model that names all its counts."""
        return self.counted_in(self.steps)

    def counted_in(self, steps: int) -> Model:
        """Likewise for its first steps."""
        return counting_all(engine.model for after, engine in self.engines.items() if after < max(steps, 1))

    def streams(self, replicate: int) -> Streams:
        """They do not depend on the scenario, which so has common random numbers with its reference."""
        return Streams(self.seed, self.stage, replicate)

    def begin(self, replicate: int, start: Snapshot | None = None, steps_taken: int = 0) -> State:
        engine = self.engine_at(steps_taken)
        if start is None:
            return initial_state(engine, self.streams(replicate))
        state = State.restored(start, engine.model, engine.layers, self.streams(replicate))
        if not steps_taken:
            state.scale = state.real_men_for_each(engine.model)
        engine.take_over(state)
        return state

    def go_on(self, replicate: int, state: State) -> None:
        """Begin with the state in which another schedule ended. Unlike a snapshot, it is not copied."""
        state.continue_with(self.streams(replicate))
        state.scale = state.real_men_for_each(self.engines[0].model)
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
    """The burn-in, whose last steps note the indications for PrEP and the past partners that the scenario
    needs. Nothing else changes."""
    engine, first = burnin.engines[0], scenario.engines[0]
    model = engine.model.model_copy(update={"prep": first.model.prep})
    noting = Engine(model, engine.fit, burning_in=True, history=first.history)
    return Schedule(burnin.stage, burnin.seed, burnin.steps, {0: engine, burnin.steps - look_back: noting})
