"""The five published studies, run as docs/reproduction.md runs them, against their own scorecards."""

import pandas as pd
import pytest
from commands import hivnet, hivnet_process, snakemake

CASES = {
    "san_francisco": (
        {"replicates": 64, "scenarios": "empirical_art-prep_*,low_art-prep_*"},
        "measure in ('pia_pct', 'nnt')",
    ),
    "atlanta_disparities": ({"scale": "paper"}, "measure in ('prevalence_pct', 'prevalence_ratio')"),
    "atlanta_prep": (
        {"replicates": 64, "scenarios": "observed,equal_to_white"},
        "group in ('all', 'black', 'white') "
        "and measure in ('prevalence_pct', 'hazard_ratio', 'pia_pct', 'on_prep_pct')",
    ),
    "atlanta_budget": ({}, "measure in ('pia_paired_pct', 'prep_coverage_pct')"),
    "puma": (
        {"scenarios": "baseline,no_main_acts"},
        "measure == 'incidence_reduction_pct'",
    ),
}
"""By study: its options, and the values that it is held to. docs/reproduction.md lists the known misses."""


@pytest.mark.parametrize("study", CASES)
def test_the_scorecard_holds(study, tmp_path, say):
    options, held_to = CASES[study]
    hivnet("init", tmp_path)
    snakemake(tmp_path, cores=1, study=study, timeout=7200, **options)
    scores = pd.read_csv(tmp_path / "results" / study / "tables/scorecard.csv").query(
        "verdict in ('hit', 'miss')"
    )
    say(f"{(scores.verdict == 'hit').sum()} of {len(scores)} published values are met")
    held = scores.query(held_to)
    assert len(held) and held.query("verdict == 'miss'").to_dict("records") == []


def test_the_calibration_near_extinction_meets_its_targets(tmp_path, say):
    hivnet("init", tmp_path)
    snakemake(tmp_path, "calibrate", study="atlanta_prep", timeout=7200)
    fit = pd.read_csv(tmp_path / "results/atlanta_prep/tables/calibration.csv")
    say(fit.round(2).to_string())
    assert ((fit["median"] - fit.target).abs() <= [2, 2, 1.5, 1.5, 2.5, 2.5]).all()


def test_the_optima_avert_no_fewer_infections_than_the_published_allocations(tmp_path, say):
    done = hivnet_process("run", "atlanta_budget", "optimise", "--cores", 1, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    compared = pd.read_csv(tmp_path / "results/atlanta_budget/tables/compared_mixes.csv")
    say(f"The optima avert {compared.optimum_gains_more.round(1).tolist()} more infections")
    assert len(compared) == 5 and (compared.optimum_gains_more >= -3 * compared.optimum_gains_more_se).all()
