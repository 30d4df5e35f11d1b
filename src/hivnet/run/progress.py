"""The files that the latest run set out to make, by stage, and how many of them exist."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from hivnet.files import patiently, write_text
from hivnet.run.batches import batch_replicates
from hivnet.run.folders import OUTPUTS
from hivnet.run.graph import Graph
from hivnet.run.tasks import CHECKS, FITS, SEARCHES, STARTS, RunTask, Task
from hivnet.simulate.results import BURNIN

PROGRESS_FILE = "progress.json"
SCENARIOS, REPORTS = "Scenario replicates", "Reports"
_STAGES = {
    FITS: "Network fits",
    CHECKS: "Network checks",
    BURNIN: "Burn-in replicates",
    SEARCHES: "Rounds of searches",
    STARTS: "Starting states",
}


class Stage(NamedTuple):
    name: str
    done: int
    planned: int


def _stage_of(task: Task) -> str:
    return _STAGES.get(task.stage if isinstance(task, RunTask) else task.kind, SCENARIOS)


def files_by_stage(graph: Graph, inputs: Iterable[str], markers: Iterable[Path]) -> dict[str, list[str]]:
    """`inputs` and `markers` are those of the reports."""
    stages: dict[str, list[str]] = {name: [] for name in (*_STAGES.values(), SCENARIOS)}
    files = list(dict.fromkeys(inputs))
    seen, keys = set(files), set()
    for file in files:  # The list grows as it is read.
        key = file.split("/")[1]
        stages[_stage_of(graph.tasks[key])].append(file)
        if key not in keys:
            keys.add(key)
            files += [needed for needed in graph.needs[key] if needed not in seen]
            seen.update(graph.needs[key])
    stages[REPORTS] = [marker.relative_to(graph.store).as_posix() for marker in markers]
    return stages


def write_progress(store: Path, stages: dict[str, list[str]]) -> None:
    write_text(store / PROGRESS_FILE, json.dumps(stages, indent=1))


def is_made(store: Path, file: str) -> bool:
    """A report is made when its marker and its outputs all exist."""
    paths = [store / file, *(store.parent / output for output in OUTPUTS.get(Path(file).name, ()))]
    return all(patiently(path, path.exists) for path in paths)


def read_progress(store: Path) -> list[Stage]:
    """A batch counts for as many as its replicates."""
    path = store / PROGRESS_FILE
    try:
        stages: dict[str, list[str]] = json.loads(patiently(path, path.read_bytes))
    except (FileNotFoundError, ValueError):
        return []
    found = []
    for name, files in stages.items():
        sizes = {file: len(batch_replicates(Path(file).name)) or 1 for file in files}
        done = sum(size for file, size in sizes.items() if is_made(store, file))
        found += [Stage(name, done, sum(sizes.values()))] if files else []
    return found
