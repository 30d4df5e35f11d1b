"""`hivnet simulate`: one replicate's counts, as a CSV file."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from hivnet.cli.arguments import Settings, StudyName
from hivnet.errors import InputError
from hivnet.reading.notices import say
from hivnet.study.checks.advice import all_warnings
from hivnet.study.load import load_study, parse_settings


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
    from hivnet.execute import single
    from hivnet.files import replacing

    loaded = load_study(study, parse_settings(settings or []))
    stages = single.schedules(loaded, scenario or next(iter(loaded.scenarios)), seed)
    say(all_warnings(loaded, [scenario or next(iter(loaded.scenarios))]))
    total = single.steps_to_take(stages, steps)
    if out.is_dir():
        raise InputError(f"--out {out}: is a folder. Name a file, such as {out / 'series.csv'}.")
    with replacing(out) as temporary, temporary.open("w", encoding="utf-8") as file:
        console = Console(stderr=True)
        with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
            bar = progress.add_task("Simulating", total=total)
            series = single.simulate(stages, total, lambda taken: progress.advance(bar, taken))
        file.write("step,group,measure,value\n")
        model = stages[-1].counted
        labels = [f"{group},{measure}" for group in model.groups for measure in model.measures]
        for step, counts in enumerate(series):
            file.writelines(
                f"{step},{label},{count}\n"
                for label, count in zip(labels, counts.ravel().tolist(), strict=True)
            )
