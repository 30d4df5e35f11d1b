"""Simulated networks beside their targets."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hivnet.network.cells import Cells
from hivnet.network.closed import CROSS_SECTION
from hivnet.network.fit import Fit, expected_amounts, fit_layer
from hivnet.network.rules import FORMATION
from hivnet.network.statistics import parts_of
from hivnet.network.terms import Counts, layer_terms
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
    ongoing partnerships over those ended in a step, which needs no wait for the longest to run their course.
    """
    parts = parts_of(cells, measured)

    def row(statistic: str, target: float, top: np.ndarray, bottom: np.ndarray, scale: float) -> Diagnostic:
        if not bottom.sum() > 0:  # The group had no men, or no partnership ended.
            return Diagnostic(cells.name, statistic, setting, target, np.nan, np.nan, np.nan)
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
    for targets, statistics, bases in (
        (cells.fitted, parts.statistics, parts.bases),
        (cells.implied, parts.implied, parts.implied_bases),
    ):
        for term, nominal, top, bottom in zip(
            targets.terms, targets.nominal_bases, statistics.T, bases.T, strict=False
        ):
            if not term.only_evens_out:
                yield row(term.label, term.target * size, top, bottom, nominal * size)
    for k, kind in enumerate(cells.pair_kinds if setting != CROSS_SECTION else ()):
        label = "duration in weeks" + ("" if kind == EVERYONE else f": {kind}")
        yield row(label, cells.durations[k] * weeks, parts.ongoing[:, k], parts.ended[:, k], weeks)


def expected_excess(model: NetworkModel, name: str) -> float:
    """By how much, as a share, the published method's partnerships settle above their target.

    Partnerships form at the fitted odds over D - 1 and last D steps, so each pair's weight is D / (D - 1)
    times the fitted one. The fixed point then gives the number of partnerships.
    """
    cells = Cells(model, name)
    longer = (cells.durations / (cells.durations - 1))[cells.pair_kind]
    ties = expected_amounts(cells, fit_layer(model, name), scale=longer)[Counts.TIES].sum()
    return float(ties / cells.terms[0].target - 1)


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
