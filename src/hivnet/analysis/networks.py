"""The network diagnostics, as a table and a plot."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from hivnet.analysis.formatting import shown
from hivnet.analysis.style import DISTINCT, WIDTH
from hivnet.analysis.tables import LaidOut
from hivnet.network.cells import Cells
from hivnet.network.diagnostics import EPIDEMIC, Diagnostic, diagnose, expected_excess
from hivnet.network.terms import constraints
from hivnet.study.checks.feasibility import beyond_departures
from hivnet.study.composition import pooled_levels
from hivnet.study.schema.model import NetworkModel

DRIFT_WARNED_PCT, MOST_NAMED = 5, 4
SETTINGS = {"cross_section": "Cross-section", "closed": "Closed population", EPIDEMIC: "Epidemic run"}
NOTE = (
    "Counts are scaled to the starting population, and under open estimation to its mix of groups. A "
    "cross-section is one draw from the fitted model. "
    "In the closed population ties form and end, but nobody ages or leaves, and degrees in other layers are "
    "fixed. The epidemic run is measured yearly through its second half; "
    "there a tie also ends when a man leaves."
)


def diagnostics(model: NetworkModel, measured: Mapping[str, np.ndarray]) -> list[Diagnostic]:
    """`measured` is keyed by `SETTING/LAYER`."""
    return [
        row
        for layer, cells in ((layer, Cells(model, layer)) for layer in model.network.layers)
        for setting in SETTINGS
        if f"{setting}/{layer}" in measured
        for row in diagnose(model, cells, setting, measured[f"{setting}/{layer}"])
    ]


def remarks(model: NetworkModel) -> list[str]:
    """On targets that are not fitted as the others are."""
    return [
        *constraints(model),
        *(f"{'.'.join(path)} {problem}" for path, _, problem in beyond_departures(model)),
        *(
            f"In {name}, the levels {', '.join(labels)} of {key} are one reference level. They have "
            "no terms of their own, so each may lie off its stated mean. To fit each, name only one under "
            "'reference'."
            for name in model.network.layers
            for key, labels in pooled_levels(model, name).items()
        ),
    ]


def expected_drift(model: NetworkModel) -> Iterator[str]:
    """Under the published method, short partnerships settle above their target."""
    for name, layer in model.network.partnerships.items() if not model.network.is_open else ():
        shortest = min(map(model.clock.steps, layer.duration.values.values()))
        may_drift = layer.refine == "no" and 100 / (shortest - 1) > DRIFT_WARNED_PCT
        if may_drift and (excess := 100 * expected_excess(model, name)) > DRIFT_WARNED_PCT:
            yield (
                f"network.partnerships.{name}.duration: is as short as {shortest:.3g} steps. Under the "
                f"published method, these partnerships are expected to settle about {excess:.0f}% over their "
                "target. Use 'network.estimation: open', 'refine: closed', or a shorter time.step."
            )


def drift_warning(model: NetworkModel, runs: Mapping[str, Mapping[str, np.ndarray]]) -> str:
    """For runs that share a network model, each with its measurements by layer. Empty if all are on target.

    A small group's statistic counts only if its gap is also beyond chance.
    """
    furthest: dict[tuple[str, str], Diagnostic] = {}
    drifting = set()
    for cells in (Cells(model, layer) for layer in model.network.layers):
        unfitted = {term.label for term in cells.terms if term.held}
        unfitted |= {
            f"ends: {k} {label}" for k, pool in pooled_levels(model, cells.name).items() for label in pool
        }
        for run, measured in runs.items():
            # This is three standard errors, widened by Student's t when they come from few replicates.
            errors = special.stdtrit(max(len(measured[cells.name]) - 1, 1), special.ndtr(3))
            for row in diagnose(model, cells, EPIDEMIC, measured[cells.name]):
                by_chance = (
                    row.statistic != "ties" and abs(row.simulated - row.target) < errors * row.standard_error
                )
                if abs(row.gap_pct) > DRIFT_WARNED_PCT and not by_chance and row.statistic not in unfitted:
                    drifting.add(run)
                    if abs(row.gap_pct) >= abs(furthest.get((row.layer, row.statistic), row).gap_pct):
                        furthest[row.layer, row.statistic] = row
    if not furthest:
        return ""
    rows = sorted(furthest.values(), key=lambda row: (row.statistic != "ties", -abs(row.gap_pct)))
    named = [f"{row.layer} {row.statistic} by up to {row.gap_pct:+.0f}%" for row in rows[:MOST_NAMED]]
    more = f"; and {len(rows) - MOST_NAMED} more" if len(rows) > MOST_NAMED else ""
    which = (
        ", ".join(run for run in runs if run in drifting)
        if len(drifting) <= 3
        else f"{len(drifting)} of {len(runs)} runs"
    )
    cause = (
        "" if model.network.is_open else " The published method drifts; network.estimation: open mends that."
    )
    return (
        f"In {which}, the networks are more than {DRIFT_WARNED_PCT}% off their targets: "
        f"{'; '.join(named)}{more}.{cause}"
    )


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
