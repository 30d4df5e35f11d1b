"""How the starting population divides by trait."""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from hivnet.reading.overlay import EVERYONE
from hivnet.study.schema.fields import DIFFERENT
from hivnet.study.schema.model import NetworkModel
from hivnet.study.schema.network import DIAGNOSIS, traits_in
from hivnet.study.schema.population import ROLES

Levels = Mapping[str, np.ndarray]
RAKING_ROUNDS = 20


def shares_by_race(model: NetworkModel) -> dict[str, np.ndarray]:
    """For each trait but race and age, the share at each level: one row for each race."""
    population = model.population
    shares = {
        "role": np.array([[population.roles[race][role] for role in ROLES] for race in model.races]),
        "risk_group": np.full((len(model.races), population.risk_groups), 1 / population.risk_groups),
    }
    if diagnosed := model.network.diagnosed_share:
        shares[DIAGNOSIS] = np.tile([1 - diagnosed, diagnosed], (len(model.races), 1))
    return shares | {
        trait: np.array(list(by_race.values())) for trait, by_race in model.network.degree_shares.items()
    }


def age_edges(model: NetworkModel) -> np.ndarray:
    """The bounds of the age groups."""
    population = model.population
    edges = [population.entry_age, *population.age_group_starts[1:], population.oldest]
    return np.clip(edges, population.entry_age, population.oldest)


def share_of(model: NetworkModel, levels: Mapping[str, np.ndarray | int]) -> np.ndarray:
    """The share of men with these levels. Traits are independent within a race."""
    shares = {"race": np.eye(len(model.races))}
    if "age_group" in levels:
        ages = np.diff(age_edges(model))
        shares["age_group"] = np.array([ages / ages.sum()] * len(model.races))
    if levels.keys() - shares.keys():
        shares |= shares_by_race(model)
    total = np.zeros(())
    for race, race_share in enumerate(model.population.races.values()):
        share = np.array(race_share)
        for trait, level in levels.items():
            share = share * shares[trait][race][level]
        total = total + share
    return total


class Group(NamedTuple):
    """A row of a layer's table by trait."""

    label: str
    men: dict[str, int]
    share: float
    mean: float | None
    is_reference: bool


def table_groups(model: NetworkModel, name: str, key: str) -> list[Group]:
    layer, traits = model.network.layers[name], traits_in(key)
    means = layer.means_by(model.clock)[key]
    groups: list[Group] = []
    for levels in product(*(enumerate(model.traits[trait]) for trait in traits)):
        label = "/".join(label for _, label in levels)
        men = {trait: level for trait, (level, _) in zip(traits, levels, strict=True)}
        first = groups[0].label if groups else label
        reference = layer.is_reference(key, label, first)
        groups.append(Group(label, men, float(share_of(model, men)), means.get(label), reference))
    return groups


def implied_mean(model: NetworkModel, name: str, groups: list[Group]) -> float:
    """Of the reference levels together, which take the ends that the others leave."""
    taken = sum(group.share * (group.mean or 0) for group in groups if not group.is_reference)
    share = sum(group.share for group in groups if group.is_reference)
    return (model.network.layers[name].mean(model.clock) - taken) / share if share else 0.0


def pooled_levels(model: NetworkModel, name: str) -> dict[str, list[str]]:
    """By table: reference levels whose stated means differ. They have no term to tell them apart."""
    pools = {
        key: [group for group in table_groups(model, name, key) if group.is_reference and group.share > 0]
        for key in model.network.layers[name].means_by(model.clock)
    }
    return {
        key: [group.label for group in pool]
        for key, pool in pools.items()
        if len({group.mean for group in pool} - {None}) > 1
    }


def ends_by(model: NetworkModel, name: str, trait: str) -> list[float]:
    """Ends of partnerships at each level of a trait, for each man in the population."""
    layer, levels = model.network.layers[name], range(len(model.traits[trait]))
    tables = layer.means_by(model.clock)
    key = trait if trait in tables else next((key for key in tables if trait in traits_in(key)), None)
    if key is None:
        return [float(share_of(model, {trait: level})) * layer.mean(model.clock) for level in levels]
    groups = table_groups(model, name, key)
    ends = [g.share * (implied_mean(model, name, groups) if g.mean is None else g.mean) for g in groups]
    return [
        sum(end for end, g in zip(ends, groups, strict=True) if g.men[trait] == level) for level in levels
    ]


def equalised(model: NetworkModel, name: str) -> list[str]:
    """The traits whose groups need targets to have as many partners each. If there are two groups, a share
    for each sees to that by itself."""
    layer = model.network.layers[name]
    stated = {trait for key in layer.means_by(model.clock) for trait in traits_in(key)}
    return [
        trait
        for trait, shares in layer.same.items()
        if model.network.unstated_degrees == "equal"
        and trait not in stated
        and (EVERYONE in shares or len(shares) > 2)
    ]


def ties_by_pair(model: NetworkModel, name: str, trait: str) -> dict[str, float]:
    """Partnerships within each group, and between groups, for each man in the population."""
    labels, ends = model.traits[trait], np.array(ends_by(model, name, trait))
    shares = np.array([model.network.layers[name].same[trait][label] for label in labels])
    within = ends / 2 * shares
    if len(labels) == 2:  # both groups report on the same partnerships between them
        within = (ends - (ends * (1 - shares)).mean()) / 2
    return dict(zip(labels, within.tolist(), strict=True)) | {DIFFERENT: float(ends.sum() / 2 - within.sum())}


def relative_activity(model: NetworkModel, name: str, levels: Levels) -> np.ndarray:
    """For men with these levels, their stated mean over that of all men at the start.

    Under open estimation, a table that states every group's mean holds as the groups grow and shrink, and
    the overall mean follows. Degrees in other layers are no part of who the men are, so their tables are left
    out. Several tables are combined by iterative proportional fitting.
    """
    layer, share = model.network.layers[name], share_of(model, levels)
    activity, mean, margins = np.ones(share.shape), layer.mean(model.clock), []
    for key in layer.means_by(model.clock) if model.network.is_open and mean else ():
        groups = [group for group in table_groups(model, name, key) if group.share > 0]
        if key.count("_degree") or any(group.mean is None for group in groups):
            continue
        stated = sum(group.share * (group.mean or 0) for group in groups if group.is_reference)
        left = implied_mean(model, name, groups) * sum(g.share for g in groups if g.is_reference)
        for group in groups:
            chosen = np.all([levels[trait] == level for trait, level in group.men.items()], axis=0)
            fitted = (group.mean or 0) * (left / stated if group.is_reference and stated else 1)
            margins.append((chosen, group.share * max(fitted, 0) / mean))
    for chosen, wanted in margins * RAKING_ROUNDS:
        activity[chosen] *= wanted / max(share[chosen] @ activity[chosen], 1e-300)
    return activity
