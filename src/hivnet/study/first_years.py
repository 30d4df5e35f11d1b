"""A schedule changes nothing before its first year. Each that would gets a point for the year before."""

from collections.abc import Callable, Mapping
from typing import Any

from hivnet.errors import InputError
from hivnet.reading.document import Origin, YamlMapping, origin_of
from hivnet.reading.overlay import BY_YEAR, EVERYONE, UNCHANGED, is_schedule
from hivnet.reading.units import split_number
from hivnet.study.quantities import Path, clock_of

SIZES = ("men", "chance", "places", "probability", "offer")
Earlier = Callable[[Path, int, Any, Origin | None], tuple[int, Any] | None]
"""From a schedule's key, first year, first point and origin, to a year and a point to add, if any."""


def with_earlier_points(value: Any, earlier: Earlier, path: Path = ()) -> Any:
    if isinstance(value, list):
        return [with_earlier_points(item, earlier, path) for item in value]
    if not isinstance(value, Mapping):
        return value
    changed = YamlMapping(value)
    if path[-1:] != (BY_YEAR,) or "replace" in value:
        for key, item in value.items():
            parts = (part for part in key.split(".") if part not in ("replace", EVERYONE))
            changed[key] = with_earlier_points(item, earlier, (*path, *parts))
    elif (first := min(value, default="")).isdecimal() and value[first] != UNCHANGED:
        origin = origin_of(value, first)
        if added := earlier(path[:-1], int(first), value[first], origin):
            changed.put(str(added[0]), added[1], origin)
    return changed


def _times_zero(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _times_zero(item) for key, item in value.items()}
    try:
        return f"0 {unit}" if (unit := split_number(value)[1]) else 0
    except ValueError:
        return value


def _is_nothing(value: Any) -> bool:
    try:
        if isinstance(value, Mapping):
            return all(map(_is_nothing, value.values()))
        return not split_number(value)[0]
    except ValueError:
        return False


def _value_below(document: Any, path: Path) -> Any:
    for part in path:
        if isinstance(document, Mapping) and not is_schedule(document):
            document = document.get(part, document.get(EVERYONE))
    return document


def _is_a_size(path: Path) -> bool:
    return path[0] == "programmes" and len(path) > 2 and path[2] in SIZES


def waits_for_its_first_year(path: Path) -> bool:
    """A factor, and a programme, do so even in the study's own values."""
    return path[-1] == "times" or _is_a_size(path)


def _until_it_begins(path: Path, point: Any, below: Mapping[str, Any]) -> Any:
    """A factor is 1, a new programme reaches nobody, and any other value is as it was."""
    if path[-1] == "times":
        return 1
    is_new = _is_a_size(path) and _value_below(below, path[:2]) is None
    return _times_zero(point) if is_new else UNCHANGED


def from_their_first_years(values: Mapping[str, Any], below: Mapping[str, Any], after: int) -> Any:
    """The values of an entry that is in force once these steps have passed."""

    def earlier(path: Path, first: int, point: Any, origin: Origin | None) -> tuple[int, Any] | None:
        year = (clock := clock_of(below)) and clock.year_after(after)
        if not year or first <= year or "set" in path[2:]:  # A member's values follow the programme's dates.
            return None
        before, old = _until_it_begins(path, point, below), _value_below(below, path)
        if before == UNCHANGED and (old is None or (_is_nothing(point) and not _is_nothing(old))):
            kept = f", or '{first - 1}: {UNCHANGED}' to keep the value that it would have had" * bool(old)
            raise InputError(
                f"{origin}: {'.'.join(path)}: does not say what holds from {year} until its first year. Add "
                f"a point like '{year}: {point}'{kept}."
            )
        return first - 1, before

    return with_earlier_points(values, earlier)


def in_a_file(values: Mapping[str, Any], below: Mapping[str, Any]) -> Any:
    """A study's own schedule is all that is known of its value, so its first point holds before it."""

    def earlier(path: Path, first: int, point: Any, _: Origin | None) -> tuple[int, Any] | None:
        if "set" in path[1:] or not waits_for_its_first_year(path) or _is_nothing(point):
            return None
        before = _until_it_begins(path, point, below)
        return None if before == UNCHANGED and _value_below(below, path) is None else (first - 1, before)

    return with_earlier_points(values, earlier)
