"""The statistics that a layer is fitted to, and their targets."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from itertools import product

import numpy as np

from hivnet.network.people import Role, age_edges, shares_by_race
from hivnet.study.overlay import EVERYONE
from hivnet.study.schema.model import NetworkModel
from hivnet.study.schema.network import Partnerships, traits_in

Levels = Mapping[str, np.ndarray]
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


def share_of(model: NetworkModel, levels: Levels) -> np.ndarray:
    """The share of the starting population with these levels. Traits are independent within a race."""
    shares = shares_by_race(model)
    ages = np.diff(age_edges(model))
    total = np.zeros(())
    for race, race_share in enumerate(model.population.races.values()):
        share = np.array(race_share)
        for trait, level in levels.items():
            if trait == "race":
                share = share * (level == race)
            else:
                share = share * (ages / ages.sum() if trait == "age_group" else shares[trait][race])[level]
        total = total + share
    return total


def layer_terms(model: NetworkModel, name: str) -> list[Term]:
    layer = model.network.layers[name]
    mean = layer.mean(model.clock)
    ties = Term(Counts.TIES, "ties", "mean_degree" if isinstance(layer, Partnerships) else "rate", mean / 2)
    terms = [ties, *_ends(model, name), *_same_group(model, name)]
    if isinstance(layer, Partnerships) and layer.concurrent is not None and layer.max_degree > 1:
        terms.append(Term(Counts.CONCURRENT, "concurrent men", "concurrent", layer.concurrent))
    return terms


def _share(model: NetworkModel, men: Selection) -> float:
    return float(share_of(model, {trait: np.array(level) for trait, level in men.items()}))


def _ends(model: NetworkModel, name: str) -> Iterator[Term]:
    """Ends in a group = its size x its mean degree."""
    layer = model.network.layers[name]
    for key, means in layer.means_by(model.clock).items():
        traits = traits_in(key)
        first = "/".join(model.traits[trait][0] for trait in traits)
        for levels in product(*(enumerate(model.traits[trait]) for trait in traits)):
            label = "/".join(label for _, label in levels)
            men = {trait: level for trait, (level, _) in zip(traits, levels, strict=True)}
            if not layer.is_reference(key, label, first) and (share := _share(model, men)) > 0:
                where = f"{layer.tables_key}.{key}.{label}"
                yield Term(Counts.ENDS, f"ends: {key} {label}", where, share * means[label], men)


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
        means = layer.means_by(model.clock).get(trait, {})
        for level, label in enumerate(labels):
            target = _share(model, {trait: level}) * means.get(label, mean) / 2 * shares[label]
            pairs = (trait, within & within[level])
            yield Term(Counts.TIES, f"same {trait}: {label}", f"same.{trait}.{label}", target, pairs=pairs)
