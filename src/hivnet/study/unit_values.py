"""The shipped tables of costs and utilities."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hivnet.errors import InputError, suggest
from hivnet.installation import project_files
from hivnet.reading.document import Origin, YamlMapping, origin_of
from hivnet.reading.messages import describe
from hivnet.reading.overlay import overlay, value_at
from hivnet.study.schema.economics import Economics

KEY = "economics.unit_values"
OF_A_VALUE = ("cost", "weight", "source", "price_year")


def shipped_tables() -> dict[str, Path]:
    return {path.stem: path for path in sorted(project_files().glob("config/economics/*.csv"))}


def _lines(path: Path) -> YamlMapping:
    lines = YamlMapping()
    with path.open(encoding="utf-8", newline="") as table:
        for number, row in enumerate(csv.DictReader(table), start=2):
            key = f"economics.{'utilities' if row['weight'] else 'costs'}.{row.pop('name')}"
            lines.put(key, {column: cell for column, cell in row.items() if cell}, Origin(str(path), number))
    return lines


def shipped_lines(table: str, section: str) -> dict[str, Any]:
    """Its `costs` or its `utilities`."""
    lines = overlay({}, _lines(shipped_tables()[table]))["economics"]
    return getattr(Economics.model_validate(lines), section)


def without_stale_sources(document: YamlMapping) -> None:
    """A value that a study gives to a shipped line is not the one that the table cites."""
    for section in ("costs", "utilities"):
        lines = value_at(document, f"economics.{section}")
        for line in lines.values() if isinstance(lines, Mapping) else ():
            is_shipped = {key: (o := origin_of(line, key)) and o.file.endswith(".csv") for key in OF_A_VALUE}
            if is_shipped["cost"] is False or is_shipped["weight"] is False:
                for key in filter(is_shipped.get, ("source", "price_year")):
                    line.pop(key, None)


def with_unit_values(document: YamlMapping, own: Mapping[str, Any], file: str) -> YamlMapping:
    """With the lines of any table that this file names, in place of those of the one that it inherits. Its
    own are laid next, so it can change them. Naming the inherited table again undoes no change to it."""
    section, inherited = own.get("economics"), value_at(document, KEY)
    is_given = KEY in own or (isinstance(section, Mapping) and "unit_values" in section)
    if not is_given or (name := value_at(own, KEY)) == inherited:
        return document
    if earlier := shipped_tables().get(str(inherited)):
        document = overlay(
            document, {key: None for key in _lines(earlier) if value_at(document, key) is not None}
        )
    if name is None:
        return document
    if (path := shipped_tables().get(str(name))) is None:
        problem = f"is not a shipped table. {suggest(str(name), shipped_tables())}"
        raise InputError(describe(own, (KEY,) if KEY in own else tuple(KEY.split(".")), problem, file))
    return overlay(document, _lines(path))
