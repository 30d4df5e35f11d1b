"""`hivnet report`, which simulates nothing."""

import shutil

import pandas as pd
import pytest
from commands import hivnet
from support import page_of, results_of, run_here, stored_files, town

from hivnet import InputError
from hivnet.analysis.answer import answer_of
from hivnet.analysis.changes import ScenarioChanges
from hivnet.analysis.methods import limits_of
from hivnet.analysis.parameters import parameters_of
from hivnet.analysis.programmes import Efforts
from hivnet.execute.reports import report_again
from hivnet.plan.options import read_options
from hivnet.plan.plan import Plan

pytestmark = pytest.mark.xdist_group("finished_town")


def outputs(folder):
    return {
        path.relative_to(folder): path.read_bytes() if path.suffix not in (".pdf", ".xlsx") else b""
        for path in folder.rglob("*.*")
        if "store" not in path.relative_to(folder).parts
    }


@pytest.fixture
def folder(finished_town, tmp_path):
    return shutil.copytree(finished_town, tmp_path / "moved")


@pytest.mark.parametrize("lost", ["tables", "*.*"])
def test_it_gives_the_same_files_again(folder, finished_town, lost):
    before = stored_files(folder)
    for path in folder.glob(lost):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    assert report_again(folder) == [folder / "report.html"]
    assert outputs(folder) == outputs(finished_town) and stored_files(folder) == before
    assert len(list(folder.glob("store/plans/*/reported"))) == 1


@pytest.mark.figures
@pytest.mark.integration
def test_it_draws_the_same_figures_again(folder):
    report_again(folder)
    first = outputs(folder)
    report_again(folder)
    assert outputs(folder) == first and any(path.suffix == ".svg" for path in first)


def test_the_presentation_can_be_edited_but_not_what_was_simulated(folder):
    study = folder / "resolved_study.yaml"
    edited = study.read_text() + "outcomes.twice: {label: Twice, formula: 2 * new_infections}  # mine\n"
    study.write_text(edited)
    report_again(folder)
    means = pd.read_csv(folder / "tables/outcomes.csv").set_index(["measure", "scenario", "group"])["mean"]
    assert means["twice"].tolist() == (2 * means["infections"]).tolist() and study.read_text() == edited
    assert not list(folder.glob("store/plans/*/reported"))  # So Snakemake makes the study's own again.
    study.write_text(edited + "population.size: 999\n")
    with pytest.raises(InputError, match=r"resolved_study.yaml: population.size: is not as it was"):
        report_again(folder)


def test_a_missing_batch_is_named_and_costs_no_table(folder, finished_town):
    (batch := next(folder.glob("store/runs/*/*.h5"))).unlink()
    done = hivnet("report", folder)
    assert done.returncode == 2 and f"{batch}: is missing" in done.stderr
    assert outputs(folder) == outputs(finished_town) and not batch.exists()


def test_a_folder_of_studies_names_them(folder):
    with pytest.raises(InputError, match=f"holds no stored results. Name one of: {folder}"):
        report_again(folder.parent)


def test_the_answer_follows_the_studys_own_window_and_a_burnins_own_values(tmp_path):
    outcomes = {"infections": {"last": "1 year"}}
    path = town(tmp_path, outcomes=outcomes, burnins__burnin__set={"transmission.scale": 3})
    results = results_of(
        run_here(study=path, results=tmp_path, replicates=10, start_from="every", report=False)
    )
    lead = answer_of(results, ScenarioChanges(results), Efforts(results)).lead
    assert "over 1 year" in lead and "on PrEP" not in lead
    assert "leave out uncertainty in the parameters, and variation between burn-ins" in limits_of(results)
    (scale,) = (
        row for row in parameters_of(results, ScenarioChanges(results)) if row.key == "transmission.scale"
    )
    assert (scale.value, scale.source) == (3, "Set by the burn-in")


def test_an_edited_study_can_be_run_where_it_lies_and_a_new_outcome_between_records_is_named(tmp_path):
    plan = run_here(study=town(tmp_path, time__record_every="1 year"), results=tmp_path)
    resolved = plan.folder / "resolved_study.yaml"
    resolved.write_text(
        resolved.read_text() + "outcomes.early: {label: Early, formula: infected, at: 9 weeks}\n"
    )
    report_again(plan.folder)
    assert "The outcome early is left out of “no_prep” and “prep”" in page_of(plan)
    for _ in range(2):  # As the command does, and then Snakemake.
        Plan(read_options({"study": str(resolved), "results": str(tmp_path)}), quiet=True).write()()
    plan = run_here(study=resolved, results=tmp_path)
    assert ("prep", "all", "early") in results_of(plan).values and "is left out of" not in page_of(plan)
    assert len(list(plan.folder.glob("earlier/*/resolved_study.yaml"))) == 1
