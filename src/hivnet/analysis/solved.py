"""The values that were solved for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hivnet.analysis.formatting import ReportedNumber, quoted, shown
from hivnet.analysis.naming import key_in_words
from hivnet.analysis.results import StoredResults
from hivnet.analysis.summary import summarise
from hivnet.analysis.tables import Cell, Labels, LaidOut

WITHIN = 0.05  # of the target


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


def solved_values(results: StoredResults) -> Iterator[Solution]:
    study = results.study
    for name in results.runs:
        if solve := study.runs[name].solve:
            reached = results.evaluator.outcome(name, solve.outcome)[:, study.model.groups.index(solve.group)]
            error = float(results.searches[name]["error"]) if name in results.searches else np.nan
            value, outcome = study.design.solved[name], (solve.outcome, solve.group, solve.target)
            yield Solution(name, solve.key, value, error, solve.unit, *outcome, summarise(reached).median)


def solved_table(results: StoredResults, solutions: list[Solution]) -> LaidOut:
    study = results.study
    rows: list[tuple[Labels, list[Cell]]] = [
        (
            (
                results.label(s.scenario),
                key_in_words(s.key, study.model),
                study.design.outcomes[s.measure].label,
                study.group_names[s.group],
            ),
            [
                *(ReportedNumber(float(f"{v:.4g}")) for v in (s.value, s.standard_error)),
                s.unit,
                ReportedNumber(s.target),
                ReportedNumber(s.reached),
            ],
        )
        for s in solutions
    ]
    note = "The outcome reached is the median of replicates, the first of which were used to find the value."
    columns = [(heading,) for heading in ("Value", "Monte Carlo error", "Unit", "Target", "Reached")]
    return LaidOut("Values solved for", note, ["Scenario", "Parameter", "Outcome", "Group"], columns, rows)


def misses(results: StoredResults, solutions: list[Solution]) -> Iterator[str]:
    for s in solutions:
        if not abs(s.reached - s.target) <= WITHIN * abs(s.target) and s.target:
            more = "burnins" if s.scenario in results.study.burnins else "replicates"
            yield (
                f"The value that was solved for in {quoted(results.label(s.scenario))} misses its target: "
                f"{quoted(results.study.design.outcomes[s.measure].label)} came to "
                f"{shown(float(f'{s.reached:.3g}'), None)}, and not {s.target:g}. The search rests on few "
                f"replicates, so raise both {more} and the solver's own 'replicates', or simulate more men."
            )
