"""Describing a study's fits and runs as tasks."""

import math
from collections.abc import Iterable, Mapping
from itertools import groupby

from hivnet.simulate.results import BURNIN, SCENARIO
from hivnet.store.tasks import (
    POSTERIOR,
    CheckTask,
    Document,
    Draws,
    FitTask,
    Key,
    RunPhase,
    RunTask,
    SelectionTask,
    StartTask,
    StoredEntry,
    StoredTimeline,
)
from hivnet.study.checks.names import outcomes_needed
from hivnet.study.health import Tally
from hivnet.study.outcomes.records import Extra, network_steps
from hivnet.study.runs import MOST_MEN_FITTED, Burnin, Fitting, Scenario
from hivnet.study.schema.model import Model
from hivnet.study.schema.outcomes import Outcome
from hivnet.study.study import ResolvedStudy
from hivnet.study.timeline import for_burnin


def _network_document(model: Model, dynamic: bool) -> Document:
    """With fixed values in place of those that do not matter, so that more models share the work."""
    document = model.network_model().as_document()
    population, network = document["population"], document["network"]
    population |= {"names": {}, "arrivals": "0 /week", "mortality": {"0+": "0 /week"}, "circumcised": 0}
    population |= {"genotypes": None, "count_by_age": False}
    document["time"] = {key: document["time"][key] for key in ("step", "year")}
    population.pop("represents", None)
    network["departures"] = "0 /week"
    if not dynamic:
        population["size"] = max(10_000, math.ceil(0.5 / min(model.population.races.values())))
        for layer in network["partnerships"].values():
            layer["duration"] = "1 year"
    return document


def fit_task(fitting: Fitting, file: str) -> FitTask:
    if fitting.model.network.is_open:
        return FitTask(model=fitting.running_model.as_document(), steps=fitting.steps, file=file)
    refined = any(layer.refine != "no" for layer in fitting.model.network.partnerships.values())
    document = _network_document(fitting.model, dynamic=refined)
    document["population"]["size"] = min(document["population"]["size"], MOST_MEN_FITTED)
    return FitTask(model=document, file=file)


def check_task(model: Model, fit: FitTask) -> CheckTask:
    return CheckTask(model=_network_document(model, dynamic=True), fit=fit.key)


def _run_phases(run: Burnin | Scenario, fits: list[FitTask]) -> list[RunPhase]:
    """One for each step at which a value does change, however the change was written."""
    models = [run.model.for_burnin()] if isinstance(run, Burnin) else [phase.model for phase in run.phases]
    alike = groupby(zip(run.phases, models, fits, strict=True), lambda each: (each[1], each[2].key))
    return [
        RunPhase(after=phase.after, model=model.as_document(), fit=fit.key)
        for _, ((phase, model, fit), *_) in alike
    ]


def _stored_timeline(
    run: Burnin | Scenario, sources: Mapping[str, Key], draws: Draws | None, row: int | None
) -> StoredTimeline:
    factors = run.phases[0].model.factors
    pooled = dict.fromkeys(key for keys in factors.groups.values() for key in keys) if factors else {}
    kept = for_burnin if isinstance(run, Burnin) and for_burnin(pooled) == pooled else dict
    entries = [
        StoredEntry(
            place=entry.place,
            values=sources[entry.source] if entry.values is None else kept(entry.values),
            after=entry.after,
            until=entry.until if (entry.until or 0) < run.steps else None,
        )
        for entry in run.timeline.entries
    ]
    return StoredTimeline(
        study=kept(run.timeline.study),
        entries=entries,
        fitted_for=run.phases[0].fitting.steps,
        posterior=sources.get(POSTERIOR),
        draws=draws,
        row=row,
    )


def run_task(
    run: Burnin | Scenario,
    fits: list[FitTask],
    sources: Mapping[str, Key],
    start: StartTask | None,
    seed: int,
    extra_records: Extra,
    draws: Draws | None = None,
    row: int | None = None,
    tally: Tally | None = None,
) -> RunTask:
    measured = network_steps(run)
    stage: Document = (
        {"stage": BURNIN, "lead_in": run.lead_in}
        if isinstance(run, Burnin)
        else {"stage": SCENARIO, "start": start and start.key}
    )
    stage |= {"tally": tally} if tally else {}
    if run.timeline.sought or POSTERIOR in sources or draws:
        stage["timeline"] = _stored_timeline(run, sources, draws, row)
    return RunTask(
        **stage,
        seed=seed,
        steps=run.steps,
        extra_records=extra_records if isinstance(extra_records, str) else list(extra_records),
        networks_at=(measured.start, measured.stop, measured.step),
        phases=_run_phases(run, fits),
        name=run.name,
    )


def outcomes_for(study: ResolvedStudy, names: Iterable[str]) -> dict[str, Outcome]:
    """All that these outcomes rest on, without what only shows them."""
    return {
        name: Outcome.model_validate(
            study.design.outcomes[name].model_dump(mode="json", exclude={"only", "decimals"})
            | {"label": name}
        )
        for name in outcomes_needed(names, study.formulas)
    }


def selection_task(study: ResolvedStudy, burnin: Burnin, run: RunTask, candidates: int) -> SelectionTask:
    return SelectionTask(
        run=run.key,
        candidates=candidates,
        targets=burnin.choose_by,
        standardise=burnin.standardise,
        selection=burnin.selection,
        outcomes=outcomes_for(study, burnin.choose_by),
        name=burnin.name,
    )
