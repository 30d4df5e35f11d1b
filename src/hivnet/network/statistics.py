"""Measuring a simulated layer."""

import numpy as np

from hivnet.network.layers import Layer
from hivnet.network.people import People, Row, levels_of
from hivnet.network.terms import Counts
from hivnet.study.schema.model import NetworkModel


def measure(layer: Layer, people: People, model: NetworkModel, interval: int) -> np.ndarray:
    """Each term's statistic for each man present; then, by kind of pair, the ties now and those
    ended in a step, on average over the `interval` steps since the last measurement.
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
    }
    present = max(np.count_nonzero(people.traits[Row.PRESENT]), 1)
    statistics = [
        amounts[t.counts][chosen].sum() / present for t, chosen in zip(cells.terms, cells.chosen, strict=True)
    ]
    kinds = len(cells.pair_kinds)
    ongoing = np.bincount(cells.pair_kind.ravel(), pairs, kinds)[:kinds]
    measured = np.concatenate([statistics, ongoing, layer.endings.ended / interval])
    layer.endings.ended[:] = 0
    return measured
