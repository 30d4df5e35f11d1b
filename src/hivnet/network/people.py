"""The men, as a network sees them."""

from collections.abc import Iterable
from enum import IntEnum

import numpy as np

from hivnet.engine.compiling import helper, unsigned
from hivnet.engine.draws import Streams
from hivnet.engine.tables import LINE, Column, Table
from hivnet.study.composition import shares_by_race
from hivnet.study.schema.model import NetworkModel
from hivnet.study.schema.network import DIAGNOSIS, TOTAL_DEGREE, degree_trait
from hivnet.study.schema.population import ROLES


class Trait(IntEnum):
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


MOST_LAYERS = 8
TRAIT_COLUMNS = (
    *("present", "race", "age_group", "role", "risk_group", "diagnosed", "total_degree"),
    *(f"degree_{layer}" for layer in range(MOST_LAYERS)),
)
COLUMNS = {
    "id": Column(np.int32, -1),
    "born": Column(np.float32),  # This is in years from step 0.
    **{name: Column(bool if name in ("present", "diagnosed") else np.uint8) for name in TRAIT_COLUMNS},
    "last_end": Column(np.int32, announced=False),  # Formation works in this, and leaves it blank.
}
FIRST_TRAIT, FIRST_TRAIT_COLUMN = 8, 2  # These are its place among a row's bytes, and among the columns.


class People(Table, columns=COLUMNS, width=LINE):
    """A slot is reused when its man has left; his id never is. In an epidemic, the rows hold more besides."""

    step: int
    years: float
    """The present time, in years from step 0."""

    def __init__(self, layers_of_partnerships: int) -> None:
        self._traits = slice(FIRST_TRAIT, FIRST_TRAIT + Trait.DEGREES + layers_of_partnerships)
        super().__init__()

    @property
    def traits(self) -> np.ndarray:
        """By trait and slot."""
        return self.data[:, self._traits].T

    @property
    def age(self) -> np.ndarray:
        return (np.float32(self.years) - self.born) * self.present


@helper
def level(people: People, man: int, trait: int) -> int:
    return people.data[unsigned(man), unsigned(FIRST_TRAIT + trait)]


def with_degrees(columns: Iterable[str]) -> set[str]:
    """The columns to watch for changes in these. A total degree changes only with that in some layer."""
    columns = set(columns)
    return columns.union(TRAIT_COLUMNS[Trait.DEGREES :] if "total_degree" in columns else ())


def trait_rows(model: NetworkModel) -> dict[str, int]:
    rows = {
        name: int(Trait[name.upper()])
        for name in ("race", "age_group", "role", "risk_group", DIAGNOSIS, TOTAL_DEGREE)
    }
    return rows | {degree_trait(name): Trait.DEGREES + k for k, name in enumerate(model.network.partnerships)}


def deal(shares: np.ndarray, size: int, streams: Streams, purpose: str) -> np.ndarray:
    """Levels in exact proportion, by largest remainder, in random order."""
    counts = np.floor(shares * size + 1e-9).astype(int)
    counts[np.argsort(counts - shares * size, kind="stable")[: size - counts.sum()]] += 1
    return np.repeat(np.arange(len(shares)), counts)[streams.permutation(purpose, size)]


def starting_people(model: NetworkModel, streams: Streams, people: People | None = None) -> People:
    """Traits are dealt independently within each race. Degrees and diagnoses are placeholders."""
    population, rows = model.population, trait_rows(model)
    size = population.size
    if people is None:
        people = People(len(model.network.partnerships))
        people.resize(size)
    traits = people.traits
    traits[Trait.PRESENT] = 1
    traits[Trait.RACE] = deal(np.array(list(population.races.values())), size, streams, "deal/race")
    for trait, shares in shares_by_race(model).items():
        for race, race_shares in enumerate(shares):
            men = traits[Trait.RACE] == race
            traits[rows[trait], men] = deal(race_shares, int(men.sum()), streams, f"deal/{trait}/{race}")
    rank = (streams.permutation("deal/age", size) + 0.5) / size
    age = (population.entry_age + rank * (population.oldest - population.entry_age)).astype(np.float32)
    traits[Trait.AGE_GROUP] = np.searchsorted(population.age_group_starts[1:], age, side="right")
    people.id[:], people.born[:] = np.arange(size), -age
    return people
