"""Running one replicate of a burn-in or a scenario."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hivnet.model.initial import initial_state
from hivnet.model.state import State
from hivnet.model.step import Engine
from hivnet.network.statistics import measure
from hivnet.reading.units import Duration
from hivnet.run.store import Recording
from hivnet.run.tasks import SCENARIO
from hivnet.streams import Streams
from hivnet.study.measures import LOG_COLUMNS, Stock
from hivnet.study.schema.model import Model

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
        """They do not depend on the scenario, which so meets the same luck as its reference."""
        return Streams(self.seed, self.stage, replicate)

    def begin(self, replicate: int, start: Snapshot | None = None) -> State:
        engine = self.engines[0]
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


def _network_steps(course: Course) -> range:
    """Yearly through the second half of the time in which the first network model holds."""
    first = course.engines[0].model.network
    last = min(
        (after for after, engine in course.engines.items() if engine.model.network != first),
        default=course.steps,
    )
    interval = max(min(course.year, last // 2), 1)
    return range(last - max(last // 2 // interval, 1) * interval, last + 1, interval)


def record(
    course: Course,
    replicate: int,
    state: State,
    steps: Sequence[int],
    progress: Callable[[], None] | None = None,
) -> Recording:
    """Run a state through the course as far as the last of `steps`, and count the men at each of them."""
    model, recorded, network_steps = course.engines[0].model, set(steps), _network_steps(course)
    series: list[np.ndarray] = []
    networks: dict[str, list[np.ndarray]] = {layer.rules.name: [] for layer in state.layers}
    settled = _Settling(model) if model.equilibrium.stop and course.stage == SCENARIO else None

    def observe(step: int) -> bool:
        if step in recorded:
            series.append(course.engine_at(step).census(state))
        # A run that may stop early is measured from its start, lest it never reach its second half.
        if step in network_steps or (
            settled and step < network_steps.start and step % network_steps.step == 0
        ):
            for layer in state.layers:
                networks[layer.rules.name].append(measure(layer, state.people, model, network_steps.step))
        if progress and step:
            progress()
        return settled is not None and settled(series[-1])

    state.flows[:], state.log, began = 0, [], state.step
    observe(0)
    course.advance(state, range(steps[-1]), observe)
    # The first measurement only sets the count of ended ties to 0.
    means = {name: np.mean(rows[1:] or rows, axis=0) for name, rows in networks.items() if rows}
    padded = np.pad(series, ((0, len(steps) - len(series)), (0, 0), (0, 0)), constant_values=-1)
    log = None
    if any(engine.model.transmission.log for engine in course.engines.values()):
        log = np.concatenate([np.empty((0, len(LOG_COLUMNS)), np.int32), *state.log])
        log[:, LOG_COLUMNS.index("step")] -= began
    return Recording(replicate, np.array(steps, np.int32), padded, means, steps[len(series) - 1], log)


class _Settling:
    """Applies the test for equilibrium to overall prevalence, a step at a time."""

    def __init__(self, model: Model) -> None:
        self.test, (self.lag, self.held) = model.equilibrium, model.equilibrium.spans(model.clock)
        self.prevalence: list[np.ndarray] = []
        self.steady_for = 0

    def __call__(self, counts: np.ndarray) -> bool:
        self.prevalence.append(counts[0, Stock.INFECTED] / max(counts[0, Stock.POPULATION], 1))
        if len(self.prevalence) > self.lag:
            steady = self.test.is_steady(self.prevalence[-1], self.prevalence[-1 - self.lag])
            self.steady_for = self.steady_for + 1 if steady else 0
        return self.steady_for >= self.held


def with_indications(burnin: Course, lead_in: int, scenario: Course) -> Course:
    """The burn-in, with the scenario's indications for PrEP noted in its last steps. Nothing else changes."""
    engine = burnin.engines[0]
    model = engine.model.model_copy(update={"prep": scenario.engines[0].model.prep})
    noting = Engine(model, engine.fit, burning_in=True)
    return Course(burnin.stage, burnin.seed, burnin.steps, {0: engine, burnin.steps - lead_in: noting})
