"""Values that may differ by race, and within a race by age group."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, ValidationError, ValidationInfo, WrapSerializer, WrapValidator

from hivnet.reading.messages import KeyProblem, problems_in
from hivnet.reading.overlay import AGE_BAND, EVERYONE
from hivnet.study.schema.fields import check_complete, for_each_race, table_for_each_race

T = TypeVar("T")


class ByAge(dict[str, Any]):
    """One race's value for each of the study's age groups, in their order."""


def for_each_age(value: Any, ages: Sequence[str]) -> list[Any]:
    return list(value.values()) if isinstance(value, ByAge) else [value] * len(ages)


def cells(by_race: Mapping[str, Any], race: str | None = None) -> Iterator[Any]:
    """Every value in such a table, or in one race's part of it."""
    for value in [by_race[race]] if race else by_race.values():
        yield from value.values() if isinstance(value, ByAge) else [value]


def by_stratum(value: Any, races: Sequence[str], of_tables: bool = False) -> dict[str, Any]:
    """By race. Age groups may come first, each with one value or with a value for each race."""
    ages = [
        key
        for key, item in (value.items() if isinstance(value, Mapping) else ())
        if key not in races and AGE_BAND.fullmatch(key) and (isinstance(item, Mapping) or not of_tables)
    ]
    if not ages:
        return (table_for_each_race if of_tables else for_each_race)(value, races)
    if race := next((race for race in races if race in value), None):
        problem = f"stands beside values by race. Give it within each race, as in {race}.{ages[0]}."
        raise KeyProblem(ages[0], problem)
    rows = {age: for_each_race(row, races) for age, row in value.items() if _is_by_race(row, races)}
    return {
        race: {age: rows[age][race] if age in rows else row for age, row in value.items()} for race in races
    }


def _is_by_race(row: Any, races: Sequence[str]) -> bool:
    return isinstance(row, Mapping) and any(race in row for race in races)


def by_age(value: Any, ages: Sequence[str], read: Callable[[Any], Any], of_tables: bool = False) -> Any:
    """One race's value, or its ByAge. `all` fills the age groups that are not named."""
    if not isinstance(value, Mapping):
        return read(value)
    named = {key: item for key, item in value.items() if isinstance(item, Mapping) or not of_tables}
    if not named:
        return read(value)
    common = {key: item for key, item in value.items() if key not in named} | dict(
        named.pop(EVERYONE, {}) if of_tables else {}
    )
    rest = [common] if common else [named.pop(EVERYONE)] if EVERYONE in named else []
    check_complete(
        dict.fromkeys(ages if rest else ()) | named, ages, (), "age group of population.age_groups"
    )
    table = ByAge()
    for age in ages:
        try:
            table[age] = read(
                (common | dict(named[age]) if common else named[age]) if age in named else rest[0]
            )
        except ValueError as error:
            path, problem = (
                next(problems_in(error)) if isinstance(error, ValidationError) else ((), str(error))
            )
            raise KeyProblem((age if age in named else EVERYONE, *path), problem) from None
    return table


def _by_stratum(of_tables: bool, value: Any, info: ValidationInfo) -> dict[str, Any]:
    return by_stratum(value, (info.context or {})["races"], of_tables)


def _by_age(of_tables: bool, value: Any, read: Callable[[Any], Any], info: ValidationInfo) -> Any:
    return by_age(value, (info.context or {})["ages"], read, of_tables)


def _write(value: Any, write: Callable[[Any], Any]) -> Any:
    return {age: write(item) for age, item in value.items()} if isinstance(value, ByAge) else write(value)


ByStratum = Annotated[
    dict[str, Annotated[T, WrapValidator(partial(_by_age, False)), WrapSerializer(_write)]],
    BeforeValidator(partial(_by_stratum, False)),
]
"""For each race, a value or a ByAge of them. Read it through `for_each_age` or `cells`."""
TableByStratum = Annotated[
    dict[str, Annotated[T, WrapValidator(partial(_by_age, True)), WrapSerializer(_write)]],
    BeforeValidator(partial(_by_stratum, True)),
]
"""Likewise, where one stratum's value is itself a table."""
