"""From a stored task to each replicate's schedule, starting state and results."""

import json
from collections.abc import Mapping
from functools import cache, lru_cache, partial, reduce
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from hivnet.execute.fitting import fitted
from hivnet.model.state import State
from hivnet.network.fit import Fit
from hivnet.plan.describing import fit_task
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
    FitTask,
    Key,
    OpeningTask,
    RunPhase,
    RunTask,
    SearchTask,
    StartTask,
    StatesTask,
    StoredOpening,
    digest,
)
from hivnet.study.outcomes.records import record_steps
from hivnet.study.overrides import Override, Overrides, document_of, documents_of, for_burnin, with_draw
from hivnet.study.parameters import read_model
from hivnet.study.runs import Fitting
from hivnet.study.schema.calibration import Span
from hivnet.study.schema.model import Model

CHOSEN = "replicate"


def stored_arrays(store: Path, kind: str, key: str) -> dict[str, np.ndarray]:
    return read_arrays(store / kind / key / FILES[kind])


@cache
def _values(store: Path, key: Key) -> tuple[dict[str, Span], np.ndarray]:
    return SearchTask.read(store, key).problem.spans, stored_arrays(store, SEARCHES, key)["values"]


def _with_found_values(
    phase: RunPhase, found: dict[Key, dict[str, Any]], file: str, burning_in: bool
) -> tuple[Mapping[str, Any], Fitting]:
    """A phase's values and its fit are those of a study that gave the same values outright."""
    assert phase.places and phase.recipe and not isinstance(phase.recipe[0], Key)
    overrides = list(map(Override, phase.places, phase.recipe))
    if burning_in and for_burnin(phase.recipe[0]) == phase.recipe[0]:
        found = {key: for_burnin(values) for key, values in found.items()}

    def fitting_of(overrides: Overrides) -> tuple[Model, Fitting]:
        models = [read_model(document, file) for document in documents_of(overrides, found.__getitem__)]
        fitting = Fitting(models[0], phase.fitted_for)
        for part, model in zip(overrides, models, strict=True):
            fitting = fitting.after(part, model)
        return models[-1], fitting

    undrawn, fitting = fitting_of(overrides)
    if not (draws := [key for key in (phase.draws and phase.draws.values, phase.posterior) if key]):
        return document_of(overrides, found.__getitem__), fitting
    # Draws that leave the networks and the men as they are share one fit.
    # A posterior's values lie below an uncertain input's, so that a factor multiplies them.
    drawn = reduce(with_draw, map(found.__getitem__, draws), overrides)
    document = document_of(drawn, found.__getitem__)
    is_shared = Fitting(undrawn, 0).suits(read_model(document, file), demography=True)
    return document, fitting if is_shared else fitting_of(drawn)[1]


class Schedules:
    """Those of one run. They differ between replicates only where a search gives each its own values."""

    def __init__(self, store: Path, task: RunTask) -> None:
        self.store, self.task, self.lead_in = store, task, task.lead_in or 0
        self._fits: dict[Key, Fit] = {}
        self._schedule = lru_cache(maxsize=1)(self._make_schedule)
        self._end_of_burnin = lru_cache(maxsize=1)(self._replay)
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
        found, phase = {}, self.task.phases[-1]
        for key in self.task.searches:
            spans, values = _values(self.store, key)
            number = self._draw(replicate) if phase.row is None or key == phase.posterior else phase.row
            if phase.draws and key == phase.draws.values:
                number = replicate // phase.draws.replicates
            row = values[number % len(values)]
            found[key] = {
                name: span.setting(value) for (name, span), value in zip(spans.items(), row, strict=True)
            }
        return json.dumps(found)

    def _draw(self, replicate: int) -> int:
        """A scenario's replicates take the burn-ins in turn, and each one's values with it."""
        turn = replicate // draws.replicates if (draws := self.task.phases[-1].draws) else replicate
        if not isinstance(start := self.start, StatesTask):
            return 0 if start else turn
        return turn % start.burnins if start.burnins else turn

    def _make_schedule(self, settings: str) -> Schedule:
        task, file = self.task, f"With {settings}"
        phases: dict[int, tuple[Model, Fit]] = {}
        # Phases with one recipe differ only in the year of their schedules.
        for _, (first, *later) in groupby(task.phases, attrgetter("recipe")):
            if not first.recipe:
                phases |= {p.after: (p.parameters, self._stored_fit(p.fit)) for p in (first, *later)}
                continue
            document, fitting = _with_found_values(first, json.loads(settings), file, task.stage == BURNIN)
            usual = cache(partial(self._fit_for, fitting, file=file))
            for phase in (first, *later):
                model = read_model(document, file, task.model.clock.year_after(phase.after))
                own = fitting.later(model)
                fit = usual(phase.fit) if own is fitting else self._fit_for(own, phase.fit, file)
                phases[phase.after] = model, fit
        return Schedule(task.stage, task.seed, task.steps, engines_for(phases, task.stage == BURNIN))

    def _stored_fit(self, key: Key) -> Fit:
        if key not in self._fits:
            self._fits[key] = stored_arrays(self.store, FITS, key)
        return self._fits[key]

    def _fit_for(self, fitting: Fitting, planned: Key, file: str) -> Fit:
        """The plan's fit was made before the values were found, so it may not be the one that they need."""
        same = digest(fit_task(fitting, file).inputs) == digest(FitTask.read(self.store, planned).inputs)
        return self._stored_fit(planned) if same else fitted(fitting, file)

    def _kept(self, start: StartTask, draw: int) -> tuple[int, Snapshot]:
        if not isinstance(start, StatesTask):
            stored = read_state(start.folder(self.store) / FILES[STARTS])
            return int(stored[CHOSEN]), stored
        if not start.stored:
            return draw, self.burnin.before_lead_in(draw)
        return draw, self._stored_state(start.key, start.batches, draw)

    def _stored_state(self, key: Key, batches: list[str], replicate: int) -> Snapshot:
        name = next(name for name in batches if replicate in batch_replicates(name))
        return read_state(self.store / STARTS / key / name, str(replicate))

    def _replay(self, draw: int, settings: str) -> Snapshot:
        """The lead-in is replayed for each scenario, so that no PrEP value bears on a stored burn-in."""
        assert self.start is not None
        replicate, stored = self._kept(self.start, draw)
        burnin = with_indications(
            self.burnin.schedule(replicate), self.burnin.lead_in, self._schedule(settings)
        )
        state = burnin.begin(replicate, stored)
        burnin.advance(state, range(state.step, burnin.steps))
        return state.snapshot()

    def begin(self, replicate: int, opening: StoredOpening | None = None) -> tuple[Schedule, State, Trace]:
        schedule = self.schedule(replicate)
        if opening:
            stored = self._stored_state(opening.key, opening.batches, replicate)
            trace = Trace.of(stored, schedule)
            return schedule, schedule.begin(replicate, stored, trace.steps), trace
        start = self._end_of_burnin(self._draw(replicate), self._settings(replicate)) if self.start else None
        return schedule, schedule.begin(replicate, start), Trace()
