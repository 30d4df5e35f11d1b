"""Values that follow a schedule, such as `{by_year: {2013: 2%, 2023: 35%}}`.

A value holds for a whole calendar year. Between two points it lies on the straight line between them, and
outside them it is the nearest point's. first_years.py says where that would change the past.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from hivnet.reading.document import YamlMapping, origin_of
from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import BY_YEAR, EVERYONE
from hivnet.reading.units import FIRST_YEAR, LAST_YEAR, Clock, split_number
from hivnet.study.quantities import Path, clock_of, quantity_at

EXAMPLE = "{by_year: {2013: 2%, 2023: 35%}}"


def _points(schedule: Mapping[str, Any], path: Path) -> dict[int, Any]:
    points, here = schedule[BY_YEAR], (*path, BY_YEAR)
    if len(schedule) > 1:
        raise KeyProblem(
            here, "gives the whole value, so no key can stand beside it. Move those into its points."
        )
    if not isinstance(points, Mapping) or not points:
        raise KeyProblem(here, f"must give a value for each of some years, like {EXAMPLE}.")
    for year in points:
        if not (year.isdecimal() and len(year) == 4 and FIRST_YEAR <= int(year) <= LAST_YEAR):
            raise KeyProblem((*here, year), f"is not a calendar year. Write a schedule like {EXAMPLE}.")
    return {int(year): points[year] for year in sorted(points)}


def schedules_in(value: Any, path: Path = ()) -> Iterator[tuple[Path, list[int]]]:
    """Each one's key, and the years of its points."""
    if isinstance(value, Mapping) and BY_YEAR in value:
        yield path, list(points := _points(value, path))
        for point in points.values():
            yield from schedules_in(point, path)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from schedules_in(item, (*path, key))


def years_of_change(document: Mapping[str, Any], clock: Clock) -> list[int]:
    """Those after the first in which a schedule can move, whatever values its points are given."""
    moving = {year for _, years in schedules_in(document) for year in range(years[0] + 1, years[-1] + 1)}
    return sorted(year for year in moving if year > (clock.start or 0))


class _Year:
    def __init__(self, document: Mapping[str, Any], clock: Clock | None, year: int | None) -> None:
        self.document, self.clock, self.year = document, clock, year

    def value_of(self, value: Any, path: Path) -> Any:
        if not isinstance(value, dict):
            return value
        if BY_YEAR in value:
            return self._on_schedule(_points(value, path), path)
        moved = {
            key: new
            for key, old in value.items()
            if isinstance(old, dict) and (new := self.value_of(old, (*path, key))) is not old
        }
        if moved:
            (value := YamlMapping(value)).update(moved)
        return value

    def _on_schedule(self, points: dict[int, Any], path: Path) -> Any:
        if path[:1] in ((), ("time",)):
            raise KeyProblem((*path, BY_YEAR), "cannot be used here. Give one value.")
        if self.clock is None:  # Validation will say what is wrong with `time`.
            return next(iter(points.values()))
        if self.clock.start is None:
            raise KeyProblem((*path, BY_YEAR), "needs a calendar. Add one, like 'time.start: 2010'.")
        year = min(max(self.year or self.clock.start, min(points)), max(points))
        if year in points:
            return self.value_of(points[year], path)
        before, after = max(y for y in points if y < year), min(y for y in points if y > year)
        # Multiples of another schedule both move with it. A line to a plain value starts from a fixed one.
        both_move = all(any(schedules_in(points[y])) for y in (before, after))
        first, second = (
            (self if both_move else _Year(self.document, self.clock, y)).value_of(points[y], path)
            for y in (before, after)
        )
        return self._between(first, second, (year - before) / (after - before), path)

    def _between(self, first: Any, second: Any, share: float, path: Path) -> Any:
        """A value that is no number, such as a choice, holds until the next point."""
        if first == second or first is None or second is None:
            return first
        if isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
            return [self._between(*pair, share, path) for pair in zip(first, second, strict=True)]
        if isinstance(first, Mapping) or isinstance(second, Mapping):
            old, new = (side if isinstance(side, Mapping) else {EVERYONE: side} for side in (first, second))
            table = YamlMapping()
            for key in {**old, **new}:
                pair = old.get(key, old.get(EVERYONE)), new.get(key, new.get(EVERYONE))
                if None not in pair or key in old:
                    table.put(key, self._between(*pair, share, (*path, key)), origin_of(old, key))
            return table
        try:
            (low, unit), (high, other_unit) = split_number(first), split_number(second)
        except ValueError:
            return first
        if not unit and not other_unit:
            return low + share * (high - low)
        assert self.clock
        try:
            quantities = [quantity_at(path, side, self.document) for side in (first, second)]
        except ValueError as problem:
            raise KeyProblem(path, f"has a point that {problem}") from None
        # The line is drawn through the amounts for one step, so that it does not depend on the unit written.
        low, high = map(self.clock.in_steps, quantities)
        return str(self.clock.like(quantities[0], low + share * (high - low)))


def in_year(document: Mapping[str, Any], year: int | None, sections: Iterable[str]) -> Mapping[str, Any]:
    """With the value of each schedule in these sections for this year, or else for the first."""
    now, moved = _Year(document, clock_of(document), year), YamlMapping(document)
    moved.update({name: now.value_of(document[name], (name,)) for name in sections})
    return moved
