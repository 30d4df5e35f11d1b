"""Snakemake itself as a job."""

import re
import shlex

import pytest
from commands import BIN, snakemake_command
from project import OPTIONS, WORDS
from support import stored_files

SNAKEMAKE = list(map(str, snakemake_command("--profile", "slurm", **OPTIONS)))


@pytest.fixture
def driven(scene):
    """The driving job has a node to itself, so that it can be preempted alone."""

    def begin(**driver):
        scene.project.configure(sbatch=["--nodelist=node2"], driver={"sbatch": ["--nodelist=node1"]} | driver)
        scene.project.submit()
        scene.freeze()
        return scene.project

    return begin


def follows_its_task_again(scene):
    scene.project.wait_for(lambda: f"Following task {scene.task}" in scene.project.said())
    scene.frozen.resume()
    scene.end("COMPLETED", "COMPLETED")


def test_it_times_out_and_starts_again(scene, driven):
    project = driven()
    status = project.hivnet("status")
    assert f"results/small is running, as job {project.driver}" in status and "Tasks: 1 running." in status
    assert re.search(r"Scenario replicates +24 +40", status)
    assert "has been submitted for this folder" in project.call(BIN / "hivnet", "submit", *WORDS).stderr
    scene.cluster.ask("scontrol", "update", f"job={project.driver}", "EndTime=now+1")
    scene.cluster.shorten_the_wait_after_requeue(project.driver)
    follows_its_task_again(scene)
    assert "DUE TO TIME LIMIT" in project.said()
    assert re.search(r"(?s)is finished.*40 +40.*Report: results/small/report.html", project.hivnet("status"))


@pytest.mark.slow
def test_it_is_warned_of_its_time_limit_and_starts_again(scene, driven):
    project = driven()
    scene.cluster.ask("scontrol", "update", f"job={project.driver}", "EndTime=now+100")
    scene.cluster.shorten_the_wait_after_requeue(project.driver)
    scene.cluster.ask("scontrol", "update", f"job={project.driver}", "TimeLimit=60")
    follows_its_task_again(scene)
    assert "goes back in the queue" in project.said() and "DUE TO TIME LIMIT" not in project.said()


@pytest.mark.parametrize("partition", ["cancels", "requeues"])
@pytest.mark.slow
def test_it_is_preempted_and_starts_again(scene, driven, partition):
    project = driven(partition=partition)
    scene.preempt(["node1"])
    scene.cluster.shorten_the_wait_after_requeue(project.driver)
    follows_its_task_again(scene)
    assert "DUE TO PREEMPTION" in project.said() and "error: This job" not in project.said()


@pytest.mark.slow
def test_it_is_killed_and_submitted_again(scene, driven):
    project = driven()
    scene.cluster.ask("scancel", "--signal=KILL", project.driver)
    assert not project.succeeds()
    assert re.search(r"(?s)has stopped before its end.*Tasks: 1 running", project.hivnet("status"))
    project.submit()
    follows_its_task_again(scene)


@pytest.mark.parametrize("as_job", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_one_command_cancels_all_of_it(scene, driven, as_job):
    driven() if as_job else scene.begin()
    assert "1 task(s)" in scene.project.hivnet("cancel")
    assert not scene.cluster.ask("squeue", "-h") and not scene.project.succeeds()
    assert scene.finished == stored_files(scene.project.results)
    assert scene.project.hivnet("cancel") == "Nothing is running.\n"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"account": "other_lab"}, "Invalid account .* Change 'account'"),
        ({"driver": {"minutes": 999}}, "cannot start: PartitionTimeLimit. Change 'driver.minutes'"),
    ],
)
def test_a_job_that_cannot_run_is_refused_before_its_user_logs_out(project, settings, message):
    project.configure(**settings)
    done = project.call(BIN / "hivnet", "submit", *WORDS)
    assert done.returncode == 2 and re.search(message, done.stderr), done.stderr
    assert not project.cluster.ask("squeue", "-h")


@pytest.mark.slow
def test_the_status_says_why_a_run_stopped(scene):
    scene.project.configure(account="lab", qos="small")
    scene.project.submit()
    assert not scene.project.succeeds()
    assert re.search("(?s)has stopped.*QOSMaxCpuPerJobLimit. Change 'ranks'", scene.project.hivnet("status"))


def test_snakemake_runs_in_a_users_own_script_with_memory_by_the_cpu(scene):
    script = f"--wrap=export SRUN_CPUS_PER_TASK=2; {shlex.join(SNAKEMAKE)}"
    options = "--parsable", "--mem-per-cpu=1G", "-c2", f"--output={scene.project.log}"
    scene.project.driver = scene.project.call("sbatch", *options, script).stdout.strip()
    scene.end("COMPLETED", "COMPLETED")


@pytest.mark.slow
def test_snakemake_runs_under_salloc(scene):
    done = scene.project.call("salloc", "--mem-per-cpu=1G", "-c2", "srun", "--cpu-bind=cores", *SNAKEMAKE)
    assert done.returncode == 0, done.stderr
    scene.project.driver = re.search(r"allocation (\d+)", done.stderr)[1]
    scene.end("COMPLETED", "COMPLETED")


@pytest.mark.slow
def test_a_run_is_submitted_from_within_a_job_that_then_ends(scene):
    done = scene.project.call("salloc", "--mem-per-cpu=1G", "srun", BIN / "hivnet", "submit", *WORDS)
    scene.project.driver = re.search(r"Submitted job (\d+)", done.stdout)[1]
    scene.end("COMPLETED", "COMPLETED")


CRASH = """
rule mine:
    input: REPORTS[1]
    output: "mine.csv"
    shell: "cp {input:q} {output}"

rules.all.rule.set_input("mine.csv")
touch = os.utime

def stale_once(path, *arguments, **options):
    if str(path).endswith(".h5") and not os.path.exists("struck"):
        open("struck", "w").close()
        raise OSError(116, "Stale file handle")
    touch(path, *arguments, **options)

os.utime = stale_once
"""


@pytest.mark.slow
def test_snakemake_crashes_on_a_stale_handle_and_no_task_or_batch_is_lost(scene, driven):
    """Snakemake touches each batch that is finished. The project also has a rule of the user's own."""
    with (scene.project.folder / "Snakefile").open("a") as rules:
        rules.write(CRASH)
    project = driven()
    follows_its_task_again(scene)
    assert "Stale file handle" in project.said() and (project.folder / "mine.csv").exists()


@pytest.mark.slow
def test_a_job_that_only_ever_times_out_gives_up(project):
    with (project.folder / "Snakefile").open("a") as rules:
        rules.write("import time; print('Asleep', flush=True); time.sleep(3600)\n")
    project.submit()
    for starts in (1, 2, 3):
        project.wait_for(lambda starts=starts: project.said().count("Asleep") == starts)
        project.cluster.ask("scancel", "--batch", "--signal=USR1", project.driver)
        project.cluster.shorten_the_wait_after_requeue(project.driver)
    assert not project.succeeds() and "raise 'driver.minutes'" in project.hivnet("status")
