"""The network diagnostics, as a table and a plot."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from hivnet.analysis.formatting import shown
from hivnet.analysis.style import DISTINCT, WIDTH
from hivnet.analysis.tables import LaidOut
from hivnet.network.diagnostics import Diagnostic, diagnose
from hivnet.study.schema.model import NetworkModel

EPIDEMIC = "epidemic"
SETTINGS = {"cross_section": "Cross-section", "closed": "Closed population", EPIDEMIC: "Epidemic run"}
NOTE = (
    "Counts are scaled to the starting population. A cross-section is one draw from the fitted model. "
    "In the closed population ties form and end, but nobody ages or leaves, and degrees in other layers are "
    "fixed. The epidemic run is measured yearly through its second half; "
    "there a tie also ends when a man leaves."
)


def diagnostics(model: NetworkModel, measured: Mapping[str, np.ndarray]) -> list[Diagnostic]:
    """`measured` is keyed by `SETTING/LAYER`."""
    return [
        row
        for layer in model.network.layers
        for setting in SETTINGS
        if f"{setting}/{layer}" in measured
        for row in diagnose(model, layer, setting, measured[f"{setting}/{layer}"])
    ]


def network_table(rows: Sequence[Diagnostic], title: str) -> LaidOut:
    settings = [setting for setting in SETTINGS if any(row.setting == setting for row in rows)]
    found = {(row.layer, row.statistic, row.setting): row for row in rows}
    body = []
    for (layer, statistic), target in {(row.layer, row.statistic): row.target for row in rows}.items():
        cells = [shown(target, 1)]
        for setting in settings:
            row = found.get((layer, statistic, setting))
            cells += (
                [shown(row.simulated, 1), "" if math.isnan(row.gap_pct) else shown(row.gap_pct, 1)]
                if row
                else ["", ""]
            )
        body.append(((layer, statistic), cells))
    columns = [
        ("", "Target"),
        *((SETTINGS[setting], part) for setting in settings for part in ("Mean", "Gap (%)")),
    ]
    return LaidOut(title, NOTE, ["Layer", "Statistic"], list(columns), list(body))


def network_figure(rows: Sequence[Diagnostic]) -> Figure:
    rows = [row for row in rows if row.target > 0]
    statistics: dict[str, list[str]] = {}
    for layer, statistic in dict.fromkeys((row.layer, row.statistic) for row in rows):
        statistics.setdefault(layer, []).append(statistic)
    heights = [len(labels) + 2 for labels in statistics.values()] or [2]
    figure = Figure(figsize=(WIDTH, 1 + 0.16 * sum(heights)), layout="constrained")
    axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axis, (layer, labels) in zip(axes, statistics.items(), strict=False):
        for k, (setting, name) in enumerate(SETTINGS.items()):
            if points := [row for row in rows if (row.layer, row.setting) == (layer, setting)]:
                axis.errorbar(
                    [row.gap_pct for row in points],
                    [labels.index(row.statistic) + 0.22 * (k - 1) for row in points],
                    xerr=[200 * np.nan_to_num(row.standard_error) / row.target for row in points],
                    fmt="os^"[k],
                    markersize=3,
                    elinewidth=0.7,
                    color=DISTINCT[k],
                    label=name if axis is axes[0] else None,
                )
        axis.axvline(0, color="black", linewidth=0.7)
        axis.set_yticks(range(len(labels)), labels, fontsize=7)
        axis.set(title=layer, ylim=(len(labels) - 0.4, -0.6))
    axes[-1].set_xlabel("Gap from the target (%), with two standard errors")
    if rows:
        figure.legend(loc="outside upper center", ncols=3)
    return figure
