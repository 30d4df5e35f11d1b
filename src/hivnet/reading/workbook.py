"""The cells of an xlsx file, as they look in a spreadsheet."""

import datetime
import re
import warnings
import zipfile
import zlib
from collections import defaultdict
from pathlib import Path
from typing import IO, Any

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.cell.rich_text import CellRichText
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from hivnet.errors import InputError, suggest
from hivnet.reading.labels import A_DATE
from hivnet.reading.notices import warn
from hivnet.reading.rows import Limits, Row, Rows
from hivnet.reading.text import RAISED_DIGITS

UNPACKED = 20  # times the limit on its size
STYLED_CELLS = 4  # times the limit on values, for cells that may hold only a format
_RAISED = dict(zip("0123456789-", f"{RAISED_DIGITS}⁻", strict=True))
_BROKEN = (
    *(OSError, EOFError, LookupError, ValueError, SyntaxError, TypeError, AttributeError, OverflowError),
    *(RuntimeError, zipfile.BadZipFile, zlib.error),
)


class _SheetParser(WorkSheetParser):
    """openpyxl's public readers pad each row to its last formatted cell, drop merged cells when they stream,
    and cannot tell a formula with no saved result from a blank."""

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        if cell["value"] is None and element.get("t") != "str" and element.find(FORMULA_TAG) is not None:
            cell["value"] = NotImplemented
        return cell


def _is_raised(run: Any) -> bool:
    return getattr(getattr(run, "font", None), "vertAlign", None) in ("superscript", "subscript")


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, CellRichText):
        return "".join(
            "".join(_RAISED.get(c, "†") for c in str(run).strip()) if _is_raised(run) else str(run)
            for run in value
        )
    if isinstance(value, datetime.date | datetime.time):
        return f"{A_DATE}{value:%Y-%m-%d}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    form = re.sub(r"\[[^]]*\]|[_*].", "", cell.number_format.split(";")[0])
    scaled = "%" in re.sub(r'"[^"]*"|\\.', "", form)  # a quoted sign is only shown
    text = f"{100 * value if scaled else value:.15g}" + "%" * ("%" in form)
    text = re.sub(r"^(-?\d+\.\d{3})(?=%|$)", r"\g<1>0", text)  # a stored number has no mark between thousands
    # A format may show a unit after the number, or a sign that makes it a change before it.
    shown = re.findall(r'"([^"]*)"|\\(.)|([‰×]|^\+)|([0#?]|General)', form)
    words = "".join("".join(part[:3]) or "\0" for part in shown).split("\0")
    before, after = re.sub(r"[^+x×]", "", words[0]), words[-1].strip(" %()")
    return f"{before}{text} {after}" if re.search(r"[^\W\d]|‰", after) else before + text


def _count(source: IO[bytes], *marks: bytes) -> list[int]:
    """Far quicker than parsing."""
    counts = [0] * len(marks)
    with source:
        while chunk := source.read(1 << 22):
            counts = [count + chunk.count(mark) for count, mark in zip(counts, marks, strict=True)]
    return counts


def _rows_of(path: Path, page: Any, limits: Limits) -> list[Row]:
    book, (numbers, texts, tags) = page.parent, _count(page._get_source(), b"v>", b"is>", b"<")
    limits.check(path, max((numbers + texts) // 2, tags // STYLED_CELLS))
    found: dict[int, dict[int, str]] = defaultdict(dict)
    with page._get_source() as source:
        dates = (book.epoch, book._date_formats, book._timedelta_formats)
        parser = _SheetParser(source, page._shared_strings, True, *dates, rich_text=True)
        for number, cells in parser.parse():
            for cell in (ReadOnlyCell(page, **cell) for cell in cells if cell["value"] is not None):
                if cell.value is NotImplemented:
                    raise InputError(
                        f"{path}, row {number}: cell {cell.coordinate} is a formula with no saved result. "
                        "Open the file in a spreadsheet and save it, or type the value."
                    )
                if (text := _cell_text(cell)).strip():
                    limits.check(path, columns=cell.column)
                    found[number][cell.column] = text
    filled, first_column = 0, min(map(min, found.values()), default=1)
    for merged in parser.merged_cells.mergeCell if parser.merged_cells else ():
        left, top, right, bottom = merged.bounds
        # A title that is merged across the table stays one cell.
        if (text := found.get(top, {}).get(left, "")) and (
            len(found[top]) > 1 or left == right or left > first_column
        ):
            limits.check(path, filled := filled + (right - left + 1) * (bottom - top + 1), right)
            for number in range(top, bottom + 1):
                found[number] |= dict.fromkeys(range(left, right + 1), text)
    limits.check(path, sum(map(max, found.values())))
    return [Row(n, [row.get(k + 1, "") for k in range(max(row))]) for n, row in sorted(found.items())]


def workbook_rows(path: Path, sheet: str | None, limits: Limits) -> Rows:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > UNPACKED * limits.bytes:
                raise InputError(
                    f"{path}: unpacks to more than the limit of {UNPACKED * limits.bytes:,} bytes."
                )
            for name in (name for name in archive.namelist() if "/worksheets/" not in name):
                if name.endswith(".xml"):  # the strings and styles are read whole
                    limits.check(path, _count(archive.open(name), b"<")[0] // STYLED_CELLS)
            if any("comments" in name for name in archive.namelist()):
                warn(f"{path}: has comments on its cells, which were not read. Check that none gives a unit.")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, rich_text=True)
            pages = {page.title: page for page in book.worksheets if sheet or page.sheet_state == "visible"}
            if sheet is not None and sheet not in pages:
                raise InputError(f"{path}: has no sheet '{sheet}'. {suggest(sheet, pages)}")
            read = (
                Rows(_rows_of(path, pages[name], limits), "", name) for name in ([sheet] if sheet else pages)
            )
            found = [rows for rows in read if rows.rows]
    except _BROKEN as error:
        raise InputError(
            f"{path}: cannot be read as a workbook ({type(error).__name__}). Save it again as .xlsx or CSV."
        ) from None
    if len(found) > 1:
        names = ", ".join(rows.name for rows in found)
        raise InputError(f"{path}: has the sheets {names}. Name one with 'sheet', or remove the others.")
    return found[0] if found else Rows([])
