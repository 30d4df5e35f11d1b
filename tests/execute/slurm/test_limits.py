"""Accounts, limits and partitions."""

import re

import pytest
from support import stored_files

from hivnet.execute.slurm.following import POLLS_STUCK


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"launcher": "srun --mpi=none", "retries": 0},
            "one MPI world of 4 ranks, but its world has 1. Set 'launcher'",
        ),
        ({"partition": "nowhere"}, "Invalid partition name specified. Change 'partition'"),
        ({"account": "other_lab"}, "Invalid account or .* Change 'account'"),
        ({"minutes": 999}, "cannot start: PartitionTimeLimit. Change 'minutes'"),
        ({"account": "lab", "qos": "small"}, "cannot start: QOSMaxCpuPerJobLimit. Change 'ranks' or 'qos'"),
        (
            {"account": "lab", "qos": "strict"},
            "sbatch failed: QOSMaxCpuPerJobLimit .* Change 'ranks' or 'qos'",
        ),
        pytest.param(
            {"partition": "short,shorter"}, "cannot start: PartitionTimeLimit", marks=pytest.mark.slow
        ),
    ],
)
def test_settings_that_cannot_work_end_the_run_with_the_reason(scene, settings, message):
    scene.project.configure(**settings)
    scene.project.start()
    assert not scene.project.succeeds()
    assert re.search(rf"(?s)error: \d batch\(es\) failed.*{message}", scene.project.said())
    assert scene.finished == stored_files(scene.project.results)
    assert scene.project.said().count("Submitted array") <= 1
    assert not scene.cluster.ask("squeue", "-h", "-t", "PENDING")


def test_a_limit_on_submitted_jobs_is_reached_and_then_lifts(scene):
    """Another job and the driving job fill it. With the first gone, the tasks must go in one at a time."""
    other = scene.cluster.ask(
        "sbatch", "--parsable", "-Alab", "-qfew", "--hold", "-D/", "--wrap=true"
    ).strip()
    scene.project.configure(account="lab", qos="few", retries=0)
    scene.project.submit()
    scene.project.wait_for(lambda: "QOSMaxSubmitJobPerUserLimit" in scene.project.said())
    assert not scene.project.records() and "QOSMaxSubmitJobPerUserLimit" in scene.project.hivnet("status")
    scene.cluster.ask("scancel", other)
    scene.end("COMPLETED", "COMPLETED")
    assert len({job["ArrayJobId"] for job in scene.project.records()}) == 2
    assert len(list(scene.project.results.glob("logs/*"))) == 3


@pytest.mark.slow
def test_of_two_partitions_one_is_down(scene):
    scene.project.configure(partition="down,requeues", retries=0)
    scene.project.start()
    scene.end("COMPLETED", "COMPLETED")


@pytest.mark.slow
def test_a_task_waits_for_the_one_partition_that_suits_it(scene):
    """SLURM shows the time limit of the short one, though the task can start when the other is up."""
    scene.project.configure(partition="down,short", retries=0, minutes=20)
    scene.project.start()
    scene.project.wait_for(lambda: re.search("is waiting: Partition(TimeLimit|Down)", scene.project.said()))
    polls = scene.cluster.polls()
    scene.project.wait_for(lambda: scene.cluster.polls() > polls + 2 * POLLS_STUCK)
    try:
        scene.cluster.ask("scontrol", "update", "PartitionName=down", "State=UP")
        scene.end("COMPLETED", "COMPLETED")
    finally:
        scene.cluster.ask("scontrol", "update", "PartitionName=down", "State=DOWN")


@pytest.mark.slow
def test_a_cluster_is_named(scene):
    scene.project.configure(sbatch=["--clusters=private"], retries=0)
    scene.project.start()
    scene.end("COMPLETED", "COMPLETED")
