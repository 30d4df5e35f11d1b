"""Each observed figure beside the model's, and each held-out one beside two simple forecasts too."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hivnet.analysis.formatting import ReportedNumber
from hivnet.analysis.results import StoredResults
from hivnet.analysis.tables import Cell, Labels, LaidOut
from hivnet.analysis.yearly import Yearly

TREND_YEARS = 6
FITTED, HELD_OUT, SHOWN = "fitted", "held_out", "shown"
NOTE = (
    "An error is the mean absolute error of the median, as a share of each figure. The width is the mean "
    "width of the 95% intervals, as a share of the median."
)
RIVALS = (
    " Beside the model's error are those of two simple forecasts. The trend is log-linear, through the last "
    f"{TREND_YEARS} years that were fitted."
)


class Compared(NamedTuple):
    measure: str
    group: str
    year: int
    use: str
    scored: bool
    observed: float
    median: float
    low: float
    high: float
    same_as_last: float
    trend: float


class Skill(NamedTuple):
    """The errors and the width are percentages."""

    figures: int
    within: int
    width: float
    error: float
    error_of_same: float
    error_of_trend: float


def simple_forecasts(earlier: Mapping[int, float], year: int) -> tuple[float, float]:
    """The last figure, and the log-linear trend."""
    if not (earlier := {other: value for other, value in earlier.items() if other < year}):
        return math.nan, math.nan
    recent = {y: value for y, value in earlier.items() if y > max(earlier) - TREND_YEARS and value > 0}
    if len(recent) < 2:
        return earlier[max(earlier)], math.nan
    line = np.polynomial.Polynomial.fit(list(recent), np.log([*recent.values()]), 1)
    return earlier[max(earlier)], float(np.exp(line(year)))


def comparisons(yearly: Yearly, run: str) -> Iterator[Compared]:
    for measure, series in yearly.results.study.design.observed.items():
        for use, figures in (
            (FITTED if series.fitted else SHOWN, series.values),
            (HELD_OUT, series.held_out),
        ):
            for group, by_year in figures.items():
                known = {y: v for y, v in series.values.get(group, {}).items() if y not in series.unscored}
                for year in (year for year in by_year if year in yearly.years[run]):
                    band, is_scored = yearly.band(run, measure, group, year), year not in series.unscored
                    rivals = simple_forecasts(known if use == HELD_OUT else {}, year)
                    yield Compared(measure, group, year, use, is_scored, by_year[year], *band, *rivals)


def skill_of(rows: Sequence[Compared]) -> Skill:
    """A figure of 0 has no relative error."""

    def mean(shares: Sequence[float]) -> float:
        return 100 * float(np.mean(shares)) if shares else math.nan

    def error(column: str) -> float:
        return mean([abs(getattr(row, column) / row.observed - 1) for row in rows if row.observed])

    return Skill(
        len(rows),
        sum(row.low <= row.observed <= row.high for row in rows),
        mean([(row.high - row.low) / row.median for row in rows if row.median]),
        *map(error, ("median", "same_as_last", "trend")),
    )


def skill_table(results: StoredResults, rows: Sequence[Compared], use: str) -> LaidOut:
    study, by_series = (
        results.study,
        dict.fromkeys((r.measure, r.group) for r in rows if r.use == use and r.scored),
    )
    body: list[tuple[Labels, list[Cell]]] = []
    for measure, group in by_series:
        skill = skill_of(
            [r for r in rows if (r.measure, r.group, r.use) == (measure, group, use) and r.scored]
        )
        errors = (ReportedNumber(error, 1) for error in skill[3:])
        labels = study.design.outcomes[measure].label, study.group_names[group]
        body.append(
            (
                labels,
                [
                    *errors,
                    ReportedNumber(skill.figures),
                    ReportedNumber(skill.within),
                    ReportedNumber(skill.width, 0),
                ],
            )
        )
    headings = "Model's error (%)", "“Same as the last year” (%)", "Trend (%)"
    columns = [(heading,) for heading in (*headings, "Figures", "Within the interval", "Width (%)")]
    left_out = sorted({str(row.year) for row in rows if row.use == use and not row.scored})
    note = (
        NOTE
        + RIVALS * (use == HELD_OUT)
        + f" The scores leave out {' and '.join(left_out)}." * bool(left_out)
    )
    title = "The forecast, scored on the years held out" if use == HELD_OUT else "The fit"
    return LaidOut(title, note, ["Measure", "Group"], columns, body)
