"""A finished calibration: its posterior, how well that meets the targets, and what to beware of."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hivnet.analysis.naming import key_in_words
from hivnet.analysis.summary import Summary, summarise
from hivnet.calibrate.priors import quantile
from hivnet.calibrate.search import simulated_targets
from hivnet.run.store import read_arrays
from hivnet.run.tasks import FILES, SEARCHES, Calibrating, SearchTask
from hivnet.study.checks.calibration import checked_calibration
from hivnet.study.study import Study

FEW_PARTICLES = 50
NEAR_AN_END = 0.03  # of the prior's mass


class Fitted(NamedTuple):
    """One target, and what fresh simulations from the posterior gave."""

    measure: str
    group: str
    label: str
    target: float
    tolerance: float
    summary: Summary

    @property
    def is_met(self) -> bool:
        return abs(self.summary.median - self.target) <= self.tolerance


class Posterior:
    def __init__(self, study: Study, store: Path, plan: Mapping[str, Any]) -> None:
        search, checks = SearchTask.read(store, plan["posterior"]), plan["checks"]
        assert isinstance(search.problem, Calibrating)
        self.study, self.calibration, self.rulers = study, checked_calibration(study), search.rulers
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
                measure,
                group,
                study.design.outcomes[measure].label + (f", at {target.at}" if target.at else ""),
                target.values[group],
                target.tolerance,
                summarise(values),
            )
            for (measure, group, target), values in zip(
                self.calibration.observed, self.checked.T, strict=True
            )
        ]

    def warnings(self) -> Iterator[str]:
        for fit in (fit for fit in self.fits if not fit.is_met):
            yield (
                f"After calibration, {fit.label}, for {self.study.group_names[fit.group]}, is "
                f"{fit.summary.median:.4g}, outside its target of {fit.target:g} ± {fit.tolerance:g}."
            )
        priors = self.calibration.priors.items()
        for (key, prior), ruler, median in zip(priors, self.rulers, self.quantiles[:, 0], strict=True):
            first, last = quantile(prior, ruler, np.array([NEAR_AN_END, 1 - NEAR_AN_END]))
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
