"""Priors, as functions of a standard normal z."""

from collections.abc import Iterable

import numpy as np
from scipy.special import ndtr
from scipy.stats import truncnorm

from hivnet.reading.units import Ruler
from hivnet.study.schema.calibration import Prior


def quantile(prior: Prior, ruler: Ruler, shares: np.ndarray) -> np.ndarray:
    """In the prior's own unit."""
    low, high = map(ruler.in_steps, prior.ends)
    if prior.mean is not None and prior.sd is not None:
        values = truncnorm.ppf(
            shares, (low - prior.mean) / prior.sd, (high - prior.mean) / prior.sd, prior.mean, prior.sd
        )
    else:
        values = (
            low * (high / low) ** shares
            if prior.distribution == "log_uniform"
            else low + (high - low) * shares
        )
    return np.clip(ruler.in_unit(values), *prior.ends)


def values_at(priors: Iterable[Prior], rulers: Iterable[Ruler], z: np.ndarray) -> np.ndarray:
    """To six figures, so that a machine that rounds differently still simulates the same values."""
    return np.column_stack(
        [
            [ruler.rounded(value, 6) for value in quantile(prior, ruler, ndtr(column))]
            for prior, ruler, column in zip(priors, rulers, z.T, strict=True)
        ]
    )
