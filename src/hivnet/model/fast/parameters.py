"""Changing a running model's values, at the cost of only what the change touches."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from hivnet.engine.blocks import Block, are_alike
from hivnet.engine.sequence import StepPart
from hivnet.engine.visits import attributes_read
from hivnet.model.order import PROCESSES
from hivnet.model.process import BuiltInProcess
from hivnet.model.state import Parameters, State
from hivnet.reading.units import Clock
from hivnet.study.schema.model import Model

SECTIONS, NAMES = tuple(Model.model_fields), tuple(Parameters.__annotations__)
QUANTITY = re.compile(r"([\d.e+-]+) /?[a-z]+")

_latest: dict[tuple[str, int], tuple[dict[str, Any], Block]] = {}
"""By process and variant: what it read of the model, and the block that it made."""
_shapes: dict[str, tuple[Any, Any]] = {}


class _WatchedModel:
    """It stands in for a model, and notes what is read of it. A method may read anything."""

    def __init__(self, model: Model) -> None:
        self.model, self.read = model, dict[str, Any]()

    def __getattr__(self, name: str) -> Any:
        value = self.__dict__[name] = getattr(self.model, name)
        self.read |= {key: getattr(self.model, key) for key in SECTIONS} if callable(value) else {name: value}
        return value


def _is_same(first: Any, second: Any) -> bool:
    """Tables that differ only in their order are equal, but order has meaning."""
    return first is second or (isinstance(first, list | tuple | Clock) and first == second)


def _block(process: BuiltInProcess, model: Model, variant: int) -> Block:
    read, block = _latest.get((process.name, variant), ({}, None))
    if block is None or not all(_is_same(getattr(model, name), value) for name, value in read.items()):
        watched: Any = _WatchedModel(model)
        assert process.parameters
        block = process.parameters(watched) if process.is_in(watched) else process.parameters.blank()  # type: ignore[call-arg]
        _latest[process.name, variant] = watched.read, block
    return block


def parameters_of(model: Model, variant: int) -> Parameters:
    return Parameters(**{p.name: _block(p, model, variant) for p in PROCESSES if p.parameters})


def _shape(value: Any) -> Any:
    """With only whether each number is 0."""
    if isinstance(value, Mapping):
        return [(key, _shape(item)) for key, item in value.items()]
    if isinstance(value, str) and (quantity := QUANTITY.fullmatch(value)):
        value = float(quantity[1])
    return bool(value) if isinstance(value, int | float) else value


def _shape_of(model: Model, name: str) -> Any:
    """One change's new section is the next one's old."""
    section, shape = _shapes.get(name, (_shapes, None))
    if section is not getattr(model, name):
        shape = _shape(model.model_dump(mode="json", include={name}))
        _shapes[name] = getattr(model, name), shape
    return shape


def differ_only_in_amounts(old: Model, new: Model) -> bool:
    """If so, their steps have the same parts."""
    moved = (name for name in SECTIONS if getattr(old, name) is not getattr(new, name))
    return all(_shape_of(old, name) == _shape_of(new, name) for name in moved)


def swap_parameters(state: State, parts: Sequence[StepPart], variants: tuple[Parameters, ...]) -> bool:
    """Give the state these, and make every row due for the rules that read one that has changed. It does
    nothing, and says so, if a part that reads one may have kept something that rests on it."""
    pairs = list(zip(state.variants, variants, strict=True))
    changed = {n for n in NAMES if not all(are_alike(getattr(a, n), getattr(b, n)) for a, b in pairs)}
    touched = [part for part in parts if part.kernel and changed & attributes_read(part.kernel.function)]
    is_held = any(part.argument is getattr(state, name) for part in parts for name in changed)
    if is_held or any(part.due is None for part in touched):
        return False
    state.variants = variants
    for name in changed:
        setattr(state, name, getattr(variants[0], name))
    for part in touched:
        for changes in part.due or ():
            changes.note_all()
    return True
