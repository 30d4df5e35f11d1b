"""Probabilities of 100% that may have been meant as rates, such as a test written as `1 /year`."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import reduce
from operator import getitem
from typing import Any

from hivnet.reading.document import KeyPath
from hivnet.reading.overlay import key_set_by, without_points
from hivnet.reading.units import Chance
from hivnet.study.checks.comparisons import Remark
from hivnet.study.quantities import quantity_of
from hivnet.study.study import ResolvedStudy


def _certain(value: Any, path: KeyPath) -> Iterator[tuple[KeyPath, Chance]]:
    if isinstance(value, Mapping | list):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _certain(item, (*path, key))
    elif isinstance(value, str) and value.startswith("1"):
        with suppress(ValueError):
            if (chance := Chance.parse(value)).amount == 1:
                yield path, chance


def _key_at(study: ResolvedStudy, path: KeyPath) -> tuple[str, ...]:
    """The end of a span is a value of the span's own key."""
    if path[-2:-1] == ("between",):
        path = (reduce(getitem, path[:-2], study.document).get("key", path[-3]),)  # type: ignore[arg-type]
    return without_points(key_set_by(".".join(map(str, path))).split("."))


def certainties(study: ResolvedStudy) -> Iterator[Remark]:
    """A life table may well end in certain death, so the population's values are passed over."""
    for path, chance in _certain(study.document, ()):
        key = _key_at(study, path)
        is_over_several_steps = study.model.clock.unit_scale(chance).steps > 1
        if is_over_several_steps and key[0] != "population" and quantity_of(key, study.document) is Chance:
            yield Remark(
                path,
                f"'{chance}' is a probability of 100%, and not a rate. So it would happen in every step, to "
                f"every man to whom it can.{chance.if_meant_as_a_rate()} If every step is meant, write "
                "'100% /day'.",
            )
