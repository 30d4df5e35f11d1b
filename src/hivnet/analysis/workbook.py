"""The results as one workbook, with numbers as numbers and the users' labels as text."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from hivnet.analysis.formatting import ReportedNumber
from hivnet.analysis.tables import Cell, LaidOut
from hivnet.files import replacing

MOST_ROWS, LONGEST_NAME, LONGEST_TEXT = 1_000_000, 31, 32_000  # Excel's limits
WIDEST, TALLEST = 50, 409  # These are in characters, and in points.
BOLD, WRAPPED = Font(bold=True), Alignment(wrap_text=True, vertical="top")


def _cell(sheet: Any, value: Cell, font: Font | None = None, wrapped: bool = False) -> Any:
    if isinstance(value, ReportedNumber):
        cell = WriteOnlyCell(sheet, value.value if value.is_defined else None)
        if value.decimals is not None:
            cell.number_format = f"0.{'0' * value.decimals}".removesuffix(".")
        return cell
    text = re.sub("[\ufffe\uffff]", " ", ILLEGAL_CHARACTERS_RE.sub(" ", value))[:LONGEST_TEXT]
    cell = WriteOnlyCell(sheet, text or None)
    if text.startswith(("=", "+", "-", "@", "#")):  # It stays text, even when somebody edits the cell.
        cell.data_type, cell.quotePrefix = "s", True
    if font:
        cell.font = font
    if wrapped:
        cell.alignment = WRAPPED
    return cell


def _spread(table: LaidOut) -> Iterator[list[Cell]]:
    """Its header and rows, with a column for each end of an interval."""
    has_interval = [
        any(isinstance(cell := cells[k], ReportedNumber) and cell.interval for _, cells in table.rows)
        for k in range(len(table.columns))
    ]
    header: list[Cell] = list(table.row_headings)
    for column, spread in zip(table.columns, has_interval, strict=True):
        heading = ": ".join(filter(None, column))
        header += [heading, *[f"{heading}, low", f"{heading}, high"] * spread]
    has_doubts = table.has_doubts
    yield header + ["Too few replicates to tell from zero"] * has_doubts
    for labels, cells in table.rows:
        row: list[Cell] = list(labels)
        for cell, spread in zip(cells, has_interval, strict=True):
            amount = (
                cell if isinstance(cell, ReportedNumber) and cell.is_defined else ReportedNumber(math.nan)
            )
            row += [
                cell,
                *[ReportedNumber(end, amount.decimals) for end in amount.interval or (math.nan,) * 2]
                * spread,
            ]
        is_doubtful = any(isinstance(cell, ReportedNumber) and cell.is_doubtful for cell in cells)
        yield row + ["yes" if is_doubtful else "no"] * has_doubts


def _sheet_name(wanted: str, taken: Sequence[str]) -> str:
    plain = " ".join(re.sub(r"[][:*?/\\'\x00-\x1f]", " ", wanted).split()) or "Table"
    used = {name.casefold() for name in (*taken, "History")}  # Excel keeps that name for itself.
    endings = ("", *(f" {number}" for number in range(2, len(used) + 3)))
    names = (plain[: LONGEST_NAME - len(ending)].strip() + ending for ending in endings)
    return next(name for name in names if name.casefold() not in used)


def _add_table(book: Workbook, name: str, rows: Sequence[list[Cell]], header: list[Cell]) -> str:
    sheet = book.create_sheet(_sheet_name(name, book.sheetnames))
    for k in range(len(header)):
        longest = max((len(text) for row in rows[:200] if isinstance(text := row[k], str)), default=0)
        sheet.column_dimensions[get_column_letter(k + 1)].width = min(max(longest + 2, 14), WIDEST)
    sheet.freeze_panes = "A2"
    sheet.append([_cell(sheet, heading, BOLD, wrapped=True) for heading in header])
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])
    return sheet.title


def write_workbook(
    path: Path, about: Sequence[tuple[str, str]], tables: Sequence[tuple[str, LaidOut]]
) -> None:
    """The first sheet holds `about`, and says what each of the others holds. Those are a header and rows
    alone, so that other programs can read them."""
    book = Workbook(write_only=True)
    first, contents = book.create_sheet("Answer"), []
    first.column_dimensions["A"].width, first.column_dimensions["B"].width = 34, 120
    for name, table in tables:
        header, *rows = _spread(table)
        for start in range(0, len(rows), MOST_ROWS):
            sheet = _add_table(book, name, rows[start : start + MOST_ROWS], header)
            contents.append((f"Sheet: {sheet}", f"{table.title}. {table.note}"))
    for number, (heading, text) in enumerate((*about, *contents), start=1):
        # Not every program makes a row tall enough for its wrapped text.
        first.row_dimensions[number].height = min(
            15 * (1 + max(len(text) // 110, len(heading) // 34)), TALLEST
        )
        first.append([_cell(first, heading, BOLD, wrapped=True), _cell(first, text, wrapped=True)])
    with replacing(path) as temporary:
        book.save(temporary)
