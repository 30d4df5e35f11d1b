"""The network diagnostics, as a table and a plot."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from hivnet.analysis.formatting import ReportedNumber, joined, quoted
from hivnet.analysis.naming import label_in_words, spaced
from hivnet.analysis.style import WIDTH, wrapped
from hivnet.analysis.tables import Cell, LaidOut
from hivnet.network.cells import Cells
from hivnet.network.diagnostics import EPIDEMIC, Diagnostic, diagnose, expected_excess
from hivnet.network.terms import Counts, layer_terms
from hivnet.study.checks.feasibility import beyond_departures
from hivnet.study.composition import pooled_levels
from hivnet.study.schema.model import NetworkModel
from hivnet.study.schema.network import traits_in

DRIFT_WARNED_PCT = 5
SETTINGS = {"cross_section": "Cross-section", "closed": "Closed population", EPIDEMIC: "Epidemic run"}
NOTE = (
    "Counts are scaled to the starting population, and under open estimation to its mix of groups. A "
    "cross-section is one draw from the fitted model. In the closed population partnerships form and end, "
    "but nobody ages or leaves, and degrees in other layers are fixed. The epidemic run is measured yearly "
    "through its second half, and there a partnership also ends when a man leaves. That run is the one that "
    "counts."
)
STATISTICS = {
    r"ties": "{kind}s",
    r"ties across (.+)": "{kind}s across {0}",
    r"same (\S+)": "{kind}s within {0}",
    r"same (\S+): (\S+)": "{kind}s within {0}: {1}",
    r"pairs: (\S+)": "{kind}s of {0} pairs",
    r"concurrent men(?:: (\S+))?": "men with concurrent partners {0}",
    r"root-age gaps(?:: (\S+))?": "summed gaps in root age {0}",
    r"duration in weeks(?:: (\S+))?": "mean duration in weeks {0}",
}
"""The statistics as network.csv names them, and in words."""


def _group_in_words(model: NetworkModel, key: str, labels: str) -> str:
    """A level that is a number means nothing without its trait."""
    return ", ".join(
        f"{spaced(trait)} {label}" if label.isdecimal() and trait != "race" else label_in_words(label, model)
        for trait, label in zip(traits_in(key), labels.split("/"), strict=True)
    )


def statistic_in_words(model: NetworkModel, layer: str, statistic: str) -> str:
    kind = "partnership" if layer in model.network.partnerships else "contact"
    if found := re.fullmatch(r"ends: (\S+(?: x \S+)*) (\S+)", statistic):
        return f"{kind} ends ({_group_in_words(model, *found.groups())})"
    for pattern, words in STATISTICS.items():
        if found := re.fullmatch(pattern, statistic):
            labels = [label_in_words(label, model) if label else "" for label in found.groups()]
            if ")?" in pattern:
                labels = [label and f"({label})" for label in labels]
            return words.format(*labels, kind=kind).replace(": ages ", ": ").strip()
    return statistic


def _in_words(model: NetworkModel, rows: Sequence[Diagnostic]) -> list[Diagnostic]:
    return [
        row._replace(
            layer=spaced(row.layer).capitalize(),
            statistic=statistic_in_words(model, row.layer, row.statistic),
        )
        for row in rows
    ]


def diagnostics(model: NetworkModel, measured: Mapping[str, np.ndarray]) -> list[Diagnostic]:
    """`measured` is keyed by `SETTING/LAYER`."""
    return [
        row
        for layer, cells in ((layer, Cells(model, layer)) for layer in model.network.layers)
        for setting in SETTINGS
        if f"{setting}/{layer}" in measured
        for row in diagnose(model, cells, setting, measured[f"{setting}/{layer}"])
    ]


def remarks(model: NetworkModel, called: Callable[[str], str] = str) -> Iterator[str]:
    """On targets that are not fitted as the others are, but for a group with no partners, which is plain.
    `called` gives the name of a dotted key."""
    for name in model.network.layers:
        for term in (
            term for term in layer_terms(model, name) if term.target == 0 and term.counts != Counts.ENDS
        ):
            key, held = (
                ".".join([*model.network.path_of(name), term.key]),
                statistic_in_words(model, name, term.label),
            )
            yield f"{called(key)} is at its limit, so it is met exactly: the count of {quoted(held)} is 0."
        if any(term.held and term.pairs for term in layer_terms(model, name)):
            yield (
                f"In the {spaced(name)} layer, the pairs of each diagnosis follow the share of men "
                "diagnosed, so they are not expected to stay on target."
            )
    for path, _, problem in beyond_departures(model):
        yield f"{called('.'.join(path))} {problem}"
    for name in model.network.layers:
        for key, labels in pooled_levels(model, name).items():
            yield (
                f"In the {spaced(name)} layer, the levels {', '.join(labels)} of {spaced(key)} are one "
                "reference level. They have no terms of their own, so each may lie off its stated mean. To "
                "fit each, name only one under 'reference'."
            )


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
    """For runs that share a network model, by label, each with its measurements by layer. Empty if all are on
    target.

    A small group's statistic counts only if its gap is also beyond its Monte Carlo error.
    """
    furthest: dict[tuple[str, str], Diagnostic] = {}
    drifting = set()
    for cells in (Cells(model, layer) for layer in model.network.layers):
        unfitted = {term.label for term in (*cells.terms, *cells.implied.terms) if term.held}
        unfitted |= {
            f"ends: {k} {label}" for k, pool in pooled_levels(model, cells.name).items() for label in pool
        }
        for run, measured in runs.items():
            # This is three standard errors, widened by Student's t when they come from few replicates.
            errors = special.stdtrit(max(len(measured[cells.name]) - 1, 1), special.ndtr(3))
            for row in diagnose(model, cells, EPIDEMIC, measured[cells.name]):
                is_clear = (
                    row.statistic == "ties" or abs(row.simulated - row.target) >= errors * row.standard_error
                )
                if abs(row.gap_pct) > DRIFT_WARNED_PCT and is_clear and row.statistic not in unfitted:
                    drifting.add(run)
                    if abs(row.gap_pct) >= abs(furthest.get((row.layer, row.statistic), row).gap_pct):
                        furthest[row.layer, row.statistic] = row
    if not furthest:
        return ""
    totals = [row for row in furthest.values() if row.statistic == "ties"]
    others = sorted(
        (row for row in furthest.values() if row not in totals), key=lambda row: -abs(row.gap_pct)
    )

    def gap(row: Diagnostic) -> str:
        return (
            f"up to {abs(row.gap_pct):.{int(abs(row.gap_pct) < 10)}f}% too "
            f"{'high' if row.gap_pct > 0 else 'low'}"
        )

    def called(row: Diagnostic) -> str:
        return statistic_in_words(model, row.layer, row.statistic)

    sentences = [f"The number of {spaced(row.layer)} {called(row)} is {gap(row)}." for row in totals]
    if others:
        worst = f"{quoted(called(others[0]))} in the {spaced(others[0].layer)} layer is {gap(others[0])}"
        sentences.append(f"{worst}{f', which is the worst of {len(others)} such gaps' * (len(others) > 1)}.")
    which = joined([quoted(run) for run in runs if run in drifting])
    which = which if len(drifting) <= 3 else f"{len(drifting)} burn-ins and scenarios"
    cure = (
        "A target may be out of reach, or the population too small to hold it."
        if model.network.is_open
        else "The papers' method of estimation drifts in this way, and open estimation does not."
    )
    return (
        f"In {which}, the networks are over {DRIFT_WARNED_PCT}% off their targets. {' '.join(sentences)} "
        f"{cure}"
    )


def open_fit_warnings(model: NetworkModel, measured: Mapping[str, np.ndarray]) -> list[str]:
    """`measured` is keyed by `SETTING/LAYER`. Only an open fit is checked on epidemic runs."""
    layers = model.network.layers if model.network.is_open else {}
    runs = {"Fresh runs": {layer: measured[f"{EPIDEMIC}/{layer}"] for layer in layers}}
    return [*filter(None, [drift_warning(model, runs)])] if layers else []


def network_table(model: NetworkModel, rows: Sequence[Diagnostic], title: str) -> LaidOut:
    rows = _in_words(model, rows)
    settings = [setting for setting in SETTINGS if any(row.setting == setting for row in rows)]
    found = {(row.layer, row.statistic, row.setting): row for row in rows}
    body = []
    for (layer, statistic), target in {(row.layer, row.statistic): row.target for row in rows}.items():
        cells: list[Cell] = [ReportedNumber(target, 1)]
        for setting in settings:
            row = found.get((layer, statistic, setting))
            cells += [ReportedNumber(row.simulated, 1), ReportedNumber(row.gap_pct, 1)] if row else ["", ""]
        body.append(((layer, statistic), cells))
    columns = [
        ("", "Target"),
        *((SETTINGS[setting], part) for setting in settings for part in ("Mean", "Gap (%)")),
    ]
    return LaidOut(title, NOTE, ["Layer", "Statistic"], columns, body)


def network_figure(rows: Sequence[Diagnostic], model: NetworkModel | None = None, title: str = "") -> Figure:
    """With its model, the statistics are named in words."""
    rows = [row for row in (_in_words(model, rows) if model else rows) if row.target > 0]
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
                    color=("#999999", "#555555", "black")[k],
                    markerfacecolor="white" if setting != EPIDEMIC else None,
                    label=name if axis is axes[0] else None,
                )
        for row in range(0, len(labels), 2):
            axis.axhspan(row - 0.5, row + 0.5, color="#F2F2F2", linewidth=0, zorder=0)
        axis.grid(axis="y", visible=False)
        axis.axvline(0, color="black", linewidth=0.7)
        axis.set_yticks(range(len(labels)), labels, fontsize=7)
        axis.set(title=layer, ylim=(len(labels) - 0.4, -0.6))
    axes[-1].set_xlabel("Gap from the target (%), with two standard errors")
    if rows:
        figure.legend(loc="outside upper center", ncols=3, title=wrapped(title, 90))
    return figure
