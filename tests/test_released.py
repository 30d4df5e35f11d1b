"""The two promises: what a release offered keeps working, and what it stored keeps opening."""

import json
import shutil
import subprocess
import sys
import tarfile
import warnings

import numpy as np
import pandas as pd
import pytest
from commands import hivnet as command
from commands import hivnet_process, snakemake
from support import ROOT, STANDARD_ERRORS, run_here, stored_files, tables_in

import hivnet
from hivnet.execute.reports import report_again
from hivnet.execute.schedules import Schedules
from hivnet.store.folders import OUTPUTS, written_by
from hivnet.store.hdf5 import StoredRun, batch_replicates, made_by, read_arrays
from hivnet.store.tasks import RunTask, read_task
from hivnet.study.load import load_study

RELEASED = ROOT / "tests/released"
UNDERSTOOD = {
    name: runs
    for release in (RELEASED, RELEASED / "def5a26")
    for name, runs in json.loads((release / "understood.json").read_text()).items()
}
FIRST = ["every_section", "open_and_yearly"]
VERSIONS = dict.fromkeys(FIRST, "0.1.0") | dict.fromkeys(["dated_decisions", "own_names"], "0.7.0")
KEYS = ["scenario", "group", "measure"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """The results of both releases. No user's process is on the path, so reading them cannot run one."""
    folder = shutil.copytree(RELEASED / "results", tmp_path_factory.mktemp("stored") / "results")
    with tarfile.open(RELEASED / "def5a26/results.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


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
    elif isinstance(then, list):
        for number, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{path}.{number}")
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


def test_its_analyses_and_prices_mean_what_they_meant():
    for name, then in json.loads((RELEASED / "def5a26/understood_sections.json").read_text()).items():
        design = load_study(RELEASED / f"studies/{name}.yaml").design
        assert_holds(design.model_dump(mode="json", by_alias=True), then)


@pytest.mark.parametrize("name", VERSIONS)
def test_results_open_with_the_numbers_that_they_had(stored, name):
    results = hivnet.open_results(stored / name)
    then = results.table().set_index(KEYS)["mean"].dropna()
    now = pd.concat(
        results.replicates(run)
        .drop(columns="replicate")
        .melt("group", var_name="measure")
        .assign(scenario=run)
        for run in results.scenarios
    )
    assert len(then) > (60 if name == "own_names" else 150)
    assert now.groupby(KEYS).value.mean()[then.index].tolist() == pytest.approx(then.tolist(), rel=1e-6)
    for run in results.scenarios:
        assert results.series(run, "incidence_per_100py").incidence_per_100py.notna().any()


def test_a_users_count_keeps_a_name_that_is_now_refused(stored, released):
    results = hivnet.open_results(stored / "own_names")
    kits, tests = (
        results.series("usual", name).query("group == 'all'").groupby("replicate")[name].sum()
        for name in ("hiv_tests", "built_in_hiv_tests")
    )
    assert kits.tolist() == results.replicates("usual").query("group == 'all'").kits.tolist()
    assert (kits > 5 * tests).all() and tests.all()
    with pytest.raises(hivnet.InputError, match="its measure 'hiv_tests' needs a name of its own"):
        load_study("studies/own_names.yaml")


def assert_has_its_recipe(task, phase):
    """Those of a run's phases have become one timeline. It takes the recipe out of the phase."""
    recipe = {key: phase.pop(key) for key in list(phase) if key not in ("after", "model", "fit")}
    if parts := recipe.get("recipe"):
        entries = [entry.values for entry in task.timeline.entries if entry.after == phase["after"]]
        assert [task.timeline.study, *entries] == parts
        assert_holds(
            task.timeline.model_dump(), {k: v for k, v in recipe.items() if k not in ("recipe", "places")}
        )


@pytest.mark.parametrize("name", VERSIONS)
def test_every_stored_task_is_read_whole(stored, name):
    paths = list((stored / name).glob("store/*/*/task.json"))
    assert len(paths) >= 3
    for path in paths:
        then, task = json.loads(path.read_text()), read_task(path.parent)
        assert (task.key, task.engine_version) == (path.parent.name, then["code"])
        now = json.loads(task.as_json())
        for phase in then["inputs"].get("phases", ()):
            assert_has_its_recipe(task, phase)
        if tally := then["inputs"].get("tally"):
            tally.append(0)  # No steps before the evaluation were counted.
        assert_holds([now["inputs"], now["notes"]], [then["inputs"], then["notes"]])


@pytest.mark.parametrize("name", VERSIONS)
def test_every_stored_file_opens(stored, name):
    paths = list((stored / name).glob("store/*/*/*.h5"))
    kinds = {"fits", "checks", "runs"} | (set() if name == "own_names" else {"starts", "searches"})
    assert {path.parents[1].name for path in paths} == kinds
    for path in paths:
        assert made_by(path)["hivnet"] == VERSIONS[name]
        if read_task(path.parent).kind == "runs":
            batches = sorted(batch.name for batch in path.parent.glob("*.h5"))
            run = StoredRun(path.parent, batches, batch_replicates(batches[-1]).stop)
            assert run.read("series/population").min() > 0
        else:
            assert read_arrays(path, "0" if path.name[0].isdigit() else "arrays")


@pytest.mark.parametrize("name", [FIRST[0], pytest.param(FIRST[1], marks=pytest.mark.slow)])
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


@pytest.mark.parametrize("name", VERSIONS)
def test_results_give_their_reports_again(stored, tmp_path, name):
    then, now = stored / name, tmp_path / name
    before = stored_files(shutil.copytree(then, now, ignore=shutil.ignore_patterns("tables")))
    pages = report_again(now)
    assert {page.name for page in pages} == {f for r in OUTPUTS for f in written_by(then, r) if ".html" in f}
    assert all(f"by hivnet {VERSIONS[name]}" in page.read_text(encoding="utf-8") for page in pages)
    assert stored_files(now) == before and tables_in(now).keys() >= tables_in(then).keys()
    # The first release's other tables have since changed their layout, their words or their estimator.
    same = ["calibration.csv", "posterior.csv", "particles.csv"] if name in FIRST else tables_in(then)
    for table in same:
        new, old = (pd.read_csv(folder / "tables" / table) for folder in (now, then))
        if table == "network.csv":  # Every run now has its rows.
            new = new[new.scenario.isin(old.scenario)].reset_index(drop=True)
        if table == "parameters.csv":  # There are more, and other words for some.
            new, old = new[new.key.isin(old.key)].reset_index(drop=True), old.drop(columns="parameter")
        if table == "sensitivity.csv":  # An input that cannot reach an outcome now has no correlation.
            new, old = new[new.prcc.notna()], old[new.prcc.notna()]
        pd.testing.assert_frame_equal(new[old.columns], old, obj=table)
    old, new = (pd.read_csv(f / "tables/outcomes.csv", index_col=KEYS).sort_index() for f in (then, now))
    pd.testing.assert_frame_equal(new.loc[old.index], old)


@pytest.mark.integration
@pytest.mark.parametrize("name", [*FIRST, "dated_decisions"])
def test_the_command_makes_every_file_again_and_compiles_nothing(stored, tmp_path, monkeypatch, name):
    folder = shutil.copytree(stored / name, tmp_path / name, ignore=shutil.ignore_patterns("tables"))
    monkeypatch.setenv("HIVNET_CACHE", str(tmp_path / "cache"))
    done = hivnet_process("report", folder)
    assert done.returncode == 0 and "could not be drawn" not in done.stderr, done.stderr
    files = [file for report in OUTPUTS for file in written_by(stored / name, report)]
    assert any(file.endswith(".png") for file in files) and not (tmp_path / "cache").exists()
    assert [file for file in files if not (folder / file).exists()] == []
    assert name in FIRST or {"figures/tornado.png", "figures/plane.png", "figures/acceptability.svg"} < {
        *files
    }


@pytest.mark.parametrize("name", FIRST)
def test_the_studies_beside_results_can_be_run(released, name):
    for study in ("calibrated.yaml", "resolved_study.yaml"):
        assert "prep" in load_study(f"results/{name}/{study}").scenarios


def test_opening_and_reporting_apply_no_refusal(stored, tmp_path):
    """So a new one can lock nobody's results. These few decide whether anything can be worked out at all."""
    needed = {"check_known", "check_complete", "check_horizon", "Time._check"}
    needed |= {"FigureSpec._check", "Outcome._check"}  # These meet only hivnet's own standard ones.
    folder, called = shutil.copytree(stored / "dated_decisions", tmp_path / "copy"), set()

    def note(frame, event, _):
        if "check" in frame.f_code.co_name and frame.f_globals["__name__"].startswith("hivnet.study"):
            called.add(frame.f_code.co_qualname)

    tracing = sys.gettrace()
    sys.settrace(note)
    try:
        hivnet.open_results(folder).series("served", "on_prep")
        assert len(report_again(folder)) == 4
        when_reading = called.copy()
        load_study(folder / "resolved_study.yaml")
    finally:
        sys.settrace(tracing)
    assert when_reading <= needed and len(called - needed) > 30


@pytest.mark.integration
def test_a_project_folder_of_the_latest_release_needs_no_change(stored, released):
    shutil.copytree(stored / "dated_decisions", "results/dated_decisions")
    options = {"study": "../../studies/dated_decisions.yaml", "results": "../../results"}
    said = snakemake("def5a26/project", "-n", "--profile", "slurm", "all", "optimise", **options).stdout
    assert "results/dated_decisions/report.html" in said and "results/dated_decisions/optimise.html" in said


@pytest.mark.integration
@pytest.mark.figures
def test_an_upgraded_project_folder_runs_over_its_old_results_and_keeps_every_column(released, monkeypatch):
    now, then = (root / "results/every_section" for root in (released, RELEASED))
    before = {path: path.read_bytes() for path in released.rglob("*.h5")}
    # This is the step in CHANGELOG.md.
    (released / "project/Snakefile").unlink()
    shutil.rmtree(released / "project/workflow")
    assert command("init", "project").returncode == 0
    monkeypatch.chdir(released / "project")
    options = {"study": "../studies/every_section.yaml", "results": "../results", "transmissions": "true"}
    warning = "holds results of hivnet 0.1.0. The engine of this one"
    assert warning in (said := snakemake(".", "-n", "all", "calibrate", **options).stderr)
    run_here("all", "calibrate", **options)
    assert warning not in snakemake(".", "-n", **options).stderr
    assert all(path.read_bytes() == content for path, content in before.items())
    for file in (file for report in OUTPUTS for file in written_by(then, report)):
        assert (now / file).exists(), file
        if file.endswith(".csv"):
            assert set(pd.read_csv(then / file)) <= set(pd.read_csv(now / file)), file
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


@pytest.mark.integration
def test_a_script_that_calls_every_public_name(released):
    report_again(released / "results/every_section")  # The script looks for the page, which is not kept.
    done = subprocess.run([sys.executable, "public_names.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.integration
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
