"""A surveillance figure, and how one is read from a table's cells."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hivnet.errors import InputError
from hivnet.reading.document import Origin
from hivnet.reading.sheets import Sheet
from hivnet.reading.text import MARKS, folded, quoted
from hivnet.reading.units import DECIMAL

EARLIEST, LATEST = 1981, 2100
_WITHHELD = re.compile(
    rf"|[-.?x{MARKS}]+|#?n/?a|nan|null|missing|unknown|(<=?|≤) ?\d+|(data )?(suppressed|not \w+|withheld)",
    re.IGNORECASE,
)
_UNFINISHED = re.compile(r"prelim|provisional|partial|jan|quarter|\bq\d", re.IGNORECASE)
_PRELIMINARY = re.compile(r"((?:\d{4}(?:,? and |, )?)+) (?:data )?(?:are|is) (?:considered )?preliminary")


class SurveillanceFigure(NamedTuple):
    year: int
    group: str
    measure: str
    value: float | None
    """None if it is suppressed or missing."""
    source: str
    origin: Origin
    geography: str = ""
    is_pooled: bool = False
    """Whether it is of one of the races in an export that get no group of their own."""


class SurveillanceRow(NamedTuple):
    """A row's cells, by their folded headings."""

    cells: dict[str, str]
    origin: Origin
    sheet: Sheet
    preliminary: str
    """The years that the notes call so."""

    def refuse(self, column: str, problem: str) -> InputError:
        return InputError(f"{self.origin}: {column} = {quoted(self.cells[column])}: {problem}")

    @property
    def is_unfinished(self) -> bool:
        """Whether its cell, or a note above the table, says that its year is not yet fully reported."""
        return bool(_UNFINISHED.search(self.cells["year"])) or str(self.year) in self.preliminary

    @property
    def year(self) -> int:
        """A remark may follow it, as in `2020 (COVID-19 Pandemic)`."""
        found = re.fullmatch(rf"(\d{{4}})(?:[.,]0+)? ?(?:\(.*\)|[{MARKS}]+)?", self.cells["year"])
        if not found or not EARLIEST <= int(found[1]) <= LATEST:
            raise self.refuse("year", f"must be one calendar year from {EARLIEST}, like 2018.")
        return int(found[1])

    def value(self, column: str, measure: str) -> float | None:
        if _WITHHELD.fullmatch(text := self.cells[column]):
            return None
        is_share = is_percentage(measure)
        text = re.sub(r" ?%$| \([^()]*\)$", "", text) if is_share else text
        if not is_share and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
            # No count has three decimals other than zeros, so any other mark is one between thousands.
            if text[-4] != (self.sheet.decimal_mark or "."):
                text = text[:-4] + text[-3:]
            elif not text.endswith("000") or not self.sheet.decimal_mark:
                raise self.refuse(column, "could have a mark between thousands. Write it with none.")
        try:
            text = self.sheet.with_point(text)
        except ValueError as problem:
            raise self.refuse(column, str(problem)) from None
        if not re.fullmatch(DECIMAL, text) or not 0 <= float(text) <= (100 if is_share else 1e9):
            kind = "a percentage from 0 to 100" if is_share else "a number of men, 0 or more"
            raise self.refuse(column, f"must be {kind}. If it is suppressed or missing, leave it empty.")
        return float(text)


def is_percentage(measure: str) -> bool:
    return measure.endswith("_pct")


def notes_of(sheet: Sheet) -> str:
    return " | ".join(row.text for row in (*sheet.titles, *sheet.footnotes))


def records_of(sheet: Sheet) -> Iterator[SurveillanceRow]:
    headings = [folded(name) for name in sheet.header]
    preliminary = " ".join(_PRELIMINARY.findall(notes_of(sheet)))
    # Only the latest years can be preliminary, so a note that the table has outgrown is passed over.
    if any(cells[headings.index("year")][:4] > preliminary[-4:] for cells in sheet.rows):
        preliminary = ""
    for number, cells in zip(sheet.numbers, sheet.rows, strict=True):
        yield SurveillanceRow(dict(zip(headings, cells, strict=True)), sheet.at(number), sheet, preliminary)


def rows_of(figures: list[SurveillanceFigure], most: int = 6) -> str:
    """Where they stand, for a message."""
    by_file: dict[str, dict[str, None]] = {}
    for figure in figures[:most]:
        by_file.setdefault(figure.origin.file, {})[str(figure.origin.line)] = None
    places = [f"{file}, row{'s' * (len(rows) > 1)} {', '.join(rows)}" for file, rows in by_file.items()]
    return "; ".join(places) + f" and {len(figures) - most} more" * (len(figures) > most)
