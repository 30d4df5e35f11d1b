"""Where two models differ, whatever units their values were written in."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from hivnet.reading.overlay import BY_YEAR, EVERYONE, is_whole, split_key, without_points
from hivnet.study.quantities import Path, quantity_at
from hivnet.study.runs import EntryEffect
from hivnet.study.schema.model import Model

Changed = dict[Path, tuple[Any, Any]]
"""By key: the old value and the new. None stands for a key that is absent."""


class Differ:
    """It remembers each model's values, so it must not outlive the study that holds the models."""

    def __init__(self) -> None:
        self._documents: dict[int, dict[str, Any]] = {}

    def document(self, model: Model) -> dict[str, Any]:
        if id(model) not in self._documents:
            self._documents[id(model)] = model.as_document()
        return self._documents[id(model)]

    def between(self, old: Model, new: Model) -> Changed:
        document, clock = self.document(new), new.clock

        def is_same(first: Any, second: Any, path: Path) -> bool:
            try:
                if isinstance(first, str) and isinstance(second, str):
                    first, second = (clock.in_steps(quantity_at(path, v, document)) for v in (first, second))
                return math.isclose(first, second, rel_tol=1e-9)
            except (ValueError, TypeError):
                return False

        def walk(first: Any, second: Any, path: Path) -> Iterator[tuple[Path, tuple[Any, Any]]]:
            if first == second:
                return
            if isinstance(first, dict) and isinstance(second, dict):
                for key in first | second:
                    yield from walk(first.get(key), second.get(key), (*path, key))
            elif not is_same(first, second, path):
                yield path, (first, second)

        return dict(walk(self.document(old), document, ()))

    def made_by(self, effect: EntryEffect) -> dict[Path, Changed]:
        """For each key as it was written, the values that it changes. Some keys, such as `factors`, act
        through others: those share what no key names."""
        changed = {path: pair for models in effect.pairs for path, pair in self.between(*models).items()}
        by_key = {
            key: {path: pair for path, pair in changed.items() if overlap(key, path)}
            for key in written(effect, self.document(effect.after[0]))
        }
        unnamed = {
            path: pair for path, pair in changed.items() if not any(path in own for own in by_key.values())
        }
        return {key: own or unnamed for key, own in by_key.items()}


def overlap(first: Path, second: Path) -> bool:
    """Whether one key is the other, or lies within it."""
    return all(a == b for a, b in zip(first, second, strict=False))


def written(effect: EntryEffect, document: Mapping[str, Any]) -> dict[Path, Any]:
    """Each key that an entry names, with what it gives it."""

    def leaves(value: Any, path: Path) -> Iterator[tuple[Path, Any]]:
        if isinstance(value, Mapping) and not is_whole(value):
            for key, item in value.items():
                yield from leaves(item, (*path, key))
        else:  # a model's own keys join the labels of a table by several traits with slashes
            if BY_YEAR in path[:-1]:  # One point stands as a schedule of its own.
                value = {BY_YEAR: {path[path.index(BY_YEAR) + 1]: value}}
            path = without_points(path)
            joined = (*path[:5], "/".join(path[5:])) if len(path) > 6 and path[3].endswith("_by") else path
            yield tuple(part for part in joined if part != EVERYONE), value

    values = effect.entry.ends[1].values or {}
    return dict(
        leaf for key, value in values.items() for leaf in leaves(value, tuple(split_key(key, document)))
    )


def is_a_factor(value: Any) -> bool:
    return isinstance(value, Mapping) and "times" in value


def by_whole_tables(changed: Changed, model: Model) -> Changed:
    """With one entry for a value that is alike for every race."""
    merged: Changed = {}
    for path, pair in changed.items():
        alike = path[-1] in model.races and all(changed.get((*path[:-1], r)) == pair for r in model.races)
        merged[path[:-1] if alike else path] = pair
    return merged
