"""The files that a run sets out to make, by stage."""

import json
from collections.abc import Iterable
from pathlib import Path

from hivnet.files import write_text
from hivnet.plan.graph import Graph
from hivnet.simulate.results import BURNIN
from hivnet.store.tasks import CHECKS, FITS, SEARCHES, STARTS, RunTask, Task

PROGRESS_FILE = "progress.json"
SCENARIOS, REPORTS = "Scenario replicates", "Reports"
_STAGES = {
    FITS: "Network fits",
    CHECKS: "Network checks",
    BURNIN: "Burn-in replicates",
    SEARCHES: "Rounds of searches",
    STARTS: "Starting states",
}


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
