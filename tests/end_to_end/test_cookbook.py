"""Each entry of docs/cookbook.md. `make verify` runs them at full size, by their own commands."""

import math

import pandas as pd
import pytest
from commands import hivnet_process
from matplotlib.colors import to_rgb
from support import results_of, run_here
from test_manual import blocks

from hivnet.analysis.palette import colour_of
from hivnet.study.checks.advice import all_warnings
from hivnet.study.load import load_study

ENTRIES = {entry.splitlines()[0].rpartition("=")[2]: entry for entry in blocks("cookbook.md", "yaml")}
EFFECTS = {
    "longer": ("person_years(on_prep)", 1),
    "campaign": ("campaign_prep_starts", 1),
    "partner_services": ("partner_services_hiv_tests", 1),
    "disruption": ("hiv_tests", -1),
    "prep_2030": ("prep_starts", 1),
    "doxy_pep": ("new_chlamydia", -1),
    "navigation": ("person_years(on_prep)", 1),
}
"""By scenario: a count that it moves, and which way."""


INPUTS = ENTRIES.pop("empirical_art-prep_50")


def test_the_cookbook_has_these_entries_and_each_is_short_and_marked():
    assert list(ENTRIES) == list(EFFECTS)
    assert all(
        len(entry.splitlines()) < 15 and "# illustrative" in entry for entry in (*ENTRIES.values(), INPUTS)
    )


@pytest.mark.integration
@pytest.mark.parametrize("name", ENTRIES)
def test_an_entry_runs_in_a_smaller_city(tmp_path, name):
    (tmp_path / "entry.yaml").write_text(ENTRIES[name])
    study, (formula, sign) = load_study(tmp_path / "entry.yaml"), EFFECTS[name]
    assert all_warnings(study, study.runs) == []
    (tmp_path / "small.yaml").write_text(
        f"extends: entry.yaml\npopulation.size: 1000\n"
        f"burnins.{study.scenarios[name].burnin}.duration: 3 years\n"
        f"outcomes.moved: {{label: Moved, formula: {formula} - reference({formula})}}\n"
        + "start_from: every\ncalibration: null\nsolved: {prep_2030: 12000}\n"
        * (name == "prep_2030")  # The slow test finds these.
    )
    options = {"scenarios": name, "replicates": 4, "burnins": 1, "results": tmp_path, "report": False}
    results = results_of(run_here(study=tmp_path / "small.yaml", **options))
    assert (sign * results.values[name, "all", "moved"] > 0).all()
    own, reference = (to_rgb(colour_of(results, run)) for run in (name, study.scenarios[name].reference))
    assert math.dist(own, reference) > 0.4


def as_written(entry, folder):
    command = entry.splitlines()[0].split()[2:]
    (folder / command[1]).write_text(entry)
    done = hivnet_process(*command, cwd=folder)
    assert done.returncode == 0 and "reached nobody" not in done.stderr, done.stderr
    return done


@pytest.mark.slow
def test_the_entry_on_inputs_runs_as_it_is_written(tmp_path):
    assert "this rests most on “Probability of stopping PrEP" in as_written(INPUTS, tmp_path).stdout
    assert set(
        pd.read_csv(tmp_path / "results/inputs/tables/sensitivity.csv")
        .query("measure == 'pia_paired_pct'")
        .draws
    ) == {200}


@pytest.mark.slow
@pytest.mark.parametrize("name", ENTRIES)
def test_an_entry_runs_as_it_is_written(tmp_path, name):
    done = as_written(ENTRIES[name], tmp_path)
    assert ("for each QALY gained" in done.stdout) == ("economics" in ENTRIES[name])
    paired = pd.read_csv(next(tmp_path.glob("results/*/tables/paired.csv")))
    (pia,) = paired.query("scenario == @name and group == 'all' and measure == 'pia_paired_pct'").itertuples()
    assert pia.estimate * (-1 if name == "disruption" else 1) > 2 * pia.standard_error
