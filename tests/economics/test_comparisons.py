import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_mean, assert_share

from hivnet.economics.comparisons import (
    EconomicVerdict,
    Standing,
    frontier_of,
    increment_of,
    is_best,
    ratio_of,
)
from hivnet.economics.words import money

PUBLISHED = {
    "none": (0, 0),
    "A": (0.877e6, 14.1),
    "P": (15.443e6, 84.4),
    "AP": (16.012e6, 132.4),
    "I": (52.042e6, 576.4),
    "IA": (53.417e6, 618.5),
    "IP": (69.894e6, 685.4),
    "IAP": (71.008e6, 738.3),
}
"""Added costs and QALYs, from Wheatley et al., JAIDS 2022."""


def test_the_published_frontier():
    names, (costs, qalys) = list(PUBLISHED), zip(*PUBLISHED.values(), strict=True)
    places = frontier_of(costs, qalys)
    icers = {
        names[k]: (costs[k] - costs[against]) / (qalys[k] - qalys[against])
        for k, standing, against in places
        if standing == Standing.FRONTIER and against is not None
    }
    assert list(icers) == ["A", "IA", "IAP"]
    assert list(icers.values()) == pytest.approx([62_096, 86_927, 146_846], rel=0.01)
    assert [names[p.strategy] for p in places if p.standing == Standing.EXTENDED] == ["P", "AP", "I", "IP"]


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(-9, 9)), min_size=1, max_size=8, unique=True))
def test_the_frontier_holds_just_those_that_are_best_at_some_price(strategies):
    costs, qalys = np.array(strategies).T
    standings = {place.strategy: place.standing for place in frontier_of(costs.tolist(), qalys.tolist())}
    prices = [(1, 1000), (1000, 1), *((top, bottom) for top in range(1, 19) for bottom in range(1, 19))]
    benefits = np.array([top * qalys - bottom * costs for top, bottom in prices])
    is_ever_best = (benefits == benefits.max(axis=1, keepdims=True)).any(axis=0)
    for k, standing in standings.items():
        assert (standing == Standing.FRONTIER) == is_ever_best[k]
        assert (standing == Standing.DOMINATED) == (((costs <= costs[k]) & (qalys >= qalys[k])).sum() > 1)
    assert len(standings) == len(strategies)


@pytest.mark.parametrize("starts", [40, 10])
def test_an_icers_interval_holds_the_truth_and_its_error_is_its_spread(starts):
    generator, found = np.random.default_rng(1), []
    for _ in range(2000):
        shared = np.tile(generator.normal(size=starts), 40 // starts)
        qalys = 10 + 2 * shared + generator.normal(size=40)
        found.append(ratio_of(500 - 150 * shared + 50 * generator.normal(size=40), qalys, starts))
    value, error, low, high = np.transpose(found)
    assert_share(((low < 50) & (high > 50)).sum(), len(found), 0.95)
    assert_mean((value - 50) ** 2 - error**2, 0)


@pytest.mark.parametrize(
    ("cost", "qalys", "verdict"),
    [
        (9, 3, EconomicVerdict.COSTS_MORE),
        (-9, -3, EconomicVerdict.SAVES),
        (-9, 3, EconomicVerdict.DOMINANT),
        (9, -3, EconomicVerdict.DOMINATED),
        (9, 0.3, EconomicVerdict.UNCLEAR),
    ],
)
def test_an_icer_is_a_number_only_where_money_is_clearly_traded_for_qalys(cost, qalys, verdict):
    noise = np.tile([-1.0, 1.0], 8)
    found = increment_of(cost + noise, qalys + noise, 16)
    assert found.verdict == verdict
    assert (
        found.icer.value == 3
        if verdict in (EconomicVerdict.COSTS_MORE, EconomicVerdict.SAVES)
        else math.isnan(found.icer.value)
    )


def test_one_replicate_or_no_difference_gives_no_icer():
    assert increment_of(np.ones(1), np.ones(1), 1).verdict == EconomicVerdict.UNCLEAR
    assert increment_of(np.zeros(9), np.zeros(9), 9).verdict == EconomicVerdict.UNCLEAR


def test_dominance_needs_both_signs_clear_or_one_side_equal():
    noisy = np.array([-9, 7, -6, 5, -3, 2, -1, 1, 0.0])
    assert increment_of(noisy, np.ones(9), 9).verdict == EconomicVerdict.GAINS
    assert increment_of(-np.ones(9), np.zeros(9), 9).verdict == EconomicVerdict.DOMINANT
    assert increment_of(np.ones(9), np.zeros(9), 9).verdict == EconomicVerdict.DOMINATED
    assert frontier_of([5, 9], [1000, 1000 + 2e-13])[1].standing == Standing.DOMINATED


def test_acceptability_is_the_share_in_which_each_is_best():
    costs, qalys = np.array([[0, 0, 0], [10, 20, 30]]), np.array([[0, 0, 0], [1, 1, 1]])
    assert is_best(costs, qalys, 20).tolist() == [[0, 0.5, 1], [1, 0.5, 0]]


def test_money_in_words():
    found = [money(amount, "$") for amount in (0, 13.71, 86_927, 999_900, -1.25e9)]
    assert found == ["$0", "$13.7", "$86,900", "$1 million", "\N{MINUS SIGN}$1.25 billion"]
    assert money(1500, "EUR") == "EUR 1,500"
