"""The runs that find the best use of each budget, and then try it on fresh seeds.

Every round has seeds of its own, so that no optimum rests on the luck of a few. Within a round, all mixes and
their reference have common random numbers.
"""

from collections.abc import Sequence

from hivnet.plan.describing import outcomes_for
from hivnet.plan.experiments import Experiments
from hivnet.plan.graph import Planned
from hivnet.plan.sensitivity import Analysis
from hivnet.plan.sharing import share_openings
from hivnet.store.tasks import Allocating, RunTask, SearchTask, spelt_out
from hivnet.study.checks.levers import (
    MIX,
    base_of,
    checked_optimise,
    compared,
    is_whole,
    moves_after,
    unit_cost,
    with_a_mix,
)
from hivnet.study.cost_lines import counted_from, lines_in
from hivnet.study.schema.decisions import Optimise
from hivnet.study.schema.economics import Economics
from hivnet.study.schema.outcomes import Outcome
from hivnet.study.study import ResolvedStudy


def _worth_of_life(study: ResolvedStudy, optimise: Optimise) -> Economics | None:
    """Without the prices, on which QALYs do not rest, and with the utilities of the mixes' scenario."""
    if optimise.maximise != "qalys_gained" or (economics := study.design.economics) is None:
        return None
    kept = {"discount", "horizon", "utilities", "later_incidence", "mortality_doubles_every"}
    values = economics.model_dump(mode="json", include=kept, exclude={"utilities": {"__all__": {"source"}}})
    applying = lines_in(study, base_of(study, optimise).name, economics.utilities)
    values["utilities"] = {
        name: values["utilities"][name]
        | {"only": ["*"], "replaces": [n for n in applying if name in applying[n]]}
        for name in applying
    }
    return Economics.model_validate(values)


def _problem(experiments: Experiments, optimise: Optimise) -> Allocating:
    study, base, limit = experiments.study, base_of(experiments.study, optimise), optimise.limit
    outcomes: dict[str, Outcome] = outcomes_for(study, [limit.measure] if limit else [])
    return Allocating(
        levers={
            name: spelt_out(lever.model_copy(update={"cost": unit_cost(study, optimise, lever)}))
            for name, lever in optimise.levers.items()
        },
        whole=[is_whole(study, optimise, lever) for lever in optimise.levers.values()],
        budgets=optimise.ordered_budgets,
        mixes=optimise.mixes,
        replicates=min(optimise.replicates, experiments.replicates),
        seed=experiments.seed_for("optimise"),
        scenario=base.name,
        evaluation=base.evaluation,
        economics=_worth_of_life(study, optimise),
        limit=limit and spelt_out(limit),
        outcomes=outcomes,
    )


def add_optimisation(experiments: Experiments) -> Analysis:
    study, optimise = experiments.study, checked_optimise(experiments.study)
    base, mixed, problem = (
        base_of(study, optimise),
        with_a_mix(study, optimise),
        _problem(experiments, optimise),
    )
    start = experiments.start_of(base.burnin) if base.burnin else None

    firsts = [counted_from(study, study.scenarios[name], base) for name in compared(optimise)]
    first = min([moves_after(study, optimise), base.evaluation[0], *firsts]) if problem.economics else None

    def simulate(
        values: SearchTask, mixes: int, replicates: int, turn: int | str, others: Sequence[str] = ()
    ) -> list[Planned[RunTask]]:
        """The reference, each mix, and then the other scenarios."""
        seed = experiments.seed_for("optimise", turn)
        with_values = experiments.sources_of(base.name) | {MIX: values}
        wanted = [(base, experiments.sources_of(base.name), None)]
        wanted += [(mixed, with_values, row) for row in range(mixes)]  # type: ignore[misc]
        wanted += [(study.scenarios[name], experiments.sources_of(name), None) for name in others]
        runs = [
            experiments.add_run(run, replicates, sources, seed, start, row=row, valued_from=first)
            for run, sources, row in wanted
        ]
        share_openings(experiments.graph, [(run.task, runs[0].task) for run in runs[1:]])
        return runs

    task = experiments.first_round(problem, study.where(("optimise",)), "the budgets")
    for turn in range(optimise.rounds):
        tried = simulate(task, optimise.mixes, problem.replicates, turn)
        task = experiments.next_round(task, tried, turn == optimise.rounds - 1)
    others, count = list(compared(optimise)), len(problem.budgets)
    reference, *fresh = runs = simulate(task, count, experiments.replicates, "fresh", others)
    described = {
        "optima": task.key,
        "reference": reference.described(),
        "fresh": [run.described() for run in fresh[:count]],
        "compared": {name: run.described() for name, run in zip(others, fresh[count:], strict=True)},
        "starts": experiments.independent_starts(base),
    }
    return Analysis(described, [experiments.graph.add(task), *(f for run in runs for f in run.files)], [])
