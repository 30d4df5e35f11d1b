"""Intervals for the real population, and the scores of a forecast."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT, STANDARD_ERRORS, assert_mean

from hivnet.analysis.forecast import Compared, simple_forecasts, skill_of
from hivnet.analysis.intervals import Spread, basis_of
from hivnet.analysis.yearly import band_of


@pytest.mark.parametrize("scale", [0.5, 10])
def test_replicates_are_made_to_vary_as_the_real_population_would(scale):
    generator, count = np.random.default_rng(1), 400
    parameters = generator.normal(size=(count, 20))
    means = 1000 * (1 + 0.05 * parameters[:, :1])
    values = scale * generator.poisson(means / scale, (count, 200))
    moved = Spread(scale, count, basis_of(parameters)).among_real_men(values)
    assert moved.mean(axis=0) == pytest.approx(values.mean(axis=0))
    variances = moved.var(axis=0, ddof=1)
    assert abs(variances.mean() - means.var(ddof=1) - 1000) < STANDARD_ERRORS * variances.std() / np.sqrt(200)


def test_an_interval_from_few_replicates_holds_one_more_95_times_in_100():
    bands = np.array([band_of(values) for values in np.random.default_rng(2).random((2000, 60))])
    assert_mean(bands[:, 2] - bands[:, 1], 0.95)


def test_too_few_replicates_and_undefined_values_are_left_as_they_are():
    values = np.column_stack([np.arange(40.0), [np.nan, *range(39)], np.ones(40)])
    assert np.array_equal(
        Spread(4, 8, basis_of(np.arange(8.0)[:, None])).among_real_men(values[:8]), values[:8], equal_nan=True
    )
    moved = Spread(4).among_real_men(values)
    assert np.ptp(moved[:, 0]) == pytest.approx(19.5) and np.array_equal(
        moved[:, 1:], values[:, 1:], equal_nan=True
    )


def test_the_simple_forecasts_of_the_three_places_have_their_known_errors():
    rows = []
    for path in sorted(ROOT.glob("config/places/*.csv")):
        totals = pd.read_csv(path).query("group == 'all' and measure == 'diagnoses'").set_index("year").value
        for year in (2019, 2021, 2022, 2023):
            same, trend = simple_forecasts(totals.loc[:2018].to_dict(), year)
            rows.append(
                Compared("", "", year, "", True, totals[year], same, 0.9 * same, 1.1 * same, same, trend)
            )
    skill = skill_of(rows)
    assert (round(skill.error_of_same, 1), round(skill.error_of_trend, 1)) == (8.5, 12.8)
    assert (skill.figures, skill.error, skill.width) == (12, skill.error_of_same, pytest.approx(20))
    assert skill.within == sum(abs(row.observed / row.median - 1) <= 0.1 for row in rows) < 12
