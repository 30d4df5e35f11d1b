"""The cells of a CSV or xlsx file, as text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hivnet.errors import InputError
from hivnet.reading.text import MOST_BYTES, MOST_VALUES, read_text

DELIMITERS = ";\t|,"  # in a tie, a comma is the likeliest to be a decimal mark
LOOKED_AT = 200  # rows, to find the delimiter and the header
MOST_COLUMNS = 2000


class Limits(NamedTuple):
    bytes: int = MOST_BYTES
    values: int = MOST_VALUES

    def check(self, path: Path, values: int = 0, columns: int = 0) -> None:
        if columns > MOST_COLUMNS:
            raise InputError(f"{path}: has more than the limit of {MOST_COLUMNS:,} columns.")
        if values > self.values:
            raise InputError(f"{path}: holds more than the limit of {self.values:,} values.")


class Row(NamedTuple):
    number: int
    """As a spreadsheet shows it."""
    cells: list[str]

    @property
    def text(self) -> str:
        return ", ".join(dict.fromkeys(filter(None, self.cells)))


class Rows(NamedTuple):
    rows: list[Row]
    """Empty ones are left out."""
    delimiter: str = ""
    name: str = ""
    """Of the sheet, in a workbook."""


def _rejoined(cells: list[str]) -> list[str]:
    """A heading such as `rate per 100,000` is seldom quoted when it is typed by hand."""
    joined = cells[:1]
    for cell in cells[1:]:
        if re.match(r"000(?![\d.])", cell) and re.search(r"(?i)(per|/)[ _]?\d{1,3}(,000)?$", joined[-1]):
            joined[-1] += f",{cell}"
        else:
            joined.append(cell)
    return joined


def csv_rows(path: Path, encoding: str | None, limits: Limits) -> Rows:
    text = read_text(path, limits.bytes, encoding)

    def split(delimiter: str, part: str) -> Iterator[list[str]]:
        return csv.reader(io.StringIO(part, newline=None), delimiter=delimiter, skipinitialspace=True)

    def evenness(delimiter: str) -> int:
        return max(Counter(len(row) for row in split(delimiter, start) if len(row) > 1).values(), default=0)

    start = "\n".join(text[:100_000].splitlines()[:LOOKED_AT])
    by_r = re.match(r'("[^"\n]*"(.))*"[^"\n]*"\r?\n"', start)  # write.table quotes its header and row names
    rows, values = [], 0
    try:
        stated = re.match(r'"?sep=([^\w"\s]|\t)"?(?=\r|\n)', text)  # Excel's hint
        delimiter = stated[1] if stated else max(DELIMITERS, key=evenness)
        if by_r and (by_r[2] == " " or (by_r[2] is None and not evenness(delimiter))):
            delimiter = " "
        for number, cells in enumerate(split(delimiter, text[stated.end() :] if stated else text), start=1):
            if any(cells):
                while not cells[-1]:
                    cells.pop()
                limits.check(path, values := values + len(cells), len(cells))
                rows.append(Row(number, _rejoined(cells) if delimiter == "," else cells))
    except csv.Error as error:
        raise InputError(
            f"{path}: is not a table ({error}). Look for a quotation mark that is not closed."
        ) from None
    if by_r and {len(row.cells) for row in rows[1:]} == {len(rows[0].cells) + 1}:
        rows[0].cells.insert(0, "")  # it gives the row names no heading
    return Rows(rows, delimiter)
