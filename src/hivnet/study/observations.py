"""What a calibration fits: its targets, and each year's figure of the observed series."""

from typing import NamedTuple

from hivnet.reading.units import Duration
from hivnet.study.runs import Burnin, Scenario
from hivnet.study.schema.calibration import Calibration
from hivnet.study.study import ResolvedStudy

NORMAL_95 = 1.96


class Observed(NamedTuple):
    measure: str
    group: str
    value: float
    tolerance: float
    evaluation: tuple[int, int]
    when: str
    """In words, unless it is the end of the run."""
    year: int | None = None
    """A figure of a series has one, and its tolerance is then a share of its value."""


def evaluation_until(run: Burnin | Scenario, at: Duration | None) -> tuple[int, int]:
    first, last = run.evaluation
    last = run.phases[0].model.clock.whole_steps(at) if at else last
    return first if first < last else 0, last


def calibrated_run(study: ResolvedStudy, calibration: Calibration) -> Burnin | Scenario:
    usual = next(iter(study.scenarios)) if yearly_figures(study) else study.design.default_burnin
    return study.runs[calibration.run or usual or next(iter(study.runs))]


def yearly_figures(study: ResolvedStudy) -> list[Observed]:
    """Those that are fitted."""
    steps_of = study.model.clock.steps_of
    return [
        Observed(
            measure, group, value, NORMAL_95 * series.error_of(group), steps_of(year), f"in {year}", year
        )
        for measure, series in study.design.observed.items()
        if series.fitted
        for group, by_year in series.values.items()
        for year, value in by_year.items()
    ]


def last_fitted_year(study: ResolvedStudy) -> int | None:
    return max((figure.year or 0 for figure in yearly_figures(study)), default=None)


def observations(study: ResolvedStudy, calibration: Calibration) -> list[Observed]:
    run = calibrated_run(study, calibration)
    targets = [
        Observed(
            measure,
            group,
            t.values[group],
            t.tolerance,
            evaluation_until(run, t.at),
            f"at {t.at}" * bool(t.at),
        )
        for measure, group, t in calibration.observed
    ]
    return [*targets, *yearly_figures(study)]


def run_as_fitted(study: ResolvedStudy, calibration: Calibration) -> Burnin | Scenario:
    """The years after the last figure of a series need no simulating."""
    run = calibrated_run(study, calibration)
    if calibration.targets or not isinstance(run, Scenario):
        return run
    return run.cut_short(max(figure.evaluation[1] for figure in yearly_figures(study)))


def method_of(study: ResolvedStudy, calibration: Calibration) -> str:
    return calibration.method or ("emulator" if yearly_figures(study) else "abc")
