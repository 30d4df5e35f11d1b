"""The values that were solved for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hivnet.analysis.results import Results
from hivnet.analysis.summary import summarise
from hivnet.analysis.tables import LaidOut


class Solution(NamedTuple):
    scenario: str
    key: str
    value: float
    standard_error: float
    unit: str
    measure: str
    group: str
    target: float
    reached: float


def solved_values(results: Results) -> Iterator[Solution]:
    study = results.study
    for name in results.runs:
        if solve := study.runs[name].solve:
            reached = results.evaluator.outcome(name, solve.outcome)[:, study.model.groups.index(solve.group)]
            error = float(results.searches[name]["error"]) if name in results.searches else np.nan
            value, outcome = study.design.solved[name], (solve.outcome, solve.group, solve.target)
            yield Solution(name, solve.key, value, error, solve.unit, *outcome, summarise(reached).median)


def solved_table(results: Results, solutions: list[Solution]) -> LaidOut:
    rows = [
        (
            (results.label(s.scenario), s.key, results.study.design.outcomes[s.measure].label),
            [
                f"{s.value:.3g}{'' if np.isnan(s.standard_error) else f' ± {s.standard_error:.2g}'} {s.unit}",
                f"{s.target:g}",
                f"{s.reached:.4g}",
            ],
        )
        for s in solutions
    ]
    note = (
        "± is the value's Monte Carlo standard error. Reached is the median of replicates, the first of "
        "which found the value."
    )
    return LaidOut(
        "Values solved for",
        note,
        ["Scenario", "Key", "Outcome"],
        [("Value",), ("Target",), ("Reached",)],
        list(rows),
    )
