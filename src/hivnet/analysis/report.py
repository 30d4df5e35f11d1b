"""Reducing a store to tables, figures and report.html."""

from collections import Counter
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import matplotlib

from hivnet import __version__
from hivnet.analysis import behaviour_figures, figures, series_figure
from hivnet.analysis.headline import headline
from hivnet.analysis.network_section import network_sections
from hivnet.analysis.pages import Outputs, makers_of, render
from hivnet.analysis.paired import Estimate, paired_estimates, paired_table
from hivnet.analysis.results import Results
from hivnet.analysis.scorecard import Score, score
from hivnet.analysis.solved import Solution, solved_table, solved_values
from hivnet.analysis.start_section import Standing, Starts
from hivnet.analysis.style import STYLE, Drawn
from hivnet.analysis.tables import LaidOut, lay_out
from hivnet.errors import InputError
from hivnet.files import remove_leftovers, write_text
from hivnet.reading.document import as_yaml, read_yaml
from hivnet.reading.notices import say
from hivnet.run.folders import DESCRIPTIONS, REPORTED, RESOLVED_STUDY
from hivnet.study.checks.advice import design_warnings
from hivnet.study.checks.comparisons import Comparisons, Difference
from hivnet.study.outcomes.defaults import SHARE_ON_PREP
from hivnet.study.outcomes.measures import as_word
from hivnet.study.schema.report import Table

OUTCOME_COLUMNS = ("scenario", "group", "measure", "mean", "median", "low", "high", "replicates")
KINDS = {"series": series_figure.series} | {
    kind: getattr(figures, kind) for kind in ("boxes", "bars", "points", "densities", "trend", "surface")
}

SUMMARY = Table(
    title="Every scenario and burn-in",
    note="Incidence and prevalence are at the end. NIA, PIA and NNT are against each scenario's reference.",
    measures={"prevalence_pct": "Prevalence (%)", "incidence_per_100py": "Incidence per 100 person-years"}
    | {"nia": "NIA", "pia_pct": "PIA (%)", "nnt": "NNT"}
    | {"nia_paired": "NIA, paired", "pia_paired_pct": "PIA, paired (%)", "nnt_paired": "NNT, paired"},
)

SOURCES = {"from_acute": "Acute", "from_chronic": "Chronic", "from_aids": "AIDS"}
SOURCES |= {
    "from_undiagnosed": "Undiagnosed",
    "from_untreated": "Diagnosed, off ART",
    "from_treated": "On ART",
}
SOURCES |= {"while_receptive": "Recipient receptive"}


PREP_USE = Table(
    title="PrEP use at the end",
    note="The papers' coverage is a ratio. It counts men who stay on PrEP when they are no longer "
    "eligible, so it can pass 100.",
    measures={
        "prep_coverage_pct": "Coverage ratio: men on PrEP per 100 eligible men",
        SHARE_ON_PREP: "Eligible men who use PrEP (%)",
    },
)


def _standard_tables(results: Results) -> dict[str, Table]:
    """With those of their outcomes that the study has kept."""
    study = results.study
    layers = {
        f"from_{as_word(name)}": name.replace("_", "-").capitalize() for name in study.model.network.layers
    }
    sources = Table(
        title="Where infections come from (%)",
        note="By the layer, and by the source's stage and care.",
        scenarios=[run for run, view in results.runs.items() if view.reference in (None, run)],
        measures={f"infections_{name}_pct": heading for name, heading in (layers | SOURCES).items()},
    )
    with_prep = [
        name
        for name, run in study.scenarios.items()
        if any(phase.model.offers_prep() for phase in run.phases)
    ]
    tables = {
        "summary": SUMMARY,
        "prep_use": PREP_USE.model_copy(update={"scenarios": with_prep}),
        "infection_sources": sources,
    }
    return {
        name: table.model_copy(
            update={"measures": {key: text for key, text in table.measures.items() if key in study.formulas}}
        )
        for name, table in tables.items()
        if name not in study.design.report.tables
    }


def _tables(results: Results, outputs: Outputs) -> Iterator[LaidOut]:
    for name, table in (results.study.design.report.tables | _standard_tables(results)).items():
        if laid_out := lay_out(results, table):
            outputs.table(name, laid_out.as_rows())
            yield laid_out
    if estimates := list(paired_estimates(results)):
        outputs.table("paired", [Estimate._fields, *estimates])
        yield paired_table(results, estimates)
    if solutions := list(solved_values(results)):
        outputs.table("solved", [Solution._fields, *solutions])
        yield solved_table(results, solutions)


def _figures(results: Results, outputs: Outputs) -> Iterator[dict[str, str]]:
    for name, spec in results.study.design.report.figures.items():
        try:
            if spec.profile is not None and spec.kind in ("acts", "condoms"):
                drawn: Drawn | None = behaviour_figures.regression(
                    results.study.model, spec.kind, spec.profile
                )
            else:
                drawn = KINDS[spec.kind](results, spec)
            if drawn:
                yield {
                    "title": spec.title,
                    "note": f"{drawn[1]} {spec.note}",
                    "png": outputs.figure(name, drawn[0]),
                }
        except (
            InputError,
            ValueError,
            OverflowError,
        ) as problem:  # one figure must not cost the whole report
            yield {"title": spec.title, "note": f"It could not be drawn: {problem}.", "png": ""}


def _differences(results: Results, outputs: Outputs) -> LaidOut | None:
    if not (differences := Comparisons(results.study, results.runs).differences()):
        return None
    if "differences" not in results.study.design.report.tables:
        outputs.table(
            "differences", [Difference._fields, *(d for rows in differences.values() for d in rows)]
        )
    note = (
        "Every value that differs between the two sides of each comparison, and the year from which it does."
    )
    headings = ["Scenario", "Reference", "Key"]
    table = LaidOut(
        "What differs", note, headings, [("From year",), ("In the reference",), ("In the scenario",)], []
    )
    for name, rows in differences.items():
        sides = results.label(name), results.label(results.runs[name].reference or name)
        for k, row in enumerate(rows):
            cells = [f"{row.from_year:g}", row.reference_value, row.value]
            table.rows.append(((*(("", "") if k else sides), row.key), cells))
        table.rows.extend([((*sides, "Nothing"), [""] * 3)] * (not rows))
    return table


def _start(starts: Starts, outputs: Outputs) -> dict[str, Any] | None:
    """A table or figure of the study's own keeps its name."""
    if not starts.standings:
        return None
    own = starts.results.study.design.report
    if "selected_burnins" not in own.tables:
        outputs.table("selected_burnins", [Standing._fields, *starts.standings])
    name = next(name for name in ("selected_burnins" + "_" * k for k in count()) if name not in own.figures)
    return {"table": starts.table(), "png": outputs.figure(name, starts.figure())}


def _what_was_run(results: Results) -> Iterator[dict[str, Any]]:
    study = results.study
    for name, run in results.plan["runs"].items():
        if scenario := study.scenarios.get(name):
            steps, start = scenario.steps, scenario.burnin or "the initial state"
        elif "start" not in run:
            steps, start = study.burnins[name].steps, "the initial state"
        else:
            chosen = results.selected_burnins[name]
            steps, start = study.burnins[name].steps, f"the initial state; replicate {chosen} was selected"
        years = f"{steps * study.model.clock.years_per_step:.4g}"
        size = results.study.first_model(name).population.size
        yield run | {
            "name": name,
            "men": size,
            "years": years,
            "start": start,
            "reference": results.runs[name].reference,
        }


def _describe(results: Results, outputs: Outputs) -> None:
    """Put what was run beside its report."""
    source = results.described_in
    for name in DESCRIPTIONS:
        if (source / name).exists():
            write_text(outputs.path(name), (source / name).read_text(encoding="utf-8"))
    if results.plan.get("solved"):  # so that running it again solves nothing
        document = read_yaml(source / RESOLVED_STUDY) | {"solved": results.study.design.solved}
        write_text(outputs.path(RESOLVED_STUDY), as_yaml(document))


def make_report(results: Results, folder: Path, unmark: bool = True) -> None:
    in_place = results.described_in == folder
    outputs = Outputs(folder, REPORTED, unmark, keep=DESCRIPTIONS if in_place else ())
    outcomes = [(*key, s.mean, s.median, s.low, s.high, s.replicates) for key, s in results.summaries.items()]
    outputs.table("outcomes", [OUTCOME_COLUMNS, *outcomes])
    if scores := score(results):
        outputs.table("scorecard", [Score._fields, *scores])
    with matplotlib.rc_context(STYLE):
        drawn, networks = list(_figures(results, outputs)), list(network_sections(results, outputs))
        start = _start(starts := Starts(results), outputs)
    say(starts.warnings())
    warnings = [remark.text for remark in design_warnings(results.study, results.runs)]
    by_source: dict[str, list[Score]] = {}
    for row in scores:
        by_source.setdefault(row.source, []).append(row)
    page = render(
        "report.html",
        start_from=results.start_from,
        starts=min(
            (
                min(results.independent_starts(n), v.stored.replicates)
                for n, v in results.runs.items()
                if results.study.runs[n].burnin
            ),
            default=0,
        ),
        design=results.study.design,
        headline=headline(results),
        warnings=[*warnings, *starts.warnings(), *results.plan.get("warnings", [])],
        differences=_differences(results, outputs),
        start=start,
        tables=list(_tables(results, outputs)),
        figures=drawn,
        networks=networks,
        scores=by_source,
        verdicts=Counter(row.verdict for row in scores),
        runs=list(_what_was_run(results)),
        seed=results.plan["seed"],
        version=__version__,
        simulated_by=makers_of(path for view in results.runs.values() for path in view.stored.paths),
    )
    if not in_place:
        _describe(results, outputs)
    write_text(outputs.path("report.html"), page)


def write_report(marker: Path) -> None:
    store = marker.parents[2]
    results = Results(marker.parent, store)
    for view in results.runs.values():
        remove_leftovers(view.stored.paths)
    make_report(results, store.parent)
    write_text(marker, "")
