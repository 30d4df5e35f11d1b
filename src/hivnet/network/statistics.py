"""Measuring a simulated layer."""

import numpy as np

from hivnet.network.cells import Cells
from hivnet.network.layers import Layer
from hivnet.network.people import People, Row, levels_of
from hivnet.network.terms import Counts
from hivnet.study.schema.model import NetworkModel


def measure(layer: Layer, people: People, model: NetworkModel, interval: int) -> np.ndarray:
    """Each term's statistic for each man present; then, by kind of pair, the ties now and those
    ended in a step, on average over the `interval` steps since the last measurement.
    Under open estimation, each term's base follows.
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
    bases = cells.bases(amounts) / present if model.network.is_open else []
    measured = np.concatenate(
        [cells.statistics(amounts) / present, ongoing, layer.endings.ended / interval, bases]
    )
    layer.endings.ended[:] = 0
    return measured


def parts_of(cells: Cells, measured: np.ndarray) -> list[np.ndarray]:
    """The statistics, ongoing ties, ended ties and bases. Without bases, each is its nominal value."""
    terms, kinds = len(cells.terms), len(cells.pair_kinds)
    *parts, bases = np.split(measured, [terms, terms + kinds, terms + 2 * kinds], axis=-1)
    return [*parts, bases if bases.size else np.broadcast_to(cells.nominal_bases, parts[0].shape)]
