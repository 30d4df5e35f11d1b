"""The two promises: what the release offered keeps working, and what it stored keeps opening."""

import json
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from support import ROOT, STANDARD_ERRORS, snakemake

import hivnet
from hivnet.calibrate.report import write_calibration
from hivnet.execute.reports import report_again
from hivnet.execute.schedules import Schedules
from hivnet.store.hdf5 import StoredRun, batch_replicates, read_arrays
from hivnet.store.tasks import RunTask, read_task
from hivnet.study.load import load_study

RELEASED = ROOT / "tests/released"
UNDERSTOOD = json.loads((RELEASED / "understood.json").read_text())
FOLDERS = ["every_section", "open_and_yearly"]
KEYS = ["scenario", "group", "measure"]


@pytest.fixture
def released(tmp_path, monkeypatch):
    """A copy to work in, with the user's process on the Python path."""
    folder = shutil.copytree(RELEASED, tmp_path / "released")
    monkeypatch.syspath_prepend(folder / "studies")
    monkeypatch.setenv("PYTHONPATH", str(folder / "studies"))
    monkeypatch.chdir(folder)
    return folder


def assert_holds(now, then, path=""):
    """Later releases may add keys."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value, f"{path}.{key}")
    else:
        assert now == then, path


@pytest.mark.parametrize("name", UNDERSTOOD)
def test_a_study_file_means_what_it_meant(released, name):
    runs = load_study(f"studies/{name}.yaml").runs
    assert list(runs) == list(UNDERSTOOD[name])
    for run, then in zip(runs.values(), UNDERSTOOD[name].values(), strict=True):
        phases = {
            str(phase.after): phase.model.as_document()
            | {"processes": {key: process.parameters for key, process in phase.model.processes.items()}}
            for phase in run.phases
        }
        now = {"steps": run.steps, "evaluation": list(run.evaluation), "burnin": run.burnin}
        assert list(phases) == list(then["phases"])
        assert_holds(now | {"reference": run.reference, "phases": phases}, then, run.name)


@pytest.mark.parametrize("name", FOLDERS)
def test_results_open_with_the_numbers_that_they_had(name):
    """The user's process is not on the path, so opening them cannot have run it."""
    results = hivnet.open_results(RELEASED / "results" / name)
    then = results.table().set_index(KEYS)["mean"].dropna()
    now = pd.concat(
        results.replicates(run)
        .drop(columns="replicate")
        .melt("group", var_name="measure")
        .assign(scenario=run)
        for run in results.scenarios
    )
    assert len(then) > 150
    assert now.groupby(KEYS).value.mean()[then.index].tolist() == pytest.approx(then.tolist(), rel=1e-6)
    for run in results.scenarios:
        assert results.series(run, "incidence_per_100py").incidence_per_100py.notna().any()


@pytest.mark.parametrize("name", FOLDERS)
def test_every_stored_task_is_read_whole(name):
    paths = list((RELEASED / "results" / name).glob("store/*/*/task.json"))
    assert len(paths) > 10
    for path in paths:
        stored, task = json.loads(path.read_text()), read_task(path.parent)
        assert (task.key, task.engine_version, task.inputs) == (
            path.parent.name,
            stored["code"],
            stored["inputs"],
        )
        assert task.notes.items() >= stored["notes"].items()


@pytest.mark.parametrize("name", FOLDERS)
def test_every_stored_file_opens(name):
    paths = list((RELEASED / "results" / name).glob("store/*/*/*.h5"))
    assert {path.parents[1].name for path in paths} == {"fits", "checks", "runs", "starts", "searches"}
    for path in paths:
        if read_task(path.parent).kind == "runs":
            batches = sorted(batch.name for batch in path.parent.glob("*.h5"))
            stored = StoredRun(path.parent, batches, batch_replicates(batches[-1]).stop)
            assert stored.read("series/population").min() > 0
        else:
            assert read_arrays(path, "0" if path.name[0].isdigit() else "arrays")


@pytest.mark.parametrize("name", FOLDERS)
def test_a_scenario_runs_on_from_a_stored_fit_and_burnin_state(released, name):
    folder = released / "results" / name
    run = json.loads((folder / "plan.json").read_text())["runs"]["prep"]
    recording = Schedules(folder / "store", RunTask.read(folder / "store", run["key"])).simulate(0)
    then = hivnet.open_results(folder).series("prep", "infected").query("replicate == 0 and group == 'all'")
    measures = load_study(f"studies/{name}.yaml").model.measures
    now = dict(zip(measures, recording.series[:, 0].T, strict=True))
    # The lead-in is replayed with this release's draws, in which some ten men gain or lose HIV.
    assert abs(now["infected"][0] - then.infected.iloc[0]) <= 20
    assert recording.last_step == 156 and now["prep_starts"].sum() > 0


@pytest.mark.parametrize("name", FOLDERS)
def test_a_stored_calibration_gives_the_same_tables(released, name):
    folder = released / "results" / name
    write_calibration(next(folder.glob("store/plans/*/calibrated")))
    for table in ("calibration", "posterior", "particles"):
        pd.testing.assert_frame_equal(
            *(pd.read_csv(root / f"results/{name}/tables/{table}.csv") for root in (released, RELEASED))
        )
    for study in ("calibrated.yaml", "resolved_study.yaml"):
        assert "prep" in load_study(RELEASED / "results" / name / study).scenarios


def test_a_project_folder_runs_over_its_old_results_and_keeps_every_column(released):
    before = {path: path.read_bytes() for path in released.rglob("*.h5")}
    options = {"study": "../studies/every_section.yaml", "results": "../results", "transmissions": "true"}
    warning = "holds results of hivnet 0.1.0. The engine of this one"
    assert warning in snakemake(released / "project", "-n", **options).stderr
    said = snakemake(released / "project", "all", "calibrate", **options).stderr
    assert said.index(warning) < said.index("Fitting the networks")
    assert warning not in snakemake(released / "project", "-n", **options).stderr
    assert all(path.read_bytes() == content for path, content in before.items())
    now, then = (root / "results/every_section" for root in (released, RELEASED))
    for path in (path for path in then.rglob("*.*") if "store" not in path.parts):
        again = now / path.relative_to(then)
        assert again.exists(), again
        if path.suffix == ".csv":
            assert set(pd.read_csv(path)) <= set(pd.read_csv(again)), path
    old, new = (set(pd.read_csv(f / "tables/outcomes.csv").set_index(KEYS).index) for f in (then, now))
    assert old <= new

    for run in json.loads((now / "plan.json").read_text())["runs"].values():
        assert not (then / "store/runs" / run["key"]).exists()
    (earlier,) = now.glob("earlier/*")
    assert f"stay readable in ../results/every_section/earlier/{earlier.name}." in said
    for path in (path for path in then.rglob("*.*") if "store" not in path.parts):
        assert (earlier / path.relative_to(then)).read_bytes() == path.read_bytes()
    assert (
        hivnet.open_results(earlier).replicates("prep").equals(hivnet.open_results(then).replicates("prep"))
    )
    latest = (now / "report.html").read_bytes()
    report_again(earlier)
    assert "by hivnet 0.1.0." in (earlier / "report.html").read_text(encoding="utf-8")
    assert (now / "report.html").read_bytes() == latest and list(now.glob("store/plans/*/reported"))


def test_python_too_says_that_results_will_be_computed_again_before_it_starts(released):
    study = hivnet.load_study("studies/every_section.yaml")
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="are never mixed"):
        study.run("results")
    assert not (released / "results/every_section/earlier").exists()


def test_a_script_that_calls_every_public_name(released):
    done = subprocess.run([sys.executable, "public_names.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_replicates_have_the_distribution_that_they_had(released):
    then = pd.read_csv("replicates.csv", index_col="replicate")
    study = hivnet.load_study("studies/every_section.yaml")
    runs = [study.simulate("vaccination", seed=seed).query("group == 'all'") for seed in range(48)]
    end = pd.DataFrame([run.iloc[-1] for run in runs])
    after = pd.DataFrame([run.query("step > 156").sum(numeric_only=True) for run in runs])
    now = {
        "prevalence_pct": 100 * end.infected / end.population,
        "diagnosed_of_infected_pct": 100 * end.diagnosed / end.infected,
        "suppressed_of_infected_pct": 100 * end.suppressed / end.infected,
        "infections": after.new_infections,
        "prep_person_years": after.uninfected_on_prep / 52,
        "infections_from_main_pct": 100 * after.infections_in_main / after.new_infections,
    }
    for name, values in now.items():
        error = np.hypot(values.sem(), then[name].sem())
        assert abs(values.mean() - then[name].mean()) < STANDARD_ERRORS * error, name
