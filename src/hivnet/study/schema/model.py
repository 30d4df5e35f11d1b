"""All the parameters that are in force at one time."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from hivnet.errors import InputError
from hivnet.study.composition import check_references
from hivnet.study.messages import KeyProblem, describe, validate
from hivnet.study.overlay import EVERYONE
from hivnet.study.schema.behaviour import Behaviour
from hivnet.study.schema.clinical import Hiv, Testing, Treatment
from hivnet.study.schema.fields import DIFFERENT, Section, check_known, usable_name
from hivnet.study.schema.network import Network
from hivnet.study.schema.population import ROLES, Population, Time
from hivnet.study.schema.prep import Prep
from hivnet.study.schema.transmission import Transmission
from hivnet.study.units import Clock


class NetworkModel(Section):
    """The sections that a network fit can depend on."""

    time: Time
    """The length of a step and of a year."""
    population: Population
    """Who the men are, and how they arrive and leave."""
    network: Network
    """Who has ties with whom."""

    @model_validator(mode="after")
    def _check_network(self) -> Self:
        check_known(self.population.names, self.races, ("population", "names"), "race")
        self.network.check(self.traits, self.clock)
        check_references(self)
        return self

    @property
    def clock(self) -> Clock:
        return self.time.clock

    @property
    def races(self) -> list[str]:
        return list(self.population.races)

    @property
    def traits(self) -> dict[str, list[str]]:
        """The labels of each trait that a network can depend on."""
        degrees = {
            trait: [str(degree) for degree in range(len(by_race[self.races[0]]))]
            for trait, by_race in self.network.degree_shares.items()
        }
        return {
            "race": self.races,
            "age_group": self.population.age_group_labels,
            "role": list(ROLES),
            "risk_group": [str(group + 1) for group in range(self.population.risk_groups)],
        } | degrees

    def as_document(self) -> dict[str, Any]:
        """Every value spelt out, in the form of a study file."""
        return self.model_dump(mode="json", exclude_none=True)


class Model(NetworkModel):
    behaviour: Behaviour
    """Acts and condoms within ties."""
    hiv: Hiv
    """The untreated course of infection."""
    testing: Testing
    """Routine HIV tests."""
    treatment: Treatment
    """Antiretroviral therapy (ART)."""
    transmission: Transmission
    """The chance of infection in one act."""
    prep: Prep | None = None
    """Pre-exposure prophylaxis. Nobody takes it during a burn-in."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.behaviour.check(self.network, self.races)
        shortest, longest = map(self.clock.steps, self.hiv.initial.infected_for)
        if shortest > longest:
            raise KeyProblem(("hiv", "initial", "infected_for"), "must give the shorter time first.")
        return self

    @property
    def groups(self) -> list[str]:
        return [EVERYONE, *self.races]

    def network_model(self) -> NetworkModel:
        return NetworkModel.model_construct(time=self.time, population=self.population, network=self.network)


def read_model(document: Mapping[str, Any], file: str) -> Model:
    # Tables by race are checked against the races, so those are read first.
    population = document.get("population")
    if isinstance(population, Mapping) and "races" not in population:
        try:
            check_known(population, Population.keys(), ("population",), "key")
        except KeyProblem as problem:
            raise InputError(describe(document, problem.path, str(problem), file)) from None
    races = population.get("races") if isinstance(population, Mapping) else None
    if not isinstance(races, Mapping) or not races:
        problem_text = (
            "must give each race's share, like {a: 40%, b: 60%}. Or begin the file with 'extends:'."
        )
        raise InputError(describe(document, ("population", "races"), problem_text, file))
    for race in races:
        try:
            if usable_name(race) in (EVERYONE, DIFFERENT, *ROLES):
                raise ValueError("is a reserved word. Choose another label.")
        except ValueError as problem:
            raise InputError(describe(document, ("population", "races", race), str(problem), file)) from None
    return validate(Model, document, file, races=list(races))
