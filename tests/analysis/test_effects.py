"""The paired estimate, its words, and whether the replicates suffice."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_share

from hivnet.analysis.answer import share_averted
from hivnet.analysis.effects import Effect, ReplicateCounts
from hivnet.analysis.formatting import ReportedNumber
from hivnet.analysis.tables import LaidOut
from hivnet.study.schema.report import NIA, NNT, PIA

LABELS = SimpleNamespace(label=str.capitalize, period=lambda run: "10 years", starts_vary=lambda run: False)


def effect(expected, own, prep=(0, 0), starts=None):
    usual, with_it = (
        ReplicateCounts(np.array(infections, float), np.full(len(infections), float(years)))
        for infections, years in zip((expected, own), prep, strict=True)
    )
    return Effect("more", "usual", "all", with_it, usual, starts or len(own), 10)


def noisy(generator, replicates, averted, spread=12):
    expected = generator.normal(200, 30, replicates)
    return effect(expected, expected * (1 - averted / 100) + generator.normal(0, 2 * spread, replicates))


def test_the_three_measures_agree_with_each_other():
    found = effect([100, 200, 300], [90, 150, 240], prep=(500, 2500))
    assert [found.estimate(measure).value for measure in (NIA, PIA, NNT)] == [40, 20, 50]
    assert found.estimate(PIA).replicates.tolist() == [10, 25, 20]
    assert found.estimate(NIA).error == pytest.approx(np.std([10, 50, 60], ddof=1) / math.sqrt(3))


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ([80, 82] * 8, "“More” averts 19.0% of HIV infections over 10 years (16.7% to 21.3%)."),
        ([120, 122] * 8, "“More” adds 21.0% to HIV infections over 10 years (18.7% to 23.3%)."),
        ([100] * 16, "changes the number of HIV infections in no replicate."),
        ([99, 101] * 8, "too small an effect"),
        ([88, 108] * 8, "too few replicates to tell whether “More” averts or adds"),
        ([80] * 15 + [math.nan], "some replicates stopped early"),
        ([80], "too few replicates to tell"),
        ([100] * 2, "too few replicates to tell"),
    ],
)
def test_the_words(own, words):
    assert words in share_averted(LABELS, effect([100] * len(own), own), "")


def test_nnt_is_given_only_for_a_clear_effect_of_more_prep():
    # 18.7 are averted, and 2.13 x 5.25 x (17/16)^0.5 = 11.5 more or fewer in one more run.
    assert effect([100] * 16, [80] * 15 + [101], (1000, 2000)).reported(NNT).in_words() == "54 (33 to 140)"
    assert effect([100] * 16, [80] * 15 + [140], (1000, 2000)).reported(NNT).in_words() == "62 (20 or more)"
    assert not effect([100] * 16, [80, 82] * 8, (1000, 1010)).reported(NNT).is_defined
    assert effect([100] * 16, [80, 82] * 8, (50_000, 50_950)).reported(NNT).value == 50  # It is for few men.
    assert not effect([100] * 16, [88, 108] * 8, (1000, 2000)).reported(NNT).is_defined


def test_replicates_that_share_a_burnin_count_as_one():
    shared = effect([100] * 64, [70, 90] * 32, starts=2).precision
    assert shared.error == pytest.approx(10) and not shared.suffices
    assert effect([100] * 64, [70, 90] * 32).precision.suffices


@pytest.mark.parametrize("replicates", [4, 16])
def test_no_effect_is_taken_for_one_once_in_twenty_times(replicates):
    generator = np.random.default_rng(1)
    told = [noisy(generator, replicates, averted=0).precision.tells_from_zero for _ in range(4000)]
    assert_share(sum(told), len(told), 0.05)


def test_the_number_of_replicates_advised_usually_suffices_and_a_third_of_it_does_not():
    generator = np.random.default_rng(1)
    advised = [p.needed for _ in range(300) if not (p := noisy(generator, 16, averted=2).precision).suffices]
    enough, third = (
        np.mean([noisy(generator, count // part, averted=2).precision.suffices for count in advised])
        for part in (1, 3)
    )
    assert len(advised) == 300 and enough > 0.6 and third < 0.1


@given(st.floats(), st.floats(), st.floats(), st.sampled_from([None, 0, 2]))
def test_no_amount_is_shown_as_undefined(value, low, high, decimals):
    text = ReportedNumber(value, decimals, (low, high)).in_words("%")
    assert text and not any(word in text for word in ("undefined", "nan", "inf", "()"))


def test_blank_rows_and_columns_are_not_shown():
    rows = [(("a",), [ReportedNumber(1), ReportedNumber(math.nan)]), (("b",), ["", ReportedNumber(math.nan)])]
    assert LaidOut("", "", ["Name"], [("x",), ("y",)], rows).without_blanks().as_rows() == [
        ["Name", "x"],
        ["a", "1"],
    ]
