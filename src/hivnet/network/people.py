"""The men, as a network sees them."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hivnet.kernels import packed
from hivnet.streams import Streams
from hivnet.study.composition import shares_by_race
from hivnet.study.schema.model import NetworkModel
from hivnet.study.schema.network import DIAGNOSIS, TOTAL_DEGREE, degree_trait
from hivnet.study.schema.population import ROLES


class Row(IntEnum):
    """The rows of `People.traits`. Each layer of partnerships has a row of degrees from DEGREES on."""

    PRESENT = 0
    RACE = 1
    AGE_GROUP = 2
    ROLE = 3
    RISK_GROUP = 4
    DIAGNOSIS = 5
    TOTAL_DEGREE = 6
    DEGREES = 7


class Role(IntEnum):
    INSERTIVE = ROLES.index("insertive")
    RECEPTIVE = ROLES.index("receptive")
    VERSATILE = ROLES.index("versatile")


@packed
class People(NamedTuple):
    """Arrays by slot. A slot is reused when its man has left; his id never is."""

    id: np.ndarray
    age: np.ndarray
    traits: np.ndarray


def trait_rows(model: NetworkModel) -> dict[str, int]:
    rows = {
        name: int(Row[name.upper()])
        for name in ("race", "age_group", "role", "risk_group", DIAGNOSIS, TOTAL_DEGREE)
    }
    return rows | {degree_trait(name): Row.DEGREES + k for k, name in enumerate(model.network.partnerships)}


def levels_of(people: People, model: NetworkModel, slots: np.ndarray | slice) -> dict[str, np.ndarray]:
    """Each trait's level for these men. The top level of a degree covers higher degrees too."""
    rows = trait_rows(model)
    return {
        trait: np.minimum(people.traits[rows[trait], slots], len(labels) - 1)
        for trait, labels in model.traits.items()
    }


def deal(shares: np.ndarray, size: int, streams: Streams, purpose: str) -> np.ndarray:
    """Levels in exact proportion, by largest remainder, in random order."""
    counts = np.floor(shares * size + 1e-9).astype(int)
    counts[np.argsort(counts - shares * size, kind="stable")[: size - counts.sum()]] += 1
    return np.repeat(np.arange(len(shares)), counts)[streams.permutation(purpose, size)]


def starting_people(model: NetworkModel, streams: Streams) -> People:
    """Traits are dealt independently within each race. Degrees and diagnoses are placeholders."""
    population, rows = model.population, trait_rows(model)
    size = population.size
    traits = np.zeros((Row.DEGREES + len(model.network.partnerships), size), np.uint8)
    traits[Row.PRESENT] = 1
    traits[Row.RACE] = deal(np.array(list(population.races.values())), size, streams, "deal/race")
    for trait, shares in shares_by_race(model).items():
        for race, race_shares in enumerate(shares):
            men = traits[Row.RACE] == race
            traits[rows[trait], men] = deal(race_shares, int(men.sum()), streams, f"deal/{trait}/{race}")
    rank = (streams.permutation("deal/age", size) + 0.5) / size
    age = (population.entry_age + rank * (population.oldest - population.entry_age)).astype(np.float32)
    traits[Row.AGE_GROUP] = np.searchsorted(population.age_group_starts[1:], age, side="right")
    return People(np.arange(size, dtype=np.int32), age, traits)
