"""Numbers and text as tables show them."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from hivnet.analysis.summary import Summary
from hivnet.files import write_text

UNDEFINED = "undefined"
MISSING = "NA"  # R and pandas both read it as missing


def shown(value: float, decimals: int) -> str:
    """With a true minus sign, which also keeps a spreadsheet from reading a cell as a formula."""
    if not math.isfinite(value):
        return UNDEFINED
    return f"{round(value, decimals) + 0.0:.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def with_interval(summary: Summary, decimals: int, interval: str = "95%", average: str = "median") -> str:
    if math.isnan(summary.average(average)):
        return UNDEFINED
    low, high = (shown(end, decimals) for end in summary.interval(interval))
    return f"{shown(summary.average(average), decimals)} ({low}, {high})"


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return MISSING
    if isinstance(value, float):
        return f"{value:.8g}"
    text = str(value)
    # A spreadsheet would run such text as a formula.
    return f"'{text}" if isinstance(value, str) and text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    content = text.getvalue()
    write_text(path, content if content.isascii() else f"\ufeff{content}")  # Excel needs the mark
