"""Selecting the burn-in that scenarios start from, and saying where it lies."""

import numpy as np
import pandas as pd
import pytest
from support import page_of, results_of, run_here, town

from hivnet.analysis.start_section import is_extreme
from hivnet.calibrate.selection import OTHER, PREVALENCE, nearest, typical

NONE = np.empty(0, int)


def burnins(seed, count=36):
    """Care, which has a target of 0; and prevalence and incidence, which go together."""
    care, prevalence, rest = np.random.default_rng(seed).normal(size=(3, count))
    return care[:, None], np.column_stack([13 + 2 * prevalence, 1 + 0.2 * prevalence + 0.1 * rest])


def test_a_typical_start_is_near_its_targets_and_never_extreme_where_the_nearest_often_is():
    extreme = {"nearest": 0, "typical": 0}
    for care, epidemic in map(burnins, range(200)):
        chosen = typical(care, np.zeros(1), np.array([OTHER]), epidemic)
        assert (np.abs(care) <= abs(care[chosen])).sum() <= 12  # twice the root of 36
        for rule, row in (("typical", chosen), ("nearest", nearest(care, np.zeros(1)))):
            extreme[rule] += any(is_extreme(column, column[row]) for column in epidemic.T)
    assert extreme["typical"] == 0 and extreme["nearest"] > 5  # 2 in 36 for each of two measures


def test_with_no_targets_it_is_the_one_nearest_both_medians():
    epidemic = np.array([[10, 1.0], [13, 3.0], [14, 1.9], [15, 2.0], [30, 1.5], [14, np.nan]])
    assert typical(np.empty((6, 0)), np.empty(0), NONE, epidemic) == 2
    assert typical(np.empty((1, 0)), np.empty(0), NONE, epidemic[5:]) == 0


def test_a_target_for_prevalence_takes_the_place_of_its_median():
    epidemic = np.column_stack([np.arange(16.0), np.ones(16)])
    assert typical(epidemic[:, :1], np.array([13.2]), np.array([PREVALENCE]), epidemic) == 13


@pytest.mark.integration
@pytest.mark.figures
@pytest.mark.parametrize("rule", ["nearest", "typical"])
def test_the_report_shows_where_it_lies_and_warns_if_it_is_extreme(tmp_path, rule):
    lowest = {"prevalence_pct": {"all": 0}} if rule == "nearest" else {}
    path = town(tmp_path, burnins__burnin={"selection": rule, "choose_by": lowest, "duration": "6 years"})
    plan = run_here(
        study=path,
        results=tmp_path,
        scenarios="burnin",
        burnins=12,
        start_from="best" if rule == "typical" else None,
    )
    row = pd.read_csv(plan.folder / "tables/selected_burnins.csv").set_index("measure").loc["prevalence"]
    prevalence = results_of(plan).values["burnin", "all", "prevalence_pct"]
    assert (row.selected, row["median"]) == pytest.approx((prevalence[row.replicate], np.median(prevalence)))
    assert (
        (row["rank"] == 1)
        == row.extreme
        == ("has an unusually low prevalence" in page_of(plan))
        == (rule == "nearest")
    )
    assert f"{row['rank']} of 12" in page_of(plan) and (plan.folder / "figures/selected_burnins.png").exists()
