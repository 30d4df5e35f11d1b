"""The units of work. Each is named by a digest of all that decides its result, so none is ever stale."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from hivnet.errors import InputError
from hivnet.files import write_text
from hivnet.installation import source_digest
from hivnet.study.cross_checks import outcomes_needed
from hivnet.study.load import Study
from hivnet.study.scenarios import Burnin, Scenario
from hivnet.study.schema.model import Model

FORMAT = 1
TASK_FILE = "task.json"
FITS, CHECKS, RUNS, STARTS = "fits", "checks", "runs", "starts"
BURNIN, SCENARIO = "burnin", "scenario"

_NETWORK = ("kernels", "streams.py", "study", "network", "run/work.py", "run/store.py")
_ENGINE = (*_NETWORK, "model", "run/replicate.py")
_SOURCES = {
    FITS: _NETWORK,
    CHECKS: _NETWORK,
    RUNS: _ENGINE,
    STARTS: (*_ENGINE, "calibrate", "analysis/evaluate.py"),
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
        population["size"] = 10_000
        for layer in network["partnerships"].values():
            layer["duration"] = "1 year"
    return document


def fit_task(model: Model, file: str) -> Task:
    refined = any(layer.refine != "no" for layer in model.network.partnerships.values())
    return _task(FITS, {"model": _network_document(model, dynamic=refined)}, file=file)


def check_task(model: Model) -> Task:
    """Simulating the fitted networks in a closed population."""
    return _task(CHECKS, {"model": _network_document(model, dynamic=True), "fit": fit_task(model, "").key})


def _phase(after: int, model: Model) -> dict[str, Any]:
    return {"after": after, "model": model.as_document(), "fit": fit_task(model, "").key}


def burnin_task(burnin: Burnin, seed: int) -> Task:
    phases = [_phase(0, burnin.running_model)]
    inputs = {
        "stage": BURNIN,
        "seed": seed,
        "steps": burnin.steps,
        "lead_in": burnin.lead_in,
        "phases": phases,
    }
    return _task(RUNS, inputs, name=burnin.name)


def start_task(study: Study, burnin: Burnin, run: Task, candidates: int) -> Task:
    """Choosing one replicate of a burn-in."""
    needed = outcomes_needed(burnin.choose_by, study.formulas)
    outcomes = {
        name: study.design.outcomes[name].model_dump(mode="json", exclude={"only", "decimals"})
        | {"label": name}
        for name in needed
    }
    inputs = {
        "run": run.key,
        "candidates": candidates,
        "targets": burnin.choose_by,
        "standardise": burnin.standardise,
        "outcomes": outcomes,
    }
    return _task(STARTS, inputs, name=burnin.name)


def scenario_task(scenario: Scenario, start: Task | None, seed: int) -> Task:
    phases = [_phase(phase.after, phase.model) for phase in scenario.phases]
    inputs = {
        "stage": SCENARIO,
        "seed": seed,
        "steps": scenario.steps,
        "start": start and start.key,
        "phases": phases,
    }
    return _task(RUNS, inputs, name=scenario.name)
