"""A table with one figure in each row: `year,group,measure,value`, and perhaps `source`."""

from collections.abc import Iterator
from pathlib import Path

from hivnet.errors import suggest
from hivnet.places.defaults import Defaults
from hivnet.places.figures import Figure, Record, records_of
from hivnet.reading.labels import is_name
from hivnet.reading.notices import warn
from hivnet.reading.overlay import AGE_BAND, EVERYONE
from hivnet.reading.sheets import Sheet
from hivnet.reading.text import folded, quoted
from hivnet.study.schema.fields import DIFFERENT
from hivnet.study.schema.population import ROLES

COLUMNS = ("year", "group", "measure", "value")
TOTALS = (EVERYONE, "total", "overall", "all_men", "all_races", "all_races/ethnicities", "everyone")


def _group(record: Record, defaults: Defaults) -> str:
    label = folded(record.cells["group"])
    if label in TOTALS:
        return EVERYONE
    label = {folded(name): race for name, race in defaults.races.items()}.get(label, label)
    if not is_name(label) or "." in label or label[0].isdigit() or AGE_BAND.search(label):
        raise record.refuse("group", f"must be '{EVERYONE}', or a race's label in letters, digits and _.")
    if label in (DIFFERENT, *ROLES, "times", "replace", "table", "by_year"):
        raise record.refuse("group", "is a reserved word. Choose another label.")
    return label


def read_long_table(sheet: Sheet, defaults: Defaults) -> Iterator[Figure]:
    unknown: dict[str, Record] = {}
    for record in records_of(sheet):
        if (measure := folded(record.cells["measure"])) not in defaults.measures:
            unknown.setdefault(measure, record)
            continue
        value = None if record.is_unfinished else record.value("value", measure)
        source = record.cells.get("source") or Path(sheet.file).name
        yield Figure(record.year, _group(record, defaults), measure, value, source, record.origin)
    for measure, record in unknown.items():
        warn(
            f"{record.origin}: {quoted(measure)} is not a measure that hivnet knows, so its rows are left "
            "out. "
            f"{suggest(measure, defaults.measures)}"
        )
