"""Figures of a calibration."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from hivnet.analysis.style import DISTINCT, WIDTH, Drawn, wrapped
from hivnet.plan.priors import quantile
from hivnet.reading.units import UnitScale
from hivnet.study.schema.calibration import Prior

BINS = 24


def _grid(count: int, height: float) -> tuple[Figure, list[Axes]]:
    columns = min(count, 3)
    rows = -(-count // columns)
    figure = Figure(figsize=(WIDTH, 0.6 + height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def prior_and_posterior(
    names: Sequence[str],
    priors: Mapping[str, Prior],
    unit_scales: Sequence[UnitScale],
    particles: np.ndarray,
    weights: np.ndarray,
    own: Sequence[float],
) -> Drawn:
    figure, axes = _grid(len(priors), 1.6)
    for axis, name, prior, unit_scale, values, value in zip(
        axes, names, priors.values(), unit_scales, particles.T, own, strict=True
    ):
        logarithmic = prior.is_logarithmic
        edges = (np.geomspace if logarithmic else np.linspace)(prior.ends[0], prior.ends[1], BINS + 1)
        before = (
            np.histogram(quantile(prior, unit_scale, (np.arange(24_000) + 0.5) / 24_000), edges)[0] / 24_000
        )
        axis.stairs(before, edges, fill=True, color="#C8C8C8", label="Prior")
        after = np.histogram(values, edges, weights=weights)[0]
        axis.stairs(after, edges, fill=True, color=DISTINCT[0], alpha=0.75, label="Posterior")
        axis.axvline(value, color="black", linestyle="--", linewidth=1, label="The study's own value")
        if logarithmic:
            axis.set_xscale("log")
            axis.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if edges[-1] < 50 * edges[0] else (1,)))
            if edges[-1] < 4 * edges[0]:
                axis.set_xticks([float(f"{edge:.3g}") for edge in edges[:: BINS // 2]])
            axis.xaxis.set_major_formatter("{x:g}")
            axis.xaxis.set_minor_formatter(NullFormatter())
        axis.set(xlabel=prior.unit, yticks=[], xlim=prior.ends)
        axis.set_title(wrapped(name, 36), fontsize=8)
        axis.tick_params(labelsize=7)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return (
        figure,
        "A posterior as wide as its prior means that the targets say little about that parameter alone.",
    )


def fit(panels: Mapping[str, Sequence[tuple[str, float, float, np.ndarray, np.ndarray]]]) -> Drawn:
    """By panel: each group, its target and tolerance, and what the prior and the posterior gave."""
    figure, axes = _grid(len(panels), 2.3)
    for axis, (title, groups) in zip(axes, panels.items(), strict=True):
        for place, (_, target, tolerance, *samples) in enumerate(groups):
            axis.fill_between(
                [place - 0.4, place + 0.4],
                target - tolerance,
                target + tolerance,
                color=DISTINCT[1],
                alpha=0.25,
                linewidth=0,
            )
            axis.plot(
                [place - 0.4, place + 0.4], [target] * 2, color=DISTINCT[1], label="Target, and its tolerance"
            )
            for shift, values, colour, label in zip(
                (-0.15, 0.15), samples, ("grey", DISTINCT[0]), ("Prior", "Posterior"), strict=True
            ):
                if len(values := values[np.isfinite(values)]):
                    low, median, high = np.quantile(values, [0.025, 0.5, 0.975])
                    axis.errorbar(
                        place + shift,
                        median,
                        [[median - low], [high - median]],
                        fmt="o",
                        markersize=3.5,
                        color=colour,
                        label=label,
                    )
        axis.set_xticks(range(len(groups)), [group for group, *_ in groups])
        axis.set_title(wrapped(title, 32), fontsize=8)
        axis.grid(axis="x", visible=False)
    handles = dict(zip(*axes[0].get_legend_handles_labels()[::-1], strict=True))
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=3)
    return figure, "Points are medians, and lines hold 95% of simulations."
