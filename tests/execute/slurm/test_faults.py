"""Each fault strikes one of two tasks while it is writing. The tables must come out the same."""

import os
import re
import signal
from pathlib import Path

import pytest
from commands import BIN, snakemake_command
from project import OPTIONS, WORDS
from support import stored_files


@pytest.mark.slow
def test_a_rank_raises(scene):
    scene.begin()
    environment = scene.frozen.environ()
    assert environment["OMP_NUM_THREADS"] == environment["OPENBLAS_NUM_THREADS"] == "1"
    scene.interrupt_the_rank()
    scene.end("COMPLETED", "FAILED", "COMPLETED")
    assert re.search(r"(?s)Rank 1 failed.*KeyboardInterrupt", scene.named_log("FAILED"))


@pytest.mark.slow
def test_a_rank_is_killed(scene):
    scene.begin()
    scene.frozen.kill()
    scene.end("COMPLETED", "FAILED", "COMPLETED")
    assert "Killed" in scene.named_log("FAILED")


@pytest.mark.slow
def test_a_task_is_cancelled(scene):
    scene.begin()
    scene.cluster.ask("scancel", scene.task)
    scene.end("COMPLETED", "CANCELLED", "COMPLETED")
    assert "CANCELLED" in scene.named_log("CANCELLED")


@pytest.mark.slow
def test_a_task_times_out_and_gets_twice_the_time(scene):
    scene.project.configure(minutes=20)
    scene.begin()
    scene.cluster.ask("scontrol", "update", f"job={scene.task}", "EndTime=now+1")
    scene.end("COMPLETED", "TIMEOUT", "COMPLETED")
    assert "TIME LIMIT" in scene.named_log("TIMEOUT")
    assert scene.project.records()[-1]["TimeLimit"] == "00:40:00"


@pytest.mark.parametrize("cause", ["JOB REQUEUE", "PREEMPTION"])
@pytest.mark.slow
def test_a_task_is_requeued(scene, cause):
    scene.begin()
    if cause == "PREEMPTION":
        scene.preempt()
    else:
        scene.cluster.ask("scontrol", "requeue", scene.task)
    scene.cluster.shorten_the_wait_after_requeue(scene.task)
    scene.end("COMPLETED", "COMPLETED")
    assert sorted(job["Restarts"] for job in scene.project.records()) == ["0", "1"]
    folder = Path(re.search(r"Logs: (.*)", scene.project.said())[1])
    assert f"DUE TO {cause}" in (folder / f"{scene.task.split('_')[1]}.log").read_text()


def test_a_task_is_preempted_and_cancelled_which_uses_no_retry(scene):
    scene.project.configure(partition="cancels", retries=0)
    scene.begin()
    scene.preempt()
    scene.end("COMPLETED", "PREEMPTED", "COMPLETED")
    assert "PREEMPTION" in scene.named_log("PREEMPTED")


@pytest.mark.slow
def test_sbatch_and_squeue_each_fail(scene, tmp_path):
    project, good = scene.project, scene.cluster.configuration.read_text()
    own_copy = tmp_path / "slurm.conf"
    own_copy.write_text(good)
    project.environment["SLURM_CONF"] = str(own_copy)
    scene.cluster.ask("scontrol", "update", "PartitionName=requeues", "State=DRAIN")
    try:
        project.start()
        project.wait_for(lambda: "sbatch failed" in project.said())
    finally:
        scene.cluster.ask("scontrol", "update", "PartitionName=requeues", "State=UP")
    scene.freeze()
    own_copy.write_text("not a configuration")
    project.wait_for(lambda: "squeue failed" in project.said())
    own_copy.write_text(good)
    scene.frozen.resume()
    scene.end("COMPLETED", "COMPLETED")


@pytest.mark.slow
def test_snakemake_is_killed_and_takes_up_its_running_task_again(scene):
    scene.begin()
    scene.project.kill()
    scene.project.start()
    scene.project.wait_for(lambda: f"Following task {scene.task}" in scene.project.said())
    scene.frozen.resume()
    scene.end("COMPLETED", "COMPLETED")


def test_an_interrupt_cancels_the_tasks(scene):
    scene.begin()
    os.kill(scene.project.process.pid, signal.SIGINT)
    assert scene.project.process.wait(120) != 0
    assert not re.search("RUNNING|PENDING", scene.cluster.ask("squeue", "-h", "-o", "%T"))
    assert scene.finished == stored_files(scene.project.results)


@pytest.mark.slow
def test_a_rank_runs_out_of_memory_and_gets_twice_as_much(scene):
    """This cluster enforces no memory limit, so the kill is ours, and the line in the log is SLURM's own."""
    scene.project.configure(sbatch=["--mem-per-cpu=500M"])
    scene.begin()
    folder = Path(re.search(r"Logs: (.*)", scene.project.said())[1])
    with (folder / f"{scene.task.split('_')[1]}.log").open("a") as log:
        log.write("srun: error: node1: task 1: Out Of Memory\n")
    scene.frozen.kill()
    scene.end("COMPLETED", "FAILED", "COMPLETED")
    assert [job["MinMemoryCPU"] for job in scene.project.records()] == ["500M", "500M", "1000M"]


@pytest.mark.slow
def test_the_controller_restarts(scene):
    scene.begin()
    with scene.cluster.without_controller():
        scene.project.wait_for(lambda: "Unable to contact slurm controller" in scene.project.said())
    scene.frozen.resume()
    scene.end("COMPLETED", "COMPLETED")


@pytest.mark.slow
def test_a_task_is_requeued_and_held(scene):
    scene.begin()
    scene.cluster.ask("scontrol", "requeuehold", "State=SpecialExit", scene.task)
    scene.project.finish()
    assert re.search(rf"Task {scene.task} ended as held .*goes back in", scene.project.said())


@pytest.mark.slow
def test_a_second_run_is_refused_and_spoils_nothing(scene):
    scene.begin()
    for command in (snakemake_command("--profile", "slurm", **OPTIONS), [BIN / "hivnet", "submit", *WORDS]):
        second = scene.project.call(*command)
        assert second.returncode != 0 and "another run is using this folder" in second.stderr
    scene.frozen.resume()
    scene.end("COMPLETED", "COMPLETED")
