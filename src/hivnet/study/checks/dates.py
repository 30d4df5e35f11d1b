"""Times that are written as calendar years."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from hivnet.reading.document import KeyPath
from hivnet.reading.messages import KeyProblem
from hivnet.reading.units import Clock, Moment
from hivnet.study.schema.design import Design


def _dates(value: Any, path: KeyPath) -> Iterator[tuple[KeyPath, float]]:
    if isinstance(value, Moment) and value.is_date:
        yield path, value.amount
    elif isinstance(value, BaseModel):
        for name, field in type(value).model_fields.items():
            yield from _dates(getattr(value, name), (*path, field.alias or name))
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _dates(item, (*path, key))


def check_dates(design: Design, clock: Clock) -> None:
    observed = (
        (("observed", measure, part, group, str(year)), year)
        for measure, series in design.observed.items()
        for part in ("values", "held_out")
        for group, by_year in getattr(series, part).items()
        for year in by_year
    )
    for path, year in (*_dates(design, ()), *observed):
        if clock.start is None:
            cure = "Add one, like 'time.start: 2010'." + (
                f" For a length of time, give its unit, like '{year:g} weeks'." * (path[0] != "observed")
            )
            raise KeyProblem(path, f"is read as a year, but the study has no calendar. {cure}")
        if year < clock.start:
            raise KeyProblem(path, f"is before time.start, which is {clock.start}. Change either.")
