"""The statistics that a layer is fitted to, and their targets."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum

import numpy as np

from hivnet.network.people import Role
from hivnet.study.composition import Levels, implied_mean, share_of, table_groups
from hivnet.study.overlay import EVERYONE
from hivnet.study.schema.model import NetworkModel
from hivnet.study.schema.network import Partnerships

Selection = Mapping[str, int]


class Counts(Enum):
    TIES = "ties between the chosen pairs"
    ENDS = "ends of ties, on the chosen men"
    CONCURRENT = "chosen men with two or more ties"


@dataclass(frozen=True)
class Term:
    counts: Counts
    label: str
    key: str
    """Where the study file sets it, below the layer."""
    target: float
    """For each man in the population."""
    men: Selection | None = None
    pairs: tuple[str, np.ndarray] | None = None
    """A trait, and which pairs of its levels are chosen."""

    def chooses_men(self, levels: Levels) -> np.ndarray:
        chosen = np.ones(np.broadcast(*levels.values()).shape, bool)
        for trait, level in (self.men or {}).items():
            chosen &= levels[trait] == level
        return chosen

    def chooses_pairs(self, first: Levels, second: Levels) -> np.ndarray:
        if self.pairs is None:
            return np.ones(np.broadcast(first["role"], second["role"]).shape, bool)
        trait, chosen = self.pairs
        return chosen[first[trait], second[trait]]


def roles_allow(first: Levels, second: Levels) -> np.ndarray:
    return (first["role"] != second["role"]) | (first["role"] == Role.VERSATILE)


def layer_terms(model: NetworkModel, name: str) -> list[Term]:
    layer = model.network.layers[name]
    mean = layer.mean(model.clock)
    ties = Term(Counts.TIES, "ties", "mean_degree" if isinstance(layer, Partnerships) else "rate", mean / 2)
    terms = [ties, *_ends(model, name), *_same_group(model, name)]
    if isinstance(layer, Partnerships) and layer.concurrent is not None and layer.max_degree > 1:
        terms.append(Term(Counts.CONCURRENT, "concurrent men", "concurrent", layer.concurrent))
    return terms


def _ends(model: NetworkModel, name: str) -> Iterator[Term]:
    """Ends in a group = its size x its mean degree."""
    layer = model.network.layers[name]
    for key in layer.means_by(model.clock):
        for label, men, share, mean, is_reference in table_groups(model, name, key):
            if not is_reference and share > 0:
                where = f"{layer.tables_key}.{key}.{label}"
                yield Term(Counts.ENDS, f"ends: {key} {label}", where, share * (mean or 0), men)


def _means(model: NetworkModel, name: str, trait: str) -> list[float]:
    """Ends for each man, at each level of a trait."""
    layer = model.network.layers[name]
    if trait not in layer.means_by(model.clock):
        return [layer.mean(model.clock)] * len(model.traits[trait])
    groups = table_groups(model, name, trait)
    return [implied_mean(model, name, groups) if group.mean is None else group.mean for group in groups]


def _same_group(model: NetworkModel, name: str) -> Iterator[Term]:
    """Ties within a group = its ends / 2 x the share of them that stay within it."""
    layer = model.network.layers[name]
    mean = layer.mean(model.clock)
    for trait, shares in layer.same.items():
        labels = model.traits[trait]
        within = np.eye(len(labels), dtype=bool)
        if EVERYONE in shares:
            target = mean / 2 * shares[EVERYONE]
            yield Term(Counts.TIES, f"same {trait}", f"same.{trait}", target, pairs=(trait, within))
            continue
        means = _means(model, name, trait)
        for level, label in enumerate(labels):
            target = float(share_of(model, {trait: level})) * means[level] / 2 * shares[label]
            pairs = (trait, within & within[level])
            yield Term(Counts.TIES, f"same {trait}: {label}", f"same.{trait}.{label}", target, pairs=pairs)
