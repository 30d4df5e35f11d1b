"""Laying one set of values over another."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hivnet.errors import InputError, suggest
from hivnet.reading.document import DEEPEST, MOST_KEYS, Origin, YamlMapping, origin_of
from hivnet.reading.units import number, split_number, with_unit

EVERYONE = "all"
AGE_BAND = re.compile(r"\d+(-\d+|\+)")
BY_YEAR, UNCHANGED = "by_year", "unchanged"
POINT = re.compile(r"(\d{4})(\+?)")
"""A schedule's year. With a plus, it stands for that point and all the later ones."""


class Scaling(NamedTuple):
    factor: float
    at_most: Any
    """None, or a number with or without a unit."""
    origin: Origin | None


class Scaled(str):
    """A value with a unit, after `times`. Its text is the plain product.

    Twice a probability for a year is not twice the probability for a week. So it keeps what it was made
    from, until the step and its own kind are known.
    """

    written: str
    scalings: tuple[Scaling, ...]


class _Points(YamlMapping):
    """Named by a dotted key. They change a schedule, where one that is written out replaces it."""


def is_schedule(value: Any) -> bool:
    points = value.get(BY_YEAR) if isinstance(value, Mapping) and len(value) == 1 else None
    return isinstance(points, Mapping) and any(
        POINT.fullmatch(year) for year in points.get("replace", points)
    )


def without_points(path: Sequence[str]) -> tuple[str, ...]:
    """The key of the value that a schedule's point gives."""
    if BY_YEAR not in path:
        return tuple(path)
    at = path.index(BY_YEAR)
    return (*path[:at], *without_points(path[at + 2 :]))


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any], origin: Origin | None = None) -> YamlMapping:
    """`base` with `changes` laid over it. Their outermost keys may be dotted: `population.size`."""
    if len(changes) > MOST_KEYS:
        where = origin_of(changes, next(iter(changes))) or origin
        raise InputError(f"{where}: sets more than the limit of {MOST_KEYS:,} keys at one level.")
    merged = YamlMapping(base)
    for dotted, value in changes.items():
        where = origin_of(changes, dotted) or origin
        if dotted.count(".") >= DEEPEST:
            raise InputError(f"{where}: {dotted[:60]}...: has more than {DEEPEST} dotted parts.")
        *parents, leaf = split_key(dotted, merged)
        change = {leaf: value}
        for parent in reversed(parents):
            change = {parent: _Points(change) if parent == BY_YEAR else change}
        merged = _merge(merged, change, where, "")
    return merged


def value_at(document: Mapping[str, Any], dotted: str) -> Any:
    value: Any = document
    for part in split_key(dotted, document):
        value = value.get(part) if isinstance(value, Mapping) else None
    return value


def key_set_by(dotted: str) -> str:
    """A key within a `set`, without the place of that `set`. Any other key is returned as it is."""
    return dotted.rpartition(".set.")[2]


def split_key(dotted: str, base: Any) -> list[str]:
    """Split at dots, except within a name that exists already, such as `prep_12.5`."""
    parts = dotted.split(".", DEEPEST)
    for length in range(len(parts), 0, -1):
        head = ".".join(parts[:length])
        if isinstance(base, Mapping) and head in base:
            return [head, *(split_key(".".join(parts[length:]), base[head]) if parts[length:] else [])]
    return parts


def _merge(base: Any, change: Any, origin: Origin | None, path: str) -> Any:
    if not isinstance(change, Mapping):
        return change
    if set(change) == {"replace"}:
        return _merge(None, change["replace"], origin, path)
    if is_schedule(change):
        return YamlMapping({BY_YEAR: _points_of(base, change[BY_YEAR], origin, path)})
    if is_schedule(change.get("times")):
        factors = {year: {**change, "times": factor} for year, factor in change["times"][BY_YEAR].items()}
        return _merge(base, {BY_YEAR: factors}, origin, path)
    if is_schedule(base):
        points = YamlMapping(base[BY_YEAR])
        points.update({year: _merge(point, change, origin, path) for year, point in points.items()})
        return YamlMapping({BY_YEAR: points})
    if path.endswith(".set") and re.fullmatch(r"(burnins|grids|scenarios|programmes)\..+\.set", path):
        return _deferred(base, change, origin, of_members=path.startswith("programmes."))
    if isinstance(base, list | str) and re.fullmatch(r"programmes\.[^.]+\.offer", path):
        # A list stands for a table of 100%, so a new value for one item keeps the others.
        base = dict.fromkeys(map(str, base if isinstance(base, list) else [base]), 1)
    if EVERYONE in change and path.split(".")[0] not in ("targets", "burnins", "calibration", "observed"):
        # A value for all takes the place of the inherited ones.
        base = _merge(base, change[EVERYONE], origin, path) if _is_scaling(change[EVERYONE]) else None
        if base is not None:
            change = {key: value for key, value in change.items() if key != EVERYONE}
            return _merge(base, change, origin, path) if change else base
    if "times" in change and set(change) <= {"times", "at_most"}:
        try:
            return scaled(base, Scaling(number(change["times"]), change.get("at_most"), origin))
        except ValueError:
            raise InputError(
                f"{origin}: {path}: 'times' needs a plain number, and a number already there to multiply. "
                "Give the value itself."
            ) from None
    merged = YamlMapping()
    if isinstance(base, Mapping):
        merged = YamlMapping(base)
    elif base is not None and not isinstance(base, list):
        # A value for one race over a value for all leaves the other races as they were.
        merged.put(EVERYONE, base, None)
    for key, value in change.items():
        where = origin_of(change, key) or origin
        if value is None and key in merged:
            del merged[key]
        elif _is_scaling(value) and key not in merged and EVERYONE not in merged:
            dotted = f"{path}.{key}".lstrip(".")
            raise InputError(f"{where}: {dotted}: is not there to be multiplied. {suggest(key, merged)}")
        else:
            rests_on_all = _is_scaling(value) or _is_by_age(value) or is_schedule(value)
            below = merged.get(key, merged.get(EVERYONE) if rests_on_all else None)
            merged.put(key, _merge(below, value, where, f"{path}.{key}".lstrip(".")), where)
    return merged


def _points_of(base: Any, given: Mapping[str, Any], origin: Origin | None, path: str) -> YamlMapping:
    """A point that is `unchanged`, or a multiple, rests on the value below, which may be a schedule too."""
    if not isinstance(given, _Points):
        points, given = YamlMapping(), given.get("replace", given)
        for year, point in given.items():
            where, below = origin_of(given, year) or origin, base if _has_scaling(point) else None
            if point == UNCHANGED and base is None:
                raise InputError(f"{where}: {path}: has no value to leave unchanged in {year}. Give one.")
            points.put(year, base if point == UNCHANGED else _merge(below, point, where, path), where)
        return points
    ((year, change),) = given.items()
    if not is_schedule(base):
        raise InputError(
            f"{origin}: {path}: follows no schedule, so it has no point for {year}. Write the whole "
            f"schedule, like {{{BY_YEAR}: {{2020: {UNCHANGED}, 2030: VALUE}}}}."
        )
    points = YamlMapping(base[BY_YEAR])
    years = [other for other in points if other >= year[:4]] if year.endswith("+") else [year]
    if not years or (year == years[0] and year not in points and _has_scaling(change)):
        raise InputError(f"{origin}: {path}: has no point for {year}. Its years are {', '.join(points)}.")
    for year in years:
        points.put(year, _merge(points.get(year), change, origin, path), origin)
    return points.only({year for year, point in points.items() if point is not None})


def _deferred(
    base: Any, change: Mapping[str, Any], origin: Origin | None, prefix: str = "", of_members: bool = False
) -> YamlMapping:
    """A scenario's or a programme's `set` is an overlay itself, applied later. New keys follow those that it
    has."""
    merged = YamlMapping(base if isinstance(base, Mapping) else {})
    for key, value in change.items():
        where = origin_of(change, key) or origin
        if isinstance(value, Mapping) and value and not is_whole(value):
            merged = _deferred(merged, value, where, f"{prefix}{key}.", of_members)
        elif (old := merged.pop(prefix + key, None)) is None or not of_members:
            merged.put(prefix + key, value, where)
        elif value is not None:  # Else members go back to the study's value.
            merged.put(prefix + key, _in_place_of(old, value, f"{where}: {prefix}{key}"), where)
    return merged


def _in_place_of(old: Any, new: Any, where: str) -> Any:
    """Among a programme's values, a new factor takes the place of the old one, and keeps its cap."""
    if _is_scaling(new) and not _is_scaling(old):
        raise InputError(
            f"{where}: the programme gives its members a value here, and 'times' could multiply that or the "
            "study's. Give the new value itself."
        )
    return {key: item for key, item in (old | new).items() if item is not None} if _is_scaling(new) else new


def is_whole(change: Mapping[str, Any]) -> bool:
    """Whether it is one change to a value, and not changes to the keys within it."""
    is_written_out = is_schedule(change) and not isinstance(change[BY_YEAR], _Points)
    return is_written_out or bool({"times", "replace", EVERYONE} & change.keys())


def _has_scaling(change: Any) -> bool:
    return _is_scaling(change) or (isinstance(change, Mapping) and any(map(_has_scaling, change.values())))


def _is_scaling(change: Any) -> bool:
    return isinstance(change, Mapping) and "times" in change


def _is_by_age(change: Any) -> bool:
    """Values for some of one race's age groups leave its other groups with the value for all."""
    return isinstance(change, Mapping) and bool(change) and all(map(AGE_BAND.fullmatch, change))


def scaled(value: Any, scaling: Scaling) -> Any:
    """A number, or each one in a table. ValueError if there is none."""
    if isinstance(value, Mapping):
        table = YamlMapping()
        for key, item in value.items():
            table.put(key, scaled(item, scaling), scaling.origin)
        return table
    amount, unit = split_number(value)
    most, its_unit = (1e300, "") if scaling.at_most is None else split_number(scaling.at_most)
    if not unit:
        return min(amount * scaling.factor, 1e300 if scaling.at_most is None else number(scaling.at_most))
    product = Scaled(with_unit(min(amount * scaling.factor, 1e300 if its_unit else most), unit))
    product.written = getattr(value, "written", value)
    product.scalings = (*getattr(value, "scalings", ()), scaling)
    return product
