"""From a study's sections, as written, to a model in which every value is explicit."""

from collections.abc import Mapping
from typing import Any

from hivnet.errors import InputError
from hivnet.reading.messages import KeyProblem, describe, locating, validate
from hivnet.reading.overlay import EVERYONE, overlay
from hivnet.reading.units import number
from hivnet.study.by_year import in_year
from hivnet.study.checks.feasibility import check_course, check_feasible, check_growth, check_seeding
from hivnet.study.degree_table import expand_degree_table
from hivnet.study.members import check_variants
from hivnet.study.pooling import pool_men, pool_pairs
from hivnet.study.quantities import settled
from hivnet.study.schema.fields import DIFFERENT, check_known, usable_name
from hivnet.study.schema.model import Model
from hivnet.study.schema.population import ROLES, Population

CHECKS = check_growth, check_feasible, check_course, check_seeding, check_variants


def _races(document: Mapping[str, Any]) -> list[str]:
    """Tables by race are checked against the races, so those are read first."""
    population = document.get("population")
    if isinstance(population, Mapping):
        check_known(population, Population.keys(), ("population",), "key")
    races = population.get("races") if isinstance(population, Mapping) else None
    if not isinstance(races, Mapping) or not races:
        cure = "must give each race's share, like {a: 40%, b: 60%}. Or begin the file with 'extends:'."
        raise KeyProblem(("population", "races"), cure)
    for race in races:
        try:
            if usable_name(race) in (EVERYONE, DIFFERENT, *ROLES):
                raise ValueError("is a reserved word. Choose another label.")
        except ValueError as problem:
            raise KeyProblem(("population", "races", race), str(problem)) from None
    return list(races)


def age_groups_in(document: Mapping[str, Any]) -> list[str]:
    """Tables by age group are checked against these. Any fault in them is found when they are validated."""
    population = document["population"]
    if isinstance(groups := population.get("age_groups"), list) and groups:
        return list(map(str, groups))
    try:
        return [f"{int(number(population.get('entry_age')))}+"]
    except ValueError:
        return []


def read_model(
    document: Mapping[str, Any], file: str, year: int | None = None, stored: bool = False
) -> Model:
    """Schedules give their values for this calendar year, or else for the first. A `stored` model has been
    run already, so nothing in it is refused."""

    def validated(written: Mapping[str, Any]) -> Model:
        expanded = expand_degree_table(written, file, races, stored)
        model = validate(Model, expanded, file, races=races, ages=age_groups_in(written), stored=stored)
        with locating(expanded, file):
            for check in () if stored else CHECKS:
                check(model)
        return model

    try:
        document = in_year(settled(document, document), year)
        races = _races(document)
        model = validated(document)
        if (factors := model.factors) is None:
            return model
        # Pairs are weighted by the partnerships that the pooled men have, so the men come first.
        pooled = pool_men(overlay(document, {"factors": None}), factors, races)
        return validated(pool_pairs(pooled, factors, validated(pooled)))
    except KeyProblem as problem:
        raise InputError(describe(document, problem.path, str(problem), file)) from None
