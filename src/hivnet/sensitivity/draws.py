"""A finished sensitivity analysis: each draw's inputs, and its outcomes against its own reference."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hivnet.analysis.evaluate import per_averted
from hivnet.analysis.intervals import ANY, POSITIVE, Spread
from hivnet.analysis.naming import key_in_words
from hivnet.analysis.results import INFECTIONS, PREP_YEARS, StoredResults
from hivnet.analysis.summary import quantiles_of
from hivnet.economics.appraisal import Appraisal
from hivnet.economics.words import line_in_words
from hivnet.plan.draws import draw_inputs
from hivnet.reading.overlay import EVERYONE
from hivnet.reading.units import UnitScale
from hivnet.sensitivity.correlation import Correlations, partial_rank_correlations, share_by_chance
from hivnet.store.folders import SENSITIVITY
from hivnet.store.hdf5 import read_arrays
from hivnet.store.tasks import FILES, SEARCHES
from hivnet.study.checks.names import functions_used
from hivnet.study.checks.uncertain import ECONOMIC_MEASURES, drawn_economics, is_economic, measures_of
from hivnet.study.schema.economics import Economics
from hivnet.study.schema.report import NNT, PIA

OF_ECONOMICS = {
    "discount": "Discount rate",
    "willingness_to_pay": "Willingness to pay for a QALY",
    "later_incidence": "Incidence after the run",
    "mortality_doubles_every": "Time in which mortality doubles",
}
REACHED_BY = {
    "costs": ("extra_cost", "net_benefit"),
    "utilities": ("qalys_gained", "net_benefit"),
    "willingness_to_pay": ("net_benefit",),
}


class Finding(NamedTuple):
    """Of one outcome in one scenario."""

    scenario: str
    measure: str
    values: np.ndarray
    """By draw."""
    by_chance: float
    correlations: Correlations
    spread: Spread

    @property
    def quantiles(self) -> list[float]:
        """The median, and the 95% uncertainty interval."""
        bounds = POSITIVE if self.measure == NNT else ANY
        return [*quantiles_of(self.values, [0.5]), *self.spread.interval(self.values, bounds)]

    @property
    def ranking(self) -> np.ndarray:
        """The inputs that can reach it, from the strongest."""
        prcc = self.correlations.prcc
        return np.argsort(-np.abs(prcc), kind="stable")[: np.isfinite(prcc).sum()]

    @property
    def named(self) -> list[int]:
        """The inputs that a sentence may name, from the strongest."""
        return [k for k in self.ranking if self.correlations.stand_out[k]]

    def is_clear(self, number: int) -> bool:
        return bool(self.correlations.low[number] > 0 or self.correlations.high[number] < 0)


class Drawn(StoredResults):
    """A draw's replicates lie in a row."""

    def __init__(self, described_in: Path, store: Path) -> None:
        super().__init__(described_in, store, SENSITIVITY)
        self.priors, self.settings = self.study.design.uncertain, self.study.design.sensitivity

    def _add(self, run: str, measure: str) -> None:
        if measure in (*measures_of(self.study), INFECTIONS, PREP_YEARS):
            super()._add(run, measure)

    def independent_starts(self, run: str) -> int:
        """Draws this far apart share a burn-in."""
        return self.plan.get("starts", self.settings.size)

    def _spread(self, run: str) -> Spread:
        """That of the draws' means."""
        return Spread(starts=self.independent_starts(run), as_percentiles=self.is_of_format_1)

    @cached_property
    def inputs(self) -> np.ndarray:
        """By draw and input. Prices have a design of their own, so that changing them simulates nothing."""
        columns, prices = (
            dict[str, np.ndarray](),
            {key: prior for key, prior in self.priors.items() if is_economic(key)},
        )
        if key := self.plan["values"]:
            simulated = read_arrays(self.store / SEARCHES / key / FILES[SEARCHES])["values"]
            columns |= dict(zip((key for key in self.priors if key not in prices), simulated.T, strict=True))
        if prices:
            unit_scales, seed = [UnitScale()] * len(prices), self.plan["seed"] + 1
            drawn = draw_inputs(
                list(prices.values()), unit_scales, "latin_hypercube", self.settings.size, seed
            )
            columns |= dict(zip(prices, drawn.T, strict=True))
        return np.column_stack([columns[key] for key in self.priors])

    @cached_property
    def names(self) -> list[str]:
        """Of the inputs, in words. Two that read alike are told apart by their keys."""

        def name(key: str) -> str:
            if not is_economic(key):
                return key_in_words(key, self.study.model)
            section, _, line = key.partition(".")[2].partition(".")
            kind = "Cost" if section == "costs" else "Utility"
            assert self.study.design.economics
            own = self.study.design.economics.worded(OF_ECONOMICS.get(section, ""))
            return own or f"{kind}: {line_in_words(line.rpartition('.')[0])}"

        names = [*map(name, self.priors)]
        return [
            n if names.count(n) == 1 else f"{n} ({key})" for n, key in zip(names, self.priors, strict=True)
        ]

    def measure_in_words(self, measure: str) -> str:
        if outcome := self.study.design.outcomes.get(measure):
            return outcome.label.replace(", paired by replicate", "")
        economics = self.study.design.economics
        assert economics
        words = economics.worded(ECONOMIC_MEASURES[measure])
        return words[0].upper() + words[1:] + f" ({economics.currency})" * (measure != "qalys_gained")

    def by_draw(self, values: np.ndarray) -> np.ndarray:
        """By draw, and then by replicate."""
        return values.reshape(self.settings.size, self.settings.replicates, *values.shape[1:])

    @cached_property
    def _economics(self) -> list[Economics]:
        """By replicate."""
        assert self.study.design.economics
        drawn = [self.study.design.economics] * self.settings.size
        if any(map(is_economic, self.priors)):
            rows = (zip(self.priors.items(), row, strict=True) for row in self.inputs)
            settings = (
                {key: prior.setting(v) for (key, prior), v in row if is_economic(key)} for row in rows
            )
            drawn = [drawn_economics(self.study, each, stored=True) for each in settings]
        return [each for each in drawn for _ in range(self.settings.replicates)]

    @cached_property
    def appraisal(self) -> Appraisal | None:
        """With each draw as one observation."""
        if self.study.design.economics is None:
            return None
        return Appraisal(self, self._economics, self.settings.replicates)

    def _of_economics(self, run: str, measure: str) -> np.ndarray | None:
        if not self.appraisal or not (reference := self.appraisal.reference_of(run)):
            return None
        cost, qalys = self.appraisal.by_replicate(run, reference)
        worth = np.array([each.willingness_to_pay for each in self._economics])
        return {"extra_cost": cost, "qalys_gained": qalys, "net_benefit": worth * qalys - cost}[measure]

    def _can_reach(self, key: str, run: str, measure: str) -> bool:
        """Any other input's correlation with an outcome would be chance."""
        is_economic_outcome = measure not in self.study.design.outcomes
        if is_economic(key):
            return is_economic_outcome and measure in REACHED_BY.get(key.split(".")[1], ECONOMIC_MEASURES)
        compares = is_economic_outcome or "reference" in functions_used(measure, self.study.formulas)
        changed = self.plan.get("bears_on", {}).get(key, self.runs)
        return run in changed or (compares and self.runs[run].reference in changed)

    def _outcome(self, run: str, measure: str) -> tuple[np.ndarray, np.ndarray] | None:
        """By replicate, and by draw. As in the report, PIA and NNT are ratios of means."""
        group = self.settings.group
        if measure not in self.study.design.outcomes:
            values = self._of_economics(run, measure)
        else:
            values = self.values.get((run, group, measure), self.values.get((run, EVERYONE, measure)))
        if values is None:
            return None
        effect = self.effects.get((run, group)) if measure in (PIA, NNT) else None
        if not effect or not np.allclose(values, effect.estimate(measure).replicates, equal_nan=True):
            defined = self.by_draw(~np.isnan(values))
            with np.errstate(invalid="ignore"):
                return values, np.where(defined, self.by_draw(values), 0).sum(axis=1) / defined.sum(axis=1)
        parts = effect.averted, effect.expected.infections, effect.own.prep_years - effect.expected.prep_years
        averted, expected, added = (self.by_draw(part).sum(axis=1) for part in parts)
        if measure == PIA:
            return values, 100 * averted / np.where(expected > 0, expected, np.nan)
        return (np.full(len(values), np.nan), per_averted(added, averted)) if effect.has_nnt else None

    def _findings(self) -> Iterator[Finding]:
        for run in dict.fromkeys([*self.headline, *self.compared, *self.runs]):
            for measure in measures_of(self.study):
                if found := self._outcome(run, measure):
                    chance = share_by_chance(self.by_draw(found[0]))
                    reaching = np.array([self._can_reach(key, run, measure) for key in self.priors])
                    correlations = partial_rank_correlations(self.inputs, found[1], reaching)
                    yield Finding(run, measure, found[1], chance, correlations, self.spread(run))

    @cached_property
    def findings(self) -> list[Finding]:
        """The headline's come first."""
        return list(self._findings())
