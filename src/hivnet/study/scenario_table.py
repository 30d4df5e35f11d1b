"""Scenarios from a table. As in EpiModel's, a scenario may have several rows, each with its own time."""

import re
from collections.abc import Callable

from hivnet.errors import InputError
from hivnet.reading.captions import Caption, read_caption
from hivnet.reading.cells import CellReader, Kind, Understanding
from hivnet.reading.columns import REMARKS, row_names
from hivnet.reading.document import YamlMapping
from hivnet.reading.labels import Labels
from hivnet.reading.sheets import Sheet
from hivnet.reading.tables import split_unit
from hivnet.reading.text import folded
from hivnet.study.schema.experiment import ScenarioEntry
from hivnet.study.specifications import MOST_SCENARIOS

EPIMODEL = {".scenario.id": "name", ".at": "at"}
TIMES = ("at", "duration", "evaluate_from", "evaluate_to")
NAMING = ("reference", "burnin", "based_on")
OWN_KEYS = {*ScenarioEntry.keys(), "at"} - {"set", "changes"}


def read_scenarios(
    sheet: Sheet, labels: Labels, kind_at: Callable[[list[str]], Kind]
) -> tuple[YamlMapping, Understanding]:
    """A column is a scenario's key, `at`, or a dotted key to set."""
    top, table, cells = sheet.at(sheet.header_row), YamlMapping(), CellReader(sheet, "scenarios")
    split = [split_unit(cells.unmarked(EPIMODEL.get(name, name), top), top) for name in sheet.header]
    keys = [".".join(labels.path(name, top)) for name, _ in split]
    skipped = dict.fromkeys(row_names(sheet) if {"name", "scenario"} & set(keys) else [], "holds row names")
    first = next((keys.index(key) for key in ("name", "scenario") if key in keys), len(skipped))
    if keys[first] in (*NAMING, *TIMES):
        raise InputError(f"{top}: has no column for the scenarios' names. Add one, headed 'name'.")
    skipped |= {k: "holds remarks" for k, key in enumerate(keys) if key in REMARKS}
    cells.understood.skipped += [(f"column '{sheet.header[k]}'", reason) for k, reason in skipped.items()]
    for line in (*sheet.titles, *sheet.footnotes):
        caption = read_caption(line.text, prose=True)
        if caption != Caption(rest=caption.rest) or set(caption.unknown) - {"scenarios"}:
            cells.doubt(sheet.at(line.number), line.text)
    if len({row[first] for row in sheet.rows}) > MOST_SCENARIOS:
        raise InputError(f"{sheet.file}: has more than the limit of {MOST_SCENARIOS:,} scenarios.")
    names: list[str] = []
    spelt: dict[str, str] = {}
    for number, row in zip(sheet.numbers, sheet.rows, strict=True):
        if not row[first] or sum(map(bool, row)) < 2:
            raise InputError(
                f"{sheet.at(number)}: needs a scenario's name, and a duration or a reference. Fill it in or "
                "remove it."
            )
        names.append(labels(row[first], sheet.at(number)))
        labels.learn(names[-1])
        if spelt.setdefault(names[-1], folded(row[first])) != folded(row[first]):
            raise InputError(
                f"{sheet.at(number)}: '{row[first]}' and an earlier name both become {names[-1]}. Rename one."
            )
    first_given: dict[tuple[str, str, str], int] = {}
    for name, number, row in zip(names, sheet.numbers, sheet.rows, strict=True):
        where, own, values = sheet.at(number), YamlMapping(), YamlMapping()
        notes = [
            (key, text)
            for key, text in zip(keys, row, strict=True)
            if key in REMARKS and text not in ("", "NA")
        ]
        remarks = [cells.remark(text, where, key) for key, text in notes]
        for k, (key, text) in enumerate(zip(keys, row, strict=True)):
            if text in ("", "NA") or k == first or k in skipped:  # R writes an empty cell as NA
                continue
            in_percent = text.endswith("%") or any(said.caption.per for said in split[k][1])
            if text.startswith("+") and key != "label":
                cells.doubt(where, text, "was taken for the value, and not for a change in it")
            if key != "label" and in_percent and re.fullmatch(r"[-+][\d.,]+ ?%?", text):
                raise InputError(
                    f"{where}: {key} = {text}: could be a value or a change. For a change, write a factor "
                    "such as x1.1."
                )
            if key == "label" or key in NAMING:
                value = text if key == "label" else labels(text, where)
            else:
                kind = "duration" if key in TIMES else kind_at(key.split("."))
                value = cells.value(text, where, key, [*split[k][1], *remarks], kind)
            (own if key in OWN_KEYS else values).put(key, value, where)
            cells.understood.values.append((number, f"{name}: {key}", value))
        if name not in table:
            table.put(name, YamlMapping(), where)
        entry, at = table[name], own.pop("at", None)
        for key in (*(key for key in own if entry.get(key) != own[key]), *values):
            if (earlier := first_given.setdefault((name, key, str(at) * (key in values)), number)) != number:
                raise InputError(
                    f"{where}: '{name}' is given {key} twice (first in row {earlier}). Keep one, or give "
                    "each change its own time in a column 'at'."
                )
        for key, value in own.items():
            entry.put(key, value, where)
        if at is None:
            entry.setdefault("set", YamlMapping()).update(values)
            entry["set"].origins |= values.origins
        else:
            change = YamlMapping({"at": at, "set": values})
            change.origins = dict.fromkeys(change, where)
            entry.setdefault("changes", []).append(change)
    return table, cells.finish()
