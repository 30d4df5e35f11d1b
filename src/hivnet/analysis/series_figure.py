"""An outcome over time."""

import warnings
from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hivnet.analysis.evaluate import NotApplicable
from hivnet.analysis.formatting import counted
from hivnet.analysis.grouping import colours, distinct, members_by
from hivnet.analysis.results import START, StoredResults
from hivnet.analysis.style import Drawn, add_legend, is_narrow, label_rows, panel_title, panels
from hivnet.reading.units import FIRST_YEAR, Duration
from hivnet.study.schema import report

STYLES: tuple[Any, ...] = ("-", "--", ":", "-.")
MOST_FAINT_LINES, MOST_POINTS, MOST_MARKED = 32, 1500, 16
YEAR = Duration(1, "year")

Members = list[tuple[str, str]]
"""Runs and groups, whose replicates are pooled."""


class Curve(NamedTuple):
    years: np.ndarray
    middle: np.ndarray
    band: np.ndarray | None
    singly: np.ndarray
    """The replicates that are drawn one by one."""


def _is_rate(results: StoredResults, spec: report.FigureSpec) -> bool:
    return results.study.formulas[spec.measure or ""].accumulates


def _span(results: StoredResults, spec: report.FigureSpec, members: Members) -> int:
    """The steps that each point covers. A step's events are too few to draw, so a rate's are taken by the
    year, or by the quarter of a run that is shorter than two years."""
    clock, end = results.study.model.clock, min(results.runs[run].evaluation[1] for run, _ in members)
    if spec.smooth or not _is_rate(results, spec):
        return max(clock.whole_steps(spec.smooth), 1) if spec.smooth else 1
    return max(clock.whole_steps(YEAR) if end >= 2 * clock.whole_steps(YEAR) else end // 4, 1)


def _is_by_calendar_year(results: StoredResults, spec: report.FigureSpec, members: Members) -> bool:
    """Such a point is drawn at its year, and not at the 1 January that ends it."""
    clock = results.study.model.clock
    return clock.start is not None and _span(results, spec, members) == clock.whole_steps(YEAR)


def curve_of(results: StoredResults, spec: report.FigureSpec, members: Members) -> Curve:
    clock, groups = results.study.model.clock, results.study.model.groups
    span = _span(results, spec, members)
    series = [results.evaluator.over_time(run, spec.measure or "", span) for run, _ in members]
    last = clock.steps(spec.until) if spec.until else np.inf
    steps = min((steps[steps <= last] for steps, _ in series), key=len)
    shown = np.arange(0, len(steps), len(steps) // MOST_POINTS + 1)
    if span == clock.whole_steps(YEAR) and len(steps):
        ends = np.arange(1, (steps[-1] + 1) / clock.steps(YEAR)) * clock.steps(YEAR)
        shown = np.unique(np.searchsorted(steps, ends - 0.5).clip(max=len(steps) - 1))
    pooled = np.concatenate(
        [
            values[:, shown, min(groups.index(group), values.shape[2] - 1)]
            for (_, values), (_, group) in zip(series, members, strict=True)
        ]
    )
    band = None
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A share of nobody has no value.
        middle = (np.nanmean if spec.average == "mean" else np.nanmedian)(pooled, axis=0)
        if spec.quartiles and len(shown):
            band = np.nanquantile(pooled, [0.25, 0.75], axis=0)
        elif _is_rate(results, spec) and len(shown):
            band = np.transpose(
                [results.interval(members[0][0], spec.measure or "", its) for its in pooled.T]
            )
    dates = results.date(members[0][0], steps[shown]) - _is_by_calendar_year(results, spec, members)
    return Curve(dates, middle, band, pooled[: MOST_FAINT_LINES * spec.each_replicate])


def draw_curve(axis: Axes, curve: Curve, colour: str, style: Any = "-", label: str = "") -> Line2D:
    for replicate in curve.singly:
        axis.plot(curve.years, replicate, color=colour, linewidth=0.4, alpha=0.25)
    if curve.band is not None:
        axis.fill_between(curve.years, *curve.band, color=colour, alpha=0.15, linewidth=0)
    marker = "o" if len(curve.years) <= MOST_MARKED else None
    return axis.plot(
        curve.years, curve.middle, color=colour, linestyle=style, marker=marker, markersize=2.5, label=label
    )[0]


def finish_axes(axis: Axes, curves: list[Curve], ticks: int, targets: Sequence[float] = ()) -> None:
    """Both axes start from zero, unless some value is below it or the years are a calendar's."""
    drawn = [values.ravel() for c in curves for values in (c.middle, c.singly, c.band) if values is not None]
    values = np.concatenate([*drawn, targets])
    low, high = (1.06 * end(values[np.isfinite(values)], initial=0) for end in (np.min, np.max))
    axis.set_ylim(low, high if high > low else 1)
    years = np.concatenate([curve.years for curve in curves])
    if len(years) and years.min() > FIRST_YEAR / 2:
        axis.set_xlim(years.min() - 0.02 * np.ptp(years) - 0.1, years.max() + 0.02 * np.ptp(years) + 0.1)
        axis.ticklabel_format(axis="x", useOffset=False)
    else:
        axis.set_xlim(0, 1.02 * years.max(initial=0) or None)
    axis.set_xlabel("Year")
    axis.locator_params(axis="x", integer=axis.get_xlim()[1] >= 2, nbins=ticks, steps=[1, 2, 5, 10])


def mark_counting(results: StoredResults, axis: Axes, runs: list[str]) -> list[Line2D]:
    """A line where the evaluation of these runs begins, if they share a later start."""
    starts = {results.runs[run].evaluation[0] for run in runs}
    if len(starts) > 1 or not min(starts):
        return []
    return [
        axis.axvline(
            results.date(runs[0], min(starts)),
            color="grey",
            linestyle=":",
            linewidth=1,
            label="Counting begins",
        )
    ]


def how_to_read(results: StoredResults, spec: report.FigureSpec, members: Members) -> str:
    is_rate, years = _is_rate(results, spec), results.years(_span(results, spec, members))
    band = "their quartiles" if spec.quartiles else "95% simulation intervals" if is_rate else ""
    span = "year" if round(years, 1) == 1 else spec.smooth or counted(round(years * 52), "week")
    is_dated = _is_by_calendar_year(results, spec, members)
    covers = (
        " Each point covers a calendar year." if is_dated else f" Each point covers the {span} before it."
    )
    return (
        f"Lines are {spec.average}s over replicates{f', and bands are {band}' * bool(band)}."
        + " Faint lines are single replicates." * spec.each_replicate
        + covers * bool(is_rate or spec.smooth)
    )


def series(results: StoredResults, spec: report.FigureSpec) -> Drawn | None:
    members = members_by(results, spec, spec.panels, spec.colour, spec.dashes)
    try:
        curves = {key: curve_of(results, spec, pooled) for key, pooled in members.items()}
    except NotApplicable:
        return None
    if not any(np.isfinite(curve.middle).any() for curve in curves.values()):
        return None
    design, measure = results.study.design, spec.measure or ""
    titles, palette = distinct(members, 0), colours(results, spec, distinct(members, 1))
    figure, axes = panels(len(titles), height=3.2)
    handles = [Line2D([], [], color=colour, label=label) for label, colour in palette.items()]
    targets: dict[tuple[str, float], list[str]] = {}
    styles = dict(zip(distinct(members, 2), cycle(STYLES), strict=False))
    if len(styles) > 1:
        handles += [
            Line2D([], [], color="grey", linestyle=style, label=label) for label, style in styles.items()
        ]
    for (title, label, dashed), curve in curves.items():
        run, group = members[title, label, dashed][0]
        draw_curve(axes[titles.index(title)], curve, palette[label], styles[dashed], label)
        if run in results.study.burnins and group in design.targets.get(measure, {}):
            targets.setdefault((title, design.targets[measure][group]), []).append(label)
    for (title, target), labels in targets.items():
        for turn, label in enumerate(labels):  # Equal targets take turns along the line.
            dashes = (5 * turn, (3, 5 * len(labels) - 3))
            axes[titles.index(title)].axhline(target, color=palette[label], linestyle=dashes, linewidth=1)
    if targets:
        handles.append(Line2D([], [], color="grey", linestyle="--", linewidth=1.2, label="Target"))
    counting: list[Line2D] = []
    ticks = 8 if len(axes) == 1 and not is_narrow() else 5
    for title, axis in zip(titles, axes, strict=True):
        panel_title(axis, title if titles[1:] or spec.panels != START else "")
        finish_axes(axis, list(curves.values()), ticks, [target for _, target in targets])
        _mark_times(results, spec, axis)
        runs = [run for key, pooled in members.items() if key[0] == title for run, _ in pooled]
        counting += [] if spec.marks else mark_counting(results, axis, runs)
    label_rows(figure, axes, design.outcomes[measure].label)
    add_legend(
        figure,
        [*handles, *counting[:1]],
        "" if spec.colour in ("scenario", "group") else results.heading(spec.colour),
    )
    return figure, how_to_read(results, spec, next(iter(members.values())))


def _mark_times(results: StoredResults, spec: report.FigureSpec, axis: Axes) -> None:
    clock = results.study.model.clock
    for label, time in spec.marks.items():
        if (year := clock.date_after(clock.steps(time))) <= axis.get_xlim()[1]:
            axis.axvline(year, color="grey", linestyle=":", linewidth=1)
            axis.text(
                year, 1.01, label, transform=axis.get_xaxis_transform(), ha="center", va="bottom", fontsize=8
            )
