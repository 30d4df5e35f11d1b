"""Priors, as functions of a standard normal z."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import ndtr
from scipy.stats import truncnorm

from hivnet.reading.units import UnitScale
from hivnet.study.schema.calibration import Prior

END = 3  # The ends of a log-normal prior are this many standard deviations from its middle.
GRID = np.linspace(-7, 7, 1401)


def quantile(prior: Prior, unit_scale: UnitScale, shares: np.ndarray) -> np.ndarray:
    """In the prior's own unit."""
    low, high = map(unit_scale.in_steps, prior.ends)
    if prior.mean is not None and prior.sd is not None and low < high:
        values = truncnorm.ppf(
            shares, (low - prior.mean) / prior.sd, (high - prior.mean) / prior.sd, prior.mean, prior.sd
        )
    elif prior.distribution == "log_normal":
        values = low * (high / low) ** (0.5 + truncnorm.ppf(shares, -END, END) / (2 * END))
    else:
        values = (
            low * (high / low) ** shares
            if prior.distribution == "log_uniform"
            else low + (high - low) * shares
        )
    return np.clip(unit_scale.in_unit(values), *prior.ends)


def coordinates_of(
    priors: Iterable[Prior], unit_scales: Iterable[UnitScale]
) -> Callable[[np.ndarray], np.ndarray]:
    """From z to each amount for one step, or to its logarithm if it is never 0. Most parameters multiply a
    risk or a rate, so a model is nearer linear in these than in z."""
    curves = []
    for prior, unit_scale in zip(priors, unit_scales, strict=True):
        amounts = unit_scale.in_steps(quantile(prior, unit_scale, ndtr(GRID)))
        curve = np.log(amounts) if prior.ends[0] > 0 else amounts
        curves.append(curve / np.ptp(curve))
    return lambda z: np.column_stack(
        [np.interp(x, GRID, curve) for x, curve in zip(z.T, curves, strict=True)]
    )


def values_at(priors: Iterable[Prior], unit_scales: Iterable[UnitScale], z: np.ndarray) -> np.ndarray:
    """To six figures, so that a machine that rounds differently still simulates the same values."""
    return np.column_stack(
        [
            [unit_scale.rounded(value, 6) for value in quantile(prior, unit_scale, ndtr(column))]
            for prior, unit_scale, column in zip(priors, unit_scales, z.T, strict=True)
        ]
    )
