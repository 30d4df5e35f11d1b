"""The reported Monte Carlo error, beside the spread of the estimates over 200 seeds."""

import shutil

import numpy as np
import pytest
from scipy import stats
from support import SIGNIFICANCE, results_of, run_here, town

from hivnet.analysis.methods import limits_of
from hivnet.study.schema.report import NIA, NNT, PIA

SEEDS = 200
TOWN = {"population.size": 1000, "transmission.scale": 2, "burnins.burnin.duration": "10 years"}
LEFT_OUT = "leave out uncertainty in the parameters, and variation between burn-ins"


def runs(folder, changes, **options):
    """By seed and measure: the estimate and its error. Also what the report says that these leave out."""
    study, found = town(folder, **TOWN | changes), []
    for seed in range(SEEDS):
        plan = run_here(study=study, results=folder, seed=seed, replicates=16, report=False, **options)
        effect = (results := results_of(plan)).effects["prep", "all"]
        found.append([effect.estimate(measure)[:2] for measure in (PIA, NIA, NNT)])
        for kind in ("runs", "starts", "plans"):
            shutil.rmtree(plan.store / kind, ignore_errors=True)
    return np.array(found), limits_of(results)


def spread_over_error(found):
    return found[..., 0].std(axis=0, ddof=1) / np.sqrt((found[..., 1] ** 2).mean(axis=0))


def limits(independent):
    """Of that ratio. Its square has an F distribution, if the estimates are normal and the errors are
    right."""
    return np.sqrt(
        stats.f(SEEDS - 1, SEEDS * (independent - 1)).ppf([SIGNIFICANCE / 2, 1 - SIGNIFICANCE / 2])
    )


@pytest.mark.parametrize(
    ("changes", "options", "independent"),
    [
        pytest.param({"scenarios.no_prep.burnin": "none"}, {"scenarios": "prep"}, 16, id="no burn-in"),
        pytest.param({}, {"burnins": 16}, 16, id="a burn-in for each replicate"),
        pytest.param({}, {"burnins": 4}, 4, id="four replicates from each burn-in"),
    ],
)
def test_it_matches_the_spread(tmp_path, say, changes, options, independent):
    found, words = runs(tmp_path, changes, **options)
    ratios, (low, high) = spread_over_error(found), limits(independent)
    say(
        f"spread over error for PIA, NIA and NNT is {ratios.round(2)}; the limits are {low:.2f} and "
        f"{high:.2f}"
    )
    assert np.all((low < ratios) & (ratios < high)) and LEFT_OUT not in words


def test_from_one_selected_burnin_it_is_too_small_and_the_report_says_why(tmp_path, say):
    found, words = runs(tmp_path, {}, burnins=16, start_from="best")
    ratios = spread_over_error(found)
    say(f"spread over error for PIA, NIA and NNT is {ratios.round(2)}")
    assert np.all(ratios > limits(16)[0]) and LEFT_OUT in words
