"""A model as the overlays that make it, for runs in which some values are not known in advance."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from hivnet.reading.document import YamlMapping, origin_of
from hivnet.reading.overlay import Scaling, overlay, scaled, split_key
from hivnet.study.quantities import Path, settled
from hivnet.study.schema.design import Design

CALIBRATED = "calibration"


class Override(NamedTuple):
    place: str
    """Where the study file has it, such as `scenarios.ramp.changes.0.set`."""
    values: Mapping[str, Any] | str
    """A name stands for values that are yet to be found."""

    @property
    def from_the_start(self) -> bool:
        return self.place.split(".")[0] not in ("scenarios", "grids")


Overrides = Sequence[Override]
"""The study's parameters, then each overlay on them."""


def for_burnin(values: Mapping[str, Any]) -> dict[str, Any]:
    """Without the values of PrEP and of programmes, wherever they are set."""

    def bears_on_it(key: str) -> bool:
        return not any(part.split(".")[0] in ("prep", "programmes") for part in key.split(".set."))

    return {key: value for key, value in values.items() if bears_on_it(key)}


def is_placed(key: str) -> bool:
    """Whether a prior's key names a value that a burn-in or scenario sets, and not one of the study's."""
    return key.split(".")[0] in set(Design.keys())


def replaced(
    values: Mapping[str, Any], key: str, setting: Any, document: Mapping[str, Any], path: Path = ()
) -> YamlMapping:
    """An overlay, with a prior's setting in place of one of its values. LookupError if it has no such key."""
    first, *rest = split_key(key, values)
    old, path, new = values[first], (*path, *first.split(".")), YamlMapping(values)
    if rest and not isinstance(old, Mapping):
        raise LookupError(key)
    if rest:
        setting = replaced(old, ".".join(rest), setting, document, path)
    elif isinstance(setting, Mapping) and isinstance(old, Mapping) and "times" in old:
        setting = replaced(old, "times", setting, document, path)
    elif isinstance(setting, Mapping):
        try:
            product = scaled(old, Scaling(setting["times"], None, origin_of(values, first)))
        except ValueError:
            raise LookupError(key) from None
        setting = settled(product, document, path)
    new[first] = setting
    return new


def with_draw(overrides: Overrides, draw: Mapping[str, Any]) -> list[Override]:
    """With a calibration's values: the study's own below every overlay, and the others in their places."""
    base, *overlays = overrides
    assert not isinstance(base.values, str)
    parts = [base, Override(CALIBRATED, {key: value for key, value in draw.items() if not is_placed(key)})]
    for place, values in overlays:
        for key in (key for key in draw if key.startswith(f"{place}.")):
            if not isinstance(values, str):
                values = replaced(values, key.removeprefix(f"{place}."), draw[key], base.values)
        parts.append(Override(place, values))
    return parts


def documents_of(
    overrides: Overrides, found: Callable[[str], Mapping[str, Any]]
) -> Iterator[Mapping[str, Any]]:
    """After each part."""
    document, *overlays = (found(values) if isinstance(values, str) else values for _, values in overrides)
    yield document
    for changes in overlays:
        yield (document := overlay(document, changes))


def document_of(overrides: Overrides, found: Callable[[str], Mapping[str, Any]]) -> Mapping[str, Any]:
    *_, document = documents_of(overrides, found)
    return settled(document, document)
