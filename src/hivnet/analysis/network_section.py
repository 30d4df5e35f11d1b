"""The report's section on networks."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from hivnet.analysis.formatting import quoted
from hivnet.analysis.naming import key_in_words
from hivnet.analysis.networks import diagnostics, drift_warning, network_figure, network_table, remarks
from hivnet.analysis.pages import Outputs, Picture
from hivnet.analysis.results import StoredResults
from hivnet.analysis.style import Drawn
from hivnet.analysis.tables import LaidOut
from hivnet.network.diagnostics import EPIDEMIC, Diagnostic
from hivnet.store.hdf5 import read_arrays
from hivnet.store.tasks import CHECKS, FILES
from hivnet.study.schema.model import Model


class NetworkSection(NamedTuple):
    table: LaidOut
    picture: Picture | None
    remarks: list[str]
    drift: str
    """How the networks are off their targets. It is empty if they are not."""


def _networks_solved_in(results: StoredResults, name: str) -> str | None:
    """The run, this one or its burn-in, that solves for a value on which the networks depend."""
    for run in map(results.study.runs.get, (name, results.study.runs[name].burnin or "")):
        if (
            run
            and run.solve
            and run.name in results.searches
            and run.solve.key.startswith(("network", "population"))
        ):
            return run.name
    return None


def _drawn(rows: list[Diagnostic], model: Model, title: str) -> Drawn:
    return network_figure(rows, model, title), "Each point is one statistic's distance from its target."


def network_sections(results: StoredResults, outputs: Outputs) -> Iterator[NetworkSection]:
    """For each network model, from the default burn-in or else the first run that has it."""
    runs, every_row = results.plan["runs"], []
    # The stored check is of the networks before any value of theirs was solved for.
    checks = {name: _networks_solved_in(results, name) or run["check"] for name, run in runs.items()}
    by_check: dict[str, str] = {}
    for name in sorted(runs, key=lambda name: name != results.study.design.default_burnin):
        by_check.setdefault(checks[name], name)

    def in_run(run: str) -> dict[str, np.ndarray]:
        stored = results.runs[run].stored
        return {
            layer: stored.read(f"networks/{layer}") for layer in results.study.first_model(run).network.layers
        }

    for number, (check, name) in enumerate(by_check.items(), start=1):
        model = results.study.first_model(name)
        measured = (
            read_arrays(results.store / CHECKS / check / FILES[CHECKS])
            if check == runs[name]["check"]
            else {}
        )
        measured |= {f"{EPIDEMIC}/{layer}": values for layer, values in in_run(name).items()}
        rows = diagnostics(model, measured)
        every_row += [(*row, name) for row in rows]
        title = f"The networks of {quoted(results.label(name))}"
        sharing = {results.label(run): in_run(run) for run in runs if checks[run] == check}
        for run in (run for run in runs if checks[run] == check and run != name):
            own = {f"{EPIDEMIC}/{layer}": values for layer, values in sharing[results.label(run)].items()}
            every_row += [(*row, run) for row in diagnostics(model, own)]
        draw = partial(_drawn, rows, model, title)
        yield NetworkSection(
            network_table(model, rows, title),
            outputs.figure("network" if number == 1 else f"network-{number}", "Gaps from the targets", draw),
            list(remarks(model, partial(key_in_words, model=model))),
            drift_warning(model, sharing),
        )
    outputs.table("network", [(*Diagnostic._fields, "scenario"), *every_row])
