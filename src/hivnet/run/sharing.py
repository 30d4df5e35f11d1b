"""Computing once the steps that a scenario shares with the one that it is based on.

Where a run takes its first steps from changes no number. So that is in its task's notes, and not in its key.
"""

from collections.abc import Iterable
from itertools import zip_longest

from hivnet.run.graph import Graph, Planned
from hivnet.run.tasks import SCENARIO, Task, networks_at, opening_task, shared_task

GOES_ON_FROM = "goes_on_from"


def _steps_shared(own: Task, base: Task) -> int:
    if own.inputs["start"] != base.inputs["start"] or own.inputs["phases"][0]["model"]["equilibrium"]["stop"]:
        return 0
    apart = (
        phase["after"]
        for pair in zip_longest(own.inputs["phases"], base.inputs["phases"])
        for phase in pair
        if phase and pair[0] != pair[1]
    )
    return min(own.inputs["steps"], base.inputs["steps"], *apart)


def _route(graph: Graph, task: Task, shared: Planned) -> None:
    graph.add(task, shared.files)
    graph.tasks[task.key].notes[GOES_ON_FROM] = {"key": shared.task.key, "batches": shared.batches}


def share_openings(graph: Graph, based: Iterable[tuple[Task, Task]]) -> None:
    """`based` pairs each scenario with its base. A solver's trials share their scenario's opening too."""
    openings = {
        (opening := opening_task(base, steps)).key: opening
        for own, base in based
        if own.key != base.key and (steps := _steps_shared(own, base))
    }
    runs = [run for run in graph.batched.values() if run.task.inputs.get("stage") == SCENARIO]
    lengths = sorted({opening.inputs["steps"] for opening in openings.values()})
    takers: dict[str, list[Planned]] = {key: [] for key in openings}
    for run in runs:
        for steps in (steps for steps in lengths if steps <= run.task.inputs["steps"]):
            takers.get(opening_task(run.task, steps).key, []).append(run)
    latest: dict[str, Planned] = {}
    needs = {run.task.key: graph.needs[run.task.key] for run in runs}
    for opening in sorted(openings.values(), key=lambda opening: opening.inputs["steps"]):
        its, steps = takers[opening.key], opening.inputs["steps"]
        task = shared_task(opening, sorted({s for run in its for s in networks_at(run.task) if s <= steps}))
        common = [file for file in needs[its[0].task.key] if all(file in needs[run.task.key] for run in its)]
        graph.add(opening)
        shared = graph.add_batches(task, common, max(run.replicates for run in its), like=opening)
        if earlier := latest.get(its[0].task.key):
            _route(graph, task, earlier)
        for run in its:
            latest[run.task.key] = shared
    for key, shared in latest.items():
        _route(graph, graph.tasks[key], shared)
