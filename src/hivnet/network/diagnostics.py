"""Simulated networks beside their targets."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hivnet.network.cells import Cells
from hivnet.study.overlay import EVERYONE
from hivnet.study.schema.model import NetworkModel


class Diagnostic(NamedTuple):
    layer: str
    statistic: str
    setting: str
    target: float
    simulated: float
    standard_error: float
    gap_pct: float


def diagnose(model: NetworkModel, layer: str, setting: str, measured: np.ndarray) -> Iterator[Diagnostic]:
    """`measured` has a row from statistics.measure for each independent run.

    Counts are scaled to the starting population. A duration is ongoing ties over ties ended in a step,
    which needs no wait for the longest ties to run their course.
    """
    cells = Cells(model, layer)
    terms, kinds, weeks = len(cells.terms), len(cells.pair_kinds), model.clock.step_days / 7

    def row(statistic: str, target: float, values: np.ndarray) -> Diagnostic:
        mean = float(values.mean())
        error = float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan
        return Diagnostic(
            layer, statistic, setting, target, mean, error, 100 * (mean / target - 1) if target else np.nan
        )

    for k, term in enumerate(cells.terms):
        yield row(term.label, term.target * model.population.size, measured[:, k] * model.population.size)
    for k, kind in enumerate(cells.pair_kinds):
        ongoing, ended = measured[:, terms + k], measured[:, terms + kinds + k]
        if ended.sum() > 0:
            duration = ongoing.sum() / ended.sum()
            linearised = duration + (ongoing - duration * ended) / ended.mean()  # the ratio's mean and error
            label = "duration in weeks" + ("" if kind == EVERYONE else f": {kind}")
            yield row(label, cells.durations[k] * weeks, linearised * weeks)
