"""Published results, one value a row. They are for comparison alone."""

import csv
import io
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from hivnet.errors import InputError
from hivnet.reading.document import Origin
from hivnet.reading.sheets import Sheet, folded, read_sheet
from hivnet.reading.units import number
from hivnet.study.table_files import Labels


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


def read_published(path: Path, labels: Labels) -> tuple[PublishedValue, ...]:
    sheet = read_sheet(
        path, is_header=lambda row: {*LABELS, "value"} <= set(map(folded, row)), expected=[*LABELS, "value"]
    )
    values = []
    for line, row in zip(sheet.numbers, sheet.rows, strict=True):
        where = Origin(str(path), line, "row")
        cells = dict.fromkeys(COLUMNS, "") | dict(zip(map(folded, sheet.header), row, strict=True))
        value, low, high = (_number(sheet, cells, column, where) for column in ("value", "low", "high"))
        if value is None or not all(cells[column] for column in LABELS):
            raise InputError(
                f"{where}: needs a scenario, a group, a measure and a value. Fill it in, or remove it."
            )
        scenario, group, measure = (labels(cells[column], where) for column in LABELS)
        values.append(
            PublishedValue(cells["source"], scenario, group, measure, value, low, high, cells["interval"])
        )
    return tuple(values)


def _number(sheet: Sheet, cells: dict[str, str], column: str, where: Origin) -> float | None:
    try:
        text = sheet.with_point(cells[column])
        # Measures in percent are kept in percent.
        return None if text.upper() in ("", "NA", "N/A", "-") else number(text.removesuffix("%"))
    except ValueError as problem:
        raise InputError(f"{where}: {column} = {cells[column]}: {problem}") from None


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
