"""The lower bounds in pyproject.toml are true."""

import json
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.version import Version
from support import ROOT, SMALL

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = list(map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["mpi"]))
LOWEST = {r.name: next(s.version for s in r.specifier if s.operator == ">=") for r in REQUIRED}


@pytest.mark.skipif(
    sys.version_info >= (3, 13), reason="The lowest versions were built for Python 3.11 and 3.12."
)
def test_a_study_runs_with_the_lowest_versions_and_gives_the_same_numbers(tmp_path, monkeypatch):
    monkeypatch.setenv("HIVNET_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("PYTHONPATH", raising=False)
    programs, project = tmp_path / "environment/bin", tmp_path / "project"

    def run(program, *arguments, cwd=project):
        done = subprocess.run(
            [programs / program, *map(str, arguments)], cwd=cwd, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout

    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    run(
        "pip",
        "install",
        f"{ROOT}[mpi]",
        *(f"{name}=={version}" for name, version in LOWEST.items()),
        cwd=tmp_path,
    )
    run("hivnet", "init", project, cwd=tmp_path)
    installed = {
        p["name"].lower(): Version(p["version"]) for p in json.loads(run("pip", "list", "--format=json"))
    }
    assert {name: installed[name] for name in LOWEST} == {name: Version(v) for name, v in LOWEST.items()}

    for command in ([], ["submit"], ["survey"]):
        assert "Usage" in run("hivnet", *command, "--help")
    survey = [f"config/survey/synthetic_{table}.csv" for table in ("respondents", "partners")]
    run("hivnet", "survey", *survey, "--out", "surveyed")
    run("hivnet", "check", "surveyed/study.yaml")
    run("snakemake", "--cores", 2, "--config", f"study={SMALL}", "scenarios=empirical_art-prep_50")
    assert "is finished" in run("hivnet", "status")
    run("hivnet", "report", "results/small")
    batch = next(project.glob("results/small/store/runs/*/*.h5"))
    run(
        "mpiexec",
        "-n",
        2,
        "-env",
        "HIVNET_RANKS",
        2,
        programs / "python",
        "-m",
        "hivnet.execute.jobs",
        "batch",
        batch,
    )

    # Since a library's version is in no task's key, every allowed one must give the recorded numbers.
    comparing = (
        "import json, sys, pathlib; from fingerprints import *\n"
        "now, then = take(pathlib.Path(sys.argv[1])), json.loads(RECORD.read_text())\n"
        "print(differing(now, then) + with_new_keys(now, then), [*now['numbers']] == [*then['numbers']])"
    )
    assert run("python", "-c", comparing, tmp_path, cwd=ROOT / "tests").strip() == "[] True"
