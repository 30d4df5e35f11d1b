"""Giving every race the same value of a factor."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import EVERYONE, overlay, split_key, value_at
from hivnet.reading.units import number, split_number
from hivnet.study.composition import ties_by_pair
from hivnet.study.quantities import Path, clock_of, quantity_at
from hivnet.study.schema.factors import Factors
from hivnet.study.schema.fields import DIFFERENT, check_known
from hivnet.study.schema.model import Model


def _average(values: Sequence[Any], weights: Sequence[float], path: Path, document: Mapping[str, Any]) -> Any:
    """Cell by cell, through tables and lists. Values with units are averaged as amounts for one step."""
    if all(value == values[0] for value in values):
        return values[0]
    if isinstance(values[0], Mapping):
        return {key: _average([value[key] for value in values], weights, path, document) for key in values[0]}
    if isinstance(values[0], list):
        return [_average(cells, weights, path, document) for cells in zip(*values, strict=True)]

    def mean(amounts: Iterable[float]) -> float:
        return sum(amount * weight for amount, weight in zip(amounts, weights, strict=True)) / sum(weights)

    if not split_number(values[0])[1] or (clock := clock_of(document)) is None:
        return mean(map(number, values))
    first = quantity_at(path, values[0], document)
    return str(clock.like(first, mean(clock.in_steps(first.parse(value)) for value in values)))


def _pooled(
    document: Mapping[str, Any],
    key: str,
    labels: Sequence[str],
    weights: Callable[[str], Sequence[float]],
    source: str | None,
) -> Any:
    """The key's value, with each table by these labels that it holds made equal throughout."""

    def pooled(value: Any, path: Path) -> Any:
        if not isinstance(value, Mapping):
            return value
        if (DIFFERENT in value) != (DIFFERENT in labels) or not set(labels) & set(value):
            return {label: pooled(item, (*path, label)) for label, item in value.items()}
        values = [value.get(label, value.get(EVERYONE)) for label in labels]
        return dict.fromkeys(
            labels, values[labels.index(source)] if source else _average(values, weights(key), path, document)
        )

    return pooled(value_at(document, key), tuple(split_key(key, document)))


def _keys(factors: Factors) -> Iterator[tuple[str, str, str | None]]:
    """Each key to be pooled, with its group and the race that it is taken from, if any."""
    for group, keys in factors.groups.items():
        if group not in factors.race_specific:
            yield from ((group, key, factors.taken_from.get(group)) for key in keys)


def _pool(
    document: Mapping[str, Any],
    factors: Factors,
    labels: Sequence[str],
    weights: Callable[[str], Sequence[float]],
) -> Mapping[str, Any]:
    for group, key, source in _keys(factors):
        try:
            pooled = _pooled(document, key, labels, weights, source)
        except (ValueError, KeyError, TypeError):
            problem = f"{key} cannot be averaged. Give it for each race, with the same keys and units."
            raise KeyProblem(("factors", "groups", group), problem) from None
        document = overlay(document, {key: {"replace": pooled}})
    return document


def pool_men(document: Mapping[str, Any], factors: Factors, races: Sequence[str]) -> Mapping[str, Any]:
    check_known(list(factors.taken_from.values()), races, ("factors", "taken_from"), "race")
    for group, keys in factors.groups.items():
        for key in keys:
            if value_at(document, key) is None:
                raise KeyProblem(
                    ("factors", "groups", group), f"{key} is not in this study. Check its spelling."
                )
    return _pool(document, factors, races, lambda key: [1] * len(races))


def pool_pairs(document: Mapping[str, Any], factors: Factors, model: Model) -> Mapping[str, Any]:
    def ties(key: str) -> Sequence[float]:
        """Of the layer that the key belongs to, or else of the first."""
        section, kind, name, *_ = [*key.split("."), "", ""]
        regression = getattr(model.behaviour, kind).get(name) if kind in ("acts", "condoms") else None
        layer = regression.layers[0] if regression else name if section == "network" else None
        return list(ties_by_pair(model, layer or next(iter(model.network.layers)), "race").values())

    return _pool(document, factors, [*model.races, DIFFERENT], ties)
