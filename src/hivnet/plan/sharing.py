"""Computing once the steps that a scenario shares with the one that it is based on.

Where a run takes its first steps from changes no number. So that is in its task's notes, and not in its key.
"""

from collections.abc import Iterable

from hivnet.plan.graph import Graph, Planned
from hivnet.simulate.results import SCENARIO
from hivnet.store.tasks import Document, Key, OpeningTask, RunPhase, RunTask, StoredOpening


def _unwatched(run: RunTask) -> int:
    """The steps that it can take from another run, which keeps no counts by state of health."""
    return run.tally.start if run.tally else run.steps


def _steps_shared(own: RunTask, base: RunTask) -> int:
    if own.start != base.start or own.phases[0].model["equilibrium"]["stop"]:
        return 0
    entries = [entry for run in (own, base) if run.timeline for entry in run.timeline.entries]
    dates = {phase.after for phase in (*own.phases, *base.phases)}
    dates |= {date for entry in entries for date in (entry.after, entry.until or 0)}
    apart = (date for date in sorted(dates) if _values_in(own, date + 1) != _values_in(base, date + 1))
    return min(_unwatched(own), _unwatched(base), next(apart, own.steps))


def _values_in(run: RunTask, steps: int) -> Document:
    timeline = run.timeline and run.timeline.cut_short(steps)
    phases = [phase for phase in run.phases if phase.after < steps]
    return {"phases": phases} | ({"timeline": timeline} if timeline else {})


def _first_steps(run: RunTask, steps: int) -> RunTask:
    """Scenarios with the same first steps have the same numbers throughout them."""
    values = _values_in(run, steps)
    return RunTask(stage=run.stage, start=run.start, seed=run.seed, steps=steps, name=run.name, **values)


def _remembers_alike(run: RunTask, steps: int) -> bool:
    """Whether its first steps alone would keep the history of partners that its later ones need."""

    def needs(phases: Iterable[RunPhase]) -> set[tuple[str, str]]:
        sought = (given["partners"] for p in phases for given in p.programmes.values() if "partners" in given)
        return {(partners["within"], str(partners.get("layers"))) for partners in sought}

    early = needs(phase for phase in run.phases if phase.after < steps)
    return needs(run.phases) == early and not (early and run.searches)


def _route(graph: Graph, key: Key, shared: Planned[OpeningTask]) -> None:
    task = graph.tasks[key]
    assert isinstance(task, RunTask | OpeningTask)
    graph.add(task, shared.files)
    task.goes_on_from = StoredOpening(key=shared.task.key, batches=shared.batches)


def share_openings(graph: Graph, based: Iterable[tuple[RunTask, RunTask]]) -> None:
    """`based` pairs each scenario with its base. A solver's trials share their scenario's opening too."""
    openings = {
        (opening := _first_steps(base, steps)).key: opening
        for own, base in based
        if own.key != base.key and (steps := _steps_shared(own, base)) and _remembers_alike(own, steps)
    }
    planned = (run.task for run in graph.batched.values())
    seeds = {opening.seed for opening in openings.values()}
    runs = [
        run for run in planned if isinstance(run, RunTask) and run.stage == SCENARIO and run.seed in seeds
    ]
    lengths = sorted({opening.steps for opening in openings.values()})
    takers: dict[Key, list[RunTask]] = {key: [] for key in openings}
    for run in runs:
        for steps in (
            steps for steps in lengths if steps <= _unwatched(run) and _remembers_alike(run, steps)
        ):
            takers.get(_first_steps(run, steps).key, []).append(run)
    latest: dict[Key, Planned[OpeningTask]] = {}
    needs = {run.key: graph.needs[run.key] for run in runs}
    for opening in sorted(openings.values(), key=lambda opening: opening.steps):
        its = takers[opening.key]
        task = OpeningTask(
            run=opening.key,
            measured_at=sorted({step for run in its for step in run.network_steps if step <= opening.steps}),
            name=f"the first {opening.steps} steps of {opening.name}",
        )
        common = [file for file in needs[its[0].key] if all(file in needs[run.key] for run in its)]
        graph.add(opening)
        shared = graph.add_batches(task, common, max(graph.batched[run.key].replicates for run in its))
        if earlier := latest.get(its[0].key):
            _route(graph, task.key, earlier)
        for run in its:
            latest[run.key] = shared
    for key, shared in latest.items():
        _route(graph, key, shared)
