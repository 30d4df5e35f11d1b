"""From a study's sections, as written, to a model in which every value is explicit."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from typing import Any

from hivnet.reading.messages import KeyProblem, locating, validate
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

COMPOSITION = "the population, without its arrivals and its real size"
CHECKS: dict[Callable[[Model], None], Iterable[str]] = {
    check_growth: ["population"],
    check_feasible: [COMPOSITION, "network"],
    check_course: ["hiv", "treatment"],
    check_seeding: [COMPOSITION, "network", "hiv", "transmission", "sti"],
    check_variants: Model.model_fields,
}
"""Each with the sections that it reads, besides `time`."""
MOST_KEPT = 512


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


class ModelReader:
    """It validates a section once, for all the scenarios, years and draws in which that is written alike.

    A `stored` model has been run already, so nothing in it is refused.
    """

    def __init__(self, file: str, stored: bool = False) -> None:
        self.file, self.stored = file, stored
        self._sections: dict[tuple[str, ...], Any] = {}
        self._passed: dict[tuple[object, ...], bool] = {}

    def locating(self, document: Mapping[str, Any]) -> AbstractContextManager[None]:
        return locating(document, self.file)

    def read(self, document: Mapping[str, Any], year: int | None, scheduled: Iterable[str]) -> Model:
        """From a document that is `settled`. The sections that are `scheduled` give their values for this
        calendar year, or else for the first."""
        with self.locating(document):
            document = in_year(document, year, scheduled)
        with self.locating(document):
            races = _races(document)
            model = self._validated(document, races)
            if (factors := model.factors) is None:
                return model
            # Pairs are weighted by the partnerships that the pooled men have, so the men come first.
            pooled = pool_men(overlay(document, {"factors": None}), factors, races)
            return self._validated(pool_pairs(pooled, factors, self._validated(pooled, races)), races)

    def _validated(self, written: Mapping[str, Any], races: list[str]) -> Model:
        document, ages = expand_degree_table(written, self.file, races, self.stored), age_groups_in(written)
        keys = {name: (name, repr((races, ages, section))) for name, section in document.items()}
        valid = {name: self._sections[key] for name, key in keys.items() if key in self._sections}
        model = validate(Model, document, self.file, valid, races=races, ages=ages, stored=self.stored)
        men = [item for item in document["population"].items() if item[0] not in ("arrivals", "represents")]
        read = keys | {COMPOSITION: (COMPOSITION, repr(men))}
        for check, reads in () if self.stored else CHECKS.items():
            if (given := (check, *(read.get(name) for name in ("time", *reads)))) not in self._passed:
                with self.locating(document):
                    check(model)
            _remember(self._passed, given, True)
        for name, key in keys.items():
            _remember(self._sections, key, getattr(model, name))
        return model


def _remember(kept: dict[Any, Any], key: object, value: object) -> None:
    """What has gone unused for longest makes room."""
    kept.pop(key, None)
    kept[key] = value
    if len(kept) > MOST_KEPT:
        del kept[next(iter(kept))]


def read_model(document: Mapping[str, Any], file: str, stored: bool = False) -> Model:
    """With each schedule's first value."""
    with locating(document, file):
        return ModelReader(file, stored).read(settled(document, document), None, document)
