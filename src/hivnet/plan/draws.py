"""Spreading draws over the uncertain inputs."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import qmc

from hivnet.plan.priors import quantile
from hivnet.reading.units import UnitScale
from hivnet.study.schema.calibration import Prior


def draw_inputs(
    priors: Sequence[Prior], unit_scales: Sequence[UnitScale], design: str, draws: int, seed: int
) -> np.ndarray:
    """By draw and input. They are rounded, so that every machine simulates the same values."""
    sampler = qmc.Sobol if design == "sobol" else qmc.LatinHypercube
    # A range of no width takes no part, so that it moves no other input's draws.
    wide, shares = [prior.ends[0] < prior.ends[1] for prior in priors], np.full((draws, len(priors)), 0.5)
    if any(wide):
        shares[:, wide] = sampler(sum(wide), seed=np.random.default_rng(seed)).random(draws)
    return np.column_stack(
        [
            np.clip(
                [unit_scale.rounded(value, 6) for value in quantile(prior, unit_scale, column)], *prior.ends
            )
            for prior, unit_scale, column in zip(priors, unit_scales, shares.T, strict=True)
        ]
    )
