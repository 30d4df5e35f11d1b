"""From a stored task to each replicate's schedule, starting state and results."""

import json
from collections.abc import Iterator
from functools import cache, lru_cache, reduce
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np

from hivnet.errors import InputError
from hivnet.execute.fitting import fitted
from hivnet.model.state import State
from hivnet.network.fit import Fit
from hivnet.plan.describing import fit_task
from hivnet.reading.messages import reason_of
from hivnet.simulate.recording import Trace, record, shared_steps
from hivnet.simulate.results import BURNIN, Recording
from hivnet.simulate.schedule import Schedule, Snapshot, engines_for, with_indications
from hivnet.store.batches import batch_replicates
from hivnet.store.hdf5 import read_arrays, read_state
from hivnet.store.tasks import (
    FILES,
    FITS,
    SEARCHES,
    STARTS,
    STORED,
    FitTask,
    Key,
    OpeningTask,
    RunTask,
    SearchTask,
    StartTask,
    StatesTask,
    StoredOpening,
    StoredTimeline,
    digest,
)
from hivnet.study.outcomes.records import record_steps
from hivnet.study.parameters import ModelReader
from hivnet.study.phases import Laid
from hivnet.study.runs import Fitting
from hivnet.study.schema.calibration import Span
from hivnet.study.schema.decisions import Lever
from hivnet.study.schema.model import Model
from hivnet.study.timeline import Timeline, Values, for_burnin

CHOSEN = "replicate"


def stored_arrays(store: Path, kind: str, key: str) -> dict[str, np.ndarray]:
    return read_arrays(store / kind / key / FILES[kind])


@cache
def _values(store: Path, key: Key) -> tuple[dict[str, Span], np.ndarray]:
    return SearchTask.read(store, key).problem.spans, stored_arrays(store, SEARCHES, key)["values"]


class Schedules:
    """Those of one run. They differ between replicates only where a search gives each its own values."""

    def __init__(self, store: Path, task: RunTask) -> None:
        self.store, self.task, self.lead_in = store, task, task.lead_in or 0
        self._fits: dict[Key, Fit] = {}
        self._refits: WeakKeyDictionary[Fitting, Fit] = WeakKeyDictionary()
        if stored := task.timeline:
            self._timeline = stored.read(task.steps, dated=task.stage != BURNIN)
            self._values = Laid(stored.study, ModelReader(STORED), stored.fitted_for)
        self._schedule = lru_cache(maxsize=1)(self._make_schedule)
        self._end_of_burnin = lru_cache(maxsize=1)(lambda *which: self._replay(*which).snapshot())
        self.start = StartTask.read(store, task.start) if task.start else None
        if self.start:
            self.burnin = Schedules(store, RunTask.read(store, self.start.run))

    def simulate(self, replicate: int) -> Recording:
        task = self.task
        schedule, state, earlier = self.begin(replicate, task.goes_on_from)
        steps = record_steps(schedule.engines[0].model, task.steps, task.lead_in, task.extra_records)
        return record(
            schedule,
            replicate,
            state,
            steps,
            networks_at=task.network_steps,
            earlier=earlier,
            tally=task.tally,
        )

    def opening(self, task: OpeningTask, replicate: int) -> Snapshot:
        """Of the steps that scenarios share: the state at their end, and what was counted in them."""
        return shared_steps(*self.begin(replicate, task.goes_on_from), task.measured_at)

    def before_lead_in(self, replicate: int) -> dict[str, np.ndarray]:
        """Of a burn-in: recomputed from its seed."""
        schedule = self.schedule(replicate)
        state = schedule.begin(replicate)
        schedule.advance(state, range(schedule.steps - self.lead_in))
        return state.snapshot()

    def schedule(self, replicate: int) -> Schedule:
        return self._schedule(self._settings(replicate))

    def _settings(self, replicate: int) -> str:
        """The values that each search gives this replicate."""
        found, timeline = {}, self.task.timeline
        for key in self.task.searches:
            assert timeline
            spans, values = _values(self.store, key)
            number = (
                self._draw(replicate) if timeline.row is None or key == timeline.posterior else timeline.row
            )
            if timeline.draws and key == timeline.draws.values:
                number = replicate // timeline.draws.replicates
            row = values[number % len(values)]
            found[key] = {
                name: span.setting(value)
                for (name, span), value in zip(spans.items(), row, strict=True)
                if not (isinstance(span, Lever) and value == span.costless)  # `free` may have been rounded.
            }
        return json.dumps(found)

    def _draw(self, replicate: int) -> int:
        """A scenario's replicates take the burn-ins in turn, and each one's values with it."""
        draws = self.task.timeline and self.task.timeline.draws
        turn = replicate // draws.replicates if draws else replicate
        if not isinstance(start := self.start, StatesTask):
            return 0 if start else turn
        return turn % start.burnins if start.burnins else turn

    def _make_schedule(self, settings: str) -> Schedule:
        task, reader = self.task, ModelReader(STORED, stored=True)
        try:
            phases = (
                dict(self._with_found_values(task.timeline, json.loads(settings)))
                if task.timeline
                else {p.after: (reader.read(p.model, None, ()), self._stored_fit(p.fit)) for p in task.phases}
            )
        except InputError as error:
            found = ", ".join(f"{k} = {v}" for each in json.loads(settings).values() for k, v in each.items())
            raise InputError(
                f"'{task.name}' cannot be run with these values: {found}. Narrow their spans."
                f"\n  {reason_of(error)}"
            ) from None
        return Schedule(task.stage, task.seed, task.steps, engines_for(phases, task.stage == BURNIN))

    def _with_found_values(
        self, stored: StoredTimeline, found: dict[Key, Values]
    ) -> Iterator[tuple[int, tuple[Model, Fit]]]:
        """The models and fits are those of a study that gave the same values outright."""
        if self.task.stage == BURNIN and for_burnin(stored.study) == stored.study:
            found = {key: for_burnin(values) for key, values in found.items()}
        # A posterior's values lie below an uncertain input's, so that a factor multiplies them.
        draws = [found[key] for key in (stored.posterior, stored.draws and stored.draws.values) if key]
        timeline = reduce(Timeline.with_draw, draws, self._timeline.with_found(found))
        for step, model, fitting in self._values.phases(timeline):
            yield step, (model, self._fit_for(fitting, self.task.phase_at(step).fit))

    def _stored_fit(self, key: Key) -> Fit:
        if key not in self._fits:
            self._fits[key] = stored_arrays(self.store, FITS, key)
        return self._fits[key]

    def _fit_for(self, fitting: Fitting, planned: Key) -> Fit:
        """The plan's fit was made before the values were found, so it may not be the one that they need."""
        if fitting not in self._refits:
            same = digest(fit_task(fitting, STORED).inputs) == digest(
                FitTask.read(self.store, planned).inputs
            )
            self._refits[fitting] = self._stored_fit(planned) if same else fitted(fitting, STORED)
        return self._refits[fitting]

    def _kept(self, start: StartTask, draw: int) -> tuple[int, Snapshot | None]:
        """The burn-in's replicate, and its state before the lead-in if that is stored."""
        if not isinstance(start, StatesTask):
            stored = read_state(start.folder(self.store) / FILES[STARTS])
            return int(stored[CHOSEN]), stored
        return draw, self._stored_state(start.key, start.batches, draw) if start.stored else None

    def _stored_state(self, key: Key, batches: list[str], replicate: int) -> Snapshot:
        name = next(name for name in batches if replicate in batch_replicates(name))
        return read_state(self.store / STARTS / key / name, str(replicate))

    def _replay(self, draw: int, settings: str) -> State:
        """The lead-in is replayed for each scenario, so that no PrEP value bears on a stored burn-in."""
        assert self.start is not None
        replicate, stored = self._kept(self.start, draw)
        burnin = with_indications(
            self.burnin.schedule(replicate), self.burnin.lead_in, self._schedule(settings)
        )
        state = burnin.begin(replicate, stored, 0 if stored is None else int(stored["step"]) + 1)
        burnin.advance(state, range(state.step, burnin.steps))
        return state

    def begin(self, replicate: int, opening: StoredOpening | None = None) -> tuple[Schedule, State, Trace]:
        schedule = self.schedule(replicate)
        if opening:
            stored = self._stored_state(opening.key, opening.batches, replicate)
            trace = Trace.of(stored, schedule)
            return schedule, schedule.begin(replicate, stored, trace.steps), trace
        if not self.start:
            return schedule, schedule.begin(replicate), Trace()
        which = self._draw(replicate), self._settings(replicate)
        if self._draw(replicate + 1) == which[0] or (replicate and self._draw(replicate - 1) == which[0]):
            return schedule, schedule.begin(replicate, self._end_of_burnin(*which)), Trace()
        schedule.go_on(replicate, state := self._replay(*which))  # No other replicate needs a copy of it.
        return schedule, state, Trace()
