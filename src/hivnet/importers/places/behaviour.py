"""A place's networks and behaviour: another study's, pooled over its races, with the place's mixing."""

from collections.abc import Mapping
from typing import Any

from hivnet.reading.overlay import EVERYONE, value_at
from hivnet.study.schema.model import Model
from hivnet.study.schema.network import ContactSpec, traits_in
from hivnet.study.study import ResolvedStudy

FROM_A_SURVEY = ("population.roles", "network", "behaviour")
RACE_TERMS = ("same_race", "other_race")


def assortativity_of(model: Model) -> float | None:
    """Over its layers: how far the share of partnerships within a race lies from chance, towards all."""
    at_random = sum(share**2 for share in model.population.races.values())
    stated = [layer.same.get("race", {}).get(EVERYONE) for layer in model.network.layers.values()]
    found = [(share - at_random) / (1 - at_random) for share in stated if share is not None and at_random < 1]
    return min(max(sum(found) / len(found), 0), 0.95) if found else None


def _mean_term(coefficients: Mapping[str, Any], shares: Mapping[str, float], assortativity: float) -> float:
    """Of a regression's terms for race, over all pairs."""

    def term(kind: str, race: str) -> float:
        table = coefficients.get(kind, {})
        return float(table.get(race, table.get(EVERYONE, 0)))

    within = {race: share + assortativity * (1 - share) for race, share in shares.items()}
    return sum(
        share * (within[race] * term(RACE_TERMS[0], race) + (1 - within[race]) * term(RACE_TERMS[1], race))
        for race, share in shares.items()
    )


def pooled_behaviour(survey: ResolvedStudy, assortativity: float) -> dict[str, Any]:
    """By dotted key. A survey's races need not be the place's, and each race's transmission is fitted."""

    def pooled(value: Any) -> Any:
        if not isinstance(value, Mapping):
            return value
        kept = {k: pooled(v) for k, v in value.items() if k not in RACE_TERMS and "race" not in traits_in(k)}
        if "intercept" in kept:
            mean = _mean_term(value, survey.model.population.races, assortativity)
            kept["intercept"] = round(float(kept["intercept"]) + mean, 4)
        return kept

    return {key: {"replace": pooled(value_at(survey.document, key))} for key in FROM_A_SURVEY}


def mixing(model: Model, shares: Mapping[str, float], assortativity: float) -> dict[str, Any]:
    """By dotted key. Every race has as many partners, and seeks the same share of them within itself."""
    values: dict[str, Any] = {}
    for name, layer in model.network.layers.items() if len(shares) > 1 else ():
        mean = str(layer.rate) if isinstance(layer, ContactSpec) else layer.mean(model.clock)
        values[".".join(model.network.path_of(name))] = {
            layer.tables_key: {"race": dict.fromkeys(shares, mean)},
            "same": {"race": {race: round(p + assortativity * (1 - p), 4) for race, p in shares.items()}},
        }
    return values
