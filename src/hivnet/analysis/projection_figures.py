"""Observed points over the model's band, by calendar year."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from hivnet.analysis.palette import colour_of
from hivnet.analysis.style import DISTINCT, Drawn, add_legend, is_narrow, panel_title, panels, wrapped
from hivnet.analysis.yearly import Yearly
from hivnet.reading.overlay import EVERYONE
from hivnet.study.observations import last_fitted_year

REPORTED = "Lines are medians, and bands are 95% intervals for what surveillance would report."
MORE_TESTS = " A scenario that tests more men has more diagnoses at first, even if it averts infections."
Panel = tuple[str, str, str]
"""A title, a measure and a group."""


def _draw(axis: Axes, yearly: Yearly, runs: Sequence[str], measure: str, group: str) -> None:
    """The first run has its band, and lies on top where the others run along it."""
    results = yearly.results
    for run in runs:
        years, (median, low, high) = yearly.years[run], yearly.bands(run, measure, group).T
        is_first, label = run == runs[0], results.label(run)
        colour = colour_of(results, run) if runs[1:] else DISTINCT[0]
        axis.plot(years, median, color=colour, label=label, zorder=2.5 if is_first else 2)
        if is_first:
            axis.fill_between(years, low, high, color=colour, alpha=0.2, linewidth=0, label="95% interval")
    if series := results.study.design.observed.get(measure):
        for figures, face, label in (
            (series.values, "black", "Observed"),
            (series.held_out, "white", "Held out"),
        ):
            if points := figures.get(group):
                style: dict[str, Any] = {
                    "facecolor": face,
                    "edgecolor": "black",
                    "linewidth": 0.9,
                    "zorder": 3,
                }
                axis.scatter(list(points), list(points.values()), s=14, label=label, **style)
    if last := last_fitted_year(results.study):
        axis.axvline(last + 0.5, color="grey", linestyle=":", linewidth=1, label="Forecast begins")


def _finished(figure: Figure, axes: Sequence[Axes]) -> Figure:
    handles: dict[str, Any] = {}
    for axis in axes:
        axis.set_ylim(0, 1.04 * axis.get_ylim()[1])
        axis.xaxis.set_major_locator(
            MaxNLocator(4 if axes[1:] or is_narrow() else 8, integer=True, steps=[1, 2, 5, 10])
        )
        axis.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        axis.margins(x=0.03)
        handles |= dict(zip(*axis.get_legend_handles_labels()[::-1], strict=True))
    add_legend(figure, list(handles.values()), below=True)
    return figure


def observed_figure(yearly: Yearly, runs: Sequence[str], shown: Sequence[Panel]) -> Drawn | None:
    if not shown:
        return None
    figure, axes = panels(len(shown), height=3.2 if len(shown) == 1 else 2.8, same_scale=False)
    for axis, (title, measure, group) in zip(axes, shown, strict=True):
        _draw(axis, yearly, runs, measure, group)
        if axes[1:]:
            panel_title(axis, title)
        else:
            axis.set_ylabel(wrapped(title, 30))
    note = REPORTED + " Each panel has its own scale." * bool(axes[1:])
    counts_diagnoses = any("new_diagnoses" in yearly.results.study.formulas[m].series for _, m, _ in shown)
    return _finished(figure, axes), note + MORE_TESTS * (counts_diagnoses and len(runs) > 1)


def goal_figure(yearly: Yearly, runs: Sequence[str]) -> Drawn:
    design = yearly.results.study.design
    goal = design.report.goal
    assert goal
    figure, (axis,) = panels(1, height=3.2)
    _draw(axis, yearly, runs, goal.measure, EVERYONE)
    start = yearly.band(runs[0], goal.measure, EVERYONE, goal.since).median
    levels = start * np.array([1, 1 - goal.fall])
    axis.plot(
        [goal.since, goal.by], levels, "D--", color="black", linewidth=1, markersize=4, label="The goal"
    )
    axis.set_ylabel(wrapped(design.outcomes[goal.measure].label, 30))
    note = (
        f"The goal is a fall of {goal.fall:.0%} from the model's median for {goal.since}. Lines are medians."
    )
    return _finished(figure, [axis]), note
