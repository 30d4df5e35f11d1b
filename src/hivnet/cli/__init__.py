"""The `hivnet` command. Each subcommand has a file, and imports slow libraries only when it is called."""

from typing import Annotated

import typer

from hivnet import __version__
from hivnet.cli import cancel, check, fit, init, place, report, run, simulate, status, submit, survey
from hivnet.errors import InputError, exit_on_bad_input

app = typer.Typer(
    help="HIV and PrEP on dynamic sexual networks. To run a whole study: hivnet run STUDY",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    run.run,
    init.init,
    check.check,
    fit.fit,
    simulate.simulate,
    survey.survey,
    place.place,
    submit.submit,
    status.status,
    cancel.cancel,
    report.report,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hivnet {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


def main() -> None:
    with exit_on_bad_input():
        try:
            app()
        except (PermissionError, NotADirectoryError, FileExistsError, FileNotFoundError) as error:
            raise InputError(f"{error.filename}: {error.strerror}. Choose another path.") from None
