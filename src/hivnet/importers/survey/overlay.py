"""The study that a survey implies."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hivnet.errors import InputError
from hivnet.importers.survey.behaviour import Coefficients
from hivnet.importers.survey.codebook import CASUAL, LAYERS, MAIN, ONE_TIME
from hivnet.importers.survey.networks import NetworkEstimates
from hivnet.importers.survey.reconciling import LayerTargets, Move
from hivnet.network.fit import fit_layer
from hivnet.reading.overlay import overlay, value_at
from hivnet.study.checks.feasibility import departure_chance, longest_duration
from hivnet.study.composition import share_of
from hivnet.study.parameters import read_model
from hivnet.study.schema.model import Model
from hivnet.study.schema.network import TOTAL_DEGREE, degree_trait
from hivnet.study.schema.population import ROLES
from hivnet.study.study import ResolvedStudy

KEPT = "too few respondents: the extended study's values are kept"
DROPPED = "no network meets it together with the others, so it is left out"
SHORT_OF_THE_LIMIT = 0.9  # which leaves out deaths from AIDS
# What is given up first, when a layer's targets cannot all be met
EXPENDABLE = (
    *(f"by.{trait}" for trait in (degree_trait(MAIN), degree_trait(CASUAL), TOTAL_DEGREE)),
    *("same.age_group", "by.age_group", "by.race", "same.race", "concurrent"),
)


def _rounded(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return float(f"{value:.5g}") if isinstance(value, float) else value


def _normalised(shares: Mapping[str, float]) -> dict[str, float]:
    return {label: share / sum(shares.values()) for label, share in shares.items()}


def _regression(kind: str, name: str, fit: Coefficients) -> dict[str, Any]:
    coefficients: dict[str, Any] = {}
    for key, estimate in fit.items():
        term, _, level = key.partition(".")
        if level:
            coefficients.setdefault(term, {"all": 0} if term.endswith("_race") else {})[level] = (
                estimate.value
            )
        elif term != "elsewhere":
            coefficients[term] = estimate.value
    baseline = {"baseline": "1 /year"} if kind == "acts" else {}
    return {
        "layers": [ONE_TIME] if name == ONE_TIME else [MAIN, CASUAL],
        **baseline,
        "coefficients": coefficients,
    }


class Overlay:
    def __init__(
        self,
        base: ResolvedStudy,
        estimates: NetworkEstimates,
        races: Mapping[str, float],
        fits: Mapping[tuple[str, str], Coefficients],
    ) -> None:
        self.base, self.estimates = base, estimates
        self.moves: list[Move] = []
        self.changes: dict[str, Any] = {"population.races": {"replace": _normalised(races)}}
        if roles := estimates.values("all", "role_share", "role"):
            self.changes["population.roles"] = {"replace": _normalised(dict.fromkeys(ROLES, 0.0) | roles)}
        else:
            self._keep("all", "role_share")
        degrees = {
            trait: estimates.shares(trait)
            for trait in (degree_trait(MAIN), degree_trait(CASUAL), TOTAL_DEGREE)
        }
        self.changes["network.degree_shares"] = {
            "replace": {trait: shares.tolist() for trait, shares in degrees.items()}
        }
        ages = base.model.population.age_group_labels
        shares = {
            "race": _normalised(races),
            "age_group": dict(
                zip(ages, share_of(base.model, {"age_group": np.arange(len(ages))}).tolist(), strict=True)
            ),
        }
        shares |= {
            trait: dict(zip(estimates.levels[trait], values.tolist(), strict=True))
            for trait, values in degrees.items()
        }
        shares["risk_group"] = dict.fromkeys("12345", 0.2)
        model = base.model
        steps = longest_duration(departure_chance(model, model.population.age_group_starts[-1]))
        longest = SHORT_OF_THE_LIMIT * steps * model.clock.step_days / 7 if model.network.is_open else np.inf
        for layer in LAYERS:
            self._add_layer(LayerTargets(estimates, layer, shares, longest))
        for (kind, name), fit in fits.items():
            if fit:
                self.changes[f"behaviour.{kind}.{name}"] = {"replace": _regression(kind, name, fit)}
            else:
                self._keep(name, f"{kind}_coefficient")
        self.changes = _rounded(self.changes)
        for layer in LAYERS:
            self._make_attainable(layer)

    def _keep(self, layer: str, statistic: str) -> None:
        self.moves.append(Move(layer, statistic, "all", np.nan, np.nan, KEPT))

    def _key(self, layer: str) -> str:
        return ".".join(self.base.model.network.path_of(layer))

    def _add_layer(self, targets: LayerTargets) -> None:
        if targets.mean == 0:
            self._keep(targets.layer, targets.statistic)
            return
        entry = targets.entry()
        if targets.layer != ONE_TIME and "duration" not in entry:
            self._keep(targets.layer, "duration_weeks")
            entry["duration"] = value_at(
                self.base.model.as_document(), f"{self._key(targets.layer)}.duration"
            )
        self.changes[self._key(targets.layer)] = {"replace": entry}
        self.moves += targets.moves

    def model(self) -> Model:
        return read_model(overlay(self.base.document.only(Model.keys()), self.changes), self.base.file)

    def _simplifications(self, layer: str) -> Iterator[str]:
        """Leave out one target after another."""
        entry = self.changes.get(self._key(layer), {}).get("replace", {})
        for key in EXPENDABLE:
            section, _, trait = key.replace(
                "by.", "rate_by." if layer == ONE_TIME else "degree_by."
            ).rpartition(".")
            if trait in (holder := entry.get(section, {}) if section else entry):
                del holder[trait]
                if section.endswith("_by"):
                    del entry["reference"][trait]
                yield f"{section}.{trait}".lstrip(".")

    def _make_attainable(self, layer: str) -> None:
        simplifications = self._simplifications(layer)
        while True:
            model = self.model()
            try:
                fit_layer(model, layer, explained=False)
                return
            except InputError:
                if (key := next(simplifications, None)) is None:
                    raise
                self.moves.append(Move(layer, key, "all", np.nan, np.nan, DROPPED))
