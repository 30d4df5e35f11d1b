"""The manual's R code, run in R."""

import re
import shutil
import subprocess

import pytest
from support import ROOT, results_of, run_here, town

from hivnet.study.schema.report import PIA


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed.")
def test_it_gives_the_reports_estimate(tmp_path):
    longer = {"based_on": "prep", "set": {"prep.stop": {"times": 0.1}}}
    races = {"replace": {"mëxican": "40%", "other": "60%"}}
    study = town(
        tmp_path,
        name="rivertown",
        scenarios__stay_longer=longer,
        population__size=3000,
        population__races=races,
    )
    plan = run_here(study=study, results=tmp_path / "results", replicates=12)
    (code,) = re.findall(r"```r\n(.*?)```", (ROOT / "docs/results.md").read_text(encoding="utf-8"), re.S)
    (tmp_path / "read.R").write_text(f"{code}\ncat(pia)")
    done = subprocess.run(["Rscript", "read.R"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and not done.stderr, done.stderr
    estimate = results_of(plan).effects["stay_longer", "all"].estimate(PIA)
    found = list(map(float, done.stdout.splitlines()[-1].split()))
    assert found == pytest.approx([estimate.value], rel=1e-5)
