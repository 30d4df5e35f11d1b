import math
from types import SimpleNamespace

import numpy as np
import pytest

from hivnet.analysis.evaluate import Evaluator, NotApplicable, RunView
from hivnet.analysis.formatting import with_interval, write_csv
from hivnet.analysis.scorecard import HIT, MISS, NOT_JUDGED, judge
from hivnet.analysis.summary import summarise
from hivnet.calibrate.selection import nearest
from hivnet.study.outcomes.published import PublishedValue
from hivnet.study.schema.report import Tolerance

STEPS = np.arange(742)


class Stored(SimpleNamespace):
    __hash__ = object.__hash__


def made_up(reference, **series):
    """Three replicates of a primary scenario. Every group has the same counts."""
    series = {"population": 1200, "infected": 200} | series

    def read(name):
        return np.broadcast_to(
            np.broadcast_to(series[name.removeprefix("series/")], (3, 742))[:, None], (3, 4, 742)
        )

    return RunView(
        Stored(
            steps=STEPS,
            scales=np.ones(3),
            has_totals=False,
            replicates=3,
            read=read,
            measures=set(series),
            last_steps=np.full(3, 741),
        ),
        (208, 728),
        reference,
    )


@pytest.fixture
def outcome(study):
    runs = {
        "base": made_up(None, new_infections=[[3], [4], [8]], uninfected_on_prep=100),
        "more": made_up("base", new_infections=[[1], [2], [4]], uninfected_on_prep=620),
        "rising": made_up("base", new_infections=STEPS, infected=STEPS),
    }
    evaluator = Evaluator(study.design.outcomes, study.model, runs)
    return lambda run, measure: evaluator.outcome(run, measure)[:, 0].tolist()


def test_comparisons_are_against_the_median_of_the_reference(outcome):
    assert outcome("more", "nia") == [3 * 520, 2 * 520, 0]
    assert outcome("more", "pia_pct") == [75, 50, 0]
    assert outcome("more", "nnt") == pytest.approx([10 / 3, 5, math.inf])
    assert outcome("more", "incidence_reduction_year10_pct") == [75, 50, 0]
    with pytest.raises(NotApplicable):
        outcome("base", "nia")


def test_windows(outcome):
    def flow(steps):
        return sum(steps) / sum(1200 - step for step in steps)

    assert outcome("rising", "infections")[0] == sum(range(209, 729))
    assert outcome("rising", "prevalence_pct")[0] == pytest.approx(100 * 728 / 1200)
    assert outcome("rising", "incidence_per_100py")[0] == pytest.approx(5200 * flow(range(715, 729)))
    change = flow(range(729, 742)) / flow(range(209, 222)) - 1
    assert outcome("rising", "infection_flow_change_year10_pct")[0] == pytest.approx(100 * change)


def test_a_summary_is_the_median_and_the_middle_95_percent():
    assert summarise(np.append(np.arange(201.0), np.nan)) == (100, 100, 5, 195, 50, 150, 201)


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ([10, 10, 20, 20, 20], "20 (10, 20)"),
        ([10, 10, 20, math.inf, math.inf], "20 (10, undefined)"),
        ([10, 20, math.inf, math.inf], "undefined"),
        ([math.nan, math.nan], "undefined"),
    ],
)
def test_effort_that_averts_nothing_is_never_a_number(values, text):
    summary = summarise(np.array(values, float))
    assert str(with_interval(summary, 0)) == text
    assert math.isnan(summary.mean) == ("undefined" in text)


def test_csv_cells(tmp_path):
    write_csv(tmp_path / "t.csv", [["=1+1", "@a", -1.5, math.nan, math.inf, "a,b"]])
    assert (tmp_path / "t.csv").read_text() == "'=1+1,'@a,-1.5,NA,NA,\"a,b\"\n"


@pytest.mark.parametrize(
    ("ours", "low", "tolerance", "verdict"),
    [
        (54.9, 49, Tolerance(within=5), HIT),
        (44.9, 10, Tolerance(within=5), MISS),
        (59.9, 49, Tolerance(within_share=0.2), HIT),
        (60.1, 49, Tolerance(within_share=0.2), MISS),
        (math.nan, 49, Tolerance(within=5), MISS),
        (49.5, 49, None, HIT),
        (48.5, 49, None, MISS),
        (50, None, None, NOT_JUDGED),
    ],
)
def test_verdicts(ours, low, tolerance, verdict):
    assert judge(PublishedValue("", "s", "all", "m", 50, low, 51, ""), ours, tolerance)[1] == verdict


def test_the_nearest_burnin_is_judged_in_standard_deviations():
    values = np.array([[10, 0.2, 7], [0, 1.0, 7], [200, 0.0, 7], [np.nan, 0.0, 7]])
    assert nearest(values, np.zeros(3)) == 0
    assert nearest(values[:1], np.zeros(3)) == 0
    assert nearest(values[::-1], np.zeros(3)) == 3
