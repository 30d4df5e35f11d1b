"""Figures of simulated outcomes."""

import warnings
from collections import defaultdict
from itertools import product
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hivnet.analysis.evaluate import NotApplicable
from hivnet.analysis.results import Results
from hivnet.analysis.style import colours, panels
from hivnet.study.schema import report

LABEL_WIDTH = 40

Drawn = tuple[Figure, str]
"""A figure, and the sentence that says how to read it."""


def _members(
    results: Results, spec: report.Figure, *dimensions: str | None
) -> dict[tuple[str, ...], list[tuple[str, str]]]:
    """The runs and groups at each combination of labels."""
    members = defaultdict(list)
    for run, group in product(results.selected(spec.scenarios), results.groups(spec.groups)):
        members[tuple(results.level(d, run, group) if d else "" for d in dimensions)].append((run, group))
    return members


def _distinct(keys: list[tuple[str, ...]], position: int) -> list[str]:
    return list(dict.fromkeys(key[position] for key in keys))


def _curves(
    results: Results, spec: report.Figure, members: list[tuple[str, str]]
) -> tuple[np.ndarray, np.ndarray]:
    """Years, and the average and quartiles over the pooled replicates."""
    clock, groups = results.study.model.clock, results.study.model.groups
    span = max(clock.whole_steps(spec.smooth), 1) if spec.smooth else 1
    series = [results.evaluator.over_time(run, spec.measure or "", span) for run, _ in members]
    shortest = min(len(steps) for steps, _ in series)
    pooled = np.concatenate(
        [
            values[:, :shortest, min(groups.index(group), values.shape[2] - 1)]
            for (_, values), (_, group) in zip(series, members, strict=True)
        ]
    )
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a share of nobody
        middle = (np.nanmean if spec.average == "mean" else np.nanmedian)(pooled, axis=0)
        quartiles = (
            np.nanquantile(pooled, [0.25, 0.75], axis=0) if spec.quartiles and shortest else [middle, middle]
        )
    return series[0][0][:shortest] * clock.years_per_step, np.array([middle, *quartiles])


def series(results: Results, spec: report.Figure) -> Drawn | None:
    members = _members(results, spec, spec.panels, spec.colour)
    try:
        curves = {key: _curves(results, spec, pooled) for key, pooled in members.items()}
    except NotApplicable:
        return None
    if not any(np.isfinite(values).any() for _, values in curves.values()):
        return None
    design, measure = results.study.design, spec.measure or ""
    titles = _distinct(list(members), 0)
    palette = colours(_distinct(list(members), 1), ordered=spec.colour not in ("group", "scenario"))
    figure, axes = panels(len(titles))
    handles = [Line2D([], [], color=colour, label=label) for label, colour in palette.items()]
    targets: dict[tuple[str, float], list[str]] = {}
    for (title, label), (years, (middle, low, high)) in curves.items():
        axis, (run, group) = axes[titles.index(title)], members[title, label][0]
        axis.plot(years, middle, color=palette[label])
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


def boxes(results: Results, spec: report.Figure) -> Drawn | None:
    measure = spec.measure or ""
    samples = {
        key: np.concatenate(found)
        for key, members in _members(results, spec, spec.along, spec.colour).items()
        if (
            found := [
                results.values[(*member, measure)]
                for member in members
                if (*member, measure) in results.values
            ]
        )
    }
    if not any(np.isfinite(values).any() for values in samples.values()):
        return None
    places, palette = _distinct(list(samples), 0), colours(_distinct(list(samples), 1))
    figure, (axis,) = panels(1)
    slots = 1 if spec.along == spec.colour else len(palette)
    width = 0.8 / slots
    for (place, label), values in samples.items():
        axis.boxplot(
            values[np.isfinite(values)],
            positions=[places.index(place) + (list(palette).index(label) % slots - (slots - 1) / 2) * width],
            widths=0.8 * width,
            showfliers=False,
            patch_artist=True,
            boxprops={"facecolor": palette[label], "linewidth": 0.7},
            medianprops={"color": "white", "linewidth": 1.2},
            whiskerprops={"linewidth": 0.7},
            capprops={"linewidth": 0.7},
            manage_ticks=False,
        )
    crowded = sum(map(len, places)) > 60
    axis.set_xticks(range(len(places)), places, rotation=30 * crowded, ha="right" if crowded else "center")
    axis.set_xlabel(results.heading(spec.along))
    axis.set_ylabel(fill(results.study.design.outcomes[measure].label, LABEL_WIDTH))
    axis.set_ylim(bottom=min(axis.get_ylim()[0], 0))
    axis.grid(axis="x", visible=False)
    if slots > 1:
        handles = [Patch(facecolor=colour, label=label) for label, colour in palette.items()]
        figure.legend(handles=handles, loc="outside right center", title=results.heading(spec.colour))
    undefined = sum(int((~np.isfinite(values)).sum()) for values in samples.values())
    left_out = f" It is undefined in {undefined} replicate(s), which are left out." if undefined else ""
    return figure, f"Boxes are the median and quartiles; whiskers reach at most 1.5 boxes further.{left_out}"
