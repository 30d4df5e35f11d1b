"""`hivnet check`: all that can be said of a study without simulating it."""

from collections.abc import Iterator
from typing import Annotated

import typer

from hivnet.analysis.formatting import counted
from hivnet.cli.arguments import StudyName
from hivnet.cli.terminal import show
from hivnet.errors import InputError
from hivnet.plan.costs import jobs_of
from hivnet.plan.options import read_options
from hivnet.plan.plan import Plan
from hivnet.reading.cells import Understanding
from hivnet.reading.notices import say
from hivnet.study.checks.advice import all_warnings
from hivnet.study.checks.comparisons import Comparisons, as_text
from hivnet.study.checks.idle_keys import idle_keys
from hivnet.study.extending import shipped_studies


def _cost_of(plan: Plan) -> str:
    seconds = sum(job.seconds for job in jobs_of(plan))
    return (
        f"{seconds / 3600:,.1f} hours" if seconds > 5400 else counted(max(round(seconds / 60), 1), "minute")
    )


def _check_analyses(plan: Plan) -> Iterator[str]:
    """Yields about how long each would take, or why an inherited one cannot be run."""
    design = plan.study.design
    for target, name, section in (
        ("calibrate", "calibration", design.calibration),
        ("sensitivity", "sensitivity analysis", design.uncertain),
        ("optimise", "search for the best use of a budget", design.optimise),
    ):
        try:
            if section:
                its = Plan(plan.options, [target], quiet=True, study=plan.study)
                yield f"The {name} alone would take roughly {_cost_of(its)} of one core."
        except InputError as error:
            if not str(error).startswith(tuple(str(file.parent) for file in shipped_studies().values())):
                raise
            yield f"The inherited {name} does not suit this study, which can run without it.\n{error}"


def _show_table(table: Understanding) -> None:
    print(f"\n{table.key}, from {table.file}, with its header in row {table.header_row}")
    print(f"Unit: {'; '.join(table.units) or 'none'}")
    for where, text in table.skipped:
        print(f"Skipped {where}: {text}")
    for doubt in table.doubts:
        print(f"Note: {doubt}")
    rows = [
        [str(row), label, as_text(value) if isinstance(value, dict) else str(value)]
        for row, label, value in table.values
    ]
    show("Read as:", [["Row", "Label", "Value"], *rows])


def _show_runs(plan: Plan) -> None:
    rows = [["Name", "Men", "Steps", "Replicates", "Starts from", "Reference"]]
    for name, run in plan.runs.items():
        sizes = run.task.men, run.task.steps, run.replicates
        start, reference = plan.study.runs[name].burnin, plan.study.runs[name].reference
        rows.append([name, *map(str, sizes), start or "initial state", reference or ""])
    show(f"{plan.study.name} is valid.", rows)


def _show_differences(plan: Plan) -> None:
    rows = []
    for name, differences in Comparisons(plan.study, plan.runs).differences().items():
        sides = [name, plan.study.runs[name].reference or ""]
        rows += [[*sides, d.key, f"{d.from_year:g}", d.reference_value, d.value] for d in differences]
        rows += [[*sides, "nothing", "", "", ""]] * (not differences)
    if rows:
        headings = ["Scenario", "Reference", "Key", "From year", "In the reference", "In the scenario"]
        show("\nWhat differs between each scenario and its reference:", [headings, *rows])


def check(
    study: StudyName,
    scale: Annotated[str, typer.Option(help="Such as paper.")] = "default",
    tables: Annotated[
        bool, typer.Option("--tables", help="Show each table in a file as it was read.")
    ] = False,
) -> None:
    """Validate every scenario and fit the networks. Say what would run, what each comparison holds, and about
    how long it would take."""
    from hivnet.analysis.assumptions import mixing_by_race, slips_of
    from hivnet.analysis.networks import expected_drift, remarks
    from hivnet.execute.fitting import check_targets

    plan = Plan(read_options({"study": study, "scale": scale}), quiet=True)
    loaded = plan.study
    for task in plan.fits:
        check_targets(task)
    analyses = list(_check_analyses(plan))
    _show_runs(plan)
    _show_differences(plan)
    for table in loaded.tables if tables else ():
        _show_table(table)
    print("\nThe study reads no table from a file.\n" if tables and not loaded.tables else "")
    notes = (note.text for note in idle_keys(loaded, loaded.runs)[1])
    for remark in filter(
        None, (mixing_by_race(loaded.model), slips_of(loaded), *remarks(loaded.model), *notes)
    ):
        print(remark)
    print(f"Roughly {_cost_of(plan)} of one core.", *analyses, sep="\n", flush=True)
    models = {id(p.fitting): p.fitting.model for name in plan.runs for p in loaded.runs[name].phases}
    say(
        [
            *all_warnings(loaded, loaded.runs),
            *(text for model in models.values() for text in expected_drift(model)),
        ]
    )
