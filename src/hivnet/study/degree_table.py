"""Working out each layer's means from a joint table of degrees."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import ConfigDict

from hivnet.reading.messages import KeyProblem, validate
from hivnet.reading.overlay import overlay, value_at
from hivnet.reading.units import Rate
from hivnet.study.schema.fields import Section, Shares, check_complete, check_known
from hivnet.study.schema.network import DegreeTable, RateTables, degree_trait

PATH = ("network", "degree_table")


class _Part(Section):
    """Only the keys that are needed here. The rest are checked afterwards."""

    model_config = ConfigDict(extra="ignore")


class _Population(_Part):
    races: Shares


class _Contacts(_Part):
    rate: Rate | None = None
    rate_by: RateTables = {}


class _Network(_Part):
    degree_table: DegreeTable
    partnerships: dict[str, dict[str, Any]]
    contacts: dict[str, _Contacts] = {}


class _Sections(_Part):
    population: _Population
    network: _Network


def expand_degree_table(
    document: Mapping[str, Any], file: str, races: Sequence[str], stored: bool = False
) -> Mapping[str, Any]:
    if not isinstance(document.get("network"), Mapping) or document["network"].get("degree_table") is None:
        return document
    sections = validate(_Sections, document, file, races=races, stored=stored)
    network, race_shares = sections.network, np.array(list(sections.population.races.values()))
    layers = network.degree_table.layers
    check_known(layers, network.partnerships, (*PATH, "layers"), "layer of partnerships")
    joint = np.array(list(network.degree_table.shares.values()))
    joint /= joint.sum(axis=(1, 2), keepdims=True)
    derived: dict[str, Any] = {"degree_table": None, "degree_shares": {}, "partnerships": {}, "contacts": {}}
    for name, other, table in zip(layers, layers[::-1], (joint, joint.swapaxes(1, 2)), strict=True):
        keys = ("mean_degree", "concurrent", "degree_by.race", f"degree_by.race x {degree_trait(other)}")
        for key in (f"degree_shares.{degree_trait(name)}", *(f"partnerships.{name}.{key}" for key in keys)):
            if value_at(document["network"], key) is not None:
                problem = "follows from network.degree_table. Change that table, or remove it with null."
                raise KeyProblem(("network", *key.split(".")), problem)
        derived["degree_shares"][degree_trait(name)] = dict(
            zip(races, table.sum(axis=2).tolist(), strict=True)
        )
        derived["partnerships"][name] = _partnerships(table, degree_trait(other), races, race_shares)
    key = " x ".join(["race", *map(degree_trait, layers)])
    for name, contacts in network.contacts.items():
        if key in contacts.rate_by:
            path = ("network", "contacts", name, "rate_by", key)
            derived["contacts"][name] = _contacts(joint, contacts, path, races, race_shares)
    return overlay(document, {"network": derived})


def _partnerships(
    table: np.ndarray, other: str, races: Sequence[str], race_shares: np.ndarray
) -> dict[str, Any]:
    """`table` is by race, degree in this layer, and degree in the other."""
    ends = np.einsum("rdo,d->ro", table, np.arange(table.shape[1]))
    means = ends / np.maximum(table.sum(axis=1), 1e-300)
    by_other = {
        race: {str(o): mean for o, mean in enumerate(row)}
        for race, row in zip(races, means.tolist(), strict=True)
    }
    layer = {
        "mean_degree": float(race_shares @ ends.sum(axis=1)),
        "degree_by": {
            "race": dict(zip(races, ends.sum(axis=1).tolist(), strict=True)),
            f"race x {other}": by_other,
        },
        "reference": {f"race x {other}": ["*/0"]},
    }
    if table.shape[1] > 2:
        layer["concurrent"] = dict(zip(races, table[:, 2:].sum(axis=(1, 2)).tolist(), strict=True))
    return layer


def _contacts(
    joint: np.ndarray,
    contacts: _Contacts,
    path: tuple[str, ...],
    races: Sequence[str],
    race_shares: np.ndarray,
) -> dict[str, Any]:
    """A cell's target is its joint share x its rate. The fit deals the two degrees independently, so the
    rate is rescaled to give that target with the product of the margins."""
    given, labels = contacts.rate_by[path[-1]], [f"{races[r]}/{a}/{b}" for r, a, b in np.ndindex(joint.shape)]
    check_complete(given, labels, path, "level")
    if contacts.rate is not None:
        raise KeyProblem((*path[:3], "rate"), f"follows from rate_by.{path[-1]}. Remove it with null.")
    if len(units := {rate.unit for rate in given.values()}) > 1:
        raise KeyProblem(path, "mixes units. Give every rate in the same one.")
    (unit,) = units
    ends = joint * np.reshape([given[label].amount for label in labels], joint.shape)
    rates = ends / np.maximum(joint.sum(axis=1, keepdims=True) * joint.sum(axis=2, keepdims=True), 1e-300)
    rescaled = {
        label: f"{rate!r} /{unit}" for label, rate in zip(labels, rates.ravel().tolist(), strict=True)
    }
    return {
        "rate": f"{float(race_shares @ ends.sum(axis=(1, 2)))!r} /{unit}",
        "rate_by": {path[-1]: {"replace": rescaled}},
    }
