"""About how long a plan's jobs take, and how long a run has left."""

import time
from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

from hivnet.run.batches import batch_replicates
from hivnet.run.cluster import replicate_seconds, step_seconds
from hivnet.run.folders import REPORTED
from hivnet.run.plan import Plan
from hivnet.run.progress import REPORTS, is_made
from hivnet.run.tasks import CHECKS, FITS, SEARCHES, FitTask, RunTask, SelectionTask, StartTask
from hivnet.simulate.results import BURNIN

JOB_SECONDS, REPORT_SECONDS, PART_SECONDS, COMPILING_SECONDS = 2, 8, 1, 55
ROUNDS_IN_A_FIT = 32  # An open fit takes from 16 to 48.
TRUSTED_SECONDS = 30
"""The costs above count for this much experience of the machine's real pace."""


class Job(NamedTuple):
    stage: str
    file: str
    seconds: float
    """Of one core."""
    is_shared: bool
    """Whether other jobs keep the other cores busy meanwhile."""


def _seconds(plan: Plan, file: str) -> float:
    _, key, name = file.split("/")
    task = plan.graph.tasks.get(key)
    if isinstance(task, FitTask) and task.steps:
        return ROUNDS_IN_A_FIT * task.steps * step_seconds(task.model["population"]["size"], BURNIN)
    if isinstance(task, RunTask | StartTask):
        replicates = 1 if isinstance(task, SelectionTask) else len(batch_replicates(name))
        return replicates * replicate_seconds(plan.graph.run_of(key))
    parts = len(plan.study.design.report.figures) + len(plan.runs) / 2
    return 0 if task else REPORT_SECONDS + PART_SECONDS * parts * (name == REPORTED)


def jobs_of(plan: Plan) -> list[Job]:
    return [
        Job(stage, file, JOB_SECONDS + _seconds(plan, file), stage != REPORTS and len(files) > 1)
        for stage, files in plan.files_by_stage().items()
        for file in files
    ]


class TimeLeft:
    """It is judged by the files that have appeared, and by the pace at which they did."""

    def __init__(self, plan: Plan, cores: int, clock: Callable[[], float] = time.monotonic) -> None:
        self.store, self.cores, self.clock = plan.store, cores, clock
        self.jobs = len(jobs := jobs_of(plan))
        self.waiting = [job for job in jobs if not is_made(plan.store, job.file)]
        # Only the report needs the checks of the networks, so Snakemake may leave them until last.
        self.waiting.sort(key=lambda job: (job.stage == REPORTS, job.file.startswith(f"{CHECKS}/")))
        self.began = self.last_finished = clock()
        self.work_done = self.compiling = 0.0

    def _work(self, jobs: list[Job]) -> float:
        shared = [job.seconds for job in jobs if job.is_shared]
        alone = sum(job.seconds for job in jobs if not job.is_shared)
        return alone + sum(shared) / max(min(self.cores, len(shared)), 1)

    def allow_for_compiling(self) -> None:
        self.compiling = COMPILING_SECONDS

    @property
    def stage(self) -> str:
        """A search's trials come before the runs that wait for it."""
        first = (job for job in self.waiting if job.file.startswith((f"{FITS}/", f"{SEARCHES}/")))
        return next(chain(first, self.waiting)).stage if self.waiting else REPORTS

    def seconds(self) -> float:
        before, now = self._work(self.waiting), self.clock()
        self.waiting = [job for job in self.waiting if not is_made(self.store, job.file)]
        if (work := self._work(self.waiting)) < before:
            self.work_done, self.last_finished = self.work_done + before - work, now
        taken = self.last_finished - self.began
        pace = (max(taken - self.compiling, 0) + TRUSTED_SECONDS) / (self.work_done + TRUSTED_SECONDS)
        running = pace * self._work(self.waiting[: self.cores]) + max(self.compiling - taken, 0)
        # The running jobs' share shrinks as time passes, but never reaches zero.
        share_left = max(1 - (now - self.last_finished) / max(running, 1), 0.1)
        return pace * (work - self._work(self.waiting[: self.cores])) + share_left * running
