"""A table of labelled values, with every text around it either understood, refused or quoted."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from hivnet.errors import InputError
from hivnet.reading.captions import PLAIN, Caption, read_caption
from hivnet.reading.cells import ROLES, CellReader, Kind, Role, Said, Understanding
from hivnet.reading.columns import sort_columns
from hivnet.reading.document import DEEPEST, Origin, YamlMapping
from hivnet.reading.labels import Labels, age_band
from hivnet.reading.rows import Row
from hivnet.reading.sheets import Sheet
from hivnet.reading.text import folded, quoted

_UNIT_AFTER = re.compile(r"(.*?) ?(?:[(\[]([^()\[\]]*)[)\]]|(/[^/]*[^/\d][^/]*))")
_A_NUMBER = re.compile(r"[-+]?[\d.,/]+(e[-+]?\d+)? ?%?", re.IGNORECASE)
_TOTAL = ("total", "totals")
_PROVENANCE = re.compile(r"(?i)^abbrev|citation|convert|deriv|calculated from|original|divided|multiplied")


@dataclass(frozen=True)
class Request:
    """What is known of a table before it is read."""

    key: str
    labels: Labels
    groups: set[str]
    """Labels that may head a column of values, such as the races."""
    kind_at: Callable[[list[str]], Kind]
    """Of the value with these labels."""
    band_of: Callable[[str], str] | None = None
    """If some labels are ages: how the study spells a band."""
    unit: str = ""
    column: str | None = None


def put(table: YamlMapping, path: list[str], value: Any, where: Origin) -> None:
    if len(path) > DEEPEST // 2:
        raise InputError(f"{where}: has more than {DEEPEST // 2} labels for one value.")
    for depth, label in enumerate(path):
        last = depth == len(path) - 1
        if label in table and (last or not isinstance(table[label], YamlMapping)):
            raise InputError(
                f"{where}: '{'.'.join(path)}' is given twice (first in row {table.origins[label].line}). "
                "Keep one."
            )
        if label not in table:
            table.put(label, value if last else YamlMapping(), where)
        table = table[label]


def split_unit(text: str, where: Origin) -> tuple[str, list[Said]]:
    """A label, and the unit after it, in brackets or after a slash."""
    if len(text) < 200 and (found := _UNIT_AFTER.fullmatch(text)):
        caption = read_caption(unit := found[2] or found[3] or "")
        if (caption.states_a_unit or caption.lengths) and not caption.unknown:
            return found[1], [Said(str(where), unit, caption, "unit")]
    return text, []


def _as_a_term(text: str, labels: Labels) -> str:
    """R's name for a term of a regression, as the study spells it."""
    text = re.sub(r"^\((intercept)\)$|^_?(cons|constant|const)$", "intercept", text, flags=re.IGNORECASE)
    text = re.sub(r"^I\((\w+) ?\^ ?2\)$|^([\w ]+?)(?:\^2|²)$", r"\1\2_squared", text)
    if (crossed := re.fullmatch(r"(\w+):(\w+)", text)) and len(text) < 80:
        return f"{crossed[1]}_by_{_as_a_term(crossed[2], labels)}"
    for cut in range(1, len(text) * (len(text) < 80 and not labels.knows(text))):
        factor, level = text[:cut], text[cut:]
        if labels.knows(factor) and level in ("TRUE", "1", "yes", "Yes"):
            return factor
        if labels.knows(factor) and labels.knows(level) and level[0].isalpha():
            return f"{factor}.{level}"
    return text


class _Table:
    def __init__(self, sheet: Sheet, request: Request) -> None:
        self.sheet, self.request, self.cells = sheet, request, CellReader(sheet, request.key)
        self.groups = {folded(group) for group in request.groups}
        self.top, self.of_terms = sheet.at(sheet.header_row), request.kind_at([]) == "coefficient"
        self.columns = sort_columns(sheet, request.column, self.groups, self.of_terms)
        self._labels: dict[str, tuple[list[str], list[Said]]] = {}
        self.constant: list[Said] = []
        # Words of the key or the races are known by their stems: `testing` covers `test`.
        self.stems = {word[:4] for text in (request.key, *request.groups) for word in read_caption(text).rest}

    def _group_in(self, text: str) -> str | None:
        """The one group that a fuller name stands for: black, for `Black/African American`."""
        parts = re.split(r"/| or |[(),]", re.sub(r"(?i)\bnon[- ]\w+", ",", text))
        found = {folded(part) for part in parts} & self.groups
        return found.pop() if len(found) == 1 and not re.match(r"(?i)not ", text) else None

    def label(self, text: str, where: Origin) -> tuple[list[str], list[Said]]:
        if text not in self._labels:
            labels, band_of = self.request.labels, self.request.band_of
            name = _as_a_term(text, labels) if self.of_terms else text
            name, said = split_unit(self.cells.unmarked(name, where), where)
            joined = "/" in name and all(part.isdigit() or labels.knows(part) for part in name.split("/"))
            if band_of and (band := age_band(name)):
                path, said = (
                    [band_of(name if name.isdigit() else band)],
                    [s for s in said if s.caption.states_a_unit],
                )
            else:
                path = labels.path(name, where)
                if not joined and not labels.knows(path[0]) and (group := self._group_in(name)):
                    self.cells.doubt(where, text, f"was taken for {group}")
                    path = [labels(group, where)]
            self._labels[text] = path, said
        return self._labels[text]

    def _said(self, where: object, text: str, role: Role, caption: Caption | None = None) -> Said:
        caption = caption or read_caption(text, prose=role in ("title", "remark"))
        if any(
            word[:4] not in self.stems and not re.fullmatch(r"(19|20)\d\d|x", word)
            for word in caption.unknown
        ):
            self.cells.doubt(where, text)
        return Said(str(where), text, caption, role)

    def _other_headings(self) -> Iterator[Said]:
        """A heading over labels or notes may be the table's only title."""
        for k, text in enumerate(self.sheet.header):
            if k not in self.columns.values and k not in self.columns.skipped:
                caption, of_ages = (
                    read_caption(text, prose=True),
                    re.search(r"(?i)(?<![a-z])ages?(?![a-z])", text),
                )
                if not of_ages:
                    caption.lengths |= {
                        n for said in split_unit(text, self.top)[1] for n in said.caption.lengths
                    }
                if caption.states_a_unit or caption.lengths or caption.ratio or caption.log:
                    yield self._said(self.top, text, "title", caption)
                elif "(" in text and not of_ages:
                    self._said(self.top, text, "title", caption)
            elif k in self.columns.skipped and folded(text) in ("per", "scale", "multiplier"):
                self.cells.doubt(self.top, text, "is a column that was left out")

    def _heading(self, k: int) -> tuple[list[str], list[Said]]:
        """The labels that a column adds to its values, and what it says of them."""
        text = self.cells.unmarked(self.sheet.header[k], self.top)
        name, said = split_unit(text, self.top)
        caption, lone = read_caption(name), len(self.columns.values) == 1
        if _A_NUMBER.fullmatch(text) and self.request.column is None and (lone or re.search("[.,%/]", text)):
            raise InputError(
                f"{self.top}: is not a header. Add a row above the values that names each column, such as: "
                "group,value."
            )
        bare = "_".join(word for word in caption.rest if word not in PLAIN or word in self.groups)
        if lone and not (self._group_in(name) and not caption.states_a_unit) and bare not in self.groups:
            return [], [*said, self._said(self.top, name, "header", caption)]
        if self.of_terms and not lone and not self.request.labels.knows(name) and bare not in self.groups:
            raise InputError(
                f"{self.top}: has several columns of numbers, and {quoted(text)} is no label. Name the "
                "one that holds the values, as in {table: FILE, column: NAME}."
            )
        if not self.request.labels.knows(name) and self.request.labels.knows(bare) and not age_band(name):
            return self.label(bare, self.top)[0], [*said, Said(str(self.top), name, caption, "header")]
        return self.label(name, self.top)[0], said

    def _over(self, title: Row, k: int) -> str:
        """A row of several headings gives each to the columns from its own to the next."""
        over = [cell for cell in title.cells[min(self.columns.values) :] if cell]
        spanning = len(set(over)) > 1 and len(title.cells) <= len(self.sheet.header)
        if spanning and all(read_caption(cell).states_a_unit for cell in over):
            before = title.cells[: min(self.columns.values)]
            return ", ".join(
                filter(None, [*before, *[cell for cell in title.cells[len(before) : k + 1] if cell][-1:]])
            )
        return title.text

    def _around(self, k: int) -> Iterator[Said]:
        sheet, request = self.sheet, self.request
        if request.unit:
            if (caption := read_caption(request.unit)).unknown or not (
                caption.states_a_unit or caption.lengths
            ):
                raise InputError(
                    f"{sheet.file}: {request.key}.unit = {request.unit}: is not a unit. Write it like /year, "
                    "weeks, % or 'per 1,000 /year'."
                )
            yield Said("", request.unit, caption, "unit")
        for row in (*reversed(sheet.titles), *sheet.footnotes):
            text = self._over(row, k) if row.number < sheet.header_row else row.text
            caption = read_caption(text, prose=True)
            # A footnote speaks of percentages for many reasons, and of a rate's base for one.
            aside = row.number > sheet.header_row and re.search(r"(?i)%|percent", text) and caption.unknown
            yield self._said(
                sheet.at(row.number), text, "remark" if aside or _PROVENANCE.search(text) else "title"
            )
        caption = read_caption(sheet.name, prose=True)
        if (
            caption.states_a_unit
            or caption.lengths
            or caption.ratio
            or caption.log
            or re.search("00", sheet.name)
        ):
            yield self._said(f"{sheet.file}, the sheet's name", sheet.name, "title")
        yield from self._other_headings()

    def _label_columns(self) -> list[int]:
        """Without those that only name the whole table, as `Sex: Male` does in CDC's."""
        rows, columns = self.sheet.rows, self.columns.labels
        for k in [k for k in columns if len({row[k] for row in rows}) == 1 and rows[0][k] and len(rows) > 1]:
            text, labels = rows[0][k], self.request.labels
            banded = self.request.band_of and age_band(text) and not text.isdigit()
            if len(columns) > 1 and not (labels.knows(text) or self._group_in(text) or banded):
                columns = [other for other in columns if other != k]
                self.columns.skipped[k] = f"is {quoted(text)} throughout"
                self.constant.append(self._said(self.top, f"{self.sheet.header[k]}: {text}", "title"))
        return columns

    def _unless_proportions(self, said: Said) -> Said:
        """A title may say 'percent' of shares that are written as proportions."""
        if said.role != "title" or said.caption.per != {100} or self.request.kind_at([]) != "other":
            return said
        try:
            rows = [
                [float(self.sheet.with_point(row[k])) for k in self.columns.values] for row in self.sheet.rows
            ]
        except ValueError:
            return said
        if max(map(max, rows)) > 1:
            return said
        if all(
            abs(total - 1) < 0.01 for total in map(sum, rows if rows[0][1:] else [[row[0] for row in rows]])
        ):
            return said._replace(role="remark")
        raise InputError(
            f"{said.where}: {quoted(said.text)} names percentages, but no value is over 1. Put % after each "
            "value, or else take it out of the title."
        )

    def _is_total(self, row: list[str], label_columns: list[int]) -> bool:
        """WONDER says so among its notes, and leaves the labels blank."""
        cells = [row[k] for k in label_columns if row[k]] or [row[k] for k in self.columns.remarks]
        return len(self.sheet.rows) > 1 and any(folded(cell) in {*_TOTAL} - self.groups for cell in cells)

    def read(self) -> tuple[YamlMapping, Understanding]:
        sheet, columns, table = self.sheet, self.columns, YamlMapping()
        if not columns.values or not columns.labels:
            raise InputError(f"{self.top}: needs a column of labels and one of values, such as: group,value.")
        label_columns, headings = self._label_columns(), {k: self._heading(k) for k in columns.values}
        around = {
            k: [*map(self._unless_proportions, (*self._around(k), *self.constant))] for k in columns.values
        }
        above = [""] * len(sheet.header)
        for number, row in zip(sheet.numbers, sheet.rows, strict=True):
            where = sheet.at(number)
            if self._is_total(row, label_columns):
                self.cells.understood.skipped.append((f"row {number}", "is a total"))
                continue
            # Merged cells are saved as one label with blanks below it.
            first = next((k for k in label_columns if row[k]), 0)
            above = [above[k] if k < first and k in label_columns else cell for k, cell in enumerate(row)]
            labelled = [self.label(above[k], where) for k in label_columns if above[k]]
            if not labelled or not any(row[k] for k in columns.values):
                raise InputError(f"{where}: needs a label and a value. Fill it in or remove it.")
            near = [text for _, said in labelled for text in said]
            if columns.unit is not None and row[columns.unit]:
                near.insert(0, self._said(where, row[columns.unit], "unit"))
            remarks = [self.cells.remark(row[k], where, sheet.header[k]) for k in columns.remarks if row[k]]
            for k in (k for k in columns.values if row[k]):
                path = [label for labels, _ in (*labelled, headings[k]) for label in labels]
                said = sorted(
                    [*near, *headings[k][1], *around[k], *remarks], key=lambda text: ROLES.index(text.role)
                )
                value = self.cells.value(row[k], where, sheet.header[k], said, self.request.kind_at(path))
                put(table, path, value, where)
                self.cells.understood.values.append((number, ".".join(path), value))
        for k, reason in (columns.skipped | dict.fromkeys(columns.remarks, "holds remarks")).items():
            self.cells.understood.skipped.append((f"column {quoted(sheet.header[k])}", reason))
        numbers = [value for *_, value in self.cells.understood.values if isinstance(value, int | float)]
        logged = any(text.caption.log for k in columns.values for text in headings[k][1])
        if self.of_terms and len(numbers) > 2 and min(numbers) > 0 and not logged:
            self.cells.doubt(
                self.top, sheet.header[columns.values[0]], "has only positive values, as ratios would"
            )
        return table, self.cells.finish()


def read_table(sheet: Sheet, request: Request) -> tuple[YamlMapping, Understanding]:
    """Values by label: from one column of them, or from several whose headings are labels too."""
    return _Table(sheet, request).read()
