"""Simulated networks beside their targets."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hivnet.network.cells import Cells
from hivnet.network.fit import Fit
from hivnet.network.layers import FORMATION
from hivnet.network.statistics import parts_of
from hivnet.network.terms import layer_terms
from hivnet.reading.overlay import EVERYONE
from hivnet.study.schema.model import NetworkModel

EPIDEMIC = "epidemic"


class Diagnostic(NamedTuple):
    layer: str
    statistic: str
    setting: str
    target: float
    simulated: float
    standard_error: float
    gap_pct: float


def diagnose(model: NetworkModel, cells: Cells, setting: str, measured: np.ndarray) -> Iterator[Diagnostic]:
    """`measured` has a row from statistics.measure for each independent run.

    Counts are scaled to the starting population, and under open estimation to its groups. A duration is
    ongoing ties over ties ended in a step, which needs no wait for the longest ties to run their course.
    """
    statistics, ongoing, ended, bases = parts_of(cells, measured)

    def row(statistic: str, target: float, top: np.ndarray, bottom: np.ndarray, scale: float) -> Diagnostic:
        ratio = top.sum() / bottom.sum()
        residuals = (top - ratio * bottom) / bottom.mean()
        error = float(scale * residuals.std(ddof=1) / np.sqrt(len(top))) if len(top) > 1 else np.nan
        mean = float(scale * ratio)
        return Diagnostic(
            cells.name,
            statistic,
            setting,
            target,
            mean,
            error,
            100 * (mean / target - 1) if target else np.nan,
        )

    size, weeks = model.population.size, model.clock.step_days / 7
    for k, term in enumerate(cells.terms):
        if bases[:, k].sum() > 0:
            yield row(
                term.label, term.target * size, statistics[:, k], bases[:, k], cells.nominal_bases[k] * size
            )
    for k, kind in enumerate(cells.pair_kinds):
        if ended[:, k].sum() > 0:
            label = "duration in weeks" + ("" if kind == EVERYONE else f": {kind}")
            yield row(label, cells.durations[k] * weeks, ongoing[:, k], ended[:, k], weeks)


def coefficient_rows(model: NetworkModel, fit: Fit) -> list[tuple[object, ...]]:
    """With a header. `refined` is what an open fit's steps use in place of `coefficient`."""
    rows: list[tuple[object, ...]] = [("layer", "statistic", "coefficient", "refined")]
    for layer in model.network.layers:
        refined = fit.get(f"{FORMATION}/{layer}", np.full(len(fit[layer]), np.nan))
        rows += [
            (layer, term.label, *map(float, values))
            for term, *values in zip(layer_terms(model, layer), fit[layer], refined, strict=True)
        ]
    return rows
