"""Measuring a simulated layer."""

from typing import NamedTuple

import numpy as np

from hivnet.network.cells import Cells, Targets
from hivnet.network.layers import Layer
from hivnet.network.people import People, Row, levels_of
from hivnet.network.terms import Counts
from hivnet.study.schema.model import NetworkModel


def measure(layer: Layer, people: People, model: NetworkModel, interval: int) -> np.ndarray:
    """Each term's statistic for each man present; then, by kind of pair, the ties now and those
    ended in a step, on average over the `interval` steps since the last measurement.
    Under open estimation, each term's base follows. The implied terms come last, likewise.
    """
    cells, count = layer.rules.cells, layer.ties.size[0]
    first, second = layer.ties.first[:count], layer.ties.second[:count]
    levels = levels_of(people, model, slice(None))
    cell = np.ravel_multi_index([levels[trait] for trait in cells.sizes], tuple(cells.sizes.values()))
    kind = cell // (len(cells.share) // cells.classes)
    degree = np.bincount(first, minlength=len(cell)) + np.bincount(second, minlength=len(cell))
    pair = kind[first] * cells.classes + kind[second]
    pairs = np.bincount(pair, minlength=cells.classes**2)
    gaps = np.bincount(pair, np.abs(np.sqrt(people.age[first]) - np.sqrt(people.age[second])), len(pairs))
    amounts = {
        Counts.TIES: pairs.reshape(cells.classes, cells.classes),
        Counts.GAP: gaps.reshape(cells.classes, cells.classes),
        Counts.ENDS: np.bincount(cell, degree, len(cells.share)),
        Counts.CONCURRENT: np.bincount(cell, degree >= 2, len(cells.share)),
        Counts.MEN: np.bincount(cell, people.traits[Row.PRESENT], len(cells.share)),
    }
    present, kinds = max(amounts[Counts.MEN].sum(), 1), len(cells.pair_kinds)
    ongoing = np.bincount(cells.pair_kind.ravel(), pairs, kinds)[:kinds]

    def of(targets: Targets) -> list[np.ndarray]:
        bases = targets.bases(amounts) if cells.is_open else np.empty(0)
        return [targets.statistics(amounts) / present, bases / present]

    fitted, bases = of(cells.fitted)
    measured = np.concatenate([fitted, ongoing, layer.endings.ended / interval, bases, *of(cells.implied)])
    layer.endings.ended[:] = 0
    return measured


class Parts(NamedTuple):
    statistics: np.ndarray
    ongoing: np.ndarray
    ended: np.ndarray
    bases: np.ndarray
    implied: np.ndarray
    """Empty in the first release's results."""
    implied_bases: np.ndarray


def parts_of(cells: Cells, measured: np.ndarray) -> Parts:
    """Views of one or more measurements. Where no base was measured, each is its nominal value."""
    terms, kinds, implied = len(cells.terms), len(cells.pair_kinds), len(cells.implied.terms)
    parts = Parts(
        *np.split(measured, np.cumsum([terms, kinds, kinds, terms * cells.is_open, implied]), axis=-1)
    )
    if cells.is_open:
        return parts
    return parts._replace(
        bases=np.broadcast_to(cells.fitted.nominal_bases, parts.statistics.shape),
        implied_bases=np.broadcast_to(
            cells.implied.nominal_bases[: parts.implied.shape[-1]], parts.implied.shape
        ),
    )
