"""Each fault strikes one of two tasks while it is writing. The tables must come out the same."""

import json
import os
import re
import signal
from pathlib import Path

import psutil
import pytest
from support import stored_files

RANKS = 4


class Scene:
    def __init__(self, project):
        self.project, self.cluster = project, project.cluster
        runs = json.loads((project.results / "plan.json").read_text())["runs"]
        # One batch of 16 replicates to strike, and one of 4 that is left in peace.
        self.struck, spared = (
            project.results / "store/runs" / runs[name]["key"] / runs[name]["batches"][batch]
            for name, batch in (("empirical_art-prep_50", 0), ("empirical_art-prep_0", 1))
        )
        self.struck.unlink()
        spared.unlink()
        self.spared, self.finished = spared, stored_files(project.results)
        project.configure(ranks=RANKS)

    def ranks(self):
        """The processes of this project's struck task, by rank."""
        found = {}
        for process in psutil.process_iter(["cmdline", "cwd", "environ"]):
            command, environment = process.info["cmdline"] or [""], process.info["environ"] or {}
            ours = process.info["cwd"] == str(self.project.folder) and str(self.struck).endswith(command[-1])
            if ours and command[1:3] == ["-m", "hivnet.jobs"]:
                found[int(environment["PMI_RANK"])] = process
        return found

    def begin(self):
        self.project.start()
        self.freeze()

    def freeze(self):
        """Stop a rank of the struck task, so that the task cannot finish. Then wait for the other."""
        self.project.wait_for(lambda: list(self.struck.parent.glob("*.part")))
        self.frozen = self.ranks()[1]
        self.frozen.suspend()
        environment = self.frozen.environ()
        self.task = f"{environment['SLURM_ARRAY_JOB_ID']}_{environment['SLURM_ARRAY_TASK_ID']}"
        self.project.wait_for(lambda: "COMPLETED" in [job["JobState"] for job in self.project.records()])
        self.finished |= {self.spared: self.spared.stat().st_ino}
        assert not self.struck.exists()

    def interrupt_the_rank(self):
        """While it waits for rank 0. Amid loading kernels, Python may drop the exception in a finaliser."""
        gatherer = self.ranks()[0]
        gatherer.suspend()
        self.frozen.resume()
        self.project.wait_for(lambda: self.frozen.status() == psutil.STATUS_SLEEPING)
        self.frozen.suspend()
        gatherer.resume()
        self.frozen.send_signal(signal.SIGINT)
        self.frozen.resume()

    def shorten_the_wait_after_requeue(self):
        self.project.wait_for(
            lambda: "PENDING" in self.cluster.ask("squeue", "-h", "-j", self.task, "-o", "%T")
        )
        # A node refuses a job that restarts within the second in which its credential was revoked.
        self.cluster.ask("scontrol", "update", f"job={self.task}", "StartTime=now+2")

    def preempt(self):
        self.cluster.ask(
            "sbatch", "-p", "urgent", "-N2", "-n32", "--mem=1M", "-D/", "-o/dev/null", "--wrap=true"
        )

    def end(self, *states):
        """`states` are those of every task that SLURM was given."""
        self.project.finish()
        assert self.finished.items() <= stored_files(self.project.results).items()
        assert sorted(job["JobState"] for job in self.project.records()) == sorted(states), self.logs()

    def logs(self):
        paths = [
            *sorted(self.project.results.glob("logs/hivnet-*/*.log")),
            self.cluster.folder / "slurmctld.log",
        ]
        return "\n".join(f"{path}:\n{path.read_text()[-3000:]}" for path in paths)

    def named_log(self, state):
        said = re.search(
            rf"Task {self.task} (?:ended as|was) {state}.*log: (.*\.log)", self.project.log.read_text()
        )
        return Path(said[1]).read_text()


@pytest.fixture
def scene(project):
    return Scene(project)


def test_a_rank_raises(scene):
    scene.begin()
    environment = scene.frozen.environ()
    assert environment["OMP_NUM_THREADS"] == environment["OPENBLAS_NUM_THREADS"] == "1"
    scene.interrupt_the_rank()
    scene.end("COMPLETED", "FAILED", "COMPLETED")
    assert re.search(r"(?s)Rank 1 failed.*KeyboardInterrupt", scene.named_log("FAILED"))


def test_a_rank_is_killed(scene):
    scene.begin()
    scene.frozen.kill()
    scene.end("COMPLETED", "FAILED", "COMPLETED")
    assert "Killed" in scene.named_log("FAILED")


def test_a_task_is_cancelled(scene):
    scene.begin()
    scene.cluster.ask("scancel", scene.task)
    scene.end("COMPLETED", "CANCELLED", "COMPLETED")
    assert "CANCELLED" in scene.named_log("CANCELLED")


def test_a_task_times_out_and_gets_twice_the_time(scene):
    scene.project.configure(minutes=20)
    scene.begin()
    scene.cluster.ask("scontrol", "update", f"job={scene.task}", "EndTime=now+1")
    scene.end("COMPLETED", "TIMEOUT", "COMPLETED")
    assert "TIME LIMIT" in scene.named_log("TIMEOUT")
    assert scene.project.records()[-1]["TimeLimit"] == "00:40:00"


@pytest.mark.parametrize("cause", ["JOB REQUEUE", "PREEMPTION"])
def test_a_task_is_requeued(scene, cause):
    scene.begin()
    if cause == "PREEMPTION":
        scene.preempt()
    else:
        scene.cluster.ask("scontrol", "requeue", scene.task)
    scene.shorten_the_wait_after_requeue()
    scene.end("COMPLETED", "COMPLETED")
    assert sorted(job["Restarts"] for job in scene.project.records()) == ["0", "1"]
    folder = Path(re.search(r"Logs: (.*)", scene.project.log.read_text())[1])
    assert f"DUE TO {cause}" in (folder / f"{scene.task.split('_')[1]}.log").read_text()


def test_a_task_is_preempted_and_cancelled_which_uses_no_retry(scene):
    scene.project.configure(partition="cancels", retries=0)
    scene.begin()
    scene.preempt()
    scene.end("COMPLETED", "PREEMPTED", "COMPLETED")
    assert "PREEMPTION" in scene.named_log("PREEMPTED")


def test_sbatch_and_squeue_each_fail(scene, tmp_path):
    project, good = scene.project, scene.cluster.configuration.read_text()
    own_copy = tmp_path / "slurm.conf"
    own_copy.write_text(good)
    project.environment["SLURM_CONF"] = str(own_copy)
    scene.cluster.ask("scontrol", "update", "PartitionName=requeues", "State=DRAIN")
    try:
        project.start()
        project.wait_for(lambda: "sbatch failed" in project.log.read_text())
    finally:
        scene.cluster.ask("scontrol", "update", "PartitionName=requeues", "State=UP")
    scene.freeze()
    own_copy.write_text("not a configuration")
    project.wait_for(lambda: "squeue failed" in project.log.read_text())
    own_copy.write_text(good)
    scene.frozen.resume()
    scene.end("COMPLETED", "COMPLETED")


def test_snakemake_is_killed_and_takes_up_its_running_task_again(scene):
    scene.begin()
    scene.project.kill()
    scene.project.start()
    scene.project.wait_for(lambda: f"Following task {scene.task}" in scene.project.log.read_text())
    scene.frozen.resume()
    scene.end("COMPLETED", "COMPLETED")


def test_an_interrupt_cancels_the_tasks(scene):
    scene.begin()
    os.kill(scene.project.process.pid, signal.SIGINT)
    assert scene.project.process.wait(120) != 0
    assert not re.search("RUNNING|PENDING", scene.cluster.ask("squeue", "-h", "-o", "%T"))
    assert scene.finished == stored_files(scene.project.results)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"launcher": "srun --mpi=none"}, "one MPI world of 4 ranks, but its world has 1. Set 'launcher'"),
        ({"partition": "nowhere"}, "Invalid partition name"),
        ({"minutes": 999}, "cannot start: PartitionTimeLimit"),
    ],
)
def test_settings_that_cannot_work_end_the_run_with_the_reason(scene, settings, message):
    scene.project.configure(retries=0, **settings)
    scene.project.start()
    assert scene.project.process.wait(240) != 0
    assert message in scene.project.log.read_text()
    assert scene.finished == stored_files(scene.project.results)
