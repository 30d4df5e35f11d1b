"""Published results, one value a row. They are for comparison alone."""

import csv
import io
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from hivnet.errors import InputError, suggest
from hivnet.reading.captions import read_caption
from hivnet.reading.cells import CellReader, Understanding
from hivnet.reading.columns import REMARKS, row_names
from hivnet.reading.document import Origin
from hivnet.reading.labels import Labels
from hivnet.reading.overlay import EVERYONE
from hivnet.reading.sheets import read_sheet
from hivnet.reading.text import folded
from hivnet.reading.units import number


@dataclass(frozen=True)
class PublishedValue:
    source: str
    scenario: str
    group: str
    measure: str
    value: float
    low: float | None
    high: float | None
    interval: str


COLUMNS = [column.name for column in fields(PublishedValue)]
LABELS = ("scenario", "group", "measure")
_ENDS = {
    "low": ("lower", "lo", "lcl", "lb", "q025", "2.5%"),
    "high": ("upper", "hi", "ucl", "ub", "q975", "97.5%"),
}
OTHER_NAMES = {
    form.format(word): column
    for column, words in _ENDS.items()
    for word in (column, *words)
    for form in ("{}", "ci_{}", "{}_ci", "conf.{}", "{}_bound", "{}_limit", "{}_95%_ci")
}
MOST_HINTS = 20
ALL_MEN = ("overall", "total", "all_men")
QUARTILES = ("iqr", "quartiles", "interquartile", "interquartile_range", "50%")


def _column(name: str) -> str:
    name = folded(name.removesuffix("(%)"))
    return OTHER_NAMES.get(name, name)


def read_published(
    path: Path, labels: Labels, groups: Collection[str], in_percent: Callable[[str], bool]
) -> tuple[tuple[PublishedValue, ...], Understanding]:
    sheet = read_sheet(
        path, is_header=lambda row: {*LABELS, "value"} <= set(map(_column, row)), expected=[*LABELS, "value"]
    )
    header, cells, values = list(map(_column, sheet.header)), CellReader(sheet, "report.published"), []
    cells.understood.units["each outcome's own unit"] = None
    if len(set(header)) < len(header):
        raise InputError(
            f"{sheet.at(sheet.header_row)}: has two columns for one end of the interval. Keep one."
        )
    for row in (*sheet.titles, *sheet.footnotes):
        cells.doubt(sheet.at(row.number), row.text)
    for k in (k for k, name in enumerate(header) if name not in COLUMNS):
        cells.understood.skipped.append((f"column '{sheet.header[k]}'", f"is none of {', '.join(COLUMNS)}"))
        if header[k] not in REMARKS and k not in row_names(sheet):
            cells.doubt(
                sheet.at(sheet.header_row), sheet.header[k], "is not a known column, and was left out"
            )
    for line, texts in zip(sheet.numbers, sheet.rows, strict=True):
        where, given = sheet.at(line), dict.fromkeys(COLUMNS, "") | dict(zip(header, texts, strict=True))
        scenario, group, measure = (labels(given[column], where) for column in LABELS)
        group = EVERYONE if group in ALL_MEN and group not in groups else group
        value, low, high = (
            _number(cells, given[column], column, where, in_percent(measure))
            for column in ("value", "low", "high")
        )
        if value is None or not (scenario and group and measure):
            raise InputError(
                f"{where}: needs a scenario, a group, a measure and a value. Fill it in, or remove it."
            )
        if low is not None and high is not None and not low <= value <= high:
            cells.doubt(where, f"{value:g} ({low:g} to {high:g})", "lies outside its own interval")
        for note in (given[name] for name in REMARKS if name != "source" and given.get(name)):
            if read_caption(note, prose=True).states_a_unit:
                cells.doubt(where, note, "names a unit that was not applied")
        interval = "IQR" if folded(given["interval"]) in QUARTILES else given["interval"]
        values.append(PublishedValue(given["source"], scenario, group, measure, value, low, high, interval))
        ends = "" if low is None and high is None else f" ({low}, {high}) {interval}".rstrip()
        cells.understood.values.append((line, f"{scenario}, {group}, {measure}", f"{value:g}{ends}"))
    return tuple(values), cells.finish()


def _number(cells: CellReader, written: str, column: str, where: Origin, in_percent: bool) -> float | None:
    try:
        text = cells.sheet.with_point(cells.unmarked(written, where))
        if text.endswith("%") and not in_percent:
            cells.doubt(where, written, "is a percentage of a measure that is not one, and lost its sign")
        return None if text.upper() in ("", "NA", "N/A", "-") else number(text.removesuffix("%"))
    except ValueError as problem:
        raise InputError(f"{where}: {column} = {written}: {problem}") from None


def unknown_names(
    values: Sequence[PublishedValue], understood: Understanding, known: Mapping[str, Collection[str]]
) -> dict[int, str]:
    """By row: why it can never be scored. `known` holds the study's names, by column."""
    problems: dict[int, str] = {}
    hints: dict[tuple[str, str], str] = {}
    for value, (line, *_) in zip(values, understood.values, strict=True):
        names = [(column, getattr(value, column)) for column in LABELS]
        for column, name in (pair for pair in names if pair not in hints and pair[1] not in known[pair[0]]):
            hint = suggest(name, known[column]) if len(hints) < MOST_HINTS else ""
            hints[column, name] = f"the study has no {column} '{name}'. {hint}".strip()
        if found := [hints[pair] for pair in names if pair in hints]:
            problems[line] = f"{Origin(understood.file, line, 'row')}: {' And '.join(found)}"
    return problems


def as_csv(values: tuple[PublishedValue, ...]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
    writer.writeheader()
    for value in values:  # a spreadsheet would run such text as a formula
        writer.writerow(
            {
                k: f"'{v}" if isinstance(v, str) and v.startswith(tuple("=+-@")) else v
                for k, v in asdict(value).items()
            }
        )
    return text.getvalue()
