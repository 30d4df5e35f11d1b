"""The report's section on networks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hivnet.analysis.networks import diagnostics, drift_warning, network_figure, network_table, remarks
from hivnet.analysis.pages import Outputs
from hivnet.analysis.results import Results
from hivnet.network.diagnostics import EPIDEMIC, Diagnostic
from hivnet.run.store import read_arrays
from hivnet.run.tasks import CHECKS, FILES


def _networks_solved_in(results: Results, name: str) -> str | None:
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


def network_sections(results: Results, outputs: Outputs) -> Iterator[dict[str, Any]]:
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
        yield {
            "table": network_table(rows, f"Networks of {name}"),
            "png": outputs.figure("network" if number == 1 else f"network-{number}", network_figure(rows)),
            "remarks": remarks(model),
            "drift": drift_warning(model, {run: in_run(run) for run in runs if checks[run] == check}),
        }
    outputs.table("network", [(*Diagnostic._fields, "scenario"), *every_row])
