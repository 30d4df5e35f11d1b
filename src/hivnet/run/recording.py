"""Following one replicate through its course, and keeping its counts."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from hivnet.model.state import State
from hivnet.network.cells import Cells
from hivnet.network.statistics import measure, parts_of
from hivnet.run.replicate import Course, Snapshot
from hivnet.run.store import Recording
from hivnet.run.tasks import SCENARIO
from hivnet.study.measures import LOG_COLUMNS, Stock
from hivnet.study.schema.model import Model


@dataclass
class Trace:
    """What has been seen of a replicate. Another scenario with the same first steps can go on from it."""

    counts: list[np.ndarray] = field(default_factory=list)
    """At every step, if they are kept."""
    networks: dict[int, list[np.ndarray]] = field(default_factory=dict)
    """By step and layer, with the ties that ended since the measurement before."""
    log: np.ndarray = field(default_factory=lambda: np.empty((0, len(LOG_COLUMNS)), np.int32))

    @property
    def steps(self) -> int:
        return max(len(self.counts) - 1, 0)

    def as_arrays(self) -> dict[str, np.ndarray]:
        return {"trace/counts": np.array(self.counts), "trace/log": self.log} | {
            f"trace/networks/{step}/{layer}": measured
            for step, layers in self.networks.items()
            for layer, measured in enumerate(layers)
        }

    @classmethod
    def of(cls, arrays: Snapshot) -> "Trace":
        trace = cls(list(arrays["trace/counts"]), {}, arrays["trace/log"])
        for name in sorted(name for name in arrays if name.startswith("trace/networks/")):
            trace.networks.setdefault(int(name.split("/")[2]), []).append(arrays[name])
        return trace


def _follow(
    course: Course,
    state: State,
    trace: Trace,
    last: int,
    measured_at: Collection[int],
    count: Callable[[int, np.ndarray], bool],
) -> None:
    """From where the trace ends, until step `last` or until `count` says to stop."""

    def observe(step: int) -> bool:
        engine = course.engine_at(step)
        if step in measured_at:
            trace.networks[step] = [measure(layer, state.people, engine.model, 1) for layer in state.layers]
        return count(step, engine.census(state))

    first, began = trace.steps, state.step - trace.steps
    state.flows[:], state.log = 0, []
    if not trace.counts:
        observe(0)
    course.advance(state, range(first, last), observe)
    for entries in state.log:
        entries[:, LOG_COLUMNS.index("step")] -= began
    trace.log = np.concatenate([trace.log, *state.log])


def shared_steps(course: Course, state: State, trace: Trace, measured_at: Collection[int]) -> Snapshot:
    """The state at the end of a course that several scenarios begin with, and all that was seen in it."""

    def keep(step: int, counts: np.ndarray) -> bool:
        trace.counts.append(counts)
        return False

    _follow(course, state, trace, course.steps, {*measured_at, course.steps}, keep)
    return state.snapshot() | trace.as_arrays()


class _Records:
    """Takes the counts of every step, and keeps them at some, with their sums since the record before."""

    def __init__(self, model: Model, steps: Sequence[int], may_stop: bool) -> None:
        self.steps, self.stocks, self.taken = steps, len(model.stocks), 0
        self.series = np.full((len(steps), len(model.groups), len(model.measures)), -1, np.int32)
        self.sums = np.zeros(self.series.shape, np.int64) if len(steps) <= steps[-1] else None
        self.settled = _Settling(model) if may_stop else None

    def __call__(self, step: int, counts: np.ndarray) -> bool:
        if self.sums is not None:
            self.sums[self.taken] += counts
        if step == self.steps[self.taken]:
            self.series[self.taken] = counts
            if self.sums is not None:
                self.series[self.taken, :, self.stocks :] = self.sums[self.taken, :, self.stocks :]
            self.taken += 1
        return self.settled is not None and self.settled(counts)


def _mean_network(cells: Cells, measured: dict[int, np.ndarray], wanted: Sequence[int]) -> np.ndarray:
    """The first measurement only opens the count of ended ties."""
    first, *later = (step for step in wanted if step in measured)
    mean = np.mean([measured[step] for step in later or [first]], axis=0)
    ended = [
        parts_of(cells, row).ended for step, row in measured.items() if later and first < step <= later[-1]
    ]
    parts_of(cells, mean).ended[:] = np.sum(ended, axis=0) / (later[-1] - first) if later else 0
    return mean


def record(
    course: Course,
    replicate: int,
    state: State,
    steps: Sequence[int],
    progress: Callable[[], None] | None = None,
    networks_at: Sequence[int] = (),
    earlier: Trace | None = None,
) -> Recording:
    """Run a state through the course as far as the last of `steps`, and keep its counts at each of them."""
    engine, trace = course.engines[0], earlier or Trace()
    records = _Records(engine.model, steps, engine.model.equilibrium.stop and course.stage == SCENARIO)

    def count(step: int, counts: np.ndarray) -> bool:
        if progress and step:
            progress()
        return records(step, counts)

    for step, counts in enumerate(trace.counts):
        records(step, counts)
    _follow(course, state, trace, steps[-1], set(networks_at), count)
    networks = {
        rules.name: _mean_network(rules.cells, {s: row[k] for s, row in trace.networks.items()}, networks_at)
        for k, rules in enumerate(engine.layers if networks_at else ())
    }
    return Recording(
        replicate,
        np.array(steps, np.int32),
        records.series,
        networks,
        steps[records.taken - 1],
        trace.log if any(e.model.transmission.log for e in course.engines.values()) else None,
        None if records.sums is None else records.sums[:, :, : records.stocks],
    )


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
