"""Giving every race the same value of a factor."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import EVERYONE, overlay, value_at
from hivnet.reading.units import split_number
from hivnet.study.composition import ties_by_pair
from hivnet.study.schema.factors import Factors
from hivnet.study.schema.fields import DIFFERENT, check_known
from hivnet.study.schema.model import Model


def _average(values: Sequence[Any], weights: Sequence[float]) -> Any:
    """Cell by cell, through tables and lists."""
    if all(value == values[0] for value in values):
        return values[0]
    if isinstance(values[0], Mapping):
        return {key: _average([value[key] for value in values], weights) for key in values[0]}
    if isinstance(values[0], list):
        return [_average(cells, weights) for cells in zip(*values, strict=True)]
    amounts, units = zip(*map(split_number, values), strict=True)
    if len({unit.removesuffix("s") for unit in units}) > 1:
        raise ValueError("mixes units")
    mean = sum(amount * weight for amount, weight in zip(amounts, weights, strict=True)) / sum(weights)
    return f"{mean!r} {units[0]}" if units[0] else mean


def _pooled(
    value: Any, labels: Sequence[str], weights: Callable[[], Sequence[float]], source: str | None
) -> Any:
    """`value`, with each table by these labels that it holds made equal throughout."""
    if not isinstance(value, Mapping):
        return value
    if (DIFFERENT in value) != (DIFFERENT in labels) or not set(labels) & set(value):
        return {key: _pooled(item, labels, weights, source) for key, item in value.items()}
    by_label = {label: value.get(label, value.get(EVERYONE)) for label in labels}
    return dict.fromkeys(labels, by_label[source] if source else _average(list(by_label.values()), weights()))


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
            pooled = _pooled(value_at(document, key), labels, lambda: weights(key), source)  # noqa: B023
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
