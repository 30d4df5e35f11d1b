"""Published results, one value a row. They are for comparison alone."""

import csv
import io
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from hivnet.errors import InputError
from hivnet.study.document import read_text
from hivnet.study.units import number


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
NEEDED = ("scenario", "group", "measure", "value")


def read_published(path: Path) -> tuple[PublishedValue, ...]:
    text = read_text(path)
    delimiter, header_line = _find_header(text, path)
    rows = list(csv.reader(io.StringIO(text, newline=None), delimiter=delimiter))
    header = [cell.strip().lower() for cell in rows[header_line]]
    values = []
    for line, row in enumerate(rows[header_line + 1 :], start=header_line + 2):
        if not any(cell.strip() for cell in row):
            continue
        if any(cell.strip() for cell in row[len(header) :]):
            raise InputError(
                f"{path}, row {line}: has more cells than the header. Quote text with '{delimiter}'."
            )
        cells = dict.fromkeys(COLUMNS, "") | dict(zip(header, map(str.strip, row), strict=False))
        value, low, high = (
            _number(cells, c, delimiter, f"{path}, row {line}") for c in ("value", "low", "high")
        )
        if value is None:
            raise InputError(f"{path}, row {line}: value is empty. Fill it in, or remove the row.")
        labels = cells["scenario"], cells["group"], cells["measure"]
        values.append(PublishedValue(cells["source"], *labels, value, low, high, cells["interval"]))
    return tuple(values)


def _find_header(text: str, path: Path) -> tuple[str, int]:
    for delimiter in ",;\t|":
        try:
            for index, row in enumerate(csv.reader(io.StringIO(text, newline=None), delimiter=delimiter)):
                if set(NEEDED) <= {cell.strip().lower() for cell in row}:
                    return delimiter, index
        except csv.Error:
            continue
    raise InputError(f"{path}: has no header row. It needs the columns {', '.join(NEEDED)}.")


def _number(cells: dict[str, str], column: str, delimiter: str, where: str) -> float | None:
    text = cells[column] if delimiter == "," else cells[column].replace(",", ".")
    try:
        # Measures in percent are kept in percent.
        return None if text.upper() in ("", "NA", "N/A", "-") else number(text.removesuffix("%"))
    except ValueError as problem:
        raise InputError(f"{where}: {column} = {cells[column]}: {problem}") from None


def as_csv(values: tuple[PublishedValue, ...]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows(map(asdict, values))
    return text.getvalue()
