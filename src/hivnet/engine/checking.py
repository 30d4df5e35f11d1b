"""The checking mode, in which all that is kept up to date from change lists is also worked out afresh.

Set HIVNET_CHECK to n, and every n-th step is checked. The mode changes no result.
"""

import os
from collections.abc import Callable

from hivnet.engine.calendar import Calendar
from hivnet.errors import InputError


class BookkeepingError(RuntimeError):
    """What was kept up to date differs from a fresh count."""


def checking_interval() -> int:
    """In steps. It is 0 if the mode is off."""
    text = os.environ.get("HIVNET_CHECK") or "0"
    if not text.isdecimal():
        raise InputError(f"HIVNET_CHECK is '{text}'. Give the number of steps between checks, or unset it.")
    return int(text)


def require(holds: object, problem: str) -> None:
    if not holds:
        raise BookkeepingError(problem)


def probe(name: str, calendar: Calendar, visit: Callable[[], object], contents: Callable[[], bytes]) -> None:
    """Visit the rows that are not due. None may change anything, or want a visit before its date."""
    before, calendar.probing, calendar.late = contents(), True, 0
    try:
        visit()
    finally:
        calendar.probing = False
    require(contents() == before, f"{name} acted on a row that was not due, in step {calendar.step}.")
    require(not calendar.late, f"{name} has {calendar.late} rows that are due before their dates.")
