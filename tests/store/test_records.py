"""Outcomes are exact, however often a run is recorded; and a report needs no particular outcome."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from support import page_of, results_of, run_here, town

import hivnet
from hivnet.errors import InputError
from hivnet.study.load import load_study


def test_person_time_is_the_sum_over_every_step(tmp_path):
    plans = {
        every: run_here(study=town(tmp_path, time__record_every=every), results=tmp_path, report=False)
        for every in (None, "1 year")
    }
    weekly, yearly = map(results_of, plans.values())
    assert yearly.runs["prep"].stored.steps.tolist() == [0, 52, 104, 156]
    on_prep = weekly.evaluator.series("prep", "uninfected_on_prep")[:, 1:, 0]
    assert yearly.values["prep", "all", "prep_person_years"] == pytest.approx(on_prep.sum(axis=1) / 52)
    steps, incidence = yearly.evaluator.over_time("prep", "incidence_per_100py")
    assert steps.tolist() == [52, 104, 156]
    assert incidence[:, -1, 0] == pytest.approx(weekly.values["prep", "all", "incidence_per_100py"])


def test_a_burnins_person_time_is_exact_too(tmp_path):
    outcome = {"label": "Lived", "formula": "person_years(infected)", "last": "80 weeks"}
    path = town(tmp_path, outcomes__lived=outcome)
    stored = results_of(run_here(study=path, results=tmp_path, scenarios="burnin", report=False))
    each_step = hivnet.load_study(path).simulate("burnin").query("group == 'all' and step > 24")
    assert stored.values["burnin", "all", "lived"] == pytest.approx([each_step.infected.sum() / 52])


def test_any_time_can_be_a_target_with_the_default_year_and_any_interval(tmp_path):
    targets = {"prevalence_pct": {"values": {"all": 21}, "tolerance": 8, "at": "5 years"}}
    targets["incidence_per_100py"] = {"values": {"all": 2}, "tolerance": 4, "at": "30 months"}
    sizes = {"budget": 26, "generation": 24, "particles": 12, "checks": 2}
    path = town(
        tmp_path,
        time={"replace": {"step": "1 week", "record_every": "4 weeks"}},
        burnins__burnin__duration="7 years",
        calibration={"priors": {"transmission.scale": {"factor": [0.5, 2]}}, "targets": targets} | sizes,
    )
    plan = run_here("all", "calibrate", study=path, results=tmp_path)
    assert pd.read_csv(plan.folder / "tables/calibration.csv")["median"].notna().all()
    assert np.isfinite(results_of(plan).values["prep", "all", "incidence_per_100py"]).all()


def test_the_share_of_eligible_men_on_prep_stands_beside_the_papers_ratio(tmp_path):
    most = {"prep.stop": "0 /week", "prep.start_probability": 1, "testing.chance": {"times": 8}}
    plan = run_here(study=town(tmp_path, scenarios__prep__set=most), results=tmp_path)
    ratio, share = (
        results_of(plan).values["prep", "all", name] for name in ("prep_coverage_pct", "eligible_on_prep_pct")
    )
    assert np.all((share > 80) & (share <= 100) & (ratio > 100))
    assert "men on PrEP per 100 eligible men" in page_of(plan) and "Eligible men who use PrEP (%)" in page_of(
        plan
    )


def test_a_studys_own_table_or_share_takes_the_place_of_the_standard_one(tmp_path):
    outcomes = {
        name: {"label": "Mine", "formula": "new_diagnoses"} for name in ("mine", "eligible_on_prep_pct")
    }
    table = {"title": "Mine", "measures": {"mine": "Own"}}
    tables = dict.fromkeys(("differences", "prep_use", "selected_burnins"), table)
    plan = run_here(study=town(tmp_path, outcomes=outcomes, report__tables=tables), results=tmp_path)
    mine, mine_too = (results_of(plan).values["prep", "all", name] for name in outcomes)
    assert mine.min() > 0 and np.array_equal(mine, mine_too)
    assert all(
        list(pd.read_csv(plan.folder / f"tables/{name}.csv")) == ["Scenario", "Own"] for name in tables
    )


@pytest.mark.parametrize(
    ("own", "is_refused"),
    [
        ({"formula": "new_diagnoses"}, True),
        ({"formula": "hiv_tests", "last": "1 year"}, True),
        ({"formula": "hiv_tests"}, False),
    ],
)
def test_a_name_that_could_give_two_values_is_refused(tmp_path, own, is_refused):
    outcomes = {"hiv_tests": own | {"label": "Mine"}, "twice": {"label": "Twice", "formula": "2 * hiv_tests"}}
    refusal = r"town.yaml, line \d+: outcomes.twice.formula.*could mean the recorded series or the outcome"
    with pytest.raises(InputError, match=refusal) if is_refused else nullcontext():
        assert load_study(town(tmp_path, outcomes=outcomes)).formulas["twice"].series == {"hiv_tests"}


def test_a_report_needs_no_standard_outcome_and_no_table_or_figure_stops_it(tmp_path):
    outcome = {"label": "Diagnosed (%)", "formula": "100 * diagnosed / population", "at": "end"}
    report = {
        "tables": {"crowded": {"title": "Crowded", "measures": {"own": "Own"}, "rows": ["group"]}},
        "figures": {"trend": {"title": "Trend", "kind": "trend", "measure": "own"}},
    }
    plan = run_here(
        study=town(tmp_path, outcomes={"replace": {"own": outcome}}, report=report), results=tmp_path
    )
    assert list(pd.read_csv(plan.folder / "tables/crowded.csv")) == ["Group", "Scenario", "Own"]
    assert "The figure trend cannot be drawn, because 'No PrEP' on its axis is not a number" in page_of(plan)


@pytest.mark.parametrize(
    ("outcomes", "message"),
    [
        ({"x": "infected * " + "9" * 400}, "a number too large"),
        ({"x": "infected * 1e999"}, "a number too large"),
        ({"x": "-" * 400 + "infected"}, "nested over 250 deep"),
        ({"x0": "infected"} | {f"x{k + 1}": f"x{k} + 1" for k in range(300)}, "nested over 250 deep"),
    ],
    ids=["400 digits", "infinite", "deep", "long chain"],
)
def test_a_formula_that_would_stop_the_report_is_refused(tmp_path, outcomes, message):
    with pytest.raises(InputError, match=message):
        load_study(
            town(tmp_path, outcomes={name: {"label": name, "formula": f} for name, f in outcomes.items()})
        )
