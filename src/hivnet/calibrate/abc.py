"""Approximate Bayesian computation by sequential Monte Carlo, a generation at a time.

Parameters are carried as z, for which the prior is standard normal. Each generation is a fixed number of
simulations. The nearest of all so far are accepted (Lenormand et al., Comput. Stat. 2013), moved by linear
regression to where they would have met the targets (Beaumont et al., Genetics 2002), and weighted by the
prior over the density that they were proposed from.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax
from scipy.stats import median_abs_deviation, multivariate_normal

TEMPERING = 4.0  # a proposal has this much less of the data's precision than the posterior has


class AbcHistory(NamedTuple):
    """Every simulation so far, and each generation's normal proposal."""

    z: np.ndarray
    simulated: np.ndarray
    """With the error of observation added."""
    centres: np.ndarray
    covariances: np.ndarray


class Particles(NamedTuple):
    z: np.ndarray
    weights: np.ndarray
    accepted: np.ndarray
    """Their places in the history."""
    threshold: float
    """The farthest accepted simulation's root mean square distance, in tolerances."""

    @property
    def effective_size(self) -> float:
        return float(1 / np.sum(self.weights**2))


class NothingAccepted(Exception):
    """The argument is the target that stands most in the way."""


def empty_history(parameters: int, targets: int) -> AbcHistory:
    """Its one proposal is the prior."""
    return AbcHistory(
        np.empty((0, parameters)), np.empty((0, targets)), np.zeros((1, parameters)), np.eye(parameters)[None]
    )


def propose(history: AbcHistory, size: int, generator: np.random.Generator) -> np.ndarray:
    return generator.multivariate_normal(
        history.centres[-1], history.covariances[-1], size, method="cholesky"
    )


def extended(
    history: AbcHistory,
    z: np.ndarray,
    simulated: np.ndarray,
    tolerances: np.ndarray,
    generator: np.random.Generator,
) -> AbcHistory:
    """A tolerance is 1.96 standard deviations of the error with which its target was observed."""
    observed = simulated + generator.normal(0, tolerances / 1.96, simulated.shape)
    return history._replace(z=np.vstack([history.z, z]), simulated=np.vstack([history.simulated, observed]))


def _accept(history: AbcHistory, targets: np.ndarray, tolerances: np.ndarray, particles: int) -> np.ndarray:
    gaps, latest = history.simulated - targets, len(history.z) // len(history.centres)
    defined = np.isfinite(gaps).all(axis=1)
    if not defined[-latest:].any() or defined.sum() <= 2 * (max(history.z.shape[1], len(targets)) + 1):
        raise NothingAccepted(int(np.argmin(np.isfinite(gaps[-latest:]).sum(axis=0))))
    # A target that no simulation came near could be met only by extrapolating.
    short = np.maximum(gaps[defined].min(axis=0), -gaps[defined].max(axis=0)) / tolerances
    if short.max() > 1:
        raise NothingAccepted(int(short.argmax()))
    spread = np.maximum(
        median_abs_deviation(gaps[-latest:][defined[-latest:]], scale="normal"), tolerances / 2
    )
    distances = np.where(
        defined, np.linalg.norm(np.nan_to_num(gaps, posinf=0, neginf=0) / spread, axis=1), np.inf
    )
    accepted = np.argsort(distances, kind="stable")[: min(particles, len(gaps) // 2, defined.sum())]
    if accepted.max() < len(gaps) - latest:
        raise NothingAccepted(int(np.argmax(np.abs(np.nanmedian(gaps[-latest:], axis=0)) / spread)))
    return accepted


def posterior(history: AbcHistory, targets: np.ndarray, tolerances: np.ndarray, particles: int) -> Particles:
    accepted = _accept(history, targets, tolerances, particles)
    z, simulated = history.z[accepted], history.simulated[accepted]
    reached = np.clip(targets, simulated.min(axis=0), simulated.max(axis=0))
    terms = np.column_stack([np.ones(len(z)), (simulated - reached) / tolerances])
    coefficients = np.linalg.lstsq(terms, z)[0]
    # Residuals are too small by the degrees of freedom, and leave out the error of the fit itself.
    leverage = np.linalg.pinv(terms.T @ terms)[0, 0]
    moved = coefficients[0] + (z - terms @ coefficients) * np.sqrt(
        (1 + leverage) * len(z) / (len(z) - terms.shape[1])
    )
    proposed = [
        multivariate_normal(*proposal).logpdf(moved)
        for proposal in zip(history.centres, history.covariances, strict=True)
    ]
    weights = softmax(-0.5 * np.sum(moved**2, axis=1) - logsumexp(proposed, axis=0))
    threshold = np.sqrt(np.mean(((simulated - targets) / tolerances) ** 2, axis=1)).max()
    return Particles(moved, weights, accepted, float(threshold))


def with_next_proposal(history: AbcHistory, found: Particles) -> AbcHistory:
    """It is wider than the posterior wherever the targets say something, and like the prior elsewhere."""
    size, parameters = found.effective_size, found.z.shape[1]
    weighted, plain = (np.atleast_2d(np.cov(found.z.T, aweights=w, bias=True)) for w in (found.weights, None))
    variances, directions = np.linalg.eigh((size * weighted + parameters * plain) / (size + parameters))
    variances = np.maximum(variances, 1e-9)
    widened = np.maximum(1 / (1 + (1 / variances - 1) / TEMPERING), variances)
    return history._replace(
        centres=np.vstack([history.centres, found.weights @ found.z]),
        covariances=np.concatenate([history.covariances, [(directions * widened) @ directions.T]]),
    )


def resample(found: Particles, size: int, generator: np.random.Generator) -> np.ndarray:
    """Systematically, and then shuffled, so that any first few are a fair sample too."""
    chosen = np.searchsorted(np.cumsum(found.weights), (np.arange(size) + generator.random()) / size)
    return found.z[generator.permutation(np.minimum(chosen, len(found.z) - 1))]
