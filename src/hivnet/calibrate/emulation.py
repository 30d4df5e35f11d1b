"""Calibration through an emulator, a generation at a time.

Parameters are carried as z, for which the prior is standard normal. An emulator is fitted to the later
generations, and its posterior is sampled by randomised maximum likelihood (Oliver, He and Reynolds 1996):
each draw is the best compromise between a draw from the prior and the observations with a draw of their
errors. That is exact where the emulator is linear in z, and follows a ridge that bends.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hivnet.calibrate.emulator import Emulator, emulate

TEMPERING = 4.0  # a generation is drawn as if the observations had this many times their variance
KEPT = 2 / 3  # of the generations; the earlier ones lie too far from the posterior
STARTS = 0.25  # of the simulations; searches begin from the nearest
ITERATIONS, NUDGE = 25, 1e-3

Coordinates = Callable[[np.ndarray], np.ndarray]
"""From z to the scales on which the emulator is fitted, a parameter at a time."""


class Evidence(NamedTuple):
    values: np.ndarray
    errors: np.ndarray
    """The covariance of the values, or of the logarithms of those that are `logged`."""
    logged: np.ndarray
    noise_share: float
    """The real population's stochastic variance, as a share of the simulated one's."""


def later_generations(simulations: int, generation: int) -> slice:
    return slice(simulations - generation * math.ceil(KEPT * simulations / generation - 1e-9), simulations)


def _best_compromises(
    emulator: Emulator,
    coordinates: Coordinates,
    z: np.ndarray,
    values: np.ndarray,
    covariance: np.ndarray,
    generator: np.random.Generator,
) -> np.ndarray:
    """By Gauss-Newton steps from `z`. A step that does not help is not taken, and the next is shorter."""
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    prior = generator.normal(size=z.shape)
    wanted = whitening @ values + generator.normal(size=(len(z), len(values)))

    def judged(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, slopes = emulator.at(coordinates(z))
        stretch = (coordinates(z + NUDGE) - coordinates(z - NUDGE)) / (2 * NUDGE)
        gaps, slopes = wanted - means @ whitening.T, whitening @ slopes * stretch[:, None]
        curvature = slopes.swapaxes(1, 2) @ slopes + np.eye(z.shape[1])
        pull = slopes.swapaxes(1, 2) @ gaps[:, :, None] + (prior - z)[:, :, None]
        cost = np.sum(gaps**2, axis=1) + np.sum((z - prior) ** 2, axis=1)
        return cost, np.linalg.solve(curvature, pull)[:, :, 0]

    (cost, step), length, z = judged(z), np.full(len(z), 0.5), z.copy()
    for _ in range(ITERATIONS):
        tried = z + length[:, None] * step
        new_cost, new_step = judged(tried)
        better = new_cost < cost
        z[better], cost[better], step[better] = tried[better], new_cost[better], new_step[better]
        length = np.where(better, np.minimum(2 * length, 1), length / 3)
    return z


def _on_even_scales(simulated: np.ndarray, evidence: Evidence) -> tuple[np.ndarray, Evidence]:
    """A figure that is never negative is noisier where it is larger, but its logarithm or its square root is
    much less so. One that is the same in every simulation says nothing of the parameters, and is left out."""
    varies = np.nanmax(simulated, axis=0) > np.nanmin(simulated, axis=0)
    simulated, values, logged = simulated[:, varies], evidence.values[varies], evidence.logged[varies]
    covariance = evidence.errors[np.ix_(varies, varies)]
    # A count that is ever 0 has half of its least other value added, on both sides.
    least = np.where(simulated > 0, simulated, np.inf).min(axis=0, initial=np.inf)
    added = np.where(logged & (simulated == 0).any(axis=0), least / 2, 0.5 * (logged & (values == 0)))
    rooted, errors = ~logged & ~(simulated < 0).any(axis=0) & (values > 0), np.sqrt(np.diag(covariance))
    below, middle, above = (np.sqrt(np.maximum(values + k * errors, 0)) for k in (-1, 0, 1))
    slopes = np.where(rooted, (above - below) / (2 * errors), 1)
    return np.where(rooted, np.sqrt(np.abs(simulated)), simulated + added), Evidence(
        np.where(logged, np.log(np.where(logged, values + added, 1)), np.where(rooted, middle, values)),
        covariance * np.outer(slopes, slopes),
        logged,
        evidence.noise_share,
    )


def draw(
    z: np.ndarray,
    simulated: np.ndarray,
    coordinates: Coordinates,
    evidence: Evidence,
    size: int,
    generator: np.random.Generator,
    tempered: bool,
) -> np.ndarray:
    """From the posterior. If `tempered`, from a wider distribution, in which the next generation's figures
    differ by enough to show through their noise."""
    simulated, evidence = _on_even_scales(simulated, evidence)
    if not len(evidence.values):
        return generator.normal(size=(size, z.shape[1]))
    emulator = emulate(coordinates(z), simulated, evidence.logged)
    if tempered:
        covariance = TEMPERING * evidence.errors + max(evidence.noise_share, 1) * emulator.noise
    else:
        covariance = evidence.errors + (evidence.noise_share + emulator.error) * emulator.noise
    # Far from the observations a figure may be flat, and a search that began there would stay there.
    gaps = emulator.at(coordinates(z))[0] - evidence.values
    nearest = np.argsort(np.sum(gaps * np.linalg.solve(covariance, gaps.T).T, axis=1), kind="stable")
    starts = z[nearest[np.arange(size) % math.ceil(STARTS * len(z))]]
    return _best_compromises(emulator, coordinates, starts, evidence.values, covariance, generator)
