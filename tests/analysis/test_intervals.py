"""A 95% simulation interval holds one more run of the real population 95 times in 100."""

import numpy as np
import pytest
from support import STANDARD_ERRORS

from hivnet.analysis.intervals import POSITIVE, Spread, basis_of

TRIALS = 3000
ERROR = np.sqrt(0.95 * 0.05 / TRIALS)


def assert_holds_95(hits):
    assert abs(np.mean(hits) - 0.95) < STANDARD_ERRORS * ERROR


@pytest.mark.parametrize(("replicates", "scale"), [(4, 1), (16, 1), (16, 30), (16, 0.25), (60, 1), (60, 30)])
def test_of_a_count(replicates, scale):
    generator, spread = np.random.default_rng(1), Spread(scale, replicates)
    runs, real = (
        scale * generator.poisson(3000 / scale, (TRIALS, replicates)),
        generator.poisson(3000, TRIALS),
    )
    low, high = np.transpose([spread.interval(values * 1.0, POSITIVE) for values in runs])
    assert_holds_95((low <= real) & (real <= high))


def test_of_the_effort_for_each_infection_averted():
    generator = np.random.default_rng(2)
    effort, averted = generator.normal(1000, 50, (TRIALS, 17)), generator.normal(20, 8, (TRIALS, 17))
    ratios = np.where(averted > 0, effort / averted, np.inf)
    runs = zip(effort[:, 1:], averted[:, 1:], ratios[:, 1:], strict=True)
    low, high = np.transpose([Spread().per_averted(*run) for run in runs])
    assert_holds_95((low <= ratios[:, 0]) & (ratios[:, 0] <= high))


def test_more_real_men_narrow_the_stochastic_part_alone():
    generator, hits = np.random.default_rng(3), []
    for _ in range(TRIALS):
        drawn = generator.normal(size=(81, 3))
        means = 2000 + 100 * drawn[:, 0]
        values, real = 20.0 * generator.poisson(means[1:] / 20), generator.poisson(means[0])
        low, high = Spread(20, 80, basis_of(drawn[1:])).interval(values)
        hits.append(low <= real <= high)
    assert 0.92 < np.mean(hits) < 0.97


def test_it_stays_within_what_is_possible():
    assert Spread().interval(np.array([0, 0, 0, 5.0]), POSITIVE)[0] == 0
    assert Spread().interval(np.array([3, np.nan, 3])) == (3, 3)
