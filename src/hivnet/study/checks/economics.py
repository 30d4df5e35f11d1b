"""Whether every cost and utility can be applied to what the scenarios count."""

from collections.abc import Iterable, Iterator

from hivnet.reading.messages import KeyProblem
from hivnet.reading.notices import warn
from hivnet.study.checks.names import matches
from hivnet.study.conditions import Comparison, comparisons_in
from hivnet.study.health import Tally, Who, ages_in, read_who
from hivnet.study.outcomes.measures import NOT_COUNTS
from hivnet.study.runs import Scenario
from hivnet.study.schema.economics import LIFETIME, Economics
from hivnet.study.schema.fields import check_known
from hivnet.study.schema.model import Model
from hivnet.study.study import ResolvedStudy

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


def tally_for(economics: Economics, model: Model, run: Scenario) -> Tally:
    conditions = (who.condition for _, who in _men_named(economics, model) if who.condition)
    return Tally(*run.evaluation, ages_in(conditions, run.phases[0].model))


def needs_tally(economics: Economics, model: Model) -> bool:
    """Whether the counts that every run stores are too few."""
    is_joint = any(who.series is None for _, who in _men_named(economics, model))
    is_timed = any(line.programme for line in economics.costs.values())
    return is_joint or is_timed or economics.horizon is None or len(economics.utilities) > 1


def _warn_of_a_lost_year(study: ResolvedStudy, economics: Economics) -> None:
    """Bands are published in completed years, such as 18-29 and 30-39, but an age here is exact."""
    ages = [
        (path, part)
        for path, who in _men_named(economics, study.counted)
        for part in (comparisons_in(who.condition) if who.condition else ())
        if part.name == "age"
    ]
    for path, part in ages:
        if part.sign == "<=" and any(other == Comparison("age", ">=", part.value + 1) for _, other in ages):
            warn(
                f"{study.where(path)}: ends on the birthday of {part.value:g}, and another line begins at "
                f"{part.value + 1:g}. To cover the year between, write 'age < {part.value + 1:g}'."
            )


def check_lines(study: ResolvedStudy, economics: Economics) -> None:
    model = study.counted
    for path, who in _men_named(economics, model):
        if who.series in NOT_COUNTS or (who.condition is None and path[1] == "utilities"):
            raise KeyProblem(
                path, "is not a state of health. Give a condition, like 'infected and not on_art'."
            )
    _warn_of_a_lost_year(study, economics)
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
