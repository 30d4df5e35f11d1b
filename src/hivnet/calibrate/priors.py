"""Priors, as functions of a standard normal z."""

from collections.abc import Iterable

import numpy as np
from scipy.special import ndtr
from scipy.stats import truncnorm

from hivnet.study.schema.calibration import Prior


def quantile(prior: Prior, shares: np.ndarray) -> np.ndarray:
    low, high = prior.ends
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
    return np.clip(values, low, high)


def values_at(priors: Iterable[Prior], z: np.ndarray) -> np.ndarray:
    """To six figures, so that a machine that rounds differently still simulates the same values."""
    columns = [quantile(prior, ndtr(column)) for prior, column in zip(priors, z.T, strict=True)]
    return np.vectorize(lambda value: float(f"{value:.6g}"))(np.column_stack(columns))
