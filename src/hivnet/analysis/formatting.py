"""Numbers and text as tables and sentences show them."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from hivnet.analysis.summary import Summary
from hivnet.files import replacing

UNDEFINED = "undefined"
MISSING = "NA"  # R and pandas both read it as missing
NOTHING = "\N{EN DASH}"


def shown(value: float, decimals: int | None, thousands: str = "") -> str:
    """With a true minus sign, which also keeps a spreadsheet from reading a cell as a formula. Without
    `decimals`, it has up to five significant digits."""
    if not math.isfinite(value):
        return UNDEFINED
    if decimals is None:
        text = f"{value + 0.0:{thousands}.{5 if abs(value) < 1e5 else 12}g}"
    else:
        text = f"{round(value, decimals) + 0.0:{thousands}.{decimals}f}"
    return text.replace("-", "\N{MINUS SIGN}", text.startswith("-"))


@dataclass(frozen=True)
class ReportedNumber:
    """A number in a table or a sentence. It stays a number, so that a workbook can hold it as one."""

    value: float
    decimals: int | None = None
    interval: tuple[float, float] | None = None
    is_doubtful: bool = False
    """Whether the replicates are too few to tell it from zero."""

    def __str__(self) -> str:
        """As the laid-out CSV files have it."""
        if math.isnan(self.value) or self.interval is None:
            return shown(self.value, self.decimals)
        low, high = (shown(end, self.decimals) for end in self.interval)
        return f"{shown(self.value, self.decimals)} ({low}, {high})"

    @property
    def is_defined(self) -> bool:
        return math.isfinite(self.value)

    def middle(self, unit: str = "") -> str:
        return shown(self.value, self.decimals, ",") + unit if self.is_defined else NOTHING

    def ends(self, unit: str = "") -> str:
        """Its interval in words. It is empty if there is none, or if every replicate gave one value."""
        if not self.is_defined or self.interval is None or self.interval[0] == self.interval[1]:
            return ""
        low, high = (
            shown(end, self.decimals, ",") + unit if math.isfinite(end) else "" for end in self.interval
        )
        return f"{low} to {high}" if low and high else f"{low} or more" if low else high and f"{high} or less"

    def in_words(self, unit: str = "", called: str = "") -> str:
        return self.middle(unit) + (f" ({called}{ends})" if (ends := self.ends(unit)) else "")


def with_interval(
    summary: Summary, decimals: int, interval: str = "95%", average: str = "median"
) -> ReportedNumber:
    return ReportedNumber(summary.average(average), decimals, summary.interval(interval))


def counted(number: float, noun: str) -> str:
    """Such as `1 year` or `10,000 replicates`."""
    text = f"{round(number, 2):,.12g}"
    return f"{text} {noun}{'s' * (text != '1')}"


def joined(items: Sequence[str], most: int = 4) -> str:
    """As a sentence lists them."""
    items = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else items
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def quoted(label: str) -> str:
    return f"“{label}”"


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return MISSING
    if isinstance(value, float):
        return f"{value:.8g}"
    text = str(value)
    # A spreadsheet would run such text as a formula.
    return f"'{text}" if isinstance(value, str) and text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    cells = [[_cell(value) for value in row] for row in rows]
    with csv_file(path, (cell for row in cells for cell in row)) as file:
        csv.writer(file, lineterminator="\n").writerows(cells)


@contextmanager
def csv_file(path: Path, texts: Iterable[str]) -> Iterator[TextIO]:
    """Excel needs a mark at the start of a file whose texts are not all ASCII."""
    encoding = "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig"
    with replacing(path) as temporary, temporary.open("w", encoding=encoding, newline="") as file:
        yield file
