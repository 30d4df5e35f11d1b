"""Whether the levers can move, and the budgets can be met."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from hivnet.errors import InputError
from hivnet.reading.document import KeyPath
from hivnet.reading.messages import KeyProblem, locating, reason_of
from hivnet.reading.overlay import BY_YEAR, value_at
from hivnet.reading.units import Rate, split_number
from hivnet.study.checks.calibration import check_window
from hivnet.study.checks.changes import check_change, check_lifelong, refusal_of_a_span
from hivnet.study.checks.names import functions_used
from hivnet.study.differences import Differ
from hivnet.study.runs import Scenario
from hivnet.study.schema.decisions import Lever, Optimise
from hivnet.study.schema.economics import for_a_year
from hivnet.study.schema.fields import check_known
from hivnet.study.schema.model import Model
from hivnet.study.study import ResolvedStudy
from hivnet.study.timeline import LEVERS, Entry

PATH = ("optimise",)
MIX = " mix"
"""The source of the levers' values in a timeline. No run has this name."""


def base_of(study: ResolvedStudy, optimise: Optimise) -> Scenario:
    return study.scenarios[optimise.scenario or next(iter(study.scenarios))]


def moves_after(study: ResolvedStudy, optimise: Optimise) -> int:
    """The steps that pass before the levers move."""
    clock = study.model.clock
    return clock.whole_steps(optimise.at) if optimise.at else base_of(study, optimise).evaluation[0]


def with_a_mix(study: ResolvedStudy, optimise: Optimise) -> Scenario:
    """The levers' values are laid over all of the scenario's own, from then on."""
    base, levers = base_of(study, optimise), Entry(LEVERS, None, moves_after(study, optimise), source=MIX)
    return replace(base, timeline=base.timeline.adding(levers))


def unit_cost(study: ResolvedStudy, optimise: Optimise, lever: Lever) -> float:
    """From when the levers move to the end of the evaluation."""
    clock, steps = study.model.clock, base_of(study, optimise).evaluation[1] - moves_after(study, optimise)
    if isinstance(lever.cost, Rate):
        return for_a_year(lever.cost, clock) * steps * clock.years_per_step
    return lever.cost


def _models_with(study: ResolvedStudy, optimise: Optimise, values: dict[str, Any]) -> list[Model]:
    """At each step, from when the levers move, at which a value of the scenario may change."""
    timeline, first = (
        with_a_mix(study, optimise).timeline.with_found({MIX: values}),
        moves_after(study, optimise),
    )
    steps = {first, *(phase.after for phase in base_of(study, optimise).phases if phase.after > first)}
    return [study.values.under(timeline.in_force(step)).at(step) for step in sorted(steps)]


def is_whole(study: ResolvedStudy, optimise: Optimise, lever: Lever) -> bool:
    """Whether its key refuses a fraction, or drops it as `places` does."""
    low, high = lever.ends
    try:
        above = _models_with(study, optimise, {lever.key: lever.setting(low + min(high - low, 1) / 2)})
    except InputError:
        return True
    return above == _models_with(study, optimise, {lever.key: lever.setting(low)})


def _cells(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping):
        yield from (cell for part in value.values() for cell in _cells(part))
    else:
        yield value


def _check_free(study: ResolvedStudy, optimise: Optimise, path: KeyPath, lever: Lever) -> None:
    """Spending nothing must leave the scenario as it is, or else its own value would be had for nothing."""
    before, differ = _models_with(study, optimise, {}), Differ()
    with suppress(InputError):
        free = _models_with(study, optimise, {lever.key: lever.setting(lever.costless)})
        if not any(map(differ.between, before, free)):
            return
    first, *later = (value_at(model.as_document(), lever.key) for model in before)
    if lever.between and BY_YEAR not in lever.key and any(value != first for value in later):
        raise KeyProblem((*path, "key"), refusal_of_a_span(lever.key))
    own = list(_cells(first))
    with suppress(ValueError):
        if (
            lever.between
            and first is not None
            and all(
                math.isclose(amount, lever.costless, rel_tol=1e-3) and (unit == lever.unit or not amount)
                for amount, unit in map(split_number, own)
            )
        ):
            return
    has = ", ".join(dict.fromkeys(str(value) for value in own if value is not None)) or "no such value"
    raise KeyProblem(
        path,
        f"costs nothing at {lever.costless:g}, but '{base_of(study, optimise).name}' has {has}. Give the "
        "scenario's value as 'free', with the span in its unit; or give a 'factor'; or change the scenario.",
    )


def _check_lever(study: ResolvedStudy, optimise: Optimise, name: str, lever: Lever) -> None:
    path, step = (*PATH, "levers", name), moves_after(study, optimise)
    before, models = _models_with(study, optimise, {}), []
    for end in lever.ends:
        try:
            models.append(_models_with(study, optimise, {lever.key: lever.setting(end)}))
        except InputError as error:
            reason = reason_of(error)
            problem = f"reaches {end:g}, which is refused. Mend the key, or narrow the span.\n  {reason}"
            raise KeyProblem(path, problem) from None
        for old, new in zip(before, models[-1], strict=True):
            check_change(old, new, path, running=True, late=step > 0)
            check_lifelong(old, new, path)
    if models[0] == models[1]:
        raise KeyProblem((*path, "key"), "is the same at both ends of the span. Choose another key.")
    if lever.factor and is_whole(study, optimise, lever):
        raise KeyProblem((*path, "factor"), "cannot multiply a whole number. Give 'between'.")
    if twin := next(
        (n for n, other in optimise.levers.items() if other.key == lever.key and n != name), None
    ):
        raise KeyProblem((*path, "key"), f"is also that of '{twin}'. Keep one of the two.")
    _check_free(study, optimise, path, lever)


def _check_budgets(study: ResolvedStudy, optimise: Optimise) -> None:
    least = sum(
        unit_cost(study, optimise, lever) * min(abs(end - lever.costless) for end in lever.ends)
        for lever in optimise.levers.values()
    )
    if (budget := min(optimise.budgets)) < least * (1 - 1e-9):
        raise KeyProblem(
            (*PATH, "budgets"),
            f"no mix can meet {budget:,.12g}, because the cheapest costs {least:,.12g}. Raise that budget, "
            "or let each lever's span begin at the value that costs nothing.",
        )


def _check_aim(study: ResolvedStudy, optimise: Optimise, base: Scenario) -> None:
    design = study.design
    if optimise.maximise == "qalys_gained" and not (design.economics and design.economics.utilities):
        raise KeyProblem((*PATH, "maximise"), "needs an 'economics' section, with utilities. Add one.")
    if limit := optimise.limit:
        path = (*PATH, "limit")
        check_known([limit.measure], design.outcomes, (*path, "measure"), "outcome")
        check_known([limit.group], study.model.groups, (*path, "group"), "group")
        check_window(study, base, limit.measure, None, path)
        if "median" in functions_used(limit.measure, study.formulas):
            raise KeyProblem((*path, "measure"), "is not paired. Choose another, such as pia_paired_pct.")


def compared(optimise: Optimise) -> dict[str, float]:
    """The scenarios whose budgets are among those searched."""
    return {name: budget for name, budget in optimise.compare_with.items() if budget in optimise.budgets}


def _check_compared(study: ResolvedStudy, optimise: Optimise, base: Scenario) -> None:
    path = (*PATH, "compare_with")
    check_known(compared(optimise), study.scenarios, path, "scenario")
    for name, budget in optimise.compare_with.items():
        if budget in optimise.budgets:
            rival = study.scenarios[name]
            if (rival.burnin, rival.evaluation) != (base.burnin, base.evaluation):
                problem = f"has another burn-in or evaluation than '{base.name}'. Remove it with null."
                raise KeyProblem((*path, name), problem)
        # An inherited one is left out when a file lists other budgets.
        elif study.is_own(".".join(path), name):
            raise KeyProblem((*path, name), f"has the budget {budget:,.12g}. Add that to optimise.budgets.")


def checked_optimise(study: ResolvedStudy) -> Optimise:
    """It is checked only when it is used, so that an inherited one stops no other work."""
    with locating(study.document, study.file):
        if (optimise := study.design.optimise) is None:
            raise KeyProblem(PATH, "is missing. Add levers, costs and budgets: see docs/budgets.md.")
        if not study.scenarios:
            raise KeyProblem(PATH, "needs a scenario, to which each mix is added. Add one.")
        if optimise.scenario:
            check_known([optimise.scenario], study.scenarios, (*PATH, "scenario"), "scenario")
        if optimise.at and optimise.at.is_date and study.model.clock.start is None:
            raise KeyProblem((*PATH, "at"), "is a calendar year. Add 'time.start', or give a length of time.")
        base = base_of(study, optimise)
        if not 0 <= moves_after(study, optimise) < base.evaluation[1]:
            raise KeyProblem((*PATH, "at"), f"is outside the evaluation of '{base.name}'. Give another time.")
        _check_compared(study, optimise, base)
        for name, lever in optimise.levers.items():
            _check_lever(study, optimise, name, lever)
        _check_budgets(study, optimise)
        _check_aim(study, optimise, base)
    return optimise
