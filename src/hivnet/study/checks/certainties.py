"""Probabilities of 100% that were probably meant as rates, such as a test written as `1 /year`."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from hivnet.reading.document import KeyPath
from hivnet.reading.overlay import key_set_by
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


def certainties(study: ResolvedStudy) -> Iterator[Remark]:
    """A life table may well end in certain death, so the population's values are passed over."""
    for path, chance in _certain(study.document, ()):
        key = tuple(key_set_by(".".join(map(str, path))).split("."))
        is_over_several_steps = study.model.clock.unit_scale(chance).steps > 1
        if is_over_several_steps and key[0] != "population" and quantity_of(key, study.document) is Chance:
            yield Remark(
                path,
                f"'{chance}' is a probability of 100%, and not a rate. So it happens in every step, to every "
                f"man to whom it can.{chance.if_meant_as_a_rate()}",
            )
