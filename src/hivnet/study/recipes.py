"""A model as the overlays that make it, for runs in which some values are not known in advance."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hivnet.reading.overlay import overlay
from hivnet.study.parameters import read_model
from hivnet.study.schema.model import Model

Recipe = Sequence[Mapping[str, Any] | str]
"""The study's parameters, then each overlay on them. A name stands for values that are yet to be found."""


def without_prep(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key.split(".")[0] != "prep"}


def cook(recipe: Recipe, found: Callable[[str], Mapping[str, Any]], file: str) -> Model:
    document, *overlays = (found(part) if isinstance(part, str) else part for part in recipe)
    for changes in overlays:
        document = overlay(document, changes)
    return read_model(document, file)
