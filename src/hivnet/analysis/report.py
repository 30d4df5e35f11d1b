"""Reducing a store to tables, figures, a workbook and report.html."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from hivnet import __version__
from hivnet.analysis.answer import answer_of
from hivnet.analysis.assumptions import assumptions_of
from hivnet.analysis.changes import ScenarioChanges
from hivnet.analysis.checks import Verdict, checks_of, tally
from hivnet.analysis.formatting import ReportedNumber, joined, quoted
from hivnet.analysis.inputs import inputs_table
from hivnet.analysis.methods import limits_of, methods_of
from hivnet.analysis.network_section import network_sections
from hivnet.analysis.outcome_tables import outcomes_table
from hivnet.analysis.pages import Outputs, makers_of, render
from hivnet.analysis.parameters import Parameter, parameter_table, parameters_of
from hivnet.analysis.programme_warnings import programme_warnings
from hivnet.analysis.programmes import Effort, Efforts
from hivnet.analysis.projection import Projection, ProjectionExhibits
from hivnet.analysis.report_files import EconomicsSection, ReportFiles
from hivnet.analysis.results import StoredResults
from hivnet.analysis.scorecard import Score, score, scorecard_table, tally_of
from hivnet.analysis.solved import Solution, misses, solved_table, solved_values
from hivnet.analysis.standard_tables import effects_table, standard_tables
from hivnet.analysis.start_section import Starts
from hivnet.analysis.tables import Cell, Labels, LaidOut
from hivnet.analysis.workbook import write_workbook
from hivnet.analysis.yearly import COLUMNS, Yearly
from hivnet.files import write_text
from hivnet.reading.document import as_yaml, read_yaml
from hivnet.reading.overlay import EVERYONE
from hivnet.store.findings import Findings
from hivnet.store.folders import DESCRIPTIONS, EARLIER, METHODS, REPORTED, RESOLVED_STUDY, WORKBOOK
from hivnet.study.checks.advice import design_warnings, faults

MOST_ROWS_SHOWN = 12


def _what_was_run(results: StoredResults) -> LaidOut:
    study = results.study
    rows: list[tuple[Labels, list[Cell]]] = []
    for name, view in results.runs.items():
        run = study.runs[name]
        sizes = (
            study.first_model(name).population.size,
            round(results.years(run.steps), 2),
            view.stored.replicates,
        )
        start = results.label(run.burnin) if run.burnin else "The initial state"
        selected = results.selected_burnins.get(name)
        rows.append(
            (
                (run.label, start),
                [*map(ReportedNumber, sizes), "" if selected is None else ReportedNumber(selected)],
            )
        )
    columns = [(heading,) for heading in ("Men at the start", "Years", "Replicates", "Replicate selected")]
    note = "Replicates are numbered from 0."
    return LaidOut("Burn-ins and scenarios", note, ["Name", "Starts from"], columns, rows)


def _effects(results: StoredResults) -> tuple[LaidOut, LaidOut]:
    """Those that the page shows at once, and all of them."""
    every = effects_table(
        results, "Every comparison, in every group", results.compared, results.distinct_groups
    )
    runs = [run for run in dict.fromkeys([*results.headline, *results.compared]) if run in results.compared]
    groups = results.main_groups if len(runs) * len(results.main_groups) <= MOST_ROWS_SHOWN else [EVERYONE]
    runs = runs if len(runs) <= MOST_ROWS_SHOWN else results.headline
    return effects_table(results, "Infections averted, and the effort that it takes", runs, groups), every


def _warnings(results: StoredResults, changes: ScenarioChanges) -> Iterator[str]:
    for remarks in (faults, design_warnings):
        yield from (remark.text for remark in remarks(results.study, results.runs))
    yield from results.plan["warnings"]
    if results.is_of_format_1:
        yield (
            "An earlier hivnet made these results. Their simulation intervals are percentiles of the "
            "replicates, which hold less than 95% if those are few. CHANGELOG.md says which results should "
            "be run again."
        )
    for measure, runs in results.unrecorded.items():
        yield (
            f"The outcome {measure} is left out of {joined([*map(quoted, runs)])}, whose records do not fall "
            "where its window opens and closes. Put it in the study's own file, and run that again."
        )
    for run in results.compared:
        if changes.compared[run] and results.is_like_its_reference(run):
            yield (
                f"{quoted(results.label(run))} has the same counts as its reference in every replicate. So "
                "what it changes has no effect in this model, or too little to show."
            )
    first_in = {text: run for run, view in reversed(results.runs.items()) for text in view.stored.warnings}
    for text, run in first_in.items():
        yield f"Python gave a warning while {quoted(results.label(run))} was simulated. {text}"


def _describe(results: StoredResults, outputs: Outputs) -> None:
    """Put what was run beside its report."""
    source = results.described_in
    for name in DESCRIPTIONS:
        if (source / name).exists():
            write_text(outputs.path(name), (source / name).read_text(encoding="utf-8"))
    if results.plan.get("solved"):  # Running it again then solves nothing.
        document = read_yaml(source / RESOLVED_STUDY) | {"solved": results.study.design.solved}
        write_text(outputs.path(RESOLVED_STUDY), as_yaml(document))


def make_report(
    results: StoredResults,
    folder: Path,
    economics_section: Callable[[StoredResults, ReportFiles], EconomicsSection],
    unmark: bool = True,
    of_calibration: Sequence[str] = (),
) -> Findings:
    """`of_calibration` holds the warnings of the calibration whose posterior the run used."""
    design, in_place = results.study.design, results.described_in == folder
    outputs = Outputs(folder, REPORTED, unmark, keep=DESCRIPTIONS if in_place else ())
    files, changes, starts = ReportFiles(results, outputs), ScenarioChanges(results), Starts(results)
    efforts = Efforts(results)
    usual, title = answer_of(results, changes, efforts), design.title or design.name
    yearly = Yearly(results)
    projection = Projection(yearly) if any(yearly.years.values()) else None
    answer = projection.answer(usual) if projection else usual
    scores, solutions = score(results), list(solved_values(results))
    parameters = list(parameters_of(results, changes))
    assumptions = assumptions_of(results, changes, parameters)
    economics = economics_section(results, files)
    answer = answer._replace(more=[*answer.more[:1], *economics.answer, *answer.more[1:]])
    methods = f"{methods_of(results, changes, assumptions)} {economics.method}".strip()

    files.for_analysis(changes)
    files.table("programmes", Effort._fields, efforts.rows)
    files.table("scorecard", Score._fields, scores)
    files.table("solved", Solution._fields, solutions)
    files.table("parameters", Parameter._fields, parameters)
    files.table("yearly", COLUMNS, yearly.rows())
    exhibits = projection.exhibits(files) if projection else ProjectionExhibits(None, [], None)
    standard = list(files.laid_out(standard_tables(results)))
    own_tables = list(files.laid_out(design.report.tables, are_own=True))
    lead, (figures, own_figures) = files.lead(usual.question), files.figures()
    start, networks = files.start(starts), list(network_sections(results, outputs))

    checks = checks_of(results, starts.standings, [network.drift for network in networks])
    if projection and design.observed:
        # A real epidemic need not level off, nor start from a typical burn-in.
        checks[:2] = projection.checks()
    warnings = list(
        dict.fromkeys(
            [
                *_warnings(results, changes),
                *programme_warnings(results),
                *misses(results, solutions),
                *of_calibration,
                *economics.warnings,
                *outputs.warnings,
            ]
        )
    )
    effects, every_effect = _effects(results)
    tables = {
        **(projection.tables() if projection else {}),
        **({"Inputs": inputs_table(results, parameters)} if design.observed else {}),
        "Effects": every_effect,
        "Programmes": efforts.table(),
        **economics.tables,
        "Outcomes": outcomes_table(results),
        "Changes": changes.table(),
        "Parameters": parameter_table(parameters),
        "Solved": solved_table(results, solutions),
        "Scorecard": scorecard_table(results, scores),
        "Runs": _what_was_run(results),
    }
    published = f"Of the published values: {tally_of(scores)}." if tables["Scorecard"].rows else ""
    sentences = [answer.lead, *answer.more]

    about = [("Study", title), ("Question", answer.question), *(("Answer", text) for text in sentences)]
    about += [(check.name, f"{check.verdict}. {check.detail}") for check in checks]
    about += [*(("Warning", text) for text in warnings), ("Methods", methods)]
    sheets = [
        *tables.items(),
        *(("Networks", n.table) for n in networks),
        *((t.title, t) for t in own_tables),
    ]
    write_workbook(outputs.path(WORKBOOK), about, [(name, table.without_blanks()) for name, table in sheets])
    write_text(outputs.path(METHODS), f"{methods}\n")
    page = render(
        "report.html",
        title=title,
        design=design,
        answer=answer,
        lead=lead,
        exhibits=exhibits,
        limits=f"{assumptions} {limits_of(results)} {projection.limits() if projection else ''}".strip(),
        published=published,
        changes=changes,
        has_draws=results.start_from == "posterior",
        checks=checks,
        tally=tally(checks),
        warnings=warnings,
        effects=effects,
        efforts=efforts.table(results.headline[0]),
        economics=economics,
        figures=figures,
        tables=tables,
        standard_tables=standard,
        own_tables=own_tables,
        own_figures=own_figures,
        start=start,
        networks=networks,
        methods=methods,
        has_earlier=(folder / EARLIER).is_dir(),
        version=__version__,
        simulated_by=makers_of(path for view in results.runs.values() for path in view.stored.paths),
    )
    if not in_place:
        _describe(results, outputs)
    write_text(outputs.path("report.html"), page)
    failed = [check.detail for check in checks if check.verdict == Verdict.FAILED]
    return Findings(
        [*sentences, *filter(None, [assumptions, published]), f"Checks: {tally(checks)}."],
        [*failed, *warnings],
    )
