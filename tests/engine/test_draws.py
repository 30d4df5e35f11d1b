import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import SIGNIFICANCE, STANDARD_ERRORS, assert_distribution

from hivnet.engine import draws
from hivnet.engine.compiling import kernel
from hivnet.engine.draws import Key, Streams, binomial_quantile, poisson_quantile

split, poisson, two_uniforms = map(kernel, (draws.split, draws.poisson, draws.two_uniforms))

IDS = np.arange(100_000)


def test_the_generator_is_splitmix64():
    reference_outputs = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [split(Key(1234567), n) for n in range(3)] == reference_outputs


def test_draws_are_uniform():
    assert stats.kstest(Streams(1, "a", 0).uniforms("p", IDS), "uniform").pvalue > SIGNIFICANCE


@pytest.mark.parametrize(
    "other",
    [
        lambda: Streams(2, "a", 0).uniforms("p", IDS),
        lambda: Streams(1, "b", 0).uniforms("p", IDS),
        lambda: Streams(1, "a", 1).uniforms("p", IDS),
        lambda: Streams(1, "a", 0).uniforms("q", IDS),
        lambda: Streams(1, "a", 0).uniforms("p", IDS, step=1),
        lambda: Streams(1, "a", 0).uniforms("p", IDS + 1),
    ],
    ids=["seed", "stage", "replicate", "process", "step", "man"],
)
def test_each_part_of_the_key_gives_unrelated_draws(other):
    correlation = np.corrcoef(Streams(1, "a", 0).uniforms("p", IDS), other())[0, 1]
    assert abs(correlation) < STANDARD_ERRORS / np.sqrt(len(IDS))


@given(st.lists(st.integers(0, len(IDS) - 1), min_size=1))
def test_a_mans_draw_does_not_depend_on_who_else_draws(ids):
    streams = Streams(1, "a", 0)
    assert np.array_equal(streams.uniforms("p", np.array(ids)), streams.uniforms("p", IDS)[ids])


@given(st.floats(0.001, 500), st.floats(1e-6, 1 - 1e-6))
def test_poisson_quantile_inverts_the_distribution(mean, u):
    count = poisson_quantile(mean, u)
    assert stats.poisson.cdf(count - 1, mean) - 1e-9 <= u <= stats.poisson.cdf(count, mean) + 1e-9


@pytest.mark.parametrize("mean", [4.5, 31.0, 1300.0])
def test_poisson_counts(mean):
    counts = np.bincount([poisson(Key(split(Key(7), k)), mean) for k in range(20_000)], minlength=2000)
    assert_distribution(counts, stats.poisson.pmf(np.arange(2000), mean))


@given(st.integers(1, 31), st.floats(0, 0.999), st.floats(1e-6, 1 - 1e-6))
def test_binomial_quantile_inverts_the_distribution(trials, chance, u):
    chance = round(chance, 6)
    count = binomial_quantile(trials, chance, u)
    assert (
        stats.binom.cdf(count - 1, trials, chance) - 1e-9
        <= u
        <= stats.binom.cdf(count, trials, chance) + 1e-9
    )


def test_the_two_halves_of_a_draw_are_uniform_and_unrelated():
    halves = np.array([two_uniforms(Key(7), k) for k in range(20_000)])
    assert_distribution(np.bincount((halves * 8).astype(int) @ [8, 1]), [1 / 64] * 64)


@kernel
def quick_uniforms(rows, steps, found):
    for row in range(found.shape[0]):
        for step in range(found.shape[1]):
            found[row, step] = draws.quick_uniform(draws.split(rows, row), draws.split(steps, step))


@kernel
def counted_uniforms(_, steps, found):
    for row in range(found.shape[0]):
        for step in range(found.shape[1]):
            found[row, step] = draws.quick_uniform(draws.quick_key(row), draws.split(steps, step))


@pytest.mark.parametrize("fill", [quick_uniforms, counted_uniforms], ids=["keys", "counters"])
def test_quick_draws_are_uniform_and_unrelated_between_rows_and_steps(fill):
    fill(Key(1), Key(2), found := np.zeros((1000, 1000)))
    eighths = (found * 8).astype(int)
    for one, other in ((eighths[::2], eighths[1::2]), (eighths[:, ::2], eighths[:, 1::2])):
        assert_distribution(np.bincount((8 * one + other).ravel()), [1 / 64] * 64)
    for axis in range(2):
        assert stats.kstest((found.mean(axis) - 0.5) * np.sqrt(12_000), "norm").pvalue > SIGNIFICANCE
