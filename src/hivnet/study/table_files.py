"""Putting the tables that a study file names, as `{table: FILE}`, in their places."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from hivnet.errors import InputError
from hivnet.reading.cells import Kind, Understanding
from hivnet.reading.document import YamlMapping, origin_of
from hivnet.reading.labels import Labels, age_band
from hivnet.reading.messages import describe, validate
from hivnet.reading.overlay import value_at
from hivnet.reading.sheets import read_sheet
from hivnet.reading.tables import Request, read_table
from hivnet.reading.text import is_file, path_from
from hivnet.reading.units import Chance, Duration, Rate
from hivnet.study.quantities import quantity_of
from hivnet.study.scenario_table import read_scenarios
from hivnet.study.schema.fields import Section, section_keys

RACES = "population.races"
_KINDS: dict[Any, Kind] = {Chance: "chance", Rate: "rate", Duration: "duration"}


class TableFile(Section):
    table: str
    sheet: str | None = None
    column: str | None = None
    unit: str = ""
    encoding: str | None = None


def _is_table_file(value: Any) -> bool:
    return isinstance(value, Mapping) and isinstance(value.get("table"), str)


def _words(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from (key, *key.split("."))
            yield from (
                ()
                if key in ("label", "title", "names", "report", "sources") or _is_table_file(item)
                else _words(item)
            )
    elif isinstance(value, list):
        yield from (word for item in value for word in ([item] if isinstance(item, str) else _words(item)))


def labels_of(*documents: Any) -> Labels:
    return Labels([*section_keys(), *(word for document in documents for word in _words(document))])


def _kind_at(path: list[str], document: Mapping[str, Any]) -> Kind:
    if "set" in path:
        path = path[path.index("set") + 1 :]
    elif {"targets", "choose_by", "tolerances"} & set(path):
        return "outcome"
    if {"coefficients", "relative_log_odds"} & set(path):
        return "coefficient"
    return _KINDS.get(quantity_of(tuple(path), document), "other")


def _in_order_of(table: YamlMapping, inherited: Any) -> YamlMapping:
    """So that the order of a file's rows changes nothing."""
    known, ordered = (
        {key: k for k, key in enumerate(inherited if isinstance(inherited, Mapping) else ())},
        YamlMapping(),
    )
    for key in sorted(table, key=lambda key: known.get(key, len(known))):
        below = inherited.get(key) if known else None
        ordered.put(
            key,
            _in_order_of(table[key], below) if isinstance(table[key], YamlMapping) else table[key],
            table.origins[key],
        )
    return ordered


def _has_intercept(coefficients: Any) -> bool:
    return isinstance(coefficients, Mapping) and "intercept" in coefficients


class _Tables:
    """Those of one file."""

    def __init__(self, own: Mapping[str, Any], parent: Mapping[str, Any], folder: Path, file: str) -> None:
        self.own, self.parent, self.folder, self.file = own, parent, folder, file
        inherited = value_at(parent, RACES)
        self.races = set(inherited if isinstance(inherited, Mapping) else ())
        self.understood: list[Understanding] = []

    @cached_property
    def labels(self) -> Labels:
        return labels_of(self.parent, self.own)

    def _age_group(self, band: str) -> str:
        """The study's own label for a band. `Under 25` is its first group if that ends at 24."""
        key = "population.age_groups"
        groups = value_at(self.own, key) or value_at(self.parent, key)
        spelt = [age_band(str(group)) or "" for group in groups] if isinstance(groups, list) else [""]
        if band.startswith("0-") and spelt and spelt[0].endswith(band[1:]):
            return spelt[0]
        return spelt[-1] if band.endswith("+") and spelt and spelt[-1].startswith(f"{band[:-1]}-") else band

    def _table(self, entry: Mapping[str, Any], path: list[str]) -> YamlMapping:
        given, key = validate(TableFile, entry, self.file), ".".join(path)
        if not is_file(source := path_from(self.folder, given.table)):
            problem = f"there is no file {source}. Give its path from this file's folder."
            raise InputError(describe(entry, ("table",), problem, self.file))
        sheet = read_sheet(source, given.sheet, given.encoding)
        if not sheet.rows:
            raise InputError(f"{source}: has no rows below its header. Fill it in.")
        if key == "scenarios":
            if given.unit or given.column:
                raise InputError(
                    f"{self.file}: scenarios: takes no 'unit' or 'column'. Give units in the header."
                )
            table, understood = read_scenarios(sheet, self.labels, lambda below: _kind_at(below, self.parent))
        else:
            by_age = "age_group" in key or any("age" in name.casefold() for name in sheet.header)
            request = Request(
                key,
                self.labels,
                set() if key == RACES else self.races,
                lambda below: _kind_at([*path, *below], self.parent),
                str if "mortality" in path else self._age_group if by_age else None,
                given.unit,
                given.column,
            )
            table, understood = read_table(sheet, request)
            table = _in_order_of(table, inherited := value_at(self.parent, key))
            if key.endswith("coefficients") and _has_intercept(inherited) and not _has_intercept(table):
                raise InputError(f"{source}: has no row for the intercept. Add one, even if it is 0.")
        self.understood.append(understood)
        return table

    def _learn_races(self, races: Mapping[str, Any]) -> None:
        self.races.update(races)
        for race in races:
            self.labels.learn(race)

    def read(self, value: Any, path: list[str]) -> Any:
        if isinstance(value, list):
            return [self.read(item, path) for item in value]
        if not isinstance(value, Mapping):
            return value
        plain = [part for part in path if part != "replace"]
        if _is_table_file(value):
            table = self._table(value, plain)
        else:
            # The races come first, because other tables' headings may name them.
            keys = sorted(value, key=lambda key: not RACES.startswith(".".join([*plain, key])))
            table = YamlMapping(value)
            table.update({key: self.read(value[key], [*path, *key.split(".")]) for key in keys})
        if ".".join(plain) == RACES:
            self._learn_races(table)
        whole = _is_table_file(value) and path[-1:] not in (["replace"], []) and path != ["scenarios"]
        return {"replace": table} if whole else table


def with_tables(
    own: Mapping[str, Any], parent: Mapping[str, Any], folder: Path, file: str
) -> tuple[Mapping[str, Any], list[Understanding]]:
    """A table takes the place of an inherited one, lest a missing row go unnoticed. Scenarios are added."""
    tables = _Tables(own, parent, folder, file)
    read = tables.read(own, [])
    if tables.understood and (names := {r: n for r, n in tables.labels.renamed.items() if r in tables.races}):
        named = YamlMapping({"population.names": names} | read)
        if "population.names" in read and isinstance(read["population.names"], Mapping):
            named["population.names"] = names | dict(read["population.names"])
        named.origins = {key: origin for key in named if (origin := origin_of(read, key))}
        read = named
    return read, tables.understood
