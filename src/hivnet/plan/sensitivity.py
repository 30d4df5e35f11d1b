"""The runs of a sensitivity analysis: every scenario, with the same draws of the uncertain inputs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from hivnet.plan.experiments import Experiments, Start
from hivnet.plan.graph import Planned
from hivnet.plan.sharing import share_openings
from hivnet.store.tasks import Draws, RunTask, Sampling, StatesTask, spelt_out
from hivnet.study.checks.uncertain import check_draws, checked_inputs
from hivnet.study.quantities import unit_scale_for
from hivnet.study.runs import Scenario


class Analysis(NamedTuple):
    described: dict[str, Any]
    """What its report needs to know."""
    files: list[str]
    warnings: list[str]


def _own_burnins(experiments: Experiments, name: str, draws: Draws, count: int, seed: int) -> Start:
    """One for each draw, which its replicates of every scenario share."""
    graph, each = experiments.graph, draws.model_copy(update={"replicates": 1})
    sources = experiments.sources_of(name)
    burnin = experiments.add_run(experiments.study.burnins[name], count, sources, seed, None, draws=each).task
    task = StatesTask(run=burnin.key, burnins=0, stored=True, name=name)
    states = graph.add_batches(task, graph.needs[burnin.key], count)
    task.batches = states.batches
    return Start(task, states.files + graph.needs[burnin.key])


def add_sensitivity(experiments: Experiments, scenarios: Sequence[Scenario]) -> Analysis:
    from hivnet.plan.draws import draw_inputs  # scipy.stats is slow to import, and few plans need it.

    study, settings = experiments.study, experiments.study.design.sensitivity
    inputs, seed = checked_inputs(study, scenarios), experiments.seed_for("sensitivity")
    replicates, draws, files = (
        settings.size * settings.replicates,
        Draws(values=None, replicates=settings.replicates),
        [],
    )
    if inputs.priors:
        problem = Sampling(
            priors={key: spelt_out(prior) for key, prior in inputs.priors.items()},
            unit_scales=[unit_scale_for(*item, study.model) for item in inputs.priors.items()],
            design=settings.design,
            draws=settings.size,
            seed=seed,
        )
        drawn = draw_inputs(
            list(problem.priors.values()), problem.unit_scales, problem.design, problem.draws, seed
        )
        check_draws(study, inputs, scenarios, drawn)
        values = experiments.first_round(problem, study.where(("uncertain",)), "the uncertain inputs")
        draws.values, files = values.key, [experiments.graph.add(values)]
    starts = {
        name: _own_burnins(experiments, name, draws, settings.size, seed)
        if inputs.need_burnins
        else experiments.start_of(name, settings.size)
        for name in dict.fromkeys(run.burnin for run in scenarios if run.burnin)
    }
    runs: dict[str, Planned[RunTask]] = {}
    for run in scenarios:
        sources, start = experiments.sources_of(run.name), starts.get(run.burnin or "")
        runs[run.name] = experiments.add_run(
            run,
            replicates,
            sources,
            seed,
            start,
            draws=draws,
            valued_from=experiments.valued_from.get(run.name),
        )
        files += runs[run.name].files
    share_openings(
        experiments.graph,
        [(runs[run.name].task, runs[run.based_on].task) for run in scenarios if run.based_on],
    )
    is_one_start = not starts or experiments.start_from == "best" or experiments.burnins == 1
    described = {
        "values": draws.values,
        "seed": seed,
        "need_burnins": inputs.need_burnins,
        "bears_on": inputs.bears_on,
        "starts": settings.size
        if inputs.need_burnins or is_one_start
        else min(experiments.burnins, settings.size),
        "runs": {name: run.described() for name, run in runs.items()},
    }
    return Analysis(described, files, inputs.warnings)
