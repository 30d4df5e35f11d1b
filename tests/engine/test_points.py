"""Keyed points give each step an independent event with the stated probability."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import assert_distribution, assert_share

from hivnet.engine.compiling import kernel
from hivnet.engine.draws import Key, split
from hivnet.engine.points import RARE, events, next_draw_near, step_draw


@kernel
def _happenings(key, probability, leap, found):
    for row in range(found.shape[0]):
        step = 0
        while step < found.shape[1]:
            found[row, step], following = events(split(key, row), probability, step, step + 200)
            step = following if leap else step + 1


def happenings(probability, rows, steps, leap=True):
    """With `leap`, only the steps that the last answer named are asked about."""
    _happenings(Key(5), float(probability), leap, found := np.zeros((rows, steps), bool))
    return found


@pytest.mark.parametrize("probability", [2e-6, 0.0004, 0.0128, RARE, 0.05, 0.07, 0.5, 0.999, 1])
def test_the_rate_is_exact(probability):
    found = happenings(probability, 2000 if probability > 1e-5 else 200_000, 1000)
    assert_share(found.sum(), found.size, probability)


@pytest.mark.parametrize("probability", [0.02, 0.3])
def test_steps_are_alike_and_independent(probability):
    found = happenings(probability, 40_000, 192)
    assert_distribution(found.sum(axis=0), [1 / 192] * 192)
    for steps in (slice(0, 64), slice(60, 70), slice(0, 192, 64)):
        counts, trials = found[:, steps].sum(axis=1), found[:, steps].shape[1]
        assert_distribution(
            np.bincount(counts, minlength=65), stats.binom.pmf(range(65), trials, probability)
        )


@given(st.floats(0, 1))
def test_leaping_to_the_next_event_misses_none(probability):
    assert np.array_equal(happenings(probability, 30, 500), happenings(probability, 30, 500, leap=False))


@given(st.floats(0, 1), st.floats(0, 1))
def test_raising_a_probability_takes_no_event_away(one, other):
    lower, higher = (happenings(probability, 30, 500) for probability in sorted([one**3, other**3]))
    assert not np.any(lower & ~higher)


@kernel
def _draws(key, bound, found, near):
    for step in range(len(found)):
        found[step], near[step] = step_draw(key, step), next_draw_near(key, bound, step, step + 100)


@given(st.floats(0, 2))
def test_no_draw_below_a_bound_is_passed_over(bound):
    _draws(Key(3), float(bound) ** 4, draws := np.zeros(2000), near := np.zeros(2000, np.int64))
    assert all(step <= near[step] and np.all(draws[step : near[step]] >= bound**4) for step in range(1900))
    assert_distribution(np.bincount((draws * 20).astype(int)), [0.05] * 20)
