"""How far a run has come, and how long it has left."""

import json
import time
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from hivnet.files import retry_io
from hivnet.plan.costs import JobCost, jobs_of
from hivnet.plan.plan import Plan
from hivnet.plan.stages import PROGRESS_FILE, REPORTS
from hivnet.store.batches import batch_replicates
from hivnet.store.folders import OUTPUTS
from hivnet.store.tasks import CHECKS, FITS, SEARCHES

COMPILING_SECONDS = 55
TRUSTED_SECONDS = 30
"""The plan's estimates count for this much experience of the machine's real pace."""


class StageProgress(NamedTuple):
    name: str
    done: int
    planned: int


def is_made(store: Path, file: str) -> bool:
    """A report is made when its marker and its outputs all exist."""
    paths = [store / file, *(store.parent / output for output in OUTPUTS.get(Path(file).name, ()))]
    return all(retry_io(path, path.exists) for path in paths)


def read_progress(store: Path) -> list[StageProgress]:
    """A batch counts for as many as its replicates."""
    path = store / PROGRESS_FILE
    try:
        stages: dict[str, list[str]] = json.loads(retry_io(path, path.read_bytes))
    except (FileNotFoundError, ValueError):
        return []
    found = []
    for name, files in stages.items():
        sizes = {file: len(batch_replicates(Path(file).name)) or 1 for file in files}
        done = sum(size for file, size in sizes.items() if is_made(store, file))
        found += [StageProgress(name, done, sum(sizes.values()))] if files else []
    return found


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

    def _work(self, jobs: list[JobCost]) -> float:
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
