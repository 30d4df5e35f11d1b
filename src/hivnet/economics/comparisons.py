"""Comparing costs and QALYs as the field does. Replicates are paired, and each estimate has its error."""

import math
from collections.abc import Sequence
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from hivnet.analysis.summary import ratio_of_means


class Mean(NamedTuple):
    """A mean over replicates, or a ratio of two such means."""

    value: float
    error: float
    """Its Monte Carlo standard error."""
    low: float
    high: float
    """These two are its 95% confidence interval."""

    @property
    def tells_from_zero(self) -> bool:
        return self.low > 0 or self.high < 0


UNKNOWN = Mean(*[math.nan] * 4)
ROUNDING = 1e-11


def _blocks(values: np.ndarray, starts: int) -> np.ndarray:
    """Replicates take the starts in turn, and those that share one are a single observation."""
    return np.arange(len(values)) % starts


def _critical(blocks: np.ndarray) -> float:
    return float(stdtrit(blocks.max(), 0.975)) if blocks.max() else math.nan


def without_rounding(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Their difference. Equal totals that were added up in another order differ in their last figures."""
    return np.where(np.isclose(first, second, rtol=ROUNDING, atol=0), 0, first - second)


def mean_of(values: np.ndarray, starts: int, per: np.ndarray | None = None) -> Mean:
    """With `per`, it is the ratio of two means, of which the second is far above zero."""
    blocks = _blocks(values, starts)
    value, error = ratio_of_means(values, np.ones(len(values)) if per is None else per, blocks)
    return Mean(value, error, value - _critical(blocks) * error, value + _critical(blocks) * error)


def ratio_of(top: np.ndarray, bottom: np.ndarray, starts: int) -> Mean:
    """With Fieller's interval. It is unknown if the denominator cannot be told from zero, for then that
    interval has no ends."""
    if not mean_of(bottom, starts).tells_from_zero:
        return UNKNOWN
    blocks, sign = _blocks(top, starts), np.sign(bottom.sum())
    value, error = ratio_of_means(sign * top, sign * bottom, blocks)
    residuals = [
        np.bincount(blocks, part - part.mean()) / len(part) for part in (top - value * bottom, bottom)
    ]
    (own, shared), (_, of_bottom) = _critical(blocks) ** 2 * len(residuals[0]) * np.cov(residuals)
    # The ends are the roots in d of (d * mean bottom)^2 = t^2 var(top - (value + d) * bottom).
    square = bottom.mean() ** 2 - of_bottom
    spread = math.sqrt(max(shared**2 + square * own, 0))
    return Mean(value, error, value - (shared + spread) / square, value - (shared - spread) / square)


class EconomicVerdict(StrEnum):
    COSTS_MORE = "costs more and gains QALYs"
    SAVES = "saves money and loses QALYs"
    DOMINANT = "dominant"
    DOMINATED = "dominated"
    UNCLEAR = "QALYs gained cannot be told from zero"
    GAINS = "gains QALYs, but the saving cannot be told from zero"
    LOSES = "loses QALYs, but the extra cost cannot be told from zero"


class Increment(NamedTuple):
    """Of one strategy over another."""

    cost: Mean
    qalys: Mean
    icer: Mean
    """It is unknown unless money is traded for QALYs."""
    verdict: EconomicVerdict


def increment_of(cost: np.ndarray, qalys: np.ndarray, starts: int) -> Increment:
    """From the differences in each pair of replicates."""
    extra, gained = mean_of(cost, starts), mean_of(qalys, starts)
    is_better = gained.value > 0 if qalys.any() else extra.value < 0
    if not (gained if qalys.any() else extra).tells_from_zero:
        return Increment(extra, gained, UNKNOWN, EconomicVerdict.UNCLEAR)
    if extra.value * gained.value <= 0:
        if extra.tells_from_zero or not cost.any():
            verdict = EconomicVerdict.DOMINANT if is_better else EconomicVerdict.DOMINATED
        else:
            verdict = EconomicVerdict.GAINS if is_better else EconomicVerdict.LOSES
        return Increment(extra, gained, UNKNOWN, verdict)
    verdict = EconomicVerdict.COSTS_MORE if gained.value > 0 else EconomicVerdict.SAVES
    return Increment(extra, gained, ratio_of(cost, qalys, starts), verdict)


class Standing(StrEnum):
    FRONTIER = "on the frontier"
    DOMINATED = "dominated"
    EXTENDED = "extendedly dominated"


class FrontierPlace(NamedTuple):
    strategy: int
    standing: Standing
    against: int | None
    """On the frontier, the next cheaper strategy there. If it is dominated, one that dominates it."""


def frontier_of(costs: Sequence[float], qalys: Sequence[float]) -> list[FrontierPlace]:
    """Every strategy, from the cheapest.

    One is dominated if another costs no more and gives no fewer QALYs. It is extendedly dominated if a dearer
    one has a lower ICER, so that a blend of two others would do better.
    """
    order = sorted(range(len(costs)), key=lambda k: (costs[k], -qalys[k]))
    places: dict[int, FrontierPlace] = {}
    kept: list[int] = []

    def icer(cheaper: int, dearer: int) -> float:
        return (costs[dearer] - costs[cheaper]) / (qalys[dearer] - qalys[cheaper])

    for k in order:
        if kept and qalys[k] <= qalys[kept[-1]] + ROUNDING * abs(qalys[k]):
            places[k] = FrontierPlace(k, Standing.DOMINATED, kept[-1])
            continue
        if kept and math.isclose(costs[k], costs[kept[-1]], rel_tol=ROUNDING):
            places[kept[-1]] = FrontierPlace(kept[-1], Standing.DOMINATED, k)
            kept.pop()
        while len(kept) > 1 and icer(kept[-1], k) < icer(kept[-2], kept[-1]):
            places[kept[-1]] = FrontierPlace(kept[-1], Standing.EXTENDED, None)
            kept.pop()
        kept.append(k)
    places |= {
        k: FrontierPlace(k, Standing.FRONTIER, cheaper)
        for cheaper, k in pairwise([None, *kept])
        if k is not None
    }
    return [places[k] for k in order]


def is_best(costs: np.ndarray, qalys: np.ndarray, worth: float) -> np.ndarray:
    """By strategy and replicate: whether it has the highest net benefit, when a QALY has this worth. Those
    that tie share the replicate."""
    benefit = worth * qalys - costs
    best = benefit == benefit.max(axis=0)
    return best / best.sum(axis=0)
