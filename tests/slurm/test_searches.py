import shutil
import subprocess

import pytest
from support import SMALL, snakemake, snakemake_command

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
    tables = {path.name: path.read_bytes() for path in folder.glob("tables/*")}
    shutil.rmtree(folder)
    snakemake(project.folder, **options)
    assert "particles.csv" in tables and tables == {
        path.name: path.read_bytes() for path in folder.glob("tables/*")
    }
