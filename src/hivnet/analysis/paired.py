"""Comparisons paired by replicate, with their Monte Carlo errors."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hivnet.analysis.formatting import shown
from hivnet.analysis.results import Results
from hivnet.analysis.summary import ratio_of_means
from hivnet.analysis.tables import LaidOut
from hivnet.reading.overlay import EVERYONE


class Estimate(NamedTuple):
    scenario: str
    group: str
    measure: str
    estimate: float
    standard_error: float
    replicates: int
    variance_ratio: float
    """Of the paired difference in infections, over that between independent runs."""


def paired_estimates(results: Results) -> Iterator[Estimate]:
    for run, view in results.runs.items():
        for group in results.study.model.groups if view.reference not in (None, run) else ():
            keys = [
                (name, group, measure)
                for measure in ("infections", "prep_person_years")
                for name in (run, view.reference or "")
            ]
            if not all(key in results.values for key in keys):
                continue
            infections, expected, effort, usual_effort = (results.values[key] for key in keys)
            averted, added, count = expected - infections, effort - usual_effort, len(infections)
            starts = np.arange(count) % results.independent_starts(run)
            apart = expected.var() + infections.var()
            estimates = {
                "nia_paired": ratio_of_means(averted, np.ones(count), starts),
                "pia_paired_pct": ratio_of_means(100 * averted, expected, starts),
                "nnt_paired": ratio_of_means(added, averted * (added.sum() > 0), starts),
            }
            for measure, estimate in estimates.items():
                yield Estimate(
                    run, group, measure, *estimate, count, float(averted.var() / apart) if apart else math.nan
                )


def paired_table(results: Results, estimates: list[Estimate]) -> LaidOut:
    cells: dict[str, list[str]] = {}
    for row in estimates:
        if row.group == EVERYONE:
            error = f" ± {shown(row.standard_error, 1)}" if math.isfinite(row.standard_error) else ""
            cells.setdefault(row.scenario, [str(row.replicates), shown(row.variance_ratio, 2)]).insert(
                -2, shown(row.estimate, 1) + error
            )
    note = (
        "Each replicate is compared with the same replicate of its reference, with common random numbers. "
        "These are ratios of "
        "means, ± their Monte Carlo standard error: four times the replicates halves it. The last column "
        "is the variance of the "
        "paired NIA, over that between independent runs."
    )
    columns = [(heading,) for heading in ("NIA", "PIA (%)", "NNT", "Replicates", "Variance ratio")]
    return LaidOut(
        "Paired comparisons",
        note,
        ["Scenario"],
        list(columns),
        [((results.label(run),), row) for run, row in cells.items()],
    )
