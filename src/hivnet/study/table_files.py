"""Putting the tables that a study file names, as `{table: FILE}`, in their places."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hivnet.errors import InputError
from hivnet.reading.document import Block, Origin, origin_of, plain_value
from hivnet.reading.messages import KeyProblem, describe, validate
from hivnet.reading.overlay import value_at
from hivnet.reading.sheets import A_DATE, Sheet, folded, read_sheet
from hivnet.study.schema.experiment import ScenarioEntry
from hivnet.study.schema.fields import Section, section_keys

REMARKS = ("note", "notes", "source", "comment", "comments")
VALUE, UNIT, RACES = "value", "unit", "population.races"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?( ?/ ?\d+\.?\d*)? ?%?")
_UNIT_IN_HEADER = re.compile(
    r"(.*?) ?[(\[] ?(%|(?:/ ?|per )?(?:day|week|month|year)s?) ?[)\]]", re.IGNORECASE
)
_AMOUNT = re.compile(r"[-+]?[\d.,/]+(e[-+]?\d+)? ?%?( ?(/|per)? ?(day|week|month|year)s?)?", re.IGNORECASE)
_PERIOD = re.compile(r"\b(day|daily|week|wk|month|year|yr)")
_RATIO = re.compile(r"(?i:ratio|relative risk)|\b(a?OR|I?RR)\b")
_TIMES = re.compile(r"(?:x|×|times) ?([\d.,/]+)", re.IGNORECASE)


class TableFile(Section):
    table: str
    sheet: str | None = None
    unit: str = ""
    encoding: str | None = None


def _is_table_file(value: Any) -> bool:
    return isinstance(value, Mapping) and isinstance(value.get("table"), str)


def _words(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from (key, *key.split("."))
            yield from (
                () if key in ("label", "title", "names", "report") or _is_table_file(item) else _words(item)
            )
    elif isinstance(value, list):
        yield from (word for item in value for word in ([item] if isinstance(item, str) else _words(item)))


class Labels:
    """Spells a table's labels as the study does, whatever their letter case, spaces and dashes."""

    def __init__(self, *documents: Any) -> None:
        self.known: dict[str, set[str]] = {}
        for word in (*section_keys(), *(word for document in documents for word in _words(document))):
            self.known.setdefault(folded(word), set()).add(word)

    def __call__(self, text: str, where: Origin) -> str:
        if text.startswith(A_DATE):
            raise InputError(
                f"{where}: holds {text}, not a label. Format the column as text, and type it again."
            )
        text = re.sub(r"(?<=\d) ?- ?(?=\d)", "-", text)
        spellings = self.known.get(folded(text), set())
        if len(spellings) > 1 and text not in spellings:
            if (
                len(
                    alike := {word for word in spellings if word.casefold() == text.casefold()}
                    or spellings & {folded(text)}
                )
                != 1
            ):
                raise InputError(
                    f"{where}: '{text}' could be {' or '.join(sorted(spellings))}. Spell it as one of them."
                )
            spellings = alike
        return text if text in spellings else min(spellings, default=text.casefold().replace(" ", "_"))

    def path(self, text: str, where: Origin) -> list[str]:
        """A label, or several joined by dots."""
        whole = folded(text) in self.known or re.search(r"\d\.\d", text)
        return [self(part.strip(), where) for part in ([text] if whole else text.split("."))]


def _value(sheet: Sheet, text: str, unit: str, where: Origin, column: str) -> Any:
    try:
        if times := _TIMES.fullmatch(text):
            return {"times": plain_value(sheet.with_point(times[1]))}
        text = sheet.with_point(text)
    except ValueError as problem:
        raise InputError(f"{where}: {column} = {text}: {problem}") from None
    unit = unit.lstrip("% ") if text.endswith("%") else unit
    if unit and _NUMBER.fullmatch(text):
        return text + unit if unit.startswith("%") else f"{text} {unit}"
    return plain_value(text)


def _unit_under(header: str, unit: str, top: Origin, on_log_scale: bool) -> str:
    """A lone column's name is free text, but what it says of the unit must not go unheard."""
    periods = [
        {word[0] for word in _PERIOD.findall(text.casefold().replace("annual", "year"))}
        for text in (header, unit)
    ]
    if on_log_scale and _RATIO.search(header):
        problem = "holds ratios, but coefficients are on the log scale. Give the natural logarithm of each."
    elif re.search(r"(per|/) ?10", header, re.IGNORECASE):
        problem = "is for 100 men or more. Give the values for one man, or in %."
    elif all(periods) and not periods[0] & periods[1]:
        problem = f"disagrees with the unit {unit}. Correct one of them."
    else:
        return (
            f"% {unit}".strip()
            if re.search("%|per ?cent", header, re.IGNORECASE) and "%" not in unit
            else unit
        )
    raise InputError(f"{top}: the column '{header}' {problem}")


def _put(table: Block, path: list[str], value: Any, where: Origin) -> None:
    for depth, label in enumerate(path):
        last = depth == len(path) - 1
        if label in table and (last or not isinstance(table[label], Block)):
            raise InputError(
                f"{where}: '{'.'.join(path)}' is given twice (first in row {table.origins[label].line}). "
                "Keep one."
            )
        if label not in table:
            table.put(label, value if last else Block(), where)
        table = table[label]


def _all_but_the_labels(sheet: Sheet, columns: list[int]) -> list[int]:
    """The labels come first, unless just one later column holds no numbers and the first holds nothing
    else."""
    numeric = {k: [bool(_AMOUNT.fullmatch(row[k])) for row in sheet.rows if row[k]] for k in columns}
    worded = [k for k in columns if numeric[k] and not any(numeric[k])]
    labels = worded if len(worded) == 1 and all(numeric[columns[0]]) else columns[:1]
    return [k for k in columns if k not in labels]


def _values(sheet: Sheet, given: TableFile, labels: Labels, races: set[str], on_log_scale: bool) -> Block:
    """With a `value` column, every other one holds labels. Else the first does, and the header the rest."""
    top = Origin(sheet.file, sheet.header_row, "row")
    split = [
        found.groups() if (found := _UNIT_IN_HEADER.fullmatch(name)) else (name, given.unit)
        for name in sheet.header
    ]
    names = [folded(name) for name, _ in split]
    used = [k for k, name in enumerate(names) if name not in (*REMARKS, UNIT)]
    valued = [names.index(VALUE)] if VALUE in names else _all_but_the_labels(sheet, used)
    if not valued or any(
        _NUMBER.match(sheet.header[k]) and (len(valued) == 1 or re.search("[.,%/]", sheet.header[k]))
        for k in valued
    ):
        raise InputError(
            f"{top}: is not a header. Add a row above the values that names each column, such as: "
            "group,value."
        )
    columns = {k: labels.path(split[k][0], top) for k in valued}
    if len(valued) == 1 and columns[valued[0]][0] not in races:
        columns, (name, unit) = {valued[0]: []}, split[valued[0]]
        unit = given.unit if unit == "%" else unit
        split[valued[0]] = (name, _unit_under(sheet.header[valued[0]], unit, top, on_log_scale))
    table = Block()
    for number, row in zip(sheet.numbers, sheet.rows, strict=True):
        where = Origin(sheet.file, number, "row")
        path = [part for k in used if k not in valued and row[k] for part in labels.path(row[k], where)]
        if not path or not any(row[k] for k in valued):
            raise InputError(
                f"{where}: needs a label and a value. Fill it in or remove it. A formula needs its result "
                "saved."
            )
        for k in (k for k in valued if row[k]):
            unit = (row[names.index(UNIT)] if UNIT in names else "") or split[k][1]
            _put(table, path + columns[k], _value(sheet, row[k], unit, where, sheet.header[k]), where)
    return table


def _scenarios(sheet: Sheet, labels: Labels) -> Block:
    """A row for each. A column is a scenario's key, `at`, or a dotted key to set."""
    top, table = Origin(sheet.file, sheet.header_row, "row"), Block()
    split = [
        found.groups() if (found := _UNIT_IN_HEADER.fullmatch(name)) else (name, "") for name in sheet.header
    ]
    keys = [".".join(labels.path(name, top)) for name, _ in split]
    first = next((keys.index(key) for key in ("name", "scenario") if key in keys), 0)
    for number, row in zip(sheet.numbers, sheet.rows, strict=True):
        where = Origin(sheet.file, number, "row")
        if not row[first] or sum(map(bool, row)) < 2:
            raise InputError(
                f"{where}: needs a scenario's name, and a duration or a reference. Fill it in or remove it."
            )
        name = labels(row[first], where)
        labels.known.setdefault(folded(name), set()).add(name)
        _put(table, [name], Block(), where)
    for name, row in zip(table, sheet.rows, strict=True):
        entry, changes, where = table[name], Block(), table.origins[name]
        for k, (key, text) in enumerate(zip(keys, row, strict=True)):
            if key != "label" and key not in REMARKS and re.fullmatch(r"[-+][\d.,]+ ?%", text):
                raise InputError(
                    f"{where}: {key} = {text}: could be a value or a change. For a change, write a factor "
                    "such as x1.1."
                )
            if text and k != first and key not in REMARKS:
                value = (
                    text
                    if key == "label"
                    else labels(text, where)
                    if key in ("reference", "burnin")
                    else _value(sheet, text, split[k][1], where, key)
                )
                (entry if key in (*ScenarioEntry.keys(), "at") else changes).put(key, value, where)
        if "at" in entry:
            entry.put("changes", [{"at": entry.pop("at"), "set": changes}], where)
        else:
            entry.put("set", changes, where)
    return table


def _in_order_of(table: Block, inherited: Any) -> Block:
    """So that the order of a file's rows changes nothing."""
    known, ordered = list(inherited) if isinstance(inherited, Mapping) else [], Block()
    for key in sorted(table, key=lambda key: known.index(key) if key in known else len(known)):
        below = inherited.get(key) if known else None
        ordered.put(
            key,
            _in_order_of(table[key], below) if isinstance(table[key], Block) else table[key],
            table.origins[key],
        )
    return ordered


def with_tables(
    own: Mapping[str, Any], parent: Mapping[str, Any], folder: Path, file: str
) -> Mapping[str, Any]:
    """A table takes the place of an inherited one, lest a missing row go unnoticed. Scenarios are added."""
    labels = Labels(parent, own)
    races = set(value_at(parent, RACES) or ())

    def read(value: Any, path: tuple[str, ...]) -> Any:
        if isinstance(value, list):
            return [read(item, path) for item in value]
        if not isinstance(value, Mapping):
            return value
        if not _is_table_file(value):
            races.update(value if ".".join(path).removesuffix(".replace") == RACES else ())
            block = Block()
            for key, item in value.items():
                block.put(key, read(item, (*path, key)), origin_of(value, key))
            return block
        try:
            given = validate(TableFile, value, file)
            if not (source := folder / Path(given.table).expanduser()).is_file():
                raise KeyProblem(
                    "table", f"there is no file {source}. Give its path from this file's folder."
                )
        except KeyProblem as problem:
            raise InputError(describe(value, problem.path, str(problem), file)) from None
        sheet = read_sheet(source, given.sheet, given.encoding)
        if not sheet.rows:
            raise InputError(f"{source}: has no rows below its header. Fill it in.")
        if path == ("scenarios",):
            return _scenarios(sheet, labels)
        inherited, coefficients = value_at(parent, ".".join(path)), path[-1].endswith("coefficients")
        table = _in_order_of(_values(sheet, given, labels, races, coefficients), inherited)
        if coefficients and "intercept" in (inherited or ()) and "intercept" not in table:
            raise InputError(f"{source}: has no row for the intercept. Add one, even if it is 0.")
        races.update(table if ".".join(path).removesuffix(".replace") == RACES else ())
        return table if path[-1] == "replace" else {"replace": table}

    if isinstance(population := own.get("population"), Mapping):  # other tables' headers may name the races
        read(population.get("races"), ("population", "races"))
    return read(own, ())
