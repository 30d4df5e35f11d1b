"""Figures of an outcome's values in each replicate."""

from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.stats import gaussian_kde

from hivnet.analysis.grouping import distinct, members_by
from hivnet.analysis.results import Results
from hivnet.analysis.smoothing import loess
from hivnet.analysis.style import DISTINCT, LABEL_WIDTH, WIDTH, Drawn, colours, panels
from hivnet.analysis.summary import summarise
from hivnet.errors import InputError
from hivnet.study.checks.advice import is_numeric
from hivnet.study.schema import report


def _samples(
    results: Results, spec: report.Figure, *dimensions: str | None, measure: str | None = None
) -> dict[tuple[str, ...], np.ndarray]:
    """The pooled replicates at each combination of labels. Empty if none has a value."""
    measure = measure or spec.measure or ""
    samples = {
        key: np.concatenate(found)
        for key, members in members_by(results, spec, *dimensions).items()
        if (
            found := [
                results.values[(*member, measure)]
                for member in members
                if (*member, measure) in results.values
            ]
        )
    }
    return samples if any(np.isfinite(values).any() for values in samples.values()) else {}


def _label(results: Results, measure: str | None) -> str:
    return fill(results.study.design.outcomes[measure or ""].label, LABEL_WIDTH)


def _numbers(labels: list[str], spec: report.Figure) -> np.ndarray:
    if not all(map(is_numeric, labels)):
        raise InputError(f"a figure of kind {spec.kind} needs axes whose labels are numbers")
    return np.array([label.removesuffix("%") for label in labels], float)


def boxes(results: Results, spec: report.Figure) -> Drawn | None:
    if not (samples := _samples(results, spec, spec.along, spec.colour)):
        return None
    places, palette = distinct(list(samples), 0), colours(distinct(list(samples), 1))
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
    axis.set_ylabel(_label(results, spec.measure))
    axis.set_ylim(bottom=min(axis.get_ylim()[0], 0))
    axis.grid(axis="x", visible=False)
    if slots > 1:
        handles = [Patch(facecolor=colour, label=label) for label, colour in palette.items()]
        figure.legend(handles=handles, loc="outside right center", title=results.heading(spec.colour))
    undefined = sum(int((~np.isfinite(values)).sum()) for values in samples.values())
    left_out = f" It is undefined in {undefined} replicate(s), which are left out." if undefined else ""
    return figure, f"Boxes are the median and quartiles; whiskers reach at most 1.5 boxes further.{left_out}"


def bars(results: Results, spec: report.Figure) -> Drawn | None:
    samples = {
        (title, label): _samples(results, spec, spec.colour, measure=measure)
        for title, measures in spec.bars.items()
        for measure, label in measures.items()
    }
    if not (palette := colours(distinct([key for found in samples.values() for key in found], 0))):
        return None
    figure = Figure(figsize=(WIDTH, 3.2), layout="constrained")
    counts, width = [len(measures) for measures in spec.bars.values()], 0.8 / len(palette)
    axes = figure.subplots(1, len(counts), sharey=True, squeeze=False, width_ratios=counts)[0]
    for axis, (title, measures) in zip(axes, spec.bars.items(), strict=True):
        for place, label in enumerate(measures.values()):
            for (colour,), values in samples[title, label].items():
                summary = summarise(values)
                at = place + (list(palette).index(colour) - (len(palette) - 1) / 2) * width
                axis.bar(
                    at, summary.average(results.study.design.report.average), width, color=palette[colour]
                )
                axis.plot([at, at], summary.interval("95%"), color="black", linewidth=1)
        axis.set_xticks(
            range(len(measures)), list(measures.values()), rotation=40, ha="right", rotation_mode="anchor"
        )
        axis.set_title(title)
        axis.grid(axis="x", visible=False)
    axes[0].set_ylabel(spec.axis_label)
    if len(palette) > 1:
        handles = [Patch(facecolor=colour, label=label) for label, colour in palette.items()]
        figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 3))
    return figure, f"Bars are {results.study.design.report.average}s, and lines hold 95% of replicates."


def points(results: Results, spec: report.Figure) -> Drawn | None:
    samples, groups = _samples(results, spec, "scenario", "group"), results.groups(spec.groups)
    if not samples or len(groups) < 2:
        return None
    up, across = (results.level("group", "", group) for group in groups[:2])
    figure, (axis,) = panels(1, height=4.4)
    for k, label in enumerate(distinct(samples, 0)):
        style: dict[str, Any] = {"color": DISTINCT[k % 6], "marker": "os^Dv"[k // 6 % 5]}
        axis.scatter(
            samples[label, across], samples[label, up], s=14, alpha=0.75, linewidths=0, label=label, **style
        )
    target = results.study.design.targets.get(spec.measure or "", {})
    if set(groups[:2]) <= set(target):
        axis.scatter(target[groups[1]], target[groups[0]], s=130, marker="*", color="black", label="Observed")
    top = max(axis.get_xlim()[1], axis.get_ylim()[1])
    axis.plot([0, top], [0, top], color="grey", linestyle=":", linewidth=1)
    name = _label(results, spec.measure)
    axis.set(xlabel=f"{across}: {name}", ylabel=f"{up}: {name}", xlim=(0, top), ylim=(0, top), aspect=1)
    figure.legend(loc="outside right center", fontsize=8)
    return figure, "Each point is a replicate. On the dotted line the two groups are equal."


def densities(results: Results, spec: report.Figure) -> Drawn | None:
    samples = {key: v[np.isfinite(v)] for key, v in _samples(results, spec, spec.panels, spec.colour).items()}
    if not (samples := {key: values for key, values in samples.items() if len(set(values)) > 1}):
        return None
    titles, palette = distinct(samples, 0), colours(distinct(samples, 1), ordered=True)
    figure, axes = panels(len(titles), height=4.4)
    rows = list(palette)
    for (title, label), values in reversed(samples.items()):
        kernel = gaussian_kde(values)
        margin = 3 * kernel.factor * values.std()
        along = np.linspace(values.min() - margin, values.max() + margin, 100)
        height, row = kernel(along), rows.index(label)
        axis = axes[titles.index(title)]
        axis.fill_between(
            along, row, row + 1.6 * height / height.max(), color=palette[label], alpha=0.8, linewidth=0
        )
        axis.set(title=title, xlabel=_label(results, spec.measure))
    every = max(len(rows) // 6, 1)
    axes[0].set_yticks(range(0, len(rows), every), rows[::every])
    axes[0].set_ylabel(fill(results.heading(spec.colour), LABEL_WIDTH))
    return figure, "Each ridge is the density of replicates at one level, scaled to the same height."


def trend(results: Results, spec: report.Figure) -> Drawn | None:
    if not (samples := _samples(results, spec, spec.along)):
        return None
    levels = _numbers(distinct(samples, 0), spec)
    along, values = (
        np.repeat(levels, [len(v) for v in samples.values()]),
        np.concatenate(list(samples.values())),
    )
    figure, (axis,) = panels(1)
    signs = _samples(results, spec, spec.along, measure=spec.signed_by) if spec.signed_by else {}
    if signs.keys() == samples.keys():
        below = np.concatenate(list(signs.values())) < 0
        for chosen, label, colour, marker in (
            (~below, "0 or above", DISTINCT[1], "^"),
            (below, "Below 0", DISTINCT[0], "o"),
        ):
            axis.scatter(
                along[chosen],
                values[chosen],
                s=9,
                alpha=0.5,
                linewidths=0,
                color=colour,
                marker=marker,
                label=label,
            )
        figure.legend(
            loc="outside right center", title=fill(_label(results, spec.signed_by), 22), markerscale=2
        )
    else:
        axis.scatter(along, values, s=9, alpha=0.5, linewidths=0, color=DISTINCT[0])
    grid, finite = np.linspace(levels.min(), levels.max(), 60), np.isfinite(values)
    axis.plot(grid, loess(along[finite, None], values[finite], grid[:, None]), color="black")
    axis.set(xlabel=results.heading(spec.along), ylabel=_label(results, spec.measure))
    return figure, "Each point is a replicate, and the line is a loess fit."


def surface(results: Results, spec: report.Figure) -> Drawn | None:
    medians = {
        key: summarise(values).median for key, values in _samples(results, spec, spec.along, spec.up).items()
    }
    medians = {key: median for key, median in medians.items() if np.isfinite(median)}
    if min(len(distinct(medians, 0)), len(distinct(medians, 1))) < 3:
        return None
    places = np.transpose([_numbers([key[side] for key in medians], spec) for side in (0, 1)])
    across, up = np.meshgrid(*np.linspace(places.min(axis=0), places.max(axis=0), 40).T)
    heights = loess(
        places, np.array(list(medians.values())), np.column_stack([across.ravel(), up.ravel()]), span=0.3
    )
    figure, (axis,) = panels(1, height=4.8)
    filled = axis.contourf(across, up, heights.reshape(across.shape), levels=12, cmap="viridis")
    figure.colorbar(filled, label=_label(results, spec.measure))
    axis.set(xlabel=results.heading(spec.along), ylabel=results.heading(spec.up or ""))
    axis.grid(visible=False)
    return figure, "A loess surface through each scenario's median, where that is defined."
