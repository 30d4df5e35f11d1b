"""Whether every cost and utility can be applied to what the scenarios count."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from hivnet.reading.document import origin_of
from hivnet.reading.messages import KeyProblem
from hivnet.study.checks.comparisons import Comparisons, Remark, listed
from hivnet.study.checks.names import matches
from hivnet.study.conditions import names_in
from hivnet.study.cost_lines import lineage_of, rivals_of, share_men
from hivnet.study.health import Tally, Who, ages_in, read_who
from hivnet.study.outcomes.measures import NOT_COUNTS
from hivnet.study.runs import Scenario
from hivnet.study.schema.economics import LIFETIME, Cost, Economics, Utility
from hivnet.study.schema.fields import check_known
from hivnet.study.schema.model import Model
from hivnet.study.study import ResolvedStudy
from hivnet.study.unit_values import shipped_lines

PATH = ("economics",)
SLACK = 0.01  # Ten years of 365 days are a little longer than 520 weeks.


def _men_named(economics: Economics, model: Model) -> Iterator[tuple[tuple[str, ...], Who]]:
    for section, lines in (("costs", economics.costs), ("utilities", economics.utilities)):
        for name, line in lines.items():
            if line.who is not None:
                path = (*PATH, section, name, "who")
                try:
                    yield path, read_who(line.who, model)
                except ValueError as problem:
                    raise KeyProblem(path, str(problem)) from None


def tally_for(economics: Economics, model: Model, run: Scenario, first: int) -> Tally:
    conditions = (who.condition for _, who in _men_named(economics, model) if who.condition)
    return Tally(*run.evaluation, ages_in(conditions, run.phases[0].model), max(run.evaluation[0] - first, 0))


def needs_tally(economics: Economics, model: Model) -> bool:
    """Whether the counts that every run stores are too few."""
    is_joint = any(who.series is None for _, who in _men_named(economics, model))
    is_timed = any(line.programme for line in economics.costs.values())
    lines = *economics.costs.values(), *economics.utilities.values()
    limited = [line for line in lines if line.inherited and "*" not in line.only]
    may_overlap = len(limited) > 1 or any(line.replaces for line in lines)
    return is_joint or is_timed or may_overlap or economics.horizon is None or len(economics.utilities) > 1


def check_lines(study: ResolvedStudy, economics: Economics) -> None:
    model = study.counted
    for path, who in _men_named(economics, model):
        if who.series in NOT_COUNTS or (who.condition is None and path[1] == "utilities"):
            raise KeyProblem(
                path, "is not a state of health. Give a condition, like 'infected and not on_art'."
            )
    for name, cost in economics.costs.items():
        path = (*PATH, "costs", name)
        if cost.event in model.stocks:
            raise KeyProblem((*path, "event"), "counts men, and not events. Give it as 'who', with a period.")
        check_known([cost.event] * (cost.event is not None), model.flows, (*path, "event"), "event")  # type: ignore[list-item]
        if cost.programme is not None:
            check_known([cost.programme], model.programmes, (*path, "programme"), "programme")
    for section, lines in (("costs", economics.costs), ("utilities", economics.utilities)):
        for name, line in lines.items():
            if unknown := [
                p for p in line.only if p != "*" and not any(matches(s, [p]) for s in study.scenarios)
            ]:
                check_known(unknown, study.scenarios, (*PATH, section, name, "only"), "scenario")
            if unknown := [p for p in line.replaces if not any(matches(other, [p]) for other in lines)]:
                check_known(unknown, lines, (*PATH, section, name, "replaces"), "line")


def _is_about_prep(line: Cost | Utility, model: Model) -> bool:
    """What PrEP costs comes on top of what a man's health costs."""
    condition = read_who(line.who, model).condition if line.who else None
    return condition is not None and "on_prep" in names_in(condition)


def _over_shipped_lines(
    study: ResolvedStudy, table: str, section: str, lines: Mapping[str, Any]
) -> Iterator[Remark]:
    """Somebody who has removed one of those lines, or has priced one and adds to it in some scenarios, knows
    of them."""
    model, written = study.counted, study.document["economics"].get(section, {})
    shipped = shipped_lines(table, section)
    for name, line in ((name, line) for name, line in lines.items() if name not in shipped):
        covered = [
            n
            for n, other in shipped.items()
            if _is_about_prep(line, model) == _is_about_prep(other, model) and share_men(line, other, model)
        ]
        origins = (origin_of(written.get(n), "cost" if section == "costs" else "weight") for n in covered)
        is_priced = "*" not in line.only and any(o and not o.file.endswith(".csv") for o in origins)
        if covered and not (line.adds or line.replaces or is_priced) and all(n in lines for n in covered):
            yield Remark(
                (*PATH, section, name),
                f"covers the same {'events' if line.who is None else 'men'} as the shipped "
                f"{listed(covered)}. To take the place of any, name them, like 'replaces: [{covered[0]}]', "
                "where * matches anything. To apply it as well, write 'adds: true'.",
            )


def _over_inherited_lines(
    study: ResolvedStudy, scenario: Scenario, section: str, lines: Mapping[str, Any]
) -> Iterator[Remark]:
    """A scenario that changes nothing but a line can only mean it to take the place of its base's."""
    lineage = lineage_of(study, scenario.name)
    for name, line in lines.items():
        rivals = rivals_of(name, lines, lineage, study.counted)
        if (
            rivals
            and matches(scenario.name, line.only)
            and any(e.entry.source == scenario.name for e in scenario.effects)
        ):
            yield Remark(
                (*PATH, section, name),
                f"covers the same men or events as {listed(rivals)}, which '{scenario.name}' takes from the "
                f"scenario that it is based on. Write 'replaces: [{rivals[0]}]', or else 'adds: true'.",
            )


def economic_faults(study: ResolvedStudy, names: Collection[str]) -> Iterator[Remark]:
    if (economics := study.design.economics) is None:
        return
    for name in (name for name, line in economics.costs.items() if line.programme):
        if not any(run.phases[0].model.population.represents for run in study.runs.values()):
            yield Remark(
                (*PATH, "costs", name),
                "is a fixed cost, but the study does not say how many real men it serves, so the results "
                "would rest on population.size. Add that number, like 'population.represents: 50000'.",
            )
    for scenario, reference in Comparisons(study, names).pairs:
        if scenario.burnin != reference.burnin:
            yield Remark(
                (*scenario.solve_path[:2], "burnin"),
                f"'{scenario.name}' starts from another burn-in than its reference, and no cost is counted "
                "in a burn-in. Give both the same one, and put what differs under 'set' or 'changes'.",
            )
    for section, lines in (("costs", economics.costs), ("utilities", economics.utilities)):
        if economics.unit_values:
            yield from _over_shipped_lines(study, economics.unit_values, section, lines)
        for name in (name for name in names if name in study.scenarios):
            yield from _over_inherited_lines(study, study.scenarios[name], section, lines)


def check_horizon(economics: Economics, runs: Iterable[Scenario]) -> None:
    for run in runs:
        model, steps = run.phases[0].model, run.evaluation[1] - run.evaluation[0]
        if model.equilibrium.stop:
            raise KeyProblem(
                PATH, f"needs all of '{run.name}', which may stop early. Set equilibrium.stop to false."
            )
        if economics.horizon and model.clock.steps(economics.horizon) > steps * (1 + SLACK) + 0.5:
            raise KeyProblem(
                (*PATH, "horizon"),
                f"is longer than the {steps * model.clock.years_per_step:.4g} years over which '{run.name}' "
                f"is evaluated. Shorten it, lengthen the scenario, or write '{LIFETIME}'.",
            )
        if economics.horizon and not model.clock.whole_steps(economics.horizon):
            raise KeyProblem((*PATH, "horizon"), "is shorter than a step. Lengthen it.")
