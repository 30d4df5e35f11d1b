"""`hivnet report`: a finished run's report, made again."""

from pathlib import Path
from typing import Annotated

import typer


def report(folder: Annotated[Path, typer.Argument(help="Such as results/san_francisco.")]) -> None:
    """Make the tables, figures and report again from stored results. Nothing is simulated."""
    from hivnet.execute.reports import report_again

    for page in report_again(folder):
        print(f"Wrote {page}")
