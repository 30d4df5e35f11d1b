"""`hivnet place`: a study from a place's surveillance figures."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def place(
    data: Annotated[
        list[Path],
        typer.Argument(
            help="CSV or xlsx files with year,group,measure,value, or exports of CDC's AtlasPlus."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for study.yaml.")],
    fit_until: Annotated[
        int | None,
        typer.Option(metavar="YEAR", help="Hold out the later years, and score the forecast on them."),
    ] = None,
    until: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The last year to project. By default, 2030.")
    ] = None,
    survey: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Take behaviour from this output of hivnet survey.")
    ] = None,
    geography: Annotated[
        str | None, typer.Option(metavar="NAME", help="The place to use, if an export holds several.")
    ] = None,
) -> None:
    """Write a study of a real place from its surveillance figures. Running that study calibrates it."""
    from hivnet.importers.places.study import make_place

    done = make_place(data, out, fit_until, until, survey, geography)
    years = [figure.year for figure in done.fitted]
    held_out = f", and holds out {len(done.held_out)} later ones" * bool(done.held_out)
    print(f"The study uses {len(years)} figures from {min(years)} to {max(years)}{held_out}.")
    print(*done.cautions, "To calibrate and run it:", sep="\n")
    print(f"  hivnet run {shlex.quote(str(done.path))}")
