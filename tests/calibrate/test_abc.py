"""The calibration's algorithm and the solver, on problems whose answers are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import SIGNIFICANCE, STANDARD_ERRORS

from hivnet.calibrate import abc
from hivnet.calibrate.solver import next_value, slope_at
from hivnet.plan.priors import values_at
from hivnet.reading.units import UnitScale
from hivnet.study.schema.calibration import Prior


def calibrate(simulate, parameters, targets, tolerance, seed, generations=7, size=250, particles=400):
    generator, tolerances = np.random.default_rng(seed), np.full(len(targets), tolerance)
    history = abc.empty_history(parameters, len(targets))
    for _ in range(generations):
        z = abc.propose(history, size, generator)
        history = abc.extended(history, z, simulate(z, generator), tolerances, generator)
        found = abc.posterior(history, np.array(targets), tolerances, particles)
        history = abc.with_next_proposal(history, found)
    return found


def moments(values, weights):
    mean = weights @ values
    return mean, np.sqrt(weights @ (values - mean) ** 2)


def assert_moments(runs, mean, sd, allowed=0.0):
    """Over independent calibrations, in posterior standard deviations."""
    errors = (np.array(runs) - [mean, sd]) / sd
    assert np.all(np.abs(errors.mean(axis=0)) < STANDARD_ERRORS * stats.sem(errors) + allowed)


def test_a_linear_normal_problem_with_correlated_and_unidentified_parameters():
    design, targets = np.array([[3.0, 3.0, 0.0], [1.0, 0.0, 0.0]]), [6.0, 1.5]
    noise = 0.4**2 + (0.6 / 1.96) ** 2
    covariance = np.linalg.inv(np.eye(3) + design.T @ design / noise)

    def simulate(z, generator):
        return z @ design.T + generator.normal(0, 0.4, (len(z), 2))

    runs = [
        moments(found.z, found.weights)
        for found in (calibrate(simulate, 3, targets, 0.6, k) for k in range(30))
    ]
    # The regression is linear, but proposals are a mixture: 3% of a standard deviation is allowed for that.
    assert_moments(runs, covariance @ design.T @ targets / noise, np.sqrt(np.diag(covariance)), 0.03)


def binomial_counts(z, generator):
    return generator.binomial(200, stats.norm.cdf(z)).astype(float)


def test_a_beta_posterior():
    found = calibrate(binomial_counts, 1, [12.0], 1e-6, seed=1)
    shares = stats.beta(13, 189).cdf(stats.norm.cdf(found.z[:, 0]))
    gap = np.abs(np.cumsum(found.weights[np.argsort(shares)]) - np.sort(shares)).max()
    assert stats.kstwo.sf(gap, round(found.effective_size)) > SIGNIFICANCE


def test_intervals_hold_the_truth_with_fifteen_parameters_and_a_curved_response():
    def simulate(z, generator):
        return 100 / (1 + np.exp(-1 - z - 0.3 * np.roll(z, 1, axis=1))) + generator.normal(0, 2, z.shape)

    held = []
    for seed in range(40):
        generator = np.random.default_rng([seed, 1])
        truth = generator.normal(size=(1, 15)).clip(-2, 2)
        found = calibrate(
            simulate, 15, simulate(truth, generator)[0] + generator.normal(0, 1, 15), 1.96, seed
        )
        low, high = np.quantile(found.z, [0.025, 0.975], axis=0, weights=found.weights, method="inverted_cdf")
        held.append(np.mean((low < truth) & (truth < high)))
    assert abs(np.mean(held) - 0.95) < STANDARD_ERRORS * stats.sem(held)


@pytest.mark.integration
@pytest.mark.filterwarnings("ignore")
def test_pyabc_finds_the_same_posterior(tmp_path):
    import pyabc

    np.random.seed(1)  # noqa: NPY002 - pyABC draws from the global generator
    generator = np.random.default_rng(1)
    peer = pyabc.ABCSMC(
        lambda p: {"count": generator.binomial(200, p["share"])},
        pyabc.Distribution(share=pyabc.RV("uniform", 0, 1)),
        lambda a, b: abs(a["count"] - b["count"]),
        population_size=200,
        sampler=pyabc.SingleCoreSampler(),
    )
    peer.new(f"sqlite:///{tmp_path}/peer.db", {"count": 12})
    theirs, weights = peer.run(minimum_epsilon=1, max_nr_populations=10).get_distribution()
    ours = calibrate(binomial_counts, 1, [12.0], 1e-6, seed=1)
    (mean, sd), (our_mean, our_sd) = (
        moments(theirs["share"].to_numpy(), weights),
        moments(stats.norm.cdf(ours.z[:, 0]), ours.weights),
    )
    error = STANDARD_ERRORS * sd * np.sqrt(np.sum(weights**2) + 1 / ours.effective_size)
    assert abs(mean - our_mean) < error and abs(sd - our_sd) < error / np.sqrt(2)


@pytest.mark.parametrize("simulate", [lambda z, _: np.tanh(z), lambda z, _: np.full(z.shape, np.nan)])
def test_a_target_out_of_reach_accepts_nothing(simulate):
    with pytest.raises(abc.NothingAccepted):
        calibrate(simulate, 1, [3.0], 0.1, seed=1)


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        ({"between": ["1 /week", "3 /week"]}, stats.uniform(1, 2)),
        ({"factor": [0.1, 10], "distribution": "log_uniform"}, stats.loguniform(0.1, 10)),
        (
            {"between": [0, 1], "distribution": "normal", "mean": 0.2, "sd": 0.1},
            stats.truncnorm(-2, 8, 0.2, 0.1),
        ),
    ],
)
def test_priors(prior, expected):
    z = np.linspace(-3, 3, 13)
    assert values_at([Prior.model_validate(prior)], [UnitScale()], z[:, None])[:, 0] == pytest.approx(
        expected.ppf(stats.norm.cdf(z)), rel=1e-5
    )


@given(
    st.floats(0.05, 9),
    st.sampled_from([0.0, 0.01]),
    st.sampled_from([lambda x: 75 / (1 + 2 * x), np.sqrt, np.log1p]),
)
def test_the_solver_finds_a_root_in_seven_trials(root, low, curve):
    values = np.array([low, 10.0])
    for _ in range(6):
        values = np.append(values, next_value(values, curve(values) - curve(root)))
    assert values[-1] == pytest.approx(root, rel=0.01)


@pytest.mark.parametrize("root", [0.25, 1, 2.5])
def test_the_slope_at_a_root(root):
    values = np.array([0, 10, 5, root * 1.0001])
    gaps = 75 / (1 + 2 * values) - 75 / (1 + 2 * root)
    assert slope_at(root, values, gaps, noise=0.1) == pytest.approx(-150 / (1 + 2 * root) ** 2)


@given(st.floats(0.001, 0.9))
def test_the_solver_never_returns_to_the_end_of_a_flat_stretch(flat):
    value = next_value(np.array([0.0001, 1, flat]), np.array([-3.0, 7.0, -3.0]))
    assert value == pytest.approx(flat + 0.3 * (1 - flat))
