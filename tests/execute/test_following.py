"""Submitting and following tasks, against SLURM's own strings. tests/execute/slurm has the real SLURM."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scripted_slurm import POLICY, ScriptedSlurm

from hivnet.cli.cancel import cancel
from hivnet.errors import InputError
from hivnet.execute.slurm import commands, following
from hivnet.execute.slurm.batches import Batch
from hivnet.execute.slurm.following import Follower
from hivnet.execute.slurm.overview import Overview
from hivnet.execute.slurm.reminders import REMINDER_SECONDS
from hivnet.execute.slurm.requests import driver_options
from hivnet.plan.cluster import Cluster

FAILED = "sbatch: error: Batch job submission failed:"
NO_CONTROLLER = "Unable to contact slurm controller (connect failure)"


class Run:
    def __init__(self, folder, clock, batches=2, **settings):
        self.folder, self.clock, self.said = folder, clock, []
        self.follower = Follower(Cluster(**settings), folder / "logs", self.said.append)
        self.batches = []
        self.add(batches)

    def add(self, count):
        first = len(self.batches)
        new = [Batch("true", self.folder / f"{first + k}.h5", 20, 1000, "burnin") for k in range(count)]
        self.batches += new
        self.follower.batches += new
        self.poll()

    def poll(self, times=1):
        for _ in range(times):
            self.clock[0] += 10
            self.follower.poll()

    def finish(self, task):
        batch = next(b for b in self.batches if b.attempt and b.attempt.job_id == task.id)
        batch.output.touch()
        task.state = "COMPLETED"

    @property
    def errors(self):
        return [batch.error for batch in self.batches if batch.error]

    def saying(self, text):
        return sum(text in line for line in self.said)


@pytest.fixture
def slurm(monkeypatch):
    monkeypatch.setattr(commands.subprocess, "run", slurm := ScriptedSlurm())
    return slurm


@pytest.fixture
def start(tmp_path, monkeypatch, slurm):
    clock = [1.0]
    monkeypatch.setattr(following.time, "monotonic", lambda: clock[0])
    (tmp_path / "store").mkdir()
    return lambda **settings: Run(tmp_path.resolve(), clock, **settings)


def test_only_what_finds_the_cluster_passes_from_the_callers_job(start, slurm, monkeypatch):
    passed = ["SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT", "SBATCH_ACCOUNT", "PMIX_MCA_gds", "MY_OWN"]
    withheld = [
        "SLURM_MEM_PER_CPU",
        "SLURM_CPU_BIND",
        "SRUN_CPUS_PER_TASK",
        "SBATCH_WAIT",
        "SQUEUE_STATES",
        "PMI_FD",
    ]
    for name in passed + withheld:
        monkeypatch.setenv(name, "1")
    start()
    for _, environment in slurm.calls:
        assert environment.keys() >= set(passed) and not environment.keys() & set(withheld)


@pytest.mark.parametrize("limit", [1, 3, 7])
def test_an_array_shrinks_to_fit_a_limit_on_submitted_jobs(start, slurm, limit, tmp_path):
    slurm.most_submitted = limit
    run = start(batches=20, retries=0)
    while slurm.active:
        assert len(slurm.active) == min(limit, sum(not batch.made for batch in run.batches))
        run.finish(slurm.active[0])
        run.poll()
    assert all(batch.made for batch in run.batches) and len(slurm.tasks) == 20
    assert run.saying("AssocMaxSubmitJobLimit") == 1
    assert len(list(tmp_path.glob("logs/*"))) == len({task.options["job-name"] for task in slurm.tasks})


@pytest.mark.parametrize(
    ("program", "refusal"),
    [
        ("sbatch", f"sbatch: error: QOSMaxSubmitJobPerUserLimit\n{POLICY}"),
        ("sbatch", f"sbatch: error: AssocGrpSubmitJobsLimit\n{POLICY}"),
        ("sbatch", f"{FAILED} {NO_CONTROLLER}"),
        ("sbatch", f"{FAILED} Required partition not available (inactive or drain)"),
        ("sbatch", f"{FAILED} Slurm backup controller in standby mode"),
        ("sbatch", f"{FAILED} Resource temporarily unavailable"),
        ("sbatch", f"{FAILED} Rate limit exceeded, please retry later"),
        ("sbatch", "sbatch: error: 'a' can't be reached now, or it is an invalid entry for --cluster."),
        ("squeue", f"slurm_load_jobs error: {NO_CONTROLLER}"),
        ("squeue", "squeue: error: 'a' can't be reached now, or it is an invalid entry for --cluster."),
    ],
)
def test_a_passing_refusal_is_waited_out_for_hours_with_reminders(start, slurm, program, refusal, tmp_path):
    run = start(retries=0)
    slurm.failing[program] = refusal
    run.add(1)
    run.poll(3 * REMINDER_SECONDS // 10)
    assert not run.errors and len(slurm.active) == 2 and run.saying(f"{program} failed") == 4
    slurm.failing.clear()
    run.poll()
    assert len(slurm.active) == 3 and len(list(tmp_path.glob("logs/*"))) == 2


@pytest.mark.parametrize(
    ("refusal", "setting"),
    [
        (f"{FAILED} Invalid account or account/partition combination specified", "account"),
        (f"{FAILED} Invalid qos specification", "qos"),
        (f"{FAILED} Requested time limit is invalid (missing or exceeds some limit)", "minutes"),
        (f"{FAILED} Requested node configuration is not available", "ranks"),
        (f"{FAILED} Invalid feature specification", "sbatch"),
        (f"{FAILED} User's group not permitted to use this partition", "partition"),
        (f"sbatch: error: QOSMaxMemoryPerJob\n{POLICY}", "memory"),
        (
            "sbatch: error: No cluster 'a' known by database.\n'a' can't be reached now, or it is an invalid",
            "sbatch",
        ),
        ("sbatch: unrecognized option '--constrain=a'", "sbatch"),
    ],
)
def test_a_final_refusal_is_not_tried_again_and_spares_running_tasks(start, slurm, refusal, setting):
    run = start()
    slurm.failing["sbatch"] = refusal
    run.add(1)
    run.poll(5)
    assert len(run.errors) == 1 and f"Change '{setting}'" in run.errors[0] and len(slurm.active) == 2
    assert [program for program, _ in slurm.calls].count("sbatch") == 2


def test_a_refusal_that_is_not_understood_is_tried_for_some_minutes(start, slurm):
    slurm.failing["sbatch"] = f"sbatch: error: Our site wants a --comment\n{FAILED} Unspecified error"
    run = start()
    run.poll(10)
    assert not run.errors and run.saying("Our site wants")
    run.poll(30)
    assert len(run.errors) == 2 and "Our site wants" in run.errors[0]


def test_an_array_whose_answer_was_lost_is_not_submitted_twice(start, slurm):
    slurm.loses_answers = True
    run = start()
    run.poll(5)
    assert len(slurm.tasks) == 2 and all(batch.attempt for batch in run.batches)


@pytest.mark.parametrize(
    ("state", "log", "doubled"),
    [
        ("OUT_OF_MEMORY", "", "mem"),
        (
            "FAILED",
            "error: Detected 1 oom_kill event in StepId=7.0. Some of the step tasks have been OOM",
            "mem",
        ),
        ("FAILED", "slurmstepd: error: Detected 1 oom-kill event(s) in StepId=7.0.", "mem"),
        ("FAILED", "srun: error: n3001: task 5: Out Of Memory", "mem"),
        ("FAILED", "srun: error: n3001: task 5: Killed", ""),
        ("TIMEOUT", "", "time"),
        ("forgotten", "*** JOB 7 ON n1 CANCELLED AT 2026-01-01T00:00:00 DUE TO TIME LIMIT ***", "time"),
        ("NODE_FAIL", "", ""),
    ],
)
def test_what_ran_out_doubles_at_each_retry(start, slurm, state, log, doubled):
    run = start(batches=1, retries=2)
    for _ in range(3):
        slurm.tasks[-1].log.write_text(log)
        slurm.tasks[-1].state = state
        run.poll(3)
    for option, asked in (("mem", ["1000M", "2000M", "4000M"]), ("time", ["20", "40", "80"])):
        assert [task.options[option] for task in slurm.tasks] == (
            asked if option == doubled else asked[:1] * 3
        )
    assert "has no retry left" in run.errors[0] and str(slurm.tasks[-1].log) in run.errors[0]


def test_a_users_own_memory_and_time_are_asked_for_and_doubled(start, slurm):
    run = start(batches=1, sbatch=["--mem-per-cpu=2G", "--time=1:30:00"])
    for state in ("OUT_OF_MEMORY", "TIMEOUT"):
        slurm.tasks[-1].state = state
        run.poll()
    asked = [(task.options["mem-per-cpu"], task.options["time"]) for task in slurm.tasks]
    assert asked == [("2G", "90"), ("4G", "90"), ("4G", "180")]


@pytest.mark.parametrize(
    ("reason", "setting"),
    [
        ("QOSMaxCpuPerJobLimit", "ranks"),
        ("QOSMaxMemoryPerJob", "memory"),
        ("QOSMaxWallDurationPerJobLimit", "minutes"),
        ("QOSMinCpuNotSatisfied", "ranks"),
        ("QOSMinGRES", "sbatch"),
        ("AssocMaxCpuPerJobLimit", "ranks"),
        ("AssocMaxMemPerNode", "memory"),
        ("AssocMaxCpuMinutesPerJobLimit", "minutes"),
        ("MaxMemPerLimit", "memory"),
        ("BadConstraints", "sbatch"),
        ("InvalidAccount", "account"),
        ("AccountNotAllowed", "account"),
        ("InvalidQOS", "qos"),
        ("QOSNotAllowed", "qos"),
        ("PartitionTimeLimit", "minutes"),
        ("PartitionConfig", "ranks"),
    ],
)
def test_a_task_that_can_never_start_is_withdrawn_but_not_on_one_sighting(start, slurm, reason, setting):
    run = start()
    stuck, healthy = slurm.tasks
    for shown in (reason, "Priority") * 10:
        stuck.state, stuck.reason = "PENDING", shown
        run.poll()
    assert not run.errors
    stuck.reason = reason
    run.poll(20)
    assert bool(run.errors) == (reason not in ("PartitionConfig", "InvalidAccount", "InvalidQOS"))
    run.poll(20)
    assert f"cannot start: {reason}. Change '{setting}'" in run.errors[0]
    assert (stuck.state, healthy.state, len(slurm.tasks)) == ("CANCELLED", "RUNNING", 2)


@pytest.mark.parametrize(
    ("partition", "reason", "waits"),
    [
        ("short", "PartitionNodeLimit", True),
        ("short", "PartitionDown", True),
        ("short", "QOSMaxCpuPerUserLimit", True),
        ("short", "AssocGrpCpuLimit", True),
        ("short", "JobHeldAdmin", True),
        ("short", "ReqNodeNotAvail, Reserved for maintenance", True),
        ("brief,long", "PartitionTimeLimit", True),
        ("brief,long", "QOSMaxCpuPerJobLimit", True),
        ("brief,short", "AccountNotAllowed", True),
        ("brief,short", "QOSMaxCpuPerJobLimit", False),
        ("brief,long", "InvalidAccount", False),
    ],
)
def test_a_task_that_may_yet_start_is_waited_for_aloud(start, slurm, partition, reason, waits):
    run = start(batches=1, partition=partition)
    slurm.tasks[0].state, slurm.tasks[0].reason = "PENDING", reason
    run.poll(2 * REMINDER_SECONDS // 10)
    assert (bool(slurm.active), not run.errors, run.saying(f"is waiting: {reason}")) == (
        waits,
        waits,
        1 + waits,
    )


@pytest.mark.parametrize(
    ("state", "reason"),
    [
        ("REQUEUE_HOLD", "launch failure limit exceeded requeued held"),
        ("PENDING", "user env retrieval failed requeued held"),
        ("PENDING", "launch failed requeued held"),
        ("PENDING", "JobHoldMaxRequeue"),
    ],
)
def test_a_task_that_is_held_after_a_fault_goes_back_in(start, slurm, state, reason):
    run = start(batches=1)
    slurm.tasks[0].state, slurm.tasks[0].reason = state, reason
    run.poll()
    assert [task.state for task in slurm.tasks] == ["CANCELLED", "RUNNING"] and run.saying(reason)


def test_tasks_on_another_cluster_are_followed_and_cancelled_there(start, slurm, tmp_path, monkeypatch):
    run = start(sbatch=["--clusters=near,far"])
    run.poll(10)
    assert [task.cluster for task in slurm.tasks] == ["far", "far"]
    run.finish(slurm.tasks[0])
    run.poll()
    assert run.batches[0].made and len(Overview(tmp_path).tasks) == 1
    monkeypatch.setattr("time.sleep", lambda _: None)
    slurm.failing["squeue"] = (
        "squeue: error: 'far' can't be reached now, or it is an invalid entry for --cluster."
    )
    with pytest.raises(InputError, match="Jobs may still be running"):
        cancel(tmp_path)
    slurm.failing.clear()
    cancel(tmp_path)
    assert not slurm.active


def test_a_later_run_takes_up_tasks_with_their_doubled_requests_and_repeats_no_batch(start, slurm):
    first = start()
    slurm.tasks[0].state = "TIMEOUT"
    first.poll()
    first.finish(slurm.tasks[1])
    later = start(retries=0)
    assert later.batches[1].made and len(slurm.tasks) == 3
    slurm.tasks[2].state = "TIMEOUT"
    later.poll()
    assert slurm.tasks[3].options["time"] == "80"


def test_a_file_that_is_slow_to_appear_is_waited_for_but_not_for_ever(start, slurm):
    run = start(retries=0)
    for task in slurm.tasks:
        task.state = "COMPLETED"
    run.poll(6)
    run.batches[0].output.touch()
    run.poll(10)
    assert run.batches[0].made and "has not appeared" in run.batches[1].error and len(slurm.tasks) == 2


@pytest.mark.parametrize(
    ("settings", "wanted", "unwanted"),
    [
        ({}, ["--time=30", "--mem=8192M"], []),
        ({"partition": "long"}, ["--time=240"], []),
        ({"partition": "long", "driver": {"partition": "brief"}}, ["--time=10"], []),
        (
            {"sbatch": ["--exclusive", "--mem-per-cpu=1G", "--comment=a"]},
            ["--comment=a"],
            ["--exclusive", "--mem-per-cpu=1G"],
        ),
        (
            {"sbatch": ["--comment=a"], "driver": {"sbatch": ["--mem-per-cpu=4G"]}},
            [],
            ["--comment=a", "--mem=8192M"],
        ),
    ],
)
def test_what_the_driving_job_asks_for(slurm, settings, wanted, unwanted):
    options = set(driver_options(Cluster(**settings)))
    assert options >= set(wanted) and not options & set(unwanted)


@given(st.integers(0, 30), st.integers(0, 23), st.integers(1, 59))
def test_slurms_ways_of_writing_a_time(days, hours, minutes):
    total = (days * 24 + hours) * 60 + minutes
    ways = [f"{total}", f"{total - 1}:01", f"{total // 60}:{minutes:02}:00", f"{days}-{hours}:{minutes}"]
    assert {commands.minutes_in(way) for way in [*ways, f"{ways[-1]}:00"]} == {total}
    assert commands.minutes_in(f"{days + 1}-{hours}") == total - minutes + 1440
    assert commands.minutes_in("UNLIMITED") == commands.minutes_in("0") == math.inf


def test_many_waiting_tasks_cost_few_calls(start, slurm):
    run = start(batches=50, partition="brief,long")
    for task in slurm.tasks:
        task.state, task.reason = "PENDING", "PartitionTimeLimit"
    run.poll(10)
    assert len(slurm.active) == 50 and len(slurm.calls) < 25


def test_a_log_folder_that_cannot_be_written_is_waited_for(start, slurm, tmp_path):
    (tmp_path / "logs").touch()
    run = start()
    assert run.saying("cannot be written") and not run.errors
    (tmp_path / "logs").unlink()
    run.poll()
    assert len(slurm.active) == 2
