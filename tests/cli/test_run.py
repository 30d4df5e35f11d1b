"""The options of `hivnet run`, and its estimate of the time left."""

import io

import pytest
from support import town

from hivnet import InputError
from hivnet.cli.init import make_project
from hivnet.cli.run import _print, options_from, run_study
from hivnet.execute.progress import TimeLeft
from hivnet.plan.costs import jobs_of
from hivnet.plan.options import read_options
from hivnet.plan.plan import Plan


@pytest.mark.parametrize(
    ("words", "cores", "message"),
    [
        ([], "1", "Name a study file, or one of the shipped studies: atlanta_budget"),
        (["pumma"], "1", "Did you mean 'puma'"),
        (["puma", "replicats=3"], "1", "Did you mean 'replicates'"),
        (["puma", "64"], "1", "64: is neither a target nor KEY=VALUE"),
        (["puma", "population.size=500"], "1", "is a value of the study.*extends"),
        (["puma", "study=new_city"], "1", "study: is given twice"),
        (["puma"], "0", "--cores 0: must be a whole number"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, monkeypatch, words, cores, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        run_study(words, cores, None)
    assert not list(tmp_path.iterdir())


def test_a_study_with_nothing_to_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no burn-in or scenario to run"):
        run_study([str(town(tmp_path, scales={"default": {"skip": ["*"]}}))], "1", str(tmp_path))


def test_only_a_project_folders_config_gives_defaults(tmp_path, monkeypatch):
    """That is how `make CONFIG=...` finds its study."""
    monkeypatch.chdir(tmp_path)
    list(make_project(tmp_path))
    (tmp_path / "config/config.yaml").write_text("study: puma\nreplicates: 5\nseed: 3\n")
    targets, options = options_from(["calibrate", "seed=4"], "out")
    assert (targets, options.study, options.replicates, options.seed, options.results) == (
        ["calibrate"],
        "puma",
        5,
        4,
        "out",
    )
    assert options_from(["all", "sensitivity"], None)[0] == ["all", "sensitivity"]
    assert options_from(["study=sensitivity"], None)[1].study == "sensitivity"
    assert options_from(["scenarios=[a, 'b*']"], None)[1].scenarios == ["a", "b*"]
    (tmp_path / "Snakefile").write_text("rule another_workflow: pass")
    assert options_from(["new_city"], None)[1].replicates is None


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_minus_sign_is_printed_in_any_encoding(encoding):
    output = io.TextIOWrapper(io.BytesIO(), encoding)
    _print("“Fewer condoms” averts \N{MINUS SIGN}36.4%.", output)
    assert output.buffer.getvalue() == b'"Fewer condoms" averts -36.4%.\n'


@pytest.mark.parametrize("slowness", [0.3, 1, 4])
def test_the_time_left_learns_the_machines_pace(tmp_path, slowness):
    options = {"study": str(town(tmp_path, population__size=50_000)), "results": str(tmp_path)}
    plan = Plan(read_options(options | {"replicates": 1600, "batch": 32}), quiet=True)
    jobs, now = jobs_of(plan), 0.0
    left, total = TimeLeft(plan, 1, lambda: now), slowness * sum(job.seconds for job in jobs)
    for job in jobs[: len(jobs) // 2]:
        (plan.store / job.file).parent.mkdir(parents=True, exist_ok=True)
        (plan.store / job.file).touch()
        now += slowness * job.seconds
        left.seconds()
    assert left.seconds() == pytest.approx(total - now, rel=0.15) and left.stage == "Scenario replicates"
