"""What is computed again, and the real Snakemake, in a project folder whose path has a space."""

import os
import re
import shutil
import signal
import subprocess
import time
from contextlib import chdir
from pathlib import Path

import pandas as pd
import pytest
from commands import hivnet, kill_snakemake, snakemake, snakemake_command
from support import SMALL, drawing_figures, run_here, stored_files, tables_in, town

from hivnet.analysis.drawing import draw
from hivnet.analysis.results import StoredResults
from hivnet.errors import InputError
from hivnet.store.batches import divide
from hivnet.store.descriptions import read_plan

pytestmark = pytest.mark.xdist_group("workflow")

OPTIONS = {"study": "small.yaml", "scenarios": "empirical_art-prep_50,primary-prep_75"}


def run_in(project, **options):
    with chdir(project):
        run_here(**OPTIONS | options)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workflow") / "my project"
    assert hivnet("init", folder).returncode == 0
    shutil.copy(SMALL, folder)
    with drawing_figures():
        run_in(folder)
    return folder


@pytest.fixture
def project(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "a copy")


def outcomes(project):
    return (project / "results/small/tables/outcomes.csv").read_text()


def test_the_outputs(finished):
    folder = finished / "results/small"
    table = pd.read_csv(folder / "tables/outcomes.csv")
    assert list(table) == ["scenario", "group", "measure", "mean", "median", "low", "high", "replicates"]
    rows = table.set_index(["scenario", "group", "measure"])
    assert rows.index.is_unique
    assert rows.loc[("empirical_art-burnin", "white", "prevalence_pct"), "replicates"] == 3
    assert 25 < rows.loc[("empirical_art-prep_50", "all", "pia_pct"), "median"] < 80
    assert ("empirical_art-prep_0", "all", "nnt") not in rows.index
    laid_out = pd.read_csv(folder / "tables/table_20.csv", index_col=0)
    pia = rows.loc[("empirical_art-prep_50", "all", "pia_pct")]
    assert (
        laid_out.loc["50%", "Empirical ART: PIA (%)"]
        == f"{pia['median']:.0f} ({pia.low:.0f}, {pia.high:.0f})"
    )
    names = ["figure_01", "answer", "averted", "incidence", "cascade", "burnin_prevalence"]
    names += ["network", "selected_burnins"]
    assert {path.name for path in (folder / "figures").iterdir()} == {
        f"{n}.{kind}" for n in names for kind in ("png", "pdf", "svg")
    }
    assert set(pd.read_csv(folder / "tables/network.csv").setting) == {"cross_section", "closed", "epidemic"}
    scorecard = pd.read_csv(folder / "tables/scorecard.csv")
    assert len(scorecard) == 164 and set(scorecard.verdict) == {"hit", "miss", "not run"}
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count('class="miss"') == (scorecard.verdict == "miss").sum()
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]{0,9})', page))


def test_each_of_the_papers_figures_can_be_drawn(finished, study):
    results = StoredResults(finished / "results/small", finished / "results/small/store")
    drawn = {name: draw(results, spec) for name, spec in study.design.report.figures.items()}
    assert len(drawn) == 14 and all(figure.axes[0].has_data() for figure, _ in drawn.values())
    assert "unpaired" in drawn["figure_11"][1] and "unpaired" not in drawn["figure_14"][1]


@pytest.mark.integration
def test_a_second_run_and_the_resolved_study_have_nothing_to_simulate(project):
    assert "Nothing to be done" in "".join(
        vars(snakemake(project, **OPTIONS))[k] for k in ("stdout", "stderr")
    )
    dry = snakemake(project, "-n", **OPTIONS | {"study": "results/small/resolved_study.yaml"})
    assert "Simulating" not in dry.stdout


def test_more_replicates_and_scenarios_compute_only_what_is_new(project):
    before = stored_files(project)
    run_in(project, replicates=6, scenarios=OPTIONS["scenarios"] + ",empirical_art-prep_75")
    after = stored_files(project)
    assert before.items() <= after.items()
    assert (
        sorted(path.name for path in after.keys() - before)
        == ["0000000-0000005.h5"] + ["0000004-0000005.h5"] * 4
    )


def snakemake_in(project):
    snakemake(project, **OPTIONS)


@pytest.mark.parametrize("run", [run_in, pytest.param(snakemake_in, marks=pytest.mark.slow)])
def test_a_changed_value_is_never_served_stale_and_text_stays_text(project, finished, run):
    before = stored_files(project)
    with (project / "small.yaml").open("a") as study:
        study.write("prep.start_probability: 0\ntitle: <script>$x$\n")
        study.write(
            "grids.secondary.axes.coverage.prep_50.label: '=1+1 $\\oops$'\nreport.figures.figure_01: null\n"
        )
    run(project)
    after, folder = stored_files(project), project / "results/small"
    assert before.items() <= after.items()
    assert len({path.parent for path in after.keys() - before}) == 3  # the scenario with no PrEP is as it was
    assert re.search(r"empirical_art-prep_50,all,nnt,NA,NA,NA,NA", outcomes(project))
    assert "<script>" not in (folder / "report.html").read_text(encoding="utf-8")
    assert "\n'=1+1" in (folder / "tables/table_20.csv").read_text(encoding="utf-8")
    assert not (folder / "figures/figure_01.png").exists()
    shutil.copy(SMALL, project)
    shutil.rmtree(project / ".snakemake", ignore_errors=True)
    run(project)
    assert outcomes(project) == outcomes(finished)
    assert stored_files(project) == after


def test_a_killed_run_with_other_cores_and_batches_ends_with_the_same_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hivnet("init", ".")
    study = town(tmp_path, scales={"default": {"replicates": 3, "burnins": 1}}).name
    unbroken = run_here(study=study, results="unbroken").folder
    folder = shutil.copytree(unbroken / "store", Path("results/town/store")).parent
    shutil.rmtree(run := folder / "store/runs" / read_plan(unbroken)["runs"]["prep"]["key"])
    kill_snakemake(".", once=lambda: stored_files(run), cores=1, study=study, batch=1)
    before = stored_files(folder)
    snakemake(".", *(run / name for name in divide(run, 3, 3)), study=study, batch=3)
    assert before.items() < (resumed := stored_files(folder)).items()
    run_here(study=study, batch=3)
    assert tables_in(folder) == tables_in(unbroken) and stored_files(folder) == resumed


@pytest.mark.slow
def test_a_killed_run_goes_on_to_its_report(project, finished):
    shutil.rmtree(project / "results")
    kill_snakemake(project, once=lambda: len(stored_files(project)) >= 7, batch=2, **OPTIONS)
    before = stored_files(project)
    snakemake(project, cores=1, batch=3, **OPTIONS)
    assert outcomes(project) == outcomes(finished)
    assert before.items() <= stored_files(project).items()


@pytest.mark.slow
def test_a_second_run_in_the_folder_is_refused_and_spoils_nothing(project, finished):
    shutil.rmtree(project / "results")
    command = snakemake_command("--cores", 2, **OPTIONS)
    first = subprocess.Popen(command, cwd=project, start_new_session=True, stderr=subprocess.DEVNULL)
    while not stored_files(project) and first.poll() is None:
        time.sleep(0.05)
    os.killpg(first.pid, signal.SIGSTOP)
    try:
        before = stored_files(project)
        for second in (
            snakemake(project, "--forceall", check=False, replicates=2, **OPTIONS),
            hivnet("report", "results/small", cwd=project),
        ):
            assert second.returncode == 2 and "another run is using this folder" in second.stderr
        status = hivnet("status", cwd=project).stdout
        assert re.search(rf"(?s)is running, as process {first.pid} .*Scenario replicates +0 +16", status)
        assert stored_files(project) == before
    finally:
        os.killpg(first.pid, signal.SIGCONT)
    assert first.wait() == 0 and outcomes(project) == outcomes(finished)


@pytest.mark.integration
def test_a_project_includes_the_installed_workflow_and_can_add_rules(project):
    assert len((project / "Snakefile").read_text().split()) < 40 and not (project / "workflow").exists()
    with (project / "Snakefile").open("a") as rules:
        rules.write('rule mine:\n input: REPORTS[1]\n output: "mine.csv"\n shell: "cp {input:q} {output}"\n')
    snakemake(project, "mine", **OPTIONS)
    assert (project / "mine.csv").read_text() == outcomes(project)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"scenarios": "primary-prep_99"},
            "scenarios = primary-prep_99: is not a scenario of small. Did you mean",
        ),
        ({"replicats": 3}, "replicats = 3: is not a known key. Did you mean 'replicates'?"),
        ({"replicates": 0}, "replicates = 0: must be"),
        ({"scale": "papr"}, "Did you mean 'paper'?"),
        ({"study": "san_fransisco"}, "Did you mean 'san_francisco'?"),
    ],
)
def test_bad_options_are_refused_before_any_job(finished, tmp_path, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        run_in(finished, **options, results=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.integration
def test_snakemake_refuses_a_bad_option_with_its_message_alone(finished, tmp_path):
    done = snakemake(finished, check=False, **OPTIONS, replicats=3, results=tmp_path / "out")
    assert (done.returncode, "Traceback" in done.stderr, (tmp_path / "out").exists()) == (2, False, False)
    assert "replicats = 3: is not a known key. Did you mean 'replicates'?" in done.stderr


@pytest.mark.integration
def test_a_dry_run_writes_and_compiles_nothing(finished, tmp_path, monkeypatch):
    monkeypatch.setenv("HIVNET_CACHE", str(tmp_path / "cache"))
    done = snakemake(finished, "-n", study="san_francisco", results=tmp_path / "out")
    assert re.search(r"\nintervene +26\n", done.stdout) and re.search(r"\nfit_networks +1\n", done.stdout)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_truncated_batch_is_named_and_only_it_is_redone(project, finished):
    batch = next((project / "results").rglob("0000000-0000002.h5"))  # of the burn-in
    batch.write_bytes(batch.read_bytes()[:5000])
    (project / "results/small/report.html").unlink()
    done = snakemake(project, check=False, **OPTIONS)
    assert done.returncode != 0 and f"{batch.relative_to(project)}: is truncated" in done.stderr
    batch.unlink()
    next((project / "results").rglob("fit.h5")).unlink()  # what rests on these must not be redone
    before = stored_files(project)
    snakemake(project, **OPTIONS)
    assert outcomes(project) == outcomes(finished)
    assert before.items() <= stored_files(project).items()
