"""`hivnet fit`: the networks' coefficients, and how well they meet the targets."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from hivnet.cli.arguments import Settings, StudyName
from hivnet.cli.terminal import show
from hivnet.reading.notices import say
from hivnet.study.load import load_study, parse_settings


def fit(
    study: StudyName, out: Annotated[Path, typer.Option(help="A folder.")], settings: Settings = None
) -> None:
    """Fit the networks, and compare simulated ones with the targets.

    In a good fit, the gaps of the cross-section are within about two standard errors of 0.
    """
    from hivnet.analysis.formatting import write_csv
    from hivnet.analysis.networks import (
        diagnostics,
        network_figure,
        network_table,
        open_fit_warnings,
        remarks,
    )
    from hivnet.analysis.style import save, styled
    from hivnet.execute.fitting import check_fit, fitted
    from hivnet.network.diagnostics import Diagnostic, coefficient_rows

    loaded = load_study(study, parse_settings(settings or []))
    say(loaded.warnings)
    with Console(stderr=True).status("Fitting the networks, and simulating them"):
        coefficients = fitted(loaded.fitting, loaded.file)
        measured = check_fit(loaded.fitting, coefficients)
    rows = diagnostics(loaded.model, measured)
    write_csv(out / "network.csv", [Diagnostic._fields, *rows])
    write_csv(out / "coefficients.csv", coefficient_rows(loaded.model, coefficients))
    with styled():
        save(network_figure(rows, loaded.model), out / "network")
    show(f"Written to {out}", network_table(loaded.model, rows, "").as_rows())
    for remark in remarks(loaded.model):
        print(remark)
    say(open_fit_warnings(loaded.model, measured))
