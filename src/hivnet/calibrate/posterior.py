"""A finished calibration: its posterior, how well that meets the targets, and what to beware of."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hivnet.analysis.naming import key_in_words
from hivnet.analysis.summary import Summary, summarise
from hivnet.calibrate.generations import simulated_targets
from hivnet.plan.priors import quantile
from hivnet.store.hdf5 import read_arrays
from hivnet.store.tasks import FILES, SEARCHES, Calibrating, SearchTask
from hivnet.study.observations import observations
from hivnet.study.study import ResolvedStudy

FEW_PARTICLES, OFTEN = 50, 0.1
NEAR_AN_END = 0.03  # of the prior's mass


class Fitted(NamedTuple):
    """One target, and what fresh simulations from the posterior gave."""

    measure: str
    group: str
    label: str
    target: float
    tolerance: float
    summary: Summary
    year: int | None
    """Of a figure of a series."""

    @property
    def is_met(self) -> bool:
        return abs(self.summary.median - self.target) <= self.tolerance


class Posterior:
    def __init__(self, study: ResolvedStudy, store: Path, plan: Mapping[str, Any]) -> None:
        search, checks = SearchTask.read(store, plan["posterior"]), plan["checks"]
        assert isinstance(search.problem, Calibrating) and study.design.calibration
        self.study, self.calibration, self.unit_scales = (
            study,
            study.design.calibration,
            search.problem.unit_scales,
        )
        self.method = search.problem.method
        self.file = search.folder(store) / FILES[SEARCHES]
        self.found = found = read_arrays(self.file)
        self.checked = simulated_targets(
            store, checks["key"], checks["batches"], checks["replicates"], search.problem
        )
        self.quantiles = np.quantile(
            found["particles"], [0.5, 0.025, 0.975], axis=0, weights=found["weights"], method="inverted_cdf"
        ).T
        """Each parameter's posterior median, and the ends of its 95% interval."""
        self.fits = [
            Fitted(
                figure.measure,
                figure.group,
                ", ".join(filter(None, (study.design.outcomes[figure.measure].label, figure.when))),
                figure.value,
                stored.margin,
                summarise(values),
                figure.year,
            )
            for figure, stored, values in zip(
                observations(study, self.calibration), search.problem.observed, self.checked.T, strict=True
            )
        ]

    def warnings(self) -> Iterator[str]:
        for fit in (fit for fit in self.fits if not fit.is_met and fit.year is None):
            yield (
                f"After calibration, {fit.label}, for {self.study.group_names[fit.group]}, is "
                f"{fit.summary.median:.4g}, outside its target of {fit.target:g} ± {fit.tolerance:g}."
            )
        for fit, values in zip(self.fits, self.checked.T, strict=True):
            if fit.year is None and fit.target > 0 and (lost := np.mean(values == 0)) > OFTEN:
                yield (
                    f"{fit.label}, for {self.study.group_names[fit.group]}, is 0 in {lost:.0%} of the "
                    "simulations from the posterior. The infection may lie near the threshold at which it "
                    "dies out. Raise population.size, or give an STI a probability of being 'imported'."
                    + " Or calibrate with 'method: emulator', which allows for that."
                    * (self.method == "abc")
                )
        priors = self.calibration.priors.items()
        for (key, prior), unit_scale, median in zip(
            priors, self.unit_scales, self.quantiles[:, 0], strict=True
        ):
            first, last = quantile(prior, unit_scale, np.array([NEAR_AN_END, 1 - NEAR_AN_END]))
            if not first < median < last:
                yield (
                    f"{key_in_words(key, self.study.model)} is pressed against an end of its prior. Widen "
                    "the prior, if that is plausible."
                )
        if (effective := self.found["progress"][-1, 1]) < FEW_PARTICLES:
            yield (
                f"The posterior rests on {effective:.0f} effective particles. Raise the budget and the "
                "particles."
            )
