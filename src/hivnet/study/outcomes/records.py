"""The steps at which a run's counts are stored.

Men are counted at every step, and each record holds the sums since the one before. An outcome is then exact
if its window opens and closes at a record, so those steps are recorded too.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

from hivnet.reading.units import Duration
from hivnet.study.checks.names import outcomes_needed
from hivnet.study.outcomes.formula import OF_EACH_STEP, Formula
from hivnet.study.runs import Burnin, Scenario
from hivnet.study.schema.model import Model
from hivnet.study.schema.outcomes import Outcome

EVERY_STEP = "every"
Extra = Sequence[int] | str
"""The steps that are recorded beyond the regular ones, or EVERY_STEP."""


def regular_steps(model: Model, steps: int, burning_in: bool) -> list[int]:
    """The step nearest each multiple of the interval, which in a burn-in is a year."""
    every = Duration(1, "year") if burning_in else model.time.record_every
    interval = max(model.clock.steps(every), 1) if every else 1
    multiples = (math.floor(k * interval + 0.5) for k in range(1, int(steps / interval) + 2))
    return [0, *(step for step in multiples if step <= steps)]


def record_steps(model: Model, steps: int, lead_in: int | None, extra: Extra = ()) -> list[int]:
    """A burn-in, which has a lead-in, is also recorded at each step of that."""
    if isinstance(extra, str):
        return list(range(steps + 1))
    regular = regular_steps(model, steps, burning_in=lead_in is not None)
    return sorted({*regular, *extra, *range(steps - (lead_in or 0), steps + 1)})


def yearly_outcomes(outcomes: Mapping[str, Outcome], formulas: Mapping[str, Formula]) -> list[str]:
    """Those that one run has in any calendar year: no comparison, and none with a time of its own."""

    def is_yearly(name: str) -> bool:
        compares = formulas[name].functions & {"reference", "median", *OF_EACH_STEP}
        return not compares and not outcomes[name].has_its_own_time

    return [name for name in outcomes if all(map(is_yearly, outcomes_needed([name], formulas)))]


def extra_steps(
    run: Burnin | Scenario,
    outcomes: Mapping[str, Outcome],
    formulas: Mapping[str, Formula],
    wanted: Iterable[tuple[str, tuple[int, int]]] = (),
) -> Extra:
    """For the run's own outcomes, and for any others that are `wanted`, each over its own evaluation."""
    model, lead_in = run.phases[0].model, run.lead_in if isinstance(run, Burnin) else None
    if lead_in is None and model.time.record_every is None:
        return []
    own = [name for name, outcome in outcomes.items() if lead_in is None or outcome.is_at_the_end]
    wanted = [
        *wanted,
        *((name, run.evaluation) for name in [*own, *([run.solve.outcome] if run.solve else [])]),
    ]
    if lead_in is None:
        years = [model.clock.steps_of(year) for year in model.clock.whole_years(run.steps)]
        wanted += [
            (name, year) for name in (yearly_outcomes(outcomes, formulas) if years else ()) for year in years
        ]
    needed = {(other, span) for name, span in wanted for other in outcomes_needed([name], formulas)}
    if any(formulas[name].functions & OF_EACH_STEP for name, _ in needed):
        return EVERY_STEP
    if lead_in is None and model.equilibrium.stop:
        return EVERY_STEP
    steps = set()
    for name, evaluation in needed:
        first, last = outcomes[name].window(*evaluation, model.clock)
        steps |= {first - (first == last and formulas[name].accumulates), last}
    usual = set(record_steps(model, run.steps, lead_in))
    return sorted(step for step in steps - usual if 0 < step < run.steps)


def network_steps(run: Burnin | Scenario) -> range:
    """Yearly through the second half of the time in which the first network targets hold. A run that may
    stop early is measured from its start, lest it never reach its second half."""
    model, last = run.phases[0].model, run.networks_until
    interval = max(min(model.clock.whole_steps(Duration(1, "year")), last // 2), 1)
    if model.equilibrium.stop and isinstance(run, Scenario):
        return range(0, last + 1, interval)
    return range(last - max(last // 2 // interval, 1) * interval, last + 1, interval)
