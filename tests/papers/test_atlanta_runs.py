"""Whole runs of the Atlanta studies, small and short."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
from support import assert_mean, run_here

from hivnet.analysis.smoothing import loess
from hivnet.execute.single import schedules
from hivnet.plan.options import read_options
from hivnet.plan.plan import Plan
from hivnet.reading.units import Clock
from hivnet.study.load import load_study
from hivnet.study.schema.equilibrium import Equilibrium


def test_the_null_model_has_no_disparity():
    study = load_study("atlanta_disparities", {"population.size": 3000, "hiv.initial.prevalence": 0.2})
    (schedule,) = schedules(study, "null_model", 1)
    gaps = []
    for replicate in range(24):
        state = schedule.begin(replicate)
        schedule.advance(state, range(400))
        black, white = state.census.take(state)[1:]
        gaps.append(black[1] / black[0] - white[1] / white[0])
    assert_mean(gaps, 0)


@pytest.mark.integration
def test_the_scenarios_of_the_prep_study(continuum):
    def black(name):
        prep = continuum.scenarios[name].phases[-1].model.prep
        values = (prep.awareness, prep.access, prep.start_probability)
        return [
            *(v["black"] for v in values),
            prep.adherence_shares(prep.adherence["black"])[2],
            prep.median_time_to_stop["black"].amount,
        ]

    assert black("observed_x1.5") == pytest.approx([0.75, 1, 0.945, 0.897, 609])
    assert black("white_x1.2") == pytest.approx([0.6, 1, 0.876, 1, 1386])
    assert black("initiation_0.5-engagement_2") == pytest.approx([0.25, 0.38, 0.315, 1, 812])
    counts = [
        len(Plan(read_options({"study": "atlanta_prep", "scale": s})).runs) for s in ("default", "paper")
    ]
    assert counts == [1 + 3 + 15 + 31 + 5, 55 + 256]


def test_the_test_for_equilibrium():
    test = Equilibrium.model_validate({"over": "2 weeks", "held_for": "3 weeks"})
    values = np.array([[1, 2, 3, 3, 3.1, 3, 3, 3, 3], [3, 3, 3, 3, 4, 4, 4, 4, 5]])[:, :, None]
    assert test.first_met(values, Clock(7, 364)).ravel().tolist() == [6, np.inf]


def test_loess_recovers_a_quadratic():
    places = np.random.default_rng(1).random((200, 2))
    assert loess(places, 1 + places[:, 0] * places[:, 1], np.array([[0.5, 0.4]])) == pytest.approx([1.2])


def run(tmp_path, text, **options):
    (tmp_path / "mine.yaml").write_text(text)
    run_here(study=tmp_path / "mine.yaml", results=tmp_path / "results", replicates=3, **options)
    folder = tmp_path / "results/mine"
    table = pd.read_csv(folder / "tables/outcomes.csv").set_index(["scenario", "group", "measure"])
    return folder, table, {path.stem for path in (folder / "figures").glob("*.pdf")}


@pytest.mark.integration
@pytest.mark.figures
def test_the_disparities_study_with_a_stopping_rule(tmp_path):
    text = """
extends: atlanta_disparities
population.size: 1500
grids: {generating: {duration: 30 years}, sustaining: {duration: 30 years}}
equilibrium: {change: 2%, over: 1 year, held_for: 26 weeks, stop: true}
outcomes.years_to_narrow: {label: Years, formula: "years_to_fall(infected[black] - infected[white], 0.02)"}
"""
    name = "as_observed-observed_start"
    folder, table, figures = run(tmp_path, text, scenarios=f"as_observed,{name}")
    assert figures - {"answer", "incidence", "cascade", "network"} == {
        "figure_1_prevalence",
        "figure_1_incidence",
        "figure_2",
        "figure_s1",
    }
    stored = json.loads((folder / "plan.json").read_text())["runs"][name]
    with h5py.File(folder / "store/runs" / stored["key"] / stored["batches"][0]) as file:
        infected = file["series/infected"][()]
        last, prevalence = file["last_steps"][()], file["series/infected"][()] / file["series/population"][()]
    assert np.all(last < 1560) and len(set(last)) > 1
    assert table.loc[(name, "all", "years_to_equilibrium"), "mean"] == pytest.approx(last.mean() / 52)
    at_end = prevalence[range(3), :, last]
    assert table.loc[(name, "all", "prevalence_ratio"), "mean"] == pytest.approx(
        (at_end[:, 1] / at_end[:, 2]).mean()
    )
    gap = infected[:, 1] - infected[:, 2]
    fallen = [
        next((k for k in range(end + 1) if g[k] <= 0.98 * g[0]), np.inf)
        for g, end in zip(gap, last, strict=True)
    ]
    assert table.loc[(name, "all", "years_to_narrow"), "median"] == pytest.approx(np.median(fallen) / 52)


@pytest.mark.figures
@pytest.mark.slow
def test_the_prep_study_with_a_third_infection(tmp_path):
    text = """
extends: atlanta_prep
population.size: 1000
burnins.burnin.duration: 2 years
scenarios.no_prep.duration: 2 years
grids.all_steps.ranges.k.by: 0.75
grids.two_ways.ranges: {initiation: {by: 0.75}, engagement: {by: 0.75}}
sti.infections.mycoplasma:
  initial: {rectum: 5%, urethra: 5%}
  transmission: {rectum: 0.2, urethra: 0.2}
  symptomatic: {rectum: 0.05, urethra: 0.1}
  duration: 1 year
  treated_duration: 3 weeks
  treat_symptomatic: 0.5
  treat_asymptomatic: 0
outcomes.mycoplasma_cases: {label: Cases, formula: new_mycoplasma}
"""
    _, table, figures = run(tmp_path, text, burnins=2, scenarios="observed*,initiation_*")
    assert {"figure_1_prevalence", "figure_1_incidence", "figure_2", "figure_3_pia"} <= figures
    assert table.loc[("no_prep", "all", "mycoplasma_cases"), "low"] > 0
    assert (
        table.loc[("observed_x2", "black", "on_prep_pct"), "low"]
        > table.loc[("observed", "black", "on_prep_pct"), "high"]
    )
