"""Following one replicate through its schedule, and keeping its counts."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from hivnet.model.health_census import HealthCensus
from hivnet.model.state import State
from hivnet.model.step import MAN_STEPS_AT_ONCE
from hivnet.network.cells import Cells
from hivnet.network.statistics import measure, parts_of
from hivnet.simulate.results import SCENARIO, Recording
from hivnet.simulate.schedule import Schedule, Snapshot, widened
from hivnet.study.health import RUNNING, Tally
from hivnet.study.outcomes.measures import LOG_COLUMNS, Stock
from hivnet.study.prognosis import prognosis_among
from hivnet.study.schema.model import Model

STEPS_AT_ONCE = 256


@dataclass
class Trace:
    """What has been seen of a replicate. Another scenario with the same first steps can go on from it."""

    counts: list[np.ndarray] = field(default_factory=list)
    """At every step, if they are kept."""
    networks: dict[int, list[np.ndarray]] = field(default_factory=dict)
    """By step and layer, with the partnerships that ended since the measurement before."""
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
    def of(cls, arrays: Snapshot, schedule: Schedule) -> "Trace":
        """For a schedule that goes on from it, and may have more programmes later."""
        counts = arrays["trace/counts"]
        counts = widened(counts, schedule.counted_in(len(counts) - 1), schedule.counted)
        trace = cls(list(counts), {}, arrays["trace/log"])
        for name in sorted(name for name in arrays if name.startswith("trace/networks/")):
            trace.networks.setdefault(int(name.split("/")[2]), []).append(arrays[name])
        return trace


def _follow(
    schedule: Schedule,
    state: State,
    trace: Trace,
    last: int,
    measured_at: Collection[int],
    take: Callable[[np.ndarray], bool],
    at_once: int = STEPS_AT_ONCE,
) -> None:
    """From where the trace ends, until step `last` or until `take`, which gets the counts, says to stop."""

    def measure_networks(step: int) -> None:
        if step in measured_at:
            trace.networks[step] = [measure(layer, 1) for layer in state.layers]

    first, began = trace.steps, state.step - trace.steps
    state.flows[:], state.log = 0, []
    if not trace.counts:
        measure_networks(0)
        take(widened(state.census.take(state)[None], schedule.engines[0].model, schedule.counted))
    for engine, steps in schedule.stretches(range(first, last), {*measured_at, *range(first, last, at_once)}):
        counts = widened(engine.count(state, len(steps)), engine.model, schedule.counted)
        measure_networks(steps.stop)
        if take(counts):
            break
    for entries in state.log:
        entries[:, LOG_COLUMNS.index("step")] -= began
    trace.log = np.concatenate([trace.log, *state.log])


def shared_steps(schedule: Schedule, state: State, trace: Trace, measured_at: Collection[int]) -> Snapshot:
    """The state at the end of a schedule that several scenarios begin with, and all that was seen in it."""

    def keep(counts: np.ndarray) -> bool:
        trace.counts.extend(counts)
        return False

    _follow(schedule, state, trace, schedule.steps, {*measured_at, schedule.steps}, keep)
    return state.snapshot() | trace.as_arrays()


class _Records:
    """Takes the counts of every step, and keeps them at some, with their sums since the record before."""

    def __init__(self, model: Model, steps: Sequence[int], may_stop: bool) -> None:
        self.steps, self.stocks, self.seen, self.taken = np.array(steps), len(model.stocks), 0, 0
        self.series = np.full((len(steps), len(model.groups), len(model.measures)), -1, np.int32)
        self.sums = np.zeros(self.series.shape, np.int64) if len(steps) <= steps[-1] else None
        self.settled = _Settling(model) if may_stop else None

    def __call__(self, counts: np.ndarray) -> bool:
        """They are those of the next few steps. Return whether the run has reached equilibrium."""
        first, self.seen = self.seen, self.seen + len(counts)
        earlier, self.taken = self.taken, int(np.searchsorted(self.steps, self.seen))
        records = slice(earlier, self.taken)
        self.series[records] = counts[self.steps[records] - first]
        if self.sums is not None:
            starts = np.append(0, self.steps[records] + 1 - first)
            sums = np.add.reduceat(counts, starts[starts < len(counts)], dtype=np.int64)
            self.sums[earlier : earlier + len(sums)] += sums
            self.series[records, :, self.stocks :] = self.sums[records, :, self.stocks :]
        return self.settled is not None and [*map(self.settled, counts)][-1]


def _mean_network(cells: Cells, measured: dict[int, np.ndarray], wanted: Sequence[int]) -> np.ndarray:
    """The first measurement only opens the count of ended partnerships."""
    first, *later = (step for step in wanted if step in measured)
    mean = np.mean([measured[step] for step in later or [first]], axis=0)
    ended = [
        parts_of(cells, row).ended for step, row in measured.items() if later and first < step <= later[-1]
    ]
    parts_of(cells, mean).ended[:] = np.sum(ended, axis=0) / (later[-1] - first) if later else 0
    return mean


def _running(schedule: Schedule, tally: Tally) -> dict[str, np.ndarray]:
    """By step, whether each programme is switched on. A solved or drawn value may decide it."""
    running: dict[str, np.ndarray] = {}
    for after, engine in sorted(schedule.engines.items(), key=lambda item: item[0]):
        for steps in running.values():
            steps[after:] = False
        for name, programme in engine.model.programmes.items():
            running.setdefault(RUNNING + name, np.zeros(tally.last, bool))[after:] = not programme.is_off
    return running


def record(
    schedule: Schedule,
    replicate: int,
    state: State,
    steps: Sequence[int],
    progress: Callable[[int], None] | None = None,
    networks_at: Sequence[int] = (),
    earlier: Trace | None = None,
    tally: Tally | None = None,
) -> Recording:
    """Run a state through the schedule as far as the last of `steps`, and keep its counts at each of them."""
    engine, trace = schedule.engines[0], earlier or Trace()
    records = _Records(schedule.counted, steps, engine.model.equilibrium.stop and schedule.stage == SCENARIO)

    def take(counts: np.ndarray) -> bool:
        if progress:
            progress(len(counts) - (records.seen == 0))
        return records(counts)

    if trace.counts:
        records(np.array(trace.counts))
    at_once = 1 if records.settled else max(min(STEPS_AT_ONCE, MAN_STEPS_AT_ONCE // state.men.slots), 1)
    health: dict[str, np.ndarray] = {}
    if tally:
        census = HealthCensus(engine.model, tally, steps, state.step - trace.steps, state.year)
        census.watch(state)
    _follow(schedule, state, trace, steps[-1], set(networks_at), take, at_once)
    if tally:
        health = (
            census.as_arrays()
            | prognosis_among(schedule.engine_at(tally.last).model, census.variants)._asdict()
        )
        health |= _running(schedule, tally)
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
        trace.log if any(e.model.transmission.log for e in schedule.engines.values()) else None,
        None if records.sums is None else records.sums[:, :, : records.stocks],
        state.scale if schedule.stage == SCENARIO else state.real_men_for_each(engine.model),
        health,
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
