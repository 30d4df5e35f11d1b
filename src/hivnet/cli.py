"""The `hivnet` command. Slow libraries are imported by the commands that need them."""

import shutil
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from hivnet.errors import InputError, exit_on_bad_input
from hivnet.installation import project_files
from hivnet.study.calibration_checks import checked_calibration
from hivnet.study.load import Study, load_study, parse_settings, shipped_studies

app = typer.Typer(
    help="HIV and PrEP on dynamic sexual networks. To run a whole study, use snakemake.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

StudyName = Annotated[str, typer.Argument(help="A shipped study's name, or the path of a study file.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a value of the study.")
]

SECONDS_PER_JOB = 2


def _show(title: str, rows: list[list[str]]) -> None:
    table = Table(*rows[0], title=title, box=None, title_justify="left")
    for row in rows[1:]:
        table.add_row(*row)
    console = Console(markup=False, highlight=False)
    console.width = console.width if console.is_terminal else 200
    console.print(table)


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="It is made if need be.")]) -> None:
    """Make a project folder to work in. No file already there is changed."""
    source = project_files()
    for part in ("Snakefile", "workflow", "profiles", "slurm", "config/config.yaml", "config/README.md"):
        for path in sorted((source / part).rglob("*")) or [source / part]:
            target = folder / path.relative_to(source)
            if target.exists() and path.is_file():
                print(f"Kept {target}, which was there already.")
            elif path.is_file():
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, target)
    print(f"Ready. In {folder}, run: snakemake --cores 2")


def _check_calibration(study: Study) -> None:
    try:
        if study.design.calibration:
            checked_calibration(study)
    except InputError as error:
        if not str(error).startswith(tuple(str(file.parent) for file in shipped_studies().values())):
            raise
        print(f"The inherited calibration does not suit this study, which can run without it.\n{error}")


@app.command()
def check(study: StudyName, scale: Annotated[str, typer.Option(help="Such as paper.")] = "default") -> None:
    """Validate every scenario and fit the networks. Say what would run, and about how long it would take."""
    from hivnet.run.cluster import men_in, replicate_seconds
    from hivnet.run.courses import fit_of
    from hivnet.run.options import read_options
    from hivnet.run.plan import Plan

    plan = Plan(read_options({"study": study, "scale": scale}))
    for task in plan.fits:
        fit_of(task)
    rows, seconds = [["Name", "Men", "Steps", "Replicates", "Starts from", "Reference"]], 0.0
    for name, run in plan.runs.items():
        men, steps = men_in(run.task), run.task.inputs["steps"]
        scenario = plan.study.scenarios.get(name)
        start, reference = (scenario.burnin, scenario.reference) if scenario else (None, None)
        rows.append(
            [name, str(men), str(steps), str(run.replicates), start or "initial state", reference or ""]
        )
        seconds += replicate_seconds(run.task) * run.replicates + len(run.batches) * SECONDS_PER_JOB
    _check_calibration(plan.study)
    _show(f"{plan.study.name} is valid.", rows)
    cost = f"{seconds / 3600:.1f} hours" if seconds > 5400 else f"{max(seconds / 60, 1):.0f} minute(s)"
    print(f"{len(plan.fits)} network fit(s). In all, roughly {cost} of one core.")


@app.command()
def fit(
    study: StudyName, out: Annotated[Path, typer.Option(help="A folder.")], settings: Settings = None
) -> None:
    """Fit the networks, and compare simulated ones with the targets.

    In a good fit, the gaps of the cross-section are within about two standard errors of 0.
    """
    import matplotlib

    from hivnet.analysis.formatting import write_csv
    from hivnet.analysis.networks import diagnostics, network_figure, network_table
    from hivnet.analysis.style import STYLE, save
    from hivnet.network.closed import check_closed
    from hivnet.network.diagnostics import Diagnostic
    from hivnet.network.terms import layer_terms
    from hivnet.run.courses import fit_of
    from hivnet.run.tasks import fit_task

    model = load_study(study, parse_settings(settings or [])).model
    coefficients = fit_of(fit_task(model, study))
    with Console(stderr=True).status("Simulating the fitted networks"):
        rows = diagnostics(model, check_closed(model, coefficients))
    write_csv(out / "network.csv", [Diagnostic._fields, *rows])
    terms = [
        (layer, term.label, float(value))
        for layer, values in coefficients.items()
        for term, value in zip(layer_terms(model, layer), values, strict=True)
    ]
    write_csv(out / "coefficients.csv", [("layer", "statistic", "coefficient"), *terms])
    with matplotlib.rc_context(STYLE):
        save(network_figure(rows), out / "network")
    _show(f"Written to {out}", network_table(rows, "").as_rows())


@app.command()
def simulate(
    study: StudyName,
    out: Annotated[Path, typer.Option(help="A CSV file: step,group,measure,value.")],
    scenario: Annotated[
        str | None, typer.Option(help="A scenario or burn-in. By default, the first scenario.")
    ] = None,
    steps: Annotated[int | None, typer.Option(min=0, help="Stop after this many, burn-in included.")] = None,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    settings: Settings = None,
) -> None:
    """Run one replicate from the initial state, through the scenario's burn-in and the scenario."""
    from hivnet.files import replacing
    from hivnet.run import single

    loaded = load_study(study, parse_settings(settings or []))
    stages = single.courses(loaded, scenario or next(iter(loaded.scenarios)), seed)
    total = sum(stage.steps for stage in stages)
    if steps is not None and steps > total:
        raise InputError(
            f"--steps {steps}: the run has {total} steps. Ask for fewer, or lengthen its duration."
        )
    total = total if steps is None else steps
    if out.is_dir():
        raise InputError(f"--out {out}: is a folder. Name a file, such as {out / 'series.csv'}.")
    with replacing(out) as temporary, temporary.open("w", encoding="utf-8") as file:
        console = Console(stderr=True)
        with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
            bar = progress.add_task("Simulating", total=total)
            series = single.simulate(stages, total, lambda: progress.advance(bar))
        file.write("step,group,measure,value\n")
        model = stages[0].engines[0].model
        labels = [f"{group},{measure}" for group in model.groups for measure in model.measures]
        for step, counts in enumerate(series):
            file.writelines(
                f"{step},{label},{count}\n"
                for label, count in zip(labels, counts.ravel().tolist(), strict=True)
            )


def main() -> None:
    with exit_on_bad_input():
        try:
            app()
        except (PermissionError, NotADirectoryError, FileExistsError, FileNotFoundError) as error:
            raise InputError(f"{error.filename}: {error.strerror}. Choose another path.") from None
