"""The units of work. Each is named by a digest of all that decides its result, so none is ever stale."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from hivnet.errors import InputError
from hivnet.files import write_text
from hivnet.installation import source_digest
from hivnet.study.cross_checks import outcomes_needed
from hivnet.study.load import Study
from hivnet.study.recipes import without_prep
from hivnet.study.records import Extra, network_steps
from hivnet.study.runs import MOST_MEN_FITTED, Burnin, Fitting, Phase, Scenario
from hivnet.study.schema.model import Model

FORMAT = 1
STORED = "the stored task"
TASK_FILE = "task.json"
FITS, CHECKS, RUNS, STARTS, SEARCHES = "fits", "checks", "runs", "starts", "searches"
FILES = {FITS: "fit.h5", CHECKS: "closed.h5", STARTS: "state.h5", SEARCHES: "values.h5"}
CALIBRATING, SOLVING = "calibrating", "solving"
BURNIN, SCENARIO = "burnin", "scenario"
POSTERIOR = ""  # among the sources of values; no run has this name

_NETWORK = (
    "kernels",
    "streams.py",
    "reading",
    "study",
    "network",
    "run/work.py",
    "run/courses.py",
    "run/fitting.py",
    "run/store.py",
)
_ENGINE = (*_NETWORK, "model", "run/replicate.py", "run/recording.py", "run/open_estimation.py")
_SOURCES = {
    FITS: _ENGINE,
    CHECKS: _NETWORK,
    RUNS: _ENGINE,
    STARTS: (*_ENGINE, "calibrate/choose.py", "analysis/evaluate.py", "analysis/epidemic.py"),
    SEARCHES: (
        *_ENGINE,
        *(f"calibrate/{part}.py" for part in ("abc", "priors", "solver", "search")),
        "analysis/summary.py",
        "analysis/evaluate.py",
    ),
}


def digest(content: Any) -> str:
    # Keys are not sorted: the order of races and of layers has meaning.
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Task:
    kind: str
    inputs: dict[str, Any]
    notes: dict[str, Any] = field(default_factory=dict)
    """What the job needs that does not decide its result."""
    code: str = ""

    @cached_property
    def key(self) -> str:
        return digest([self.kind, self.code, self.inputs])

    def folder(self, store: Path) -> Path:
        return store / self.kind / self.key

    def as_json(self) -> str:
        parts = {"kind": self.kind, "code": self.code, "inputs": self.inputs, "notes": self.notes}
        return json.dumps({"format": FORMAT} | parts, indent=1)

    def write(self, store: Path) -> None:
        write_text(self.folder(store) / TASK_FILE, self.as_json())


def _task(kind: str, inputs: dict[str, Any], **notes: Any) -> Task:
    return Task(kind, inputs, notes, source_digest(*_SOURCES[kind]))


def read_task(folder: Path, to_run: bool = False) -> Task:
    path = folder / TASK_FILE
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        task = Task(stored["kind"], stored["inputs"], stored["notes"], stored["code"])
    except (OSError, ValueError, KeyError, TypeError):
        task = None
    if task is None or task.key != folder.name:
        raise InputError(
            f"{path}: is missing or has been altered. Run snakemake again, which writes it afresh."
        )
    if to_run and task.code != source_digest(*_SOURCES[task.kind]):
        raise InputError(f"{path}: hivnet has changed since this run began. Run snakemake again.")
    return task


def _network_document(model: Model, dynamic: bool) -> dict[str, Any]:
    """With fixed values in place of those that do not matter, so that more models share the work."""
    document = model.network_model().as_document()
    population, network = document["population"], document["network"]
    population |= {"names": {}, "arrivals": "0 /week", "mortality": {"0+": "0 /week"}, "circumcised": 0}
    population |= {"genotypes": None, "count_by_age": False}
    document["time"].pop("record_every", None)
    network["departures"] = "0 /week"
    if not dynamic:
        population["size"] = max(10_000, math.ceil(0.5 / min(model.population.races.values())))
        for layer in network["partnerships"].values():
            layer["duration"] = "1 year"
    return document


def fit_task(fitting: Fitting, file: str) -> Task:
    if fitting.model.network.is_open:
        return _task(FITS, {"model": fitting.running_model.as_document(), "steps": fitting.steps}, file=file)
    refined = any(layer.refine != "no" for layer in fitting.model.network.partnerships.values())
    document = _network_document(fitting.model, dynamic=refined)
    document["population"]["size"] = min(document["population"]["size"], MOST_MEN_FITTED)
    return _task(FITS, {"model": document}, file=file)


def check_task(model: Model, fit: Task) -> Task:
    """Simulating the fitted networks in a closed population."""
    return _task(CHECKS, {"model": _network_document(model, dynamic=True), "fit": fit.key})


def _recipe(run: Burnin | Scenario, phase: Phase, sources: Mapping[str, str]) -> dict[str, Any]:
    """Only if some values are not known in advance. Each is named by the key of the search that finds it."""
    if not phase.unsolved and POSTERIOR not in sources:
        return {}
    factors, recipe = phase.model.factors, [part.values for part in phase.recipe]
    pooled = dict.fromkeys(key for keys in factors.groups.values() for key in keys) if factors else {}
    if isinstance(run, Burnin) and without_prep(pooled) == pooled:
        recipe = [part if isinstance(part, str) else without_prep(part) for part in recipe]
    return {
        "recipe": [sources[part] if isinstance(part, str) else part for part in recipe],
        "places": [part.place for part in phase.recipe],
        "posterior": sources.get(POSTERIOR),
        "fitted_for": phase.fitting.steps,
    }


def run_task(
    run: Burnin | Scenario,
    fits: list[Task],
    sources: Mapping[str, str],
    start: Task | None,
    seed: int,
    extra_records: Extra,
) -> Task:
    inputs: dict[str, Any] = {"seed": seed, "steps": run.steps}
    if isinstance(run, Burnin):
        inputs, models = {"stage": BURNIN, "lead_in": run.lead_in} | inputs, [run.model.for_burnin()]
    else:
        inputs, models = (
            {"stage": SCENARIO, "start": start and start.key} | inputs,
            [p.model for p in run.phases],
        )
    measured = network_steps(run)
    inputs |= {"extra_records": extra_records, "networks_at": [measured.start, measured.stop, measured.step]}
    inputs["phases"] = [
        {"after": phase.after, "model": model.as_document(), "fit": fit.key} | _recipe(run, phase, sources)
        for phase, model, fit in zip(run.phases, models, fits, strict=True)
    ]
    return _task(RUNS, inputs, name=run.name)


def networks_at(run: Task) -> range:
    return range(*run.inputs.get("networks_at", [0]))


def sources_of(run: Task) -> list[str]:
    """The keys of the searches that give it values."""
    phase = run.inputs["phases"][-1]
    return [part for part in (phase.get("posterior"), *phase.get("recipe", [])) if isinstance(part, str)]


def opening_task(run: Task, steps: int) -> Task:
    """A scenario's first steps. Scenarios with the same opening have the same numbers throughout it."""
    inputs = {key: run.inputs[key] for key in ("stage", "start", "seed")} | {"steps": steps}
    inputs["phases"] = [phase for phase in run.inputs["phases"] if phase["after"] < steps]
    return _task(RUNS, inputs, name=run.notes["name"])


def shared_task(opening: Task, measured_at: list[int]) -> Task:
    """Keeping each replicate's state at the end of an opening, with its counts so far."""
    name = f"the first {opening.inputs['steps']} steps of {opening.notes['name']}"
    return _task(STARTS, {"run": opening.key, "measured_at": measured_at}, name=name)


def outcomes_for(study: Study, names: Iterable[str]) -> dict[str, Any]:
    """All that these outcomes rest on, without what only shows them."""
    return {
        name: study.design.outcomes[name].model_dump(mode="json", exclude={"only", "decimals"})
        | {"label": name}
        for name in outcomes_needed(names, study.formulas)
    }


def start_task(study: Study, burnin: Burnin, run: Task, candidates: int) -> Task:
    """Choosing one replicate of a burn-in."""
    inputs = {
        "run": run.key,
        "candidates": candidates,
        "targets": burnin.choose_by,
        "standardise": burnin.standardise,
        "selection": burnin.selection,
        "outcomes": outcomes_for(study, burnin.choose_by),
    }
    return _task(STARTS, inputs, name=burnin.name)


def states_task(run: Task, burnins: int, stored: bool) -> Task:
    """Keeping every replicate of a burn-in, or else recomputing each when it is needed.

    `burnins` is 0 if each replicate of a scenario has its own, so that adding to both repeats nothing.
    """
    return _task(STARTS, {"run": run.key, "burnins": burnins, "stored": stored}, name=run.notes["name"])


def search_task(
    method: str,
    problem: dict[str, Any],
    before: Task | None,
    tried: Task | None,
    last: bool,
    notes: dict[str, Any],
) -> Task:
    """Choosing the values to simulate next, from the run that tried those of the round before."""
    inputs = {
        "method": method,
        "problem": problem,
        "before": before and before.key,
        "tried": tried and tried.key,
    }
    return _task(SEARCHES, inputs | {"last": last}, **notes)
