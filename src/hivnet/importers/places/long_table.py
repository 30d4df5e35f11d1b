"""A table with one figure in each row: `year,group,measure,value`, and perhaps `source`."""

import re
from collections.abc import Iterator
from pathlib import Path

from hivnet.errors import suggest
from hivnet.importers.places.defaults import Defaults
from hivnet.importers.places.figures import SurveillanceFigure, SurveillanceRow, records_of
from hivnet.reading.labels import is_name
from hivnet.reading.notices import warn
from hivnet.reading.overlay import EVERYONE
from hivnet.reading.sheets import Sheet
from hivnet.reading.text import folded, quoted
from hivnet.study.schema.fields import DIFFERENT
from hivnet.study.schema.population import ROLES

COLUMNS = ("year", "group", "measure", "value")
NO_RACE = ("unknown", "missing", "not_stated", "not_reported")


def _group(record: SurveillanceRow, defaults: Defaults) -> str:
    label = defaults.label_of(record.cells["group"])
    if not is_name(label) or re.search(r"^\d|\d_\d", label):
        raise record.refuse("group", f"must be '{EVERYONE}', or a race's label in letters, digits and _.")
    if label in (DIFFERENT, *ROLES, "times", "replace", "table", "by_year"):
        raise record.refuse("group", "is a reserved word. Choose another label.")
    return label


def read_long_table(sheet: Sheet, defaults: Defaults) -> Iterator[SurveillanceFigure]:
    unknown: dict[str, SurveillanceRow] = {}
    for record in records_of(sheet):
        if (measure := folded(record.cells["measure"])) not in defaults.measures:
            unknown.setdefault(measure, record)
            continue
        group = _group(record, defaults)
        value = None if record.is_unfinished or group in NO_RACE else record.value("value", measure)
        source = record.cells.get("source") or Path(sheet.file).name
        yield SurveillanceFigure(record.year, group, measure, value, source, record.origin)
    for measure, record in unknown.items():
        warn(
            f"{record.origin}: {quoted(measure)} is not a measure that hivnet knows, so its rows are left "
            f"out. {suggest(measure, defaults.measures)}"
        )
