"""Reading a CSV or xlsx file, however it was saved, into rows of text."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hivnet.errors import InputError, suggest
from hivnet.reading.document import MOST_BYTES, read_text

DELIMITERS = ";\t|,"  # in a tie, a comma is the likeliest to be a decimal mark
A_DATE = "the date "
LOOKED_AT = 200  # rows, to find the delimiter and the header
MOST_COLUMNS = 2000
UNPACKED = 20  # times the limit on its size, for an xlsx file
_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-") | dict.fromkeys("\u200b\ufeff", ""))
_WITH_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?(?![\d.,])")
_WITH_POINT = re.compile(r"[-+]?\d*\.\d+")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}(?![\deE])")


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).translate(_DASHES).split())


def folded(label: str) -> str:
    """What two spellings of one label have in common."""
    return re.sub(r"[ _-]+", "_", tidy(label).casefold())


@dataclass(frozen=True)
class Sheet:
    file: str
    header: list[str]
    header_row: int
    rows: list[list[str]]
    """Each as long as the header. Empty ones are left out."""
    numbers: list[int]
    """Of the rows, as a spreadsheet shows them."""
    decimal_mark: str | None
    """None if nothing in the file shows it."""

    def with_point(self, text: str) -> str:
        """A cell that begins with a number, with a point as its decimal mark. ValueError if it has two
        readings."""
        comma = _WITH_COMMA.match(text)
        if _THOUSANDS.match(text) and (self.decimal_mark != "," if comma else self.decimal_mark == ","):
            raise ValueError(
                "could hold a decimal mark or a mark between thousands. Use one decimal mark, and no other."
            )
        return text.replace(",", ".", 1) if comma else text


def _csv_rows(path: Path, encoding: str | None, most_bytes: int) -> tuple[list[list[str]], str]:
    text = read_text(path, most_bytes, encoding)

    def rows(delimiter: str, part: str) -> Iterable[list[str]]:
        return csv.reader(io.StringIO(part, newline=None), delimiter=delimiter, skipinitialspace=True)

    def evenness(delimiter: str) -> int:
        return max(Counter(len(row) for row in rows(delimiter, start) if len(row) > 1).values(), default=0)

    start = "\n".join(text[:100_000].splitlines()[:LOOKED_AT])
    try:
        stated = re.match(r'"?sep=(.)"?(?=\r|\n)', text)  # Excel's hint
        delimiter = stated[1] if stated else max(DELIMITERS, key=evenness)
        return list(rows(delimiter, text[stated.end() :] if stated else text)), delimiter
    except csv.Error as error:
        raise InputError(
            f"{path}: is not a table ({error}). Look for a quotation mark that is not closed."
        ) from None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date | datetime.time):
        return f"{A_DATE}{value:%Y-%m-%d}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    scaled = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)  # a quoted sign is only shown
    text = f"{100 * value if scaled else value:.15g}" + "%" * ("%" in cell.number_format)
    return re.sub(r"^(-?\d+\.\d{3})(?=%|$)", r"\g<1>0", text)  # a stored number has no mark between thousands


def _xlsx_rows(path: Path, sheet: str | None, most_bytes: int) -> list[list[str]]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > UNPACKED * most_bytes:
                raise InputError(
                    f"{path}: unpacks to more than the limit of {UNPACKED * most_bytes:,} bytes."
                )
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets if sheet or page.sheet_state == "visible"}
            if sheet is not None and sheet not in pages:
                raise InputError(f"{path}: has no sheet '{sheet}'. {suggest(sheet, pages)}")
            found = {}
            for title in [sheet] if sheet else pages:
                pages[title].reset_dimensions()  # some programs write them wrongly
                if any(map(any, rows := [list(map(_cell_text, row)) for row in pages[title].iter_rows()])):
                    found[title] = rows
    except (OSError, KeyError, ValueError, SyntaxError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: cannot be read as a workbook ({type(error).__name__}). Save it again as .xlsx or CSV."
        ) from None
    if len(found) > 1:
        raise InputError(
            f"{path}: has the sheets {', '.join(found)}. Name one with 'sheet', or remove the others."
        )
    return next(iter(found.values()), [])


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


def _widest(rows: Sequence[Sequence[str]]) -> int | None:
    """The first row with a cell in every column that the table fills, but perhaps the first."""
    columns = sorted({k for row in rows if sum(map(bool, row)) > 1 for k, cell in enumerate(row) if cell})
    wide = (
        k
        for k, row in enumerate(rows)
        if len(columns) > 1 and all(c < len(row) and row[c] for c in columns[1:])
    )
    first, second = next(wide, None), next(wide, None)
    if first is not None and second is not None and len(columns) == 2:  # a title that holds a comma
        sentence, below = rows[first][columns[1]], rows[second][columns[1]]
        if re.fullmatch(r"[a-z]\S*( \S+){2,}", sentence) and not re.search(r"\d|^(true|false|null)$", below):
            return second
    return first


def read_sheet(
    path: Path,
    sheet: str | None = None,
    encoding: str | None = None,
    is_header: Callable[[list[str]], bool] | None = None,
    expected: Sequence[str] = (),
    most_bytes: int = MOST_BYTES,
) -> Sheet:
    """Titles above the header are skipped. Without `is_header`, it is the first row of the table's full
    width."""
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: is in a format that hivnet does not read. Save it as .xlsx or CSV.")
    if path.suffix.lower() in (".xlsx", ".xlsm") and path.is_file():
        raw, delimiter = _xlsx_rows(path, sheet, most_bytes), ""
    else:
        raw, delimiter = _csv_rows(path, encoding, most_bytes)
    tidied = {cell: tidy(cell) for cell in {cell for row in raw for cell in row}}
    rows = [[tidied[cell] for cell in row] for row in raw]
    top = rows[:LOOKED_AT]
    at = next((k for k, row in enumerate(top) if is_header(row)), None) if is_header else _widest(top)
    if at is None:
        wanted = (
            f"with the columns {', '.join(expected)}"
            if is_header
            else "with a name for every column that holds values"
        )
        raise InputError(
            f"{path}: has no header row {wanted}. Add one, and quote any cell that holds the delimiter."
        )
    numbers = [k + 1 for k in range(at + 1, len(rows)) if any(rows[k])]
    header, body = rows[at], [rows[number - 1] for number in numbers]
    while not header[-1]:
        header.pop()
    if len(header) > MOST_COLUMNS:
        raise InputError(f"{path}: has more than the limit of {MOST_COLUMNS:,} columns.")
    for number, row in zip(numbers, body, strict=True):
        if any(row[len(header) :]):
            raise InputError(
                f"{path}, row {number}: has more cells than the header. Quote any cell that holds the "
                "delimiter."
            )
        row[len(header) :] = [""] * (len(header) - len(row))
    if not all(header):
        used = [k for k, name in enumerate(header) if name or any(row[k] for row in body)]
        header, body = [header[k] for k in used], [[row[k] for k in used] for row in body]
    for name, count in Counter(map(folded, filter(None, header))).items():
        if count > 1:
            raise InputError(f"{path}, row {at + 1}: has {count} columns named '{name}'. Keep one.")
    return Sheet(str(path), header, at + 1, body, numbers, _decimal_mark(body, delimiter))
