"""A layer's model, on cells of men whom it cannot tell apart.

    P(network) is proportional to (product over partnerships ij of w_ij) x (product over men i of f_i(degree))
    w_ij = activity(cell of i) x activity(cell of j) x mixing(class of i, class of j) / population
           x exp(gap coefficient(class of i, class of j) x |root of i's age - root of j's age|)

A class is a run of cells that mix alike. f is exp(coefficient) for a concurrent man, and 0 above the cap.
"""

from collections.abc import Mapping
from math import prod
from typing import NamedTuple

import numpy as np

from hivnet.errors import InputError
from hivnet.network.terms import Counts, Term, implied_terms, layer_terms, roles_allow
from hivnet.study.composition import Levels, age_edges, relative_activity, share_of
from hivnet.study.schema.fields import DIFFERENT
from hivnet.study.schema.model import NetworkModel
from hivnet.study.schema.network import PartnershipSpec

MOST_CELLS = 65_000  # so that a cell's number fits in 16 bits
AGE_BINS = 40

Amounts = Mapping[Counts, np.ndarray]
"""Of partnerships and gaps by pair of classes, and of the others by cell."""


class Targets(NamedTuple):
    """Some terms of a layer, placed on its cells."""

    terms: list[Term]
    chosen: list[np.ndarray]
    weights: list[tuple[Counts, np.ndarray]]
    """Of the amounts that add up to each base."""
    nominal_bases: np.ndarray

    def statistics(self, amounts: Amounts) -> np.ndarray:
        return np.array([amounts[t.counts][c].sum() for t, c in zip(self.terms, self.chosen, strict=True)])

    def bases(self, amounts: Amounts) -> np.ndarray:
        """What each statistic is a mean or a share of: a group's men, its ends, or its partnerships."""
        return np.array([np.sum(amounts[counts] * weights) for counts, weights in self.weights])


def _grid(sizes: dict[str, int]) -> dict[str, np.ndarray]:
    return dict(zip(sizes, np.indices(tuple(sizes.values())).reshape(len(sizes), -1), strict=True))


class Cells:
    def __init__(self, model: NetworkModel, name: str) -> None:
        self.name = name
        layer = model.network.layers[name]
        self.partnerships = layer if isinstance(layer, PartnershipSpec) else None
        self.terms, self.is_open = layer_terms(model, name), model.network.is_open
        implied = implied_terms(model, name)
        mixing = {"role"} | {term.pairs[0] for term in (*self.terms, *implied) if term.pairs}
        if self.partnerships and self.partnerships.duration.trait:
            mixing.add(self.partnerships.duration.trait)
        activity = {trait for term in (*self.terms, *implied) for trait in term.men or {}}
        self.class_sizes = class_sizes = {
            trait: len(labels) for trait, labels in model.traits.items() if trait in mixing
        }
        self.sizes = class_sizes | {t: len(labels) for t, labels in model.traits.items() if t in activity}
        if (
            prod(self.sizes.values()) * (self.partnerships.max_degree + 1 if self.partnerships else 1)
            > MOST_CELLS
        ):
            path = ".".join(model.network.path_of(name))
            raise InputError(f"{path}: tells apart more than {MOST_CELLS:,} kinds of men. Use fewer groups.")
        self.classes = prod(class_sizes.values())
        self.levels: Levels = _grid(self.sizes)
        self.share = share_of(model, self.levels)
        class_levels = _grid(class_sizes)
        self._first = {trait: levels[:, None] for trait, levels in class_levels.items()}
        self._second = {trait: levels[None, :] for trait, levels in class_levels.items()}
        self.relative_activity = relative_activity(model, name, self.levels)
        self.fitted, self.implied = self._targets(self.terms), self._targets(implied)
        self.pair_kinds, self.pair_kind, self.durations = self._durations(model)
        self.bin_shares, self.bin_gaps = self._age_bins(model)
        population = model.population
        self.widest_gap = max(population.exit_age, population.oldest) ** 0.5 - population.entry_age**0.5

    def _targets(self, terms: list[Term]) -> Targets:
        chosen = [
            term.chooses_pairs(self._first, self._second)
            if term.counts in (Counts.TIES, Counts.GAP)
            else term.chooses_men(self.levels)
            for term in terms
        ]
        bases = [self._base(term, its) for term, its in zip(terms, chosen, strict=True)]
        nominal = [
            term.base or float(np.sum(self.share * weights)) if counts is not Counts.TIES else term.base
            for term, (counts, weights) in zip(terms, bases, strict=True)
        ]
        return Targets(terms, chosen, bases, np.array(nominal))

    def _base(self, term: Term, chosen: np.ndarray) -> tuple[Counts, np.ndarray]:
        """Men count by their relative activity, so that a target is for the starting mix of groups."""
        if term.counts is Counts.GAP:
            return Counts.TIES, chosen
        if term.counts is Counts.TIES and term.base:
            return Counts.ENDS, np.repeat(chosen.any(axis=1), len(self.share) // self.classes)
        men = np.ones(len(self.share), bool) if term.counts is Counts.TIES else chosen
        activity = float(self.share[men] @ self.relative_activity[men])
        return Counts.MEN, men * (
            self.relative_activity * self.share[men].sum() / activity if activity else 1
        )

    def _durations(self, model: NetworkModel) -> tuple[list[str], np.ndarray, np.ndarray]:
        """The kinds of pair whose durations differ, the kind of each pair of classes, and their steps."""
        kind = np.zeros((self.classes, self.classes), np.int32)
        if self.partnerships is None:
            return [], kind, np.empty(0)
        duration = self.partnerships.duration
        labels = list(duration.values)
        if (trait := duration.trait) is not None:
            labels = [*model.traits[trait], DIFFERENT]
            first, second = self._first[trait], self._second[trait]
            kind[:] = np.where(first == second, first, len(labels) - 1)
        return labels, kind, np.array([model.clock.steps(duration.values[label]) for label in labels])

    def _sum(self, coefficients: np.ndarray, counts: Counts, shape: tuple[int, ...]) -> np.ndarray:
        log_factor = np.zeros(shape)
        for term, chosen, coefficient in zip(self.terms, self.fitted.chosen, coefficients, strict=True):
            if term.counts is counts:
                log_factor[chosen] += coefficient
        return log_factor

    def _factor(self, coefficients: np.ndarray, counts: Counts, shape: tuple[int, ...]) -> np.ndarray:
        return np.exp(self._sum(coefficients, counts, shape))

    def gap_coefficients(self, coefficients: np.ndarray) -> np.ndarray:
        return self._sum(coefficients, Counts.GAP, (self.classes, self.classes))

    def _age_bins(self, model: NetworkModel) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's shares by fine bin of age, and the mean gap between bins. One bin if no term asks."""
        if not any(term.counts is Counts.GAP for term in self.terms):
            return np.ones((len(self.share), 1)), np.zeros((1, 1))
        groups = age_edges(model)
        edges = np.unique([*np.linspace(groups[0], groups[-1], AGE_BINS + 1).round(9), *groups])
        widths, roots = np.diff(edges), np.sqrt(edges)
        middles = np.sqrt(edges[:-1] + widths / 2)
        gaps = np.abs(middles[:, None] - middles) + np.diag(np.diff(roots) / 3)
        shares = np.tile(widths, (len(self.share), 1))
        if "age_group" in self.levels:
            shares *= self.levels["age_group"][:, None] == np.searchsorted(
                groups[1:], edges[:-1], side="right"
            )
        return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300), gaps

    def activity(self, coefficients: np.ndarray) -> np.ndarray:
        return self._factor(coefficients, Counts.ENDS, self.share.shape)

    def mixing(self, coefficients: np.ndarray) -> np.ndarray:
        allowed = roles_allow(self._first, self._second)
        return self._factor(coefficients, Counts.TIES, allowed.shape) * allowed

    def degree_ratios(self, coefficients: np.ndarray) -> np.ndarray:
        """f(d + 1) / f(d) for each cell, and each degree d up to the cap. One column of 1 if uncapped."""
        if self.partnerships is None:
            return np.ones((len(self.share), 1))
        ratios = np.ones((len(self.share), self.partnerships.max_degree + 1))
        ratios[:, 1] = self._factor(coefficients, Counts.CONCURRENT, self.share.shape)
        ratios[:, -1] = 0
        return ratios
