"""`hivnet survey`: a study from a partnership survey."""

import math
import shlex
from pathlib import Path
from textwrap import shorten
from typing import Annotated

import typer

from hivnet.cli.terminal import show

LARGE_MOVE = 0.1


def survey(
    egos: Annotated[Path, typer.Argument(help="A CSV or xlsx file, with a row for each respondent.")],
    partners: Annotated[Path, typer.Argument(help="Likewise, for each of their recent partners.")],
    out: Annotated[Path, typer.Option(help="A folder.")],
    codebook: Annotated[
        Path | None, typer.Option("--map", help="A YAML file of the survey's own columns and codes.")
    ] = None,
    city: Annotated[
        str | None, typer.Option(help="Estimate for this city, with help from the others.")
    ] = None,
    extends: Annotated[str, typer.Option(help="The study that gives all other values.")] = "new_city",
) -> None:
    """Estimate networks and behaviour from a partnership survey, and write them as a study."""
    from hivnet.importers.survey.study import ESTIMATES, PROBLEMS, RECONCILED, STUDY, run_survey

    done = run_survey(egos, partners, out, codebook, city, extends)
    if done.problems:
        rows = [
            [p.table, p.column, p.problem, str(p.number), shorten(p.rows, 40, placeholder=" ..."), p.action]
            for p in done.problems
        ]
        show(
            f"Answers that need a look (every row is in {out / PROBLEMS})",
            [["Table", "Column", "Problem", "Number", "Rows", "Action"], *rows],
        )
    if moves := [
        move for move in done.moves if not abs(move.after - move.before) <= LARGE_MOVE * move.before
    ]:
        rows = [
            [*m[:3], *("" if math.isnan(v) else f"{v:.3g}" for v in (m.before, m.after)), m.rule]
            for m in moves
        ]
        show(
            f"Targets that moved by over {LARGE_MOVE:.0%} (all are in {out / RECONCILED})",
            [["Layer", "Statistic", "Group", "From", "To", "Rule"], *rows],
        )
    print(
        f"Used {done.respondents:,} respondents and {done.partners:,} partners, "
        f"{f'for {city}' if city else 'all pooled'}. Estimates: {out / ESTIMATES}"
    )
    print(f"HIV, care, PrEP and mortality are those of {extends}, not of this survey. To run it:")
    print(f"  hivnet run {shlex.quote(str(out / STUDY))}")
