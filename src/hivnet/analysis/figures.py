"""Figures of an outcome's values in each replicate."""

from typing import Any

import numpy as np
from matplotlib.patches import Patch
from scipy.stats import gaussian_kde

from hivnet.analysis.formatting import ReportedNumber, with_interval
from hivnet.analysis.grouping import colours, distinct, members_by
from hivnet.analysis.intervals import Spread
from hivnet.analysis.palette import GREY
from hivnet.analysis.results import StoredResults
from hivnet.analysis.smoothing import loess
from hivnet.analysis.style import (
    Drawn,
    add_legend,
    label_rows,
    new_figure,
    panel_title,
    panels,
    wrapped,
)
from hivnet.analysis.summary import summarise
from hivnet.errors import InputError
from hivnet.study.checks.advice import is_numeric
from hivnet.study.schema import report


def _samples(
    results: StoredResults, spec: report.FigureSpec, *dimensions: str | None, measure: str | None = None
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


def _reported(
    results: StoredResults, spec: report.FigureSpec, *dimensions: str | None, measure: str | None = None
) -> dict[tuple[str, ...], ReportedNumber]:
    """At each combination of labels, what the tables give. Several runs or groups there are pooled."""
    found, average = {}, results.study.design.report.average
    members = members_by(results, spec, *dimensions)
    for key, values in _samples(results, spec, *dimensions, measure=measure).items():
        (run, group), *others = members[key]
        own = None if others else results.reported(run, group, measure or spec.measure or "")
        found[key] = own or with_interval(summarise(values, Spread().interval(values)), 0, average=average)
    return found


def _label(results: StoredResults, measure: str | None) -> str:
    return wrapped(results.study.design.outcomes[measure or ""].label)


def _numbers(labels: list[str], spec: report.FigureSpec) -> np.ndarray:
    if not all(map(is_numeric, labels)):
        raise InputError(f"a figure of kind {spec.kind} needs axes whose labels are numbers")
    return np.array([label.removesuffix("%") for label in labels], float)


def boxes(results: StoredResults, spec: report.FigureSpec) -> Drawn | None:
    if not (samples := _samples(results, spec, spec.along, spec.colour)):
        return None
    places, palette = distinct(samples, 0), colours(results, spec, distinct(samples, 1))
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
    axis.set_xticks(
        range(len(places)),
        list(map(wrapped, places)),
        rotation=30 * crowded,
        ha="right" if crowded else "center",
    )
    axis.set_xlabel(results.heading(spec.along))
    axis.set_ylabel(_label(results, spec.measure))
    axis.set_ylim(bottom=min(axis.get_ylim()[0], 0))
    axis.grid(axis="x", visible=False)
    if slots > 1:
        handles = [Patch(facecolor=colour, label=label) for label, colour in palette.items()]
        add_legend(figure, handles, results.heading(spec.colour))
    undefined = sum(int((~np.isfinite(values)).sum()) for values in samples.values())
    left_out = f" It has no value in {undefined} of the replicates, which are left out." if undefined else ""
    return figure, f"Boxes are the median and quartiles; whiskers reach at most 1.5 boxes further.{left_out}"


def bars(results: StoredResults, spec: report.FigureSpec) -> Drawn | None:
    samples: dict[tuple[str, str], dict[tuple[str, str], ReportedNumber]] = {}
    for title, measures in spec.bars.items():
        for measure in measures:
            for (panel, colour), amount in _reported(
                results, spec, spec.panels, spec.colour, measure=measure
            ).items():
                samples.setdefault((panel, title), {})[measure, colour] = amount
    if not samples:
        return None
    palette = colours(results, spec, distinct([key for found in samples.values() for key in found], 1))
    if spec.panels:
        figure, axes = panels(len(samples), height=2.9, most_on_phones=1)
    else:
        figure, counts = new_figure(3.2), [len(spec.bars[title]) for _, title in samples]
        axes = list(figure.subplots(1, len(counts), sharey=True, squeeze=False, width_ratios=counts)[0])
    width = 0.8 / len(palette)
    slanted = len(axes) > 2 and not spec.panels
    for axis, ((panel, title), found) in zip(axes, samples.items(), strict=True):
        for (measure, colour), amount in found.items():
            place = list(spec.bars[title]).index(measure)
            at = place + (list(palette).index(colour) - (len(palette) - 1) / 2) * width
            axis.bar(at, amount.value, 0.94 * width, color=palette[colour])
            axis.plot([at, at], amount.interval or [amount.value] * 2, color="black", linewidth=1)
        slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        axis.set_xticks(range(len(spec.bars[title])), list(map(wrapped, spec.bars[title].values())), **slant)
        panel_title(axis, ": ".join(filter(None, (panel, title))))
        axis.grid(axis="x", visible=False)
    label_rows(figure, axes, spec.axis_label)
    if len(palette) > 1 or spec.panels:
        add_legend(figure, [Patch(facecolor=colour, label=label) for label, colour in palette.items()])
    return figure, "Bars are the estimates that the tables give, and lines are 95% simulation intervals."


def points(results: StoredResults, spec: report.FigureSpec) -> Drawn | None:
    samples, groups = _samples(results, spec, "scenario", "group"), results.groups(spec.groups)
    if not samples or len(groups) < 2:
        return None
    up, across = (results.level("group", "", group) for group in groups[:2])
    figure, (axis,) = panels(1, height=4.4)
    for k, (label, colour) in enumerate(colours(results, spec, distinct(samples, 0), "scenario").items()):
        style: dict[str, Any] = {"color": colour, "marker": "os^Dv"[k % 5], "label": wrapped(label)}
        axis.scatter(samples[label, across], samples[label, up], s=14, alpha=0.75, linewidths=0, **style)
    target = results.study.design.targets.get(spec.measure or "", {})
    if set(groups[:2]) <= set(target):
        axis.scatter(target[groups[1]], target[groups[0]], s=130, marker="*", color="black", label="Observed")
    top = max(axis.get_xlim()[1], axis.get_ylim()[1])
    axis.plot([0, top], [0, top], color="grey", linestyle=":", linewidth=1)
    name = _label(results, spec.measure)
    axis.set(xlabel=f"{across}: {name}", ylabel=f"{up}: {name}", xlim=(0, top), ylim=(0, top), aspect=1)
    figure.legend(loc="outside right center", fontsize=8)
    return figure, "Each point is a replicate. On the dotted line the two groups are equal."


def densities(results: StoredResults, spec: report.FigureSpec) -> Drawn | None:
    samples = {key: v[np.isfinite(v)] for key, v in _samples(results, spec, spec.panels, spec.colour).items()}
    if not (samples := {key: values for key, values in samples.items() if len(set(values)) > 1}):
        return None
    titles, palette = distinct(samples, 0), colours(results, spec, distinct(samples, 1))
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
        axis.set_xlabel(_label(results, spec.measure))
        panel_title(axis, title)
    every = max(len(rows) // 6, 1)
    for axis in axes:
        axis.set_xlim(left=0 if min(values.min() for values in samples.values()) >= 0 else None)
    axes[0].set_yticks(range(0, len(rows), every), list(map(wrapped, rows[::every])))
    label_rows(figure, axes, results.heading(spec.colour))
    return figure, "Each ridge is the density of replicates at one level, scaled to the same height."


def trend(results: StoredResults, spec: report.FigureSpec) -> Drawn | None:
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
            (~below, "0 or above", "#882255", "^"),
            (below, "Below 0", GREY, "o"),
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
            loc="outside right center", title=wrapped(_label(results, spec.signed_by), 22), markerscale=2
        )
    else:
        axis.scatter(along, values, s=9, alpha=0.5, linewidths=0, color=GREY)
    grid, finite = np.linspace(levels.min(), levels.max(), 60), np.isfinite(values)
    span = max(0.5, 5 / len(levels))  # A fit that reaches fewer than five levels has kinks.
    axis.plot(grid, loess(along[finite, None], values[finite], grid[:, None], span), color="black")
    axis.set(xlabel=results.heading(spec.along), ylabel=_label(results, spec.measure))
    axis.set_ylim(bottom=min(axis.get_ylim()[0], 0))
    return figure, "Each point is a replicate, and the line is a loess fit."


def surface(results: StoredResults, spec: report.FigureSpec) -> Drawn | None:
    reported = _reported(results, spec, spec.along, spec.up)
    estimates = {key: amount.value for key, amount in reported.items() if amount.is_defined}
    if min(len(distinct(estimates, 0)), len(distinct(estimates, 1))) < 3:
        return None
    places = np.transpose([_numbers([key[side] for key in estimates], spec) for side in (0, 1)])
    across, up = np.meshgrid(*np.linspace(places.min(axis=0), places.max(axis=0), 40).T)
    heights = loess(
        places, np.array(list(estimates.values())), np.column_stack([across.ravel(), up.ravel()]), span=0.3
    )
    figure, (axis,) = panels(1, height=4.8)
    filled = axis.contourf(across, up, heights.reshape(across.shape), levels=12, cmap="viridis")
    figure.colorbar(filled, label=_label(results, spec.measure))
    axis.set(xlabel=results.heading(spec.along), ylabel=results.heading(spec.up or ""))
    axis.grid(visible=False)
    return figure, "The surface is a loess fit through each scenario's estimate, as the tables give it."
