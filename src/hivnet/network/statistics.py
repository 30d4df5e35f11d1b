"""Measuring a simulated layer."""

from typing import NamedTuple

import numpy as np

from hivnet.engine.compiling import kernel
from hivnet.network.buckets import Buckets, cell_of
from hivnet.network.cells import Cells, Targets
from hivnet.network.layers import Layer
from hivnet.network.partnerships import Partnerships
from hivnet.network.people import People
from hivnet.network.terms import Counts


@kernel
def _tally(
    partnerships: Partnerships,
    people: People,
    buckets: Buckets,
    fitted_cell: np.ndarray,
    by_man: np.ndarray,
    by_cell: np.ndarray,
    by_classes: np.ndarray,
) -> None:
    """Count the men, ends and concurrent men by cell, and the partnerships and their gaps by classes."""
    cell, degree, in_class = by_man[0], by_man[1], by_cell.shape[1] // by_classes.shape[1]
    for man in range(len(cell)):
        cell[man] = fitted_cell[cell_of(buckets, people, man)] if people[man].present else 0
    for slot in range(partnerships.extent):
        if partnerships[slot].present:
            a, b = partnerships[slot].first, partnerships[slot].second
            degree[a] += 1
            degree[b] += 1
            gap = np.sqrt(abs(people.years - people[a].born)) - np.sqrt(abs(people.years - people[b].born))
            by_classes[0, cell[a] // in_class, cell[b] // in_class] += 1
            by_classes[1, cell[a] // in_class, cell[b] // in_class] += abs(gap)
    for man in range(len(cell)):
        by_cell[0, cell[man]] += people[man].present
        by_cell[1, cell[man]] += degree[man]
        by_cell[2, cell[man]] += degree[man] >= 2


def measure(layer: Layer, interval: int) -> np.ndarray:
    """Each term's statistic for each man present; then, by kind of pair, the partnerships now and those
    ended in a step, on average over the `interval` steps since the last measurement.
    Under open estimation, each term's base follows. The implied terms come last, likewise.
    """
    cells, by_man = layer.rules.cells, np.zeros((2, len(layer.people.id)), np.uint32)
    by_cell, by_classes = np.zeros((3, len(cells.share))), np.zeros((2, cells.classes, cells.classes))
    _tally(
        layer.partnerships,
        layer.people,
        layer.buckets,
        layer.rules.fitted_cell,
        by_man,
        by_cell,
        by_classes,
    )
    kinds_of_count = Counts.MEN, Counts.ENDS, Counts.CONCURRENT, Counts.TIES, Counts.GAP
    amounts = dict(zip(kinds_of_count, (*by_cell, *by_classes), strict=True))
    present, kinds = max(amounts[Counts.MEN].sum(), 1), len(cells.pair_kinds)
    ongoing = np.bincount(cells.pair_kind.ravel(), amounts[Counts.TIES].ravel(), kinds)[:kinds]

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
