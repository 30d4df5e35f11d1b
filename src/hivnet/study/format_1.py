"""Bringing a study file of format 1 to today's format, so that it means what it meant.

The study beside an earlier release's results is such a file. CHANGELOG.md lists what has changed.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from hivnet.reading.document import Origin, YamlMapping, origin_of
from hivnet.reading.notices import warn
from hivnet.reading.overlay import value_at
from hivnet.study.first_years import waits_for_its_first_year, with_earlier_points
from hivnet.study.quantities import Path

CONDITIONS = ("who", "of", "leave")
EXACT_AGES = {
    r"(\bage\s*)<=": r"\1<",
    r"(\bage\s*)>(?!=)": r"\1>=",
    r">=(\s*age\b)": r">\1",
    r"<(\s*age\b)": r"<=\1",
}


def _migrated(value: Any, path: Path = ()) -> Any:
    """An age was exact, and `only` named just those scenarios."""
    if isinstance(value, list):
        return [_migrated(item, path) for item in value]
    if isinstance(value, str) and path[-1] in CONDITIONS:
        for old, new in EXACT_AGES.items():
            value = re.sub(old, new, value)
    if not isinstance(value, Mapping):
        return value
    changed = YamlMapping(value)
    for key, item in value.items():
        changed[key] = _migrated(item, here := (*path, *key.split(".")))
        if here[0] == "economics" and here[-1] == "only" and item not in (None, ["*"]):
            changed.put(f"{key.removesuffix('only')}inherited", False, origin_of(value, key))
    return changed


def _keys(value: Any, path: str = "") -> Iterator[str]:
    for key, item in value.items() if isinstance(value, Mapping) else ():
        yield from (f"{path}.{key}", *_keys(item, f"{path}.{key}"))


def in_todays_format(own: YamlMapping, below: Mapping[str, Any]) -> YamlMapping:
    """`below` is the study that it extends."""
    if own.get("format") != 1:
        return own
    start, where = value_at(own, "time.start") or value_at(below, "time.start"), own.origins["format"]

    def from_the_start(path: Path, first: int, point: Any, _: Origin | None) -> tuple[int, Any] | None:
        """A schedule's first point held in all the years before it."""
        is_later = isinstance(start, int) and first > start
        return (start, point) if is_later and ("set" in path or waits_for_its_first_year(path)) else None

    migrated = with_earlier_points(_migrated(own), from_the_start)
    if migrated != own or any(key.endswith(".same.race") for key in _keys(own)):
        warn(
            f"{where}: format = 1: so ages, schedules, 'same' and 'only' keep the meanings that they had in "
            "that format. CHANGELOG.md says how to upgrade to format 2."
        )
    migrated.pop("format")
    if value_at(own, "network") is not None or "network" in below:
        migrated.put("network.unstated_degrees", value_at(own, "network.unstated_degrees") or "ergm", where)
    if not any(key.startswith("observed") for key in (*own, *below)):
        migrated.put("start_from", own.get("start_from") or below.get("start_from") or "best", where)
    return migrated
