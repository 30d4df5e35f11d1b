"""What may not be meant in a study with calendar years, or with a real population."""

from collections.abc import Collection, Iterator

from hivnet.reading.overlay import BY_YEAR
from hivnet.study.by_year import schedules_in
from hivnet.study.checks.comparisons import Comparisons, Remark, listed
from hivnet.study.observations import last_fitted_year
from hivnet.study.schema.model import Model
from hivnet.study.study import ResolvedStudy

TIMING = ("duration", "evaluate_from")


def _before_the_start(study: ResolvedStudy) -> Iterator[Remark]:
    start = study.model.clock.start or 0
    for path, years in schedules_in(study.document.only(Model.keys())):
        if years[0] < start and years[1:]:
            yield Remark(
                (*path, BY_YEAR),
                f"This schedule begins in {years[0]}, but the burn-in has its value for {start} throughout. "
                "To follow its earlier years, give an earlier time.start.",
            )


def _rewriting_history(study: ResolvedStudy, names: Collection[str]) -> Iterator[Remark]:
    """A scenario's `set` holds from the first year, which in a real place lies in the past."""
    if (last := last_fitted_year(study)) is None or study.design.calibration is None:
        return
    fitted = study.runs.get(study.design.calibration.run or "") or next(iter(study.scenarios.values()))
    comparisons = Comparisons(study, ())
    for scenario in (study.scenarios[name] for name in names if name in study.scenarios):
        early = [
            d for d in comparisons.of(scenario, fitted) if d.from_year < last + 1 and d.key not in TIMING
        ]
        if early:
            yield Remark(
                scenario.solve_path[:2],
                f"'{scenario.name}' changes {listed(d.key for d in early)} from {early[0].from_year:g}, in "
                "the years that were observed. So it asks what would have happened in another past. To ask "
                f"about the future, put its values under 'changes', with an 'at' of {last + 1} or later.",
            )


def real_time_warnings(study: ResolvedStudy, names: Collection[str]) -> list[Remark]:
    return [*_before_the_start(study), *_rewriting_history(study, names)]
