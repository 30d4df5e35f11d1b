import shutil
import subprocess

import pytest
from commands import hivnet, snakemake, snakemake_command
from support import DECIDING, SMALL, SMALL_PLACE, TOWN_FIGURES, tables_in, town

STUDY = f"""
extends: {SMALL}
report.figures: {{replace: {{}}}}
calibration:
  replace:
    budget: 40
    generation: 18
    checks: 4
    priors: {{treatment.stop: {{factor: [0, 20]}}}}
    targets: {{treated_of_infected_pct: {{values: {{all: 70}}, tolerance: 2}}}}
"""


@pytest.mark.slow
def test_a_calibration_and_its_draws_give_the_local_numbers(project):
    (project.folder / "mine.yaml").write_text(STUDY)
    options = {"study": "mine.yaml", "scenarios": "empirical_art-prep_0", "start_from": "posterior"}
    project.configure(ranks=2)
    folder = project.folder / "results/mine"
    for target in ("calibrate", "all"):
        command = snakemake_command(target, "--profile", "slurm", **options)
        done = subprocess.run(
            command, cwd=project.folder, env=project.environment, capture_output=True, text=True, timeout=900
        )
        assert done.returncode == 0, done.stderr
    assert [job["JobState"] for job in project.records()] == ["COMPLETED"] * 6
    tables = tables_in(folder)
    shutil.rmtree(folder)
    snakemake(project.folder, **options)
    assert "particles.csv" in tables and tables == tables_in(folder)


@pytest.mark.slow
def test_a_place_gives_the_local_numbers(project):
    (project.folder / "town.csv").write_text(TOWN_FIGURES)
    (project.folder / "small.yaml").write_text(SMALL_PLACE)
    years = "--fit-until", 2018, "--until", 2022
    assert hivnet("place", "town.csv", "--out", "town", *years, cwd=project.folder).returncode == 0
    assert "yearly.csv" in tables_as_local(project, "small")


@pytest.mark.slow
def test_a_sensitivity_analysis_and_a_budgets_search_give_the_local_numbers(project):
    town(project.folder, **DECIDING)
    assert {"sensitivity.csv", "optima.csv"} <= tables_as_local(
        project, "town", "sensitivity", "optimise"
    ).keys()


def tables_as_local(project, name, *targets):
    """Those of a run on the cluster, which a local run must repeat."""
    project.configure(ranks=2)
    study, folder = f"{name}.yaml", project.folder / "results" / name
    command = snakemake_command(*targets, "--profile", "slurm", study=study)
    done = subprocess.run(
        command, cwd=project.folder, env=project.environment, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stderr
    assert {job["JobState"] for job in project.records()} == {"COMPLETED"}
    tables = tables_in(folder)
    shutil.rmtree(folder)
    snakemake(project.folder, *targets, study=study)
    assert tables == tables_in(folder)
    return tables
