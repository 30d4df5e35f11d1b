"""An outcome over time."""

import warnings
from itertools import cycle
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hivnet.analysis.evaluate import NotApplicable
from hivnet.analysis.grouping import distinct, members_by
from hivnet.analysis.results import Results
from hivnet.analysis.style import LABEL_WIDTH, Drawn, colours, panels
from hivnet.study.schema import report

STYLES: tuple[Any, ...] = ("-", "--", ":", "-.")
MOST_FAINT_LINES, MOST_POINTS = 32, 1500


def _curves(
    results: Results, spec: report.Figure, members: list[tuple[str, str]]
) -> tuple[np.ndarray, np.ndarray]:
    """Years; then the average and quartiles over the pooled replicates, and any that are drawn singly."""
    clock, groups = results.study.model.clock, results.study.model.groups
    span = max(clock.whole_steps(spec.smooth), 1) if spec.smooth else 1
    series = [results.evaluator.over_time(run, spec.measure or "", span) for run, _ in members]
    last = clock.steps(spec.until) if spec.until else np.inf
    shortest = min(int((steps <= last).sum()) for steps, _ in series)
    every = shortest // MOST_POINTS + 1
    pooled = np.concatenate(
        [
            values[:, :shortest:every, min(groups.index(group), values.shape[2] - 1)]
            for (_, values), (_, group) in zip(series, members, strict=True)
        ]
    )
    singly = pooled[: MOST_FAINT_LINES * spec.each_replicate]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a share of nobody
        middle = (np.nanmean if spec.average == "mean" else np.nanmedian)(pooled, axis=0)
        quartiles = (
            np.nanquantile(pooled, [0.25, 0.75], axis=0) if spec.quartiles and shortest else [middle, middle]
        )
    return series[0][0][:shortest:every] * clock.years_per_step, np.array([middle, *quartiles, *singly])


def series(results: Results, spec: report.Figure) -> Drawn | None:
    members = members_by(results, spec, spec.panels, spec.colour, spec.dashes)
    try:
        curves = {key: _curves(results, spec, pooled) for key, pooled in members.items()}
    except NotApplicable:
        return None
    if not any(np.isfinite(values).any() for _, values in curves.values()):
        return None
    design, measure = results.study.design, spec.measure or ""
    titles = distinct(list(members), 0)
    palette = colours(distinct(list(members), 1), ordered=spec.colour not in ("group", "scenario"))
    figure, axes = panels(len(titles))
    handles = [Line2D([], [], color=colour, label=label) for label, colour in palette.items()]
    targets: dict[tuple[str, float], list[str]] = {}
    styles = dict(zip(distinct(members, 2), cycle(STYLES), strict=False))
    if len(styles) > 1:
        handles += [
            Line2D([], [], color="grey", linestyle=style, label=label) for label, style in styles.items()
        ]
    for (title, label, dashed), (years, (middle, low, high, *singly)) in curves.items():
        axis, (run, group) = axes[titles.index(title)], members[title, label, dashed][0]
        for replicate in singly:
            axis.plot(years, replicate, color=palette[label], linewidth=0.4, alpha=0.25)
        axis.plot(years, middle, color=palette[label], linestyle=styles[dashed])
        if spec.quartiles:
            axis.fill_between(years, low, high, color=palette[label], alpha=0.18, linewidth=0)
        if run in results.study.burnins and group in design.targets.get(measure, {}):
            targets.setdefault((title, design.targets[measure][group]), []).append(label)
    for (title, target), labels in targets.items():
        for turn, label in enumerate(labels):  # equal targets take turns along the line
            dashes = (5 * turn, (3, 5 * len(labels) - 3))
            axes[titles.index(title)].axhline(target, color=palette[label], linestyle=dashes, linewidth=1)
    if targets:
        handles.append(Line2D([], [], color="grey", linestyle="--", linewidth=1.2, label="Target"))
    for title, axis in zip(titles, axes, strict=True):
        axis.set(title=title, xlabel="Years")
        axis.set_xlim(0, max(years.max(initial=0) for years, _ in curves.values()) or None)
        axis.locator_params(axis="x", integer=True, nbins=8 if len(axes) == 1 else 5)
        _mark_times(results, spec, axis)
    axes[0].set_ylabel(fill(design.outcomes[measure].label, LABEL_WIDTH))
    figure.legend(handles=handles, loc="outside right center", title=results.heading(spec.colour))
    bands = ", and bands their quartiles" if spec.quartiles else ""
    smoothed = f" Each point covers the {spec.smooth} before it." if spec.smooth else ""
    return figure, f"Lines are {spec.average}s over replicates{bands}.{smoothed}"


def _mark_times(results: Results, spec: report.Figure, axis: Axes) -> None:
    clock = results.study.model.clock
    for label, time in spec.marks.items():
        if (year := clock.steps(time) * clock.years_per_step) <= axis.get_xlim()[1]:
            axis.axvline(year, color="grey", linestyle=":", linewidth=1)
            axis.text(
                year, 1.01, label, transform=axis.get_xaxis_transform(), ha="center", va="bottom", fontsize=8
            )
