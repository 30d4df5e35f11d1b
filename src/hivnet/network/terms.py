"""The statistics that a layer is fitted to, and their targets."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from itertools import combinations_with_replacement

import numpy as np

from hivnet.network.people import Role
from hivnet.reading.overlay import EVERYONE
from hivnet.study.composition import Levels, ends_by, equalised, share_of, table_groups, ties_by_pair
from hivnet.study.schema.model import NetworkModel
from hivnet.study.schema.network import DIAGNOSIS, PartnershipSpec, traits_in

Selection = Mapping[str, int]


class Counts(Enum):
    TIES = "ties between the chosen pairs"
    ENDS = "ends of ties, on the chosen men"
    GAP = "the difference in root age, over ties between the chosen pairs"
    CONCURRENT = "chosen men with two or more ties"
    MEN = "chosen men"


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
    stated: float = 0.0
    """The study's own value, to which the target is in proportion. 0 if there is no one such value."""
    base: float = 0.0
    """For partnerships and gaps: the ends of the men who can have them, or the partnerships that have them.
    See Cells.bases."""

    @property
    def held(self) -> bool:
        """Mixing by diagnosis keeps its coefficients while the epidemic changes who is diagnosed."""
        return self.only_evens_out or (self.pairs is not None and self.pairs[0] == DIAGNOSIS)

    @property
    def only_evens_out(self) -> bool:
        """It undoes the effect of the groups' sizes on their numbers of partners. But men move between these
        groups, and the youngest arrive with no partners, so it is no target for a running population."""
        return self.counts is Counts.ENDS and self.key in ("same.age_group", f"same.{DIAGNOSIS}")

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
    ties = Term(
        Counts.TIES,
        "ties",
        "mean_degree" if isinstance(layer, PartnershipSpec) else "rate",
        mean / 2,
        stated=mean,
    )
    return [
        ties,
        *_ends(model, name),
        *_same_group(model, name),
        *_pairs(model, name, last=False),
        *_concurrent(model, name),
        *_gaps(model, name),
    ]


def implied_terms(model: NetworkModel, name: str) -> list[Term]:
    """Stated targets that have no coefficient, because they follow from the others."""
    layer, fitted = model.network.layers[name], {term.label for term in layer_terms(model, name)}
    terms = [*_ends(model, name, reference=True), *_pairs(model, name)]
    for trait, shares in layer.same.items():
        terms += [] if EVERYONE in shares else _within_each(model, name, trait)
    return [term for term in terms if term.label not in fitted]


def _ends(model: NetworkModel, name: str, reference: bool = False) -> Iterator[Term]:
    """Ends in a group = its size x its mean degree."""
    layer = model.network.layers[name]
    for key in layer.means_by(model.clock):
        for label, men, share, mean, is_reference in table_groups(model, name, key):
            if is_reference == reference and share > 0 and mean is not None:
                where = f"{layer.tables_key}.{key}.{label}"
                yield Term(
                    Counts.ENDS, f"ends: {key} {label}", where, share * (mean or 0), men, stated=mean or 0
                )
    for trait in equalised(model, name):
        ends = ends_by(model, name, trait)
        if len(levels := np.flatnonzero(ends).tolist()) > 1:
            for level in levels[:1] if reference else levels[1:]:
                label = f"ends: {trait} {model.traits[trait][level]}"
                yield Term(Counts.ENDS, label, f"same.{trait}", ends[level], {trait: level})


def _same_group(model: NetworkModel, name: str) -> Iterator[Term]:
    """Partnerships within a group = its ends / 2 x the share of them that stay within it."""
    layer = model.network.layers[name]
    for trait, shares in layer.same.items():
        labels, key = model.traits[trait], f"same.{trait}"
        within = np.eye(len(labels), dtype=bool)
        mean = layer.mean(model.clock)
        closed = np.array([shares.get(label, shares.get(EVERYONE)) == 1 for label in labels])
        if len(labels) > 1 and (closed.all() if len(labels) == 2 else closed.any()):  # a prohibition
            yield Term(
                Counts.TIES,
                f"ties across {trait}",
                key,
                0.0,
                pairs=(trait, ~within & (closed | closed[:, None])),
            )
        if EVERYONE in shares:
            share = shares[EVERYONE]
            yield Term(
                Counts.TIES, f"same {trait}", key, mean / 2 * share, None, (trait, within), share, mean
            )
            continue
        ties = ties_by_pair(model, name, trait)
        if len(labels) == 2 and any(trait in traits_in(table) for table in layer.means_by(model.clock)):
            # With each group's ends fixed, one more number fixes all three counts.
            yield Term(
                Counts.TIES,
                f"same {trait}",
                key,
                ties[labels[0]] + ties[labels[1]],
                pairs=(trait, within),
                base=mean,
            )
            continue
        yield from _within_each(model, name, trait)


def _within_each(model: NetworkModel, name: str, trait: str) -> Iterator[Term]:
    labels, shares = model.traits[trait], model.network.layers[name].same[trait]
    ties, within = ties_by_pair(model, name, trait), np.eye(len(labels), dtype=bool)
    for level, label in enumerate(labels):
        pairs, key = (trait, within & within[level]), f"same.{trait}.{label}"
        stated, ends = shares[label] * (len(labels) > 2), ends_by(model, name, trait)[level]
        yield Term(Counts.TIES, f"same {trait}: {label}", key, ties[label], None, pairs, stated, ends)


def _pairs(model: NetworkModel, name: str, last: bool = True) -> Iterator[Term]:
    """Partnerships of a kind go as the number of such pairs x their odds. The last kind takes the rest."""
    layer = model.network.layers[name]
    for trait, table in layer.relative_log_odds.items():
        labels, kinds = model.traits[trait], []
        for a, b in combinations_with_replacement(range(len(labels)), 2):
            label = next(k for k in (f"{labels[a]}/{labels[b]}", f"{labels[b]}/{labels[a]}") if k in table)
            chosen = np.zeros((len(labels), len(labels)), bool)
            chosen[a, b] = chosen[b, a] = True
            pairs = float(share_of(model, {trait: a}) * share_of(model, {trait: b}) * chosen.sum())
            kinds.append((label, chosen, pairs * np.exp(table[label] - max(table.values()))))
        scale = layer.mean(model.clock) / 2 / sum(weight for *_, weight in kinds)
        for label, chosen, weight in kinds if last else kinds[:-1]:
            key = f"relative_log_odds.{trait}.{label}"
            yield Term(Counts.TIES, f"pairs: {label}", key, scale * weight, pairs=(trait, chosen))


def _concurrent(model: NetworkModel, name: str) -> Iterator[Term]:
    layer = model.network.partnerships.get(name)
    for race, share in (layer.concurrent or {}).items() if layer and layer.max_degree > 1 else ():
        if race == EVERYONE:
            yield Term(Counts.CONCURRENT, "concurrent men", "concurrent", share, stated=share)
        else:
            target, men = share * model.population.races[race], {"race": model.races.index(race)}
            yield Term(
                Counts.CONCURRENT, f"concurrent men: {race}", f"concurrent.{race}", target, men, stated=share
            )


def _gaps(model: NetworkModel, name: str) -> Iterator[Term]:
    """The sum of gaps over a kind of pair = its partnerships x its mean gap."""
    layer = model.network.layers[name]
    if (gap := layer.age_gap) is None:
        return
    if gap.trait is None:
        ties, stated = layer.mean(model.clock) / 2, gap.values[EVERYONE]
        yield Term(Counts.GAP, "root-age gaps", "age_gap", ties * stated, stated=stated, base=ties)
        return
    within = np.eye(len(model.races), dtype=bool)
    chosen = [*(within & row for row in within), ~within]
    for (pair, ties), pairs in zip(ties_by_pair(model, name, "race").items(), chosen, strict=True):
        if ties > 0:
            key, target = f"age_gap.race.{pair}", ties * gap.values[pair]
            yield Term(
                Counts.GAP,
                f"root-age gaps: {pair}",
                key,
                target,
                None,
                ("race", pairs),
                gap.values[pair],
                ties,
            )
