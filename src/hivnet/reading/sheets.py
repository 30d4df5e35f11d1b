"""Finding the table in a file's rows: its header, its body, and the text above and below it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from hivnet.errors import InputError
from hivnet.reading.captions import read_caption
from hivnet.reading.document import Origin
from hivnet.reading.labels import age_band
from hivnet.reading.notices import warn
from hivnet.reading.rows import LOOKED_AT, Limits, Row, csv_rows
from hivnet.reading.text import MARKS, folded, is_file, quoted, tidy

_WITH_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?(?![\d.,])")
_WITH_POINT = re.compile(r"[-+]?\d*\.\d+")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}(?![\deE])")
_GROUPED = re.compile(r"([1-9]\d{0,2}(?:([,. '])\d{3})(?:\2\d{3})*)(?!\2)([.,]\d+)?(?![\d.,])")
_YEARS = re.compile(r"(19|20)\d\d(-\d+)?\.?")
_REMARK = re.compile(
    r"((data )?sources?|notes?|footnote\S*|abbreviations?|title|date printed|suggested citation) ?:"
    r"|-{3}|NA - ",
    re.IGNORECASE,
)
_MARKED = re.compile(rf"(?i:table) \S*\d|[{MARKS}]+ ?[^\W\d]|# ")
"""A title or a footnote may begin so, but so may a label."""


def is_amount(cell: str) -> bool:
    """Whether it begins as a value does."""
    return bool(re.match(r"(?:[-+]|[x×] ?|times )?[.,]?\d", cell))


@dataclass(frozen=True)
class Sheet:
    file: str
    name: str
    header: list[str]
    header_row: int
    rows: list[list[str]]
    """Each as long as the header. Empty ones are left out."""
    numbers: list[int]
    """Of the rows, as a spreadsheet shows them."""
    decimal_mark: str | None
    """None if nothing in the file shows it."""
    titles: list[Row]
    """Any cell of theirs that lies over a column has that column's place."""
    footnotes: list[Row]

    def at(self, number: int) -> Origin:
        return Origin(self.file, number, "row")

    def with_point(self, text: str) -> str:
        """A cell that begins with a number, with a point as its decimal mark. ValueError if it has two
        readings."""
        if (grouped := _GROUPED.match(text)) and (grouped[3] or grouped[2] in " '" or len(grouped[1]) > 7):
            return (
                re.sub(r"\D", "", grouped[1]) + (grouped[3] or "").replace(",", ".") + text[grouped.end() :]
            )
        comma = _WITH_COMMA.match(text)
        if _THOUSANDS.match(text) and (self.decimal_mark != "," if comma else self.decimal_mark == ","):
            raise ValueError(
                "could hold a decimal mark or a mark between thousands. Use one decimal mark, and no other."
            )
        return text.replace(",", ".", 1) if comma else text


def _decimal_mark(rows: Sequence[Sequence[str]], delimiter: str) -> str | None:
    clear = [
        cell
        for cell in {cell for row in rows for cell in row if "," in cell or "." in cell}
        if not _THOUSANDS.match(cell)
    ]
    commas, points = (any(map(pattern.match, clear)) for pattern in (_WITH_COMMA, _WITH_POINT))
    if commas:
        return ","
    if points or delimiter != ";":
        return "." if points else None
    return "," if any(_WITH_COMMA.match(cell) for row in rows for cell in row) else None


def _first(row: Row) -> str:
    return next(filter(None, row.cells))


def _has_values(row: Row) -> bool:
    return any(is_amount(cell) and not _YEARS.fullmatch(cell) for cell in row.cells[1:])


def _is_remark(row: Row, before: Row, width: int) -> bool:
    """A row that says it is one; or a sentence, which any commas in it may have spread over several cells."""
    first, apart, later = (
        _first(row),
        row.number > before.number + 1,
        [cell for cell in row.cells if cell][1:],
    )
    if _REMARK.match(first):
        return True
    runs_on = len(row.cells) > width or any(" " in cell or _YEARS.fullmatch(cell) for cell in later)
    if (later and not runs_on) or _has_values(row) or age_band(first):
        return False
    return bool(_MARKED.match(first)) or len(first.split()) >= (8, 4, 2)[apart + (not later)]


def _is_title(row: Row, below: Row) -> bool:
    """For a row as wide as the table, when the next such row could be the header."""
    later = [cell for cell in row.cells[1:] if cell]
    sentence = any(re.fullmatch(r"[a-z]\S*( \S+){2,}|(and|by|for|from|in) .+", cell) for cell in later)
    spanning = len(set(later)) < len(later) or all(read_caption(cell).states_a_unit for cell in later)
    sentence |= bool(_MARKED.match(_first(row)))
    return sentence or spanning or below.number > row.number + 1 or any(map(_YEARS.fullmatch, later))


def _header_place(rows: Sequence[Row]) -> int | None:
    """The first row with a cell in every column that the values fill, but perhaps the first."""
    plain = [k for k, row in enumerate(rows) if sum(map(bool, row.cells)) > 1 or not row.cells[0]]
    plain = [k for k in plain if not _REMARK.match(_first(rows[k]))]
    valued = [k for k in plain if _has_values(rows[k])]
    columns = sorted({c for k in valued or plain for c, cell in enumerate(rows[k].cells) if cell})
    wide = [k for k in plain if all(any(rows[k].cells[c : c + 1]) for c in columns[1:])]
    while len(wide) > 1 and valued and wide[1] < valued[0] and _is_title(rows[wide[0]], rows[wide[1]]):
        if _is_units(rows[wide[1]], rows[wide[0]]) or age_band(_first(rows[wide[1]])):
            break
        wide.pop(0)
    return wide[0] if wide and len(columns) > 1 else None


def _is_units(row: Row, header: Row) -> bool:
    """Such as `,%,%` below a header."""
    captions = [read_caption(cell) for cell in row.cells[1:] if cell]
    named = row.cells[0] in ("", header.cells[0]) or folded(row.cells[0]).strip("()") in (
        "unit",
        "units",
        "years",
    )
    return named and bool(captions) and all((c.states_a_unit or c.lengths) and not c.rest for c in captions)


def _with_units(path: Path, header: list[str], row: Row) -> list[str]:
    """A merged cell is saved as one unit with blanks after it."""
    units = [*row.cells, *[""] * len(header)][1 : len(header)]
    filled = [next(filter(None, units[k::-1]), "") for k in range(len(units))]
    if filled != units:
        warn(f"{path}, row {row.number}: {quoted(row.text)} was also taken for the blank cells to its right.")
    return [
        header[0],
        *(f"{n} ({unit.strip('()')})" if unit else n for n, unit in zip(header[1:], filled, strict=True)),
    ]


def _split_body(path: Path, header: Row, rows: list[Row], private: bool) -> tuple[list[Row], list[Row]]:
    """The values, and the footnotes."""
    for k, (before, row) in enumerate(pairwise(rows), start=1):
        if _REMARK.match(_first(row)) if private else _is_remark(row, before, len(header.cells)):
            for later in (later for later in rows[k + 1 :] if not _REMARK.match(_first(later))):
                if _has_values(later) and len(_first(later).split()) < 4:
                    raise InputError(
                        f"{path}, row {row.number}: {'a remark' if private else quoted(row.text)} lies among "
                        f"the values, and may change what row {later.number} means. Move it below them."
                    )
            return rows[:k], rows[k:]
    return rows, []


def read_sheet(
    path: Path,
    sheet: str | None = None,
    encoding: str | None = None,
    is_header: Callable[[list[str]], bool] | None = None,
    expected: Sequence[str] = (),
    limits: Limits = Limits(),  # noqa: B008
    private: bool = False,
) -> Sheet:
    """Without `is_header`, the header is the first row of the table's full width that is no title. No row of
    a `private` table is quoted in a message."""
    if path.suffix.lower() in (".xls", ".ods", ".numbers", ".doc", ".docx", ".rds"):
        raise InputError(f"{path}: is in a format that hivnet does not read. Save it as .xlsx or CSV.")
    if path.suffix.lower() in (".xlsx", ".xlsm") and is_file(path):
        from hivnet.reading.workbook import workbook_rows  # slow to import

        raw = workbook_rows(path, sheet, limits)
    else:
        raw = csv_rows(path, encoding, limits)
    tidied = {cell: tidy(cell) for cell in {cell for row in raw.rows for cell in row.cells}}
    rows = [Row(number, [tidied[cell] for cell in cells]) for number, cells in raw.rows]
    rows = [row for row in rows if any(row.cells)]
    top = rows[:LOOKED_AT]
    at = (
        next((k for k, row in enumerate(top) if is_header(row.cells)), None)
        if is_header
        else _header_place(top)
    )
    if at is None:
        wanted = (
            f"with the columns {', '.join(expected)}"
            if is_header
            else "with a name for every column that holds values"
        )
        raise InputError(
            f"{path}: has no header row {wanted}. Add one, and quote any cell that holds the delimiter."
        )
    titles, header, below = rows[:at], rows[at].cells, rows[at + 1 :]
    while not header[-1]:
        header.pop()
    if below and _is_units(below[0], rows[at]):
        header = _with_units(path, header, below.pop(0))
    body, footnotes = _split_body(path, rows[at], below, private)
    limits.check(path, len(body) * len(header))
    for number, cells in body:
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}, row {number}: has more cells than the header. Quote any cell that holds the "
                "delimiter."
            )
        cells[len(header) :] = [""] * (len(header) - len(cells))
    cells_of = [row.cells for row in body]
    used = [k for k, name in enumerate(header) if name or any(cells[k] for cells in cells_of)]
    if len(used) < len(header):
        header, cells_of = [header[k] for k in used], [[cells[k] for k in used] for cells in cells_of]
        for title in titles:
            kept = [*title.cells, *[""] * used[-1]]
            title.cells[:] = [
                *(kept[k] for k in used),
                *(c for k, c in enumerate(kept) if c and k not in used),
            ]
    for name, count in Counter(map(folded, filter(None, header))).items():
        if count > 1:
            raise InputError(f"{path}, row {rows[at].number}: has {count} columns named '{name}'. Keep one.")
    numbers, mark = [row.number for row in body], _decimal_mark(cells_of, raw.delimiter)
    return Sheet(str(path), raw.name, header, rows[at].number, cells_of, numbers, mark, titles, footnotes)
