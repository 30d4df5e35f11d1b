"""From a stored task to each replicate's course and starting state."""

import json
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hivnet.model.state import State
from hivnet.model.step import Engine
from hivnet.network.fit import Fit
from hivnet.run.batches import batch_replicates
from hivnet.run.fitting import fitted
from hivnet.run.replicate import Course, Snapshot, with_indications
from hivnet.run.store import read_arrays
from hivnet.run.tasks import (
    BURNIN,
    CALIBRATING,
    FILES,
    FITS,
    RUNS,
    SEARCHES,
    STARTS,
    STORED,
    Task,
    read_task,
    sources_of,
)
from hivnet.study.parameters import read_model
from hivnet.study.recipes import cook, without_prep
from hivnet.study.runs import Fitting
from hivnet.study.schema.calibration import Prior, Solve, Span
from hivnet.study.schema.model import Model

CHOSEN = "replicate"


def stored_arrays(store: Path, kind: str, key: str) -> dict[str, np.ndarray]:
    return read_arrays(store / kind / key / FILES[kind])


def spans_of(search: Task) -> dict[str, Span]:
    """By dotted key, in the order of the search's values."""
    problem = search.inputs["problem"]
    if search.inputs["method"] == CALIBRATING:
        return {key: Prior.model_validate(prior) for key, prior in problem["priors"].items()}
    return {problem["solve"]["key"]: Solve.model_validate(problem["solve"])}


@cache
def _values(store: Path, key: str) -> tuple[dict[str, Span], np.ndarray]:
    return spans_of(read_task(store / SEARCHES / key)), stored_arrays(store, SEARCHES, key)["values"]


class Courses:
    """Those of one run. They differ between replicates only where a search gives each its own values."""

    def __init__(self, store: Path, task: Task) -> None:
        self.store, self.task = store, task
        self._fits: dict[str, Fit] = {}
        self._course = lru_cache(maxsize=1)(self._make_course)
        self._end_of_burnin = lru_cache(maxsize=1)(self._replay)
        self.start = read_task(store / STARTS / task.inputs["start"]) if task.inputs.get("start") else None
        if self.start:
            self.burnin = Courses(store, read_task(store / RUNS / self.start.inputs["run"]))

    def _draw(self, replicate: int) -> int:
        """A scenario's replicates take the burn-ins in turn, and each one's values with it."""
        burnins = self.start.inputs.get("burnins", 1) if self.start else 0
        return replicate % burnins if burnins else replicate

    def course(self, replicate: int) -> Course:
        found = {}
        for key in sources_of(self.task):
            spans, values = _values(self.store, key)
            row = values[self._draw(replicate) % len(values)]
            found[key] = {
                name: span.setting(value) for (name, span), value in zip(spans.items(), row, strict=True)
            }
        return self._course(json.dumps(found))

    def _make_course(self, settings: str) -> Course:
        inputs, found = self.task.inputs, json.loads(settings)
        if inputs["stage"] == BURNIN and found and "prep" not in inputs["phases"][0]["recipe"][0]:
            found = {key: without_prep(values) for key, values in found.items()}
        engines = {}
        for phase in inputs["phases"]:
            if "recipe" in phase:
                model = cook(phase["recipe"], found.__getitem__, f"With {settings}")
                model = model.for_burnin() if inputs["stage"] == BURNIN else model
            else:
                model = read_model(phase["model"], STORED)
            engines[phase["after"]] = Engine(
                model, self._fit(model, phase, settings), burning_in=inputs["stage"] == BURNIN
            )
        return Course(inputs["stage"], inputs["seed"], inputs["steps"], engines)

    def _fit(self, model: Model, phase: dict[str, Any], settings: str) -> Fit:
        if "recipe" in phase and not Fitting(read_model(phase["model"], STORED), 0).suits(model):
            return fitted(Fitting(model, phase["fitted_for"]), f"With {settings}")
        if phase["fit"] not in self._fits:
            self._fits[phase["fit"]] = stored_arrays(self.store, FITS, phase["fit"])
        return self._fits[phase["fit"]]

    def before_lead_in(self, replicate: int) -> dict[str, np.ndarray]:
        """Of a burn-in: recomputed from its seed."""
        course = self.course(replicate)
        state = course.begin(replicate)
        course.advance(state, range(course.steps - self.task.inputs["lead_in"]))
        return state.snapshot()

    def _kept(self, start: Task, draw: int) -> tuple[int, Snapshot]:
        if "burnins" not in start.inputs:
            stored = stored_arrays(self.store, STARTS, start.key)
            return int(stored[CHOSEN]), stored
        if not start.inputs["stored"]:
            return draw, self.burnin.before_lead_in(draw)
        name = next(name for name in start.notes["batches"] if draw in batch_replicates(name))
        return draw, read_arrays(start.folder(self.store) / name, str(draw))

    def _replay(self, draw: int) -> Snapshot:
        """The lead-in is replayed for each scenario, so that no PrEP value bears on a stored burn-in."""
        assert self.start is not None
        replicate, stored = self._kept(self.start, draw)
        burnin = with_indications(
            self.burnin.course(replicate), self.burnin.task.inputs["lead_in"], self.course(draw)
        )
        state = burnin.begin(replicate, stored)
        burnin.advance(state, range(state.step, burnin.steps))
        return state.snapshot()

    def begin(self, replicate: int) -> tuple[Course, State]:
        course = self.course(replicate)
        return course, course.begin(
            replicate, self._end_of_burnin(self._draw(replicate)) if self.start else None
        )
