"""The emulator and its posterior, against problems whose answers are known."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr
from support import STANDARD_ERRORS, assert_mean, assert_share

from hivnet.calibrate import emulation
from hivnet.calibrate.emulator import emulate
from hivnet.calibrate.generations import evidence_of
from hivnet.plan.priors import quantile
from hivnet.reading.units import UnitScale
from hivnet.store.tasks import Observation
from hivnet.study.schema.calibration import Prior


def calibrate(simulate, parameters, evidence, generator, generation=100, generations=4, draws=1000):
    z, simulated = np.empty((0, parameters)), np.empty((0, len(evidence.values)))
    proposed = generator.normal(size=(generation, parameters))
    for turn in range(1, generations + 1):
        z, simulated = np.vstack([z, proposed]), np.vstack([simulated, simulate(proposed)])
        used, more = emulation.later_generations(len(z), generation), turn < generations
        size = generation if more else draws
        proposed = emulation.draw(z[used], simulated[used], np.copy, evidence, size, generator, tempered=more)
    return proposed


def test_it_finds_a_quadratic_and_the_noise_about_it():
    generator = np.random.default_rng(1)
    points, fresh = 3 + generator.normal(size=(2, 600, 3)) * [1, 5, 0.1]

    def truth(x):
        return np.column_stack([x[:, 0] * x[:, 1] - 20, 7 * x[:, 2] - 50])

    emulator = emulate(points, truth(points) + generator.normal(size=(600, 2)) * [1, 0.2], np.zeros(2, bool))
    means, slopes = emulator.at(fresh)
    # Ten terms are fitted to 600 points.
    assert (
        np.sqrt(np.mean((means - truth(fresh)) ** 2, axis=0)) < 2 * np.sqrt(10 / 600) * np.array([1, 0.2])
    ).all()
    assert slopes[:, 0, 0] == pytest.approx(fresh[:, 1], abs=0.4)
    assert np.sqrt(np.diag(emulator.noise)) == pytest.approx([1, 0.2], rel=STANDARD_ERRORS / np.sqrt(1200))


def test_small_counts_and_missing_values_do_not_bias_it():
    generator = np.random.default_rng(2)
    points = generator.normal(size=(900, 1))
    counts = generator.poisson(1.5 * np.exp(0.4 * points)).astype(float)
    counts[points > 1.2] = np.nan
    means, slopes = emulate(points, counts, np.ones(1, bool)).at(np.zeros((1, 1)))
    error = STANDARD_ERRORS * 1.3 / np.sqrt(1.5 * 800)
    assert (means.item(), slopes.item()) == pytest.approx((np.log(1.5), 0.4), abs=error)


@pytest.mark.parametrize("noise_share", [0.1, 1])
def test_the_posterior_of_a_linear_model_is_the_exact_one(noise_share):
    """The real population has only this share of the simulations' stochastic variance."""
    generator, slopes = np.random.default_rng(3), np.array([[1, 1, 0], [1, -1, 0], [2, 0, 0.0]])
    values, errors = np.array([-1, 0.5, -0.4]), 0.04 * np.eye(3)
    evidence = emulation.Evidence(values, errors, np.zeros(3, bool), noise_share)
    drawn = calibrate(
        lambda z: z @ slopes.T + generator.normal(0, 0.7, (len(z), 3)), 3, evidence, generator, 400
    )
    precision = slopes.T / (0.04 + 0.49 * noise_share)
    covariance = np.linalg.inv(np.eye(3) + precision @ slopes)
    deviations = np.sqrt(np.diag(covariance))
    # The draws, the emulator's mean and its noise each have an error, from about 1,000 values.
    error = STANDARD_ERRORS * np.sqrt(2 / 1000)
    assert (np.abs(drawn.mean(axis=0) - covariance @ precision @ values) < 2 * error * deviations).all()
    assert drawn.std(axis=0) == pytest.approx(deviations, rel=error / np.sqrt(2))


def test_its_intervals_hold_the_truth_for_series_of_counts():
    generator, years, held = np.random.default_rng(4), np.linspace(-1, 1, 8), []

    def mean(z):
        return 30 * np.exp(0.5 * z[:, :1] + 0.2 * z[:, 1:2] * years + 0.1 * z[:, 2:] * years**2)

    for _ in range(80):
        truth = generator.normal(size=(1, 3))
        reported = generator.poisson(10 * mean(truth))[0] / 10 * np.exp(generator.normal(0, 0.05, 8))
        evidence = emulation.Evidence(reported, 0.05**2 * np.eye(8), np.ones(8, bool), 0.1)
        drawn = calibrate(lambda z: generator.poisson(mean(z)), 3, evidence, generator, 40, 3, 200)
        held.append((drawn < truth).mean(axis=0))
    for ranks in np.transpose(held):
        assert_share((np.abs(ranks - 0.5) < 0.475).sum(), len(ranks), 0.95)
        assert_mean((ranks - 0.5) ** 2, 1 / 12)


@pytest.mark.parametrize("floor", [0, 0.3])
def test_a_target_just_above_the_threshold_of_extinction_is_met(floor):
    """Two thirds of the prior lie below the threshold, where the figure is 0, or a few imported cases."""
    generator = np.random.default_rng(5)

    def simulate(z):
        level = np.maximum(30 * (z[:, :1] + 0.5 * z[:, 1:] - 0.5), 0)
        return floor + level * np.exp(generator.normal(0, 0.2, level.shape))

    evidence = emulation.Evidence(np.array([8.0]), np.eye(1), np.zeros(1, bool), 1)
    checks = simulate(calibrate(simulate, 2, evidence, generator, generations=6))
    assert abs(np.median(checks) - 8) < 1.96 and np.mean(checks == floor) < 0.05


@pytest.mark.parametrize(("rare", "observed"), [(0, 0), (0, 3), (0.02, 0), (0.1, 1), (3, 0)])
def test_a_figure_that_is_nearly_always_zero_does_not_spoil_the_others(rare, observed):
    generator = np.random.default_rng(6)

    def simulate(z):
        return 5.0 * generator.poisson(np.exp(0.3 * z) * [30, rare])

    errors = 0.01 * np.array([[1, 0.5], [0.5, 1]])
    evidence = emulation.Evidence(np.array([200.0, observed]), errors, np.ones(2, bool), 0.2)
    low, high = np.quantile(
        150 * np.exp(0.3 * calibrate(simulate, 2, evidence, generator)[:, 0]), [0.025, 0.975]
    )
    assert 130 < low < 200 < high < 300


def test_the_groups_of_one_year_share_their_error():
    def figure(group, year, value=100):
        return Observation(
            measure="m", group=group, value=value, tolerance=0.196, evaluation=(0, 1), year=year
        )

    evidence = evidence_of(
        [figure("all", 2010), figure("a", 2010, 0), figure("a", 2011), figure("a", None)], 1
    )
    assert evidence.errors * 100 == pytest.approx(np.eye(4) + 0.5 * np.pad([[0, 1], [1, 0]], (0, 2)))
    assert evidence.values == pytest.approx([100, 0, 100, 100]) and evidence.logged.tolist() == [True] * 3 + [
        False
    ]


def test_a_log_normal_prior_has_its_ends_three_deviations_out():
    prior = Prior(factor=(1 / 8, 8), distribution="log_normal")
    shares = stats.truncnorm.cdf([-1, 0, 2], -3, 3)
    assert quantile(prior, UnitScale(), shares) == pytest.approx([0.5, 1, 4])
    assert quantile(prior, UnitScale(), ndtr(np.array([-9, 9]))) == pytest.approx([1 / 8, 8])
