"""The figure that opens a report, and the others that every study gets."""

from typing import Any

from hivnet.analysis.answer import PREVALENCE, by_group
from hivnet.analysis.effects_figure import HOLLOW, axis_label, draw_intervals
from hivnet.analysis.evaluate import NotApplicable
from hivnet.analysis.palette import colour_of
from hivnet.analysis.results import START, StoredResults
from hivnet.analysis.series_figure import curve_of, draw_curve, finish_axes, how_to_read, mark_counting
from hivnet.analysis.standard_tables import CASCADE
from hivnet.analysis.style import Drawn, is_narrow, new_figure, wrapped
from hivnet.reading.overlay import EVERYONE
from hivnet.study.schema import report

INCIDENCE = "incidence_per_100py"


def _incidence(runs: list[str]) -> report.FigureSpec:
    """It has means, as the effects do. The median of a year's few infections would move in jumps."""
    return report.FigureSpec(
        title="HIV incidence by year",
        kind="series",
        measure=INCIDENCE,
        scenarios=runs,
        panels=START,
        average="mean",
    )


def standard_figures(results: StoredResults) -> dict[str, report.FigureSpec]:
    """By file name. A study that removes one of the standard outcomes does without its figure."""
    study, groups = results.study, results.main_groups
    shown = results.with_references(results.headline)
    start = study.runs[results.headline[0]].starting_point
    with_the_lead = [run for run in shown if study.runs[run].starting_point == start]
    specs: dict[str, dict[str, Any]] = {
        "averted": {
            "title": "Infections averted by group",
            "kind": "effects",
            "measure": report.PIA,
            "groups": groups,
        },
        "incidence": _incidence(shown).model_dump(),
        "cascade": {
            "title": "The care cascade at the end",
            "kind": "bars",
            "bars": {"": {measure: label for measure, label in CASCADE.items() if measure in study.formulas}},
            "axis_label": "Men with HIV (%)",
            "scenarios": with_the_lead,
            "groups": groups,
            "panels": "group",
        },
        "burnin_prevalence": {
            "title": "HIV prevalence during the burn-in",
            "kind": "series",
            "measure": PREVALENCE,
            "scenarios": list(study.burnins),
            "groups": groups,
            "colour": "group",
            "panels": "scenario" if sum(run in study.burnins for run in results.runs) > 1 else None,
            "quartiles": True,
        },
    }
    return {
        name: report.FigureSpec.model_validate(spec)
        for name, spec in specs.items()
        if spec["kind"] != "series" or spec["measure"] in study.formulas
    }


def lead_figure(results: StoredResults) -> Drawn | None:
    """The first scenario's incidence beside its reference's, and its effect on each group. One that has no
    reference gets its prevalence in place of that."""
    run, names = results.headline[0], results.study.group_names
    is_compared, found = run in results.compared, by_group(results, run)
    if not found or INCIDENCE not in results.study.formulas:
        return None
    runs = results.with_references([run])
    spec = _incidence(runs)
    try:
        curves = {name: curve_of(results, spec, [(name, EVERYONE)]) for name in runs}
    except NotApplicable:
        return None
    rows = 0.45 + 0.19 * len(found)
    figure = new_figure(2.3 + rows if is_narrow() else max(3.3, rows + 0.6))
    # Each half is laid out by itself, so that the labels of one do not narrow the other.
    halves: Any = figure.subfigures(2, height_ratios=[2.3, rows]) if is_narrow() else figure.subfigures(1, 2)
    over_time, forest = (half.subplots() for half in halves)
    lines = [
        draw_curve(over_time, curve, colour_of(results, name), label=results.label(name))
        for name, curve in curves.items()
    ]
    finish_axes(over_time, list(curves.values()), 6)
    over_time.set_ylabel("HIV incidence\nper 100 person-years")
    lines += mark_counting(results, over_time, runs)
    labels = [wrapped(str(line.get_label()), 36) for line in lines]
    halves[0].legend(
        lines,
        labels,
        loc="outside upper center",
        ncols=2 if sum(map(len, labels)) < 30 else 1,
        labelspacing=0.2,
    )
    draw_intervals(forest, {names[group]: amount for group, amount in found.items()}, colour_of(results, run))
    label = axis_label(results, report.PIA, [run]) if is_compared else "HIV prevalence at the end (%)"
    forest.set_xlabel(label)
    over_years = how_to_read(results, spec, [(run, EVERYONE)])
    points = "paired estimates" if is_compared else f"{results.study.design.report.average}s"
    note = (
        f"Incidence: {over_years[0].lower()}{over_years[1:]} By group: points are {points}, with the same "
        "intervals."
    )
    return figure, note + HOLLOW * any(amount.is_doubtful for amount in found.values())
