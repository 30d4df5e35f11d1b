"""Handing Snakemake's ready jobs to hivnet's follower, and its verdicts back.

A task runs its job's own command, not a second Snakemake.
"""

import sys
import threading
import time
from collections import Counter, deque
from collections.abc import AsyncIterator, Sequence
from pathlib import Path
from typing import Any

from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

from hivnet.errors import InputError
from hivnet.execute.slurm.batches import Batch
from hivnet.execute.slurm.commands import SlurmError
from hivnet.execute.slurm.following import Follower
from hivnet.execute.slurm.overview import MOST_ERRORS_SHOWN, Overview, cancel_jobs
from hivnet.plan.options import read_options


async def _keep_the_batch(*_: object) -> None:
    """Snakemake removes the output of a job that it thinks has failed, but a batch that exists is whole."""


class Executor(RemoteExecutor):
    # The polling thread starts before __post_init__.
    poll_seconds = 1
    follower: Follower | None = None
    arrivals: deque[list[Batch]] | None = None

    def __post_init__(self) -> None:
        workflow: Any = self.workflow
        if (cluster := read_options(workflow.config).slurm) is None:
            raise WorkflowError("The executor hivnet needs its settings. Run: snakemake --profile slurm")
        self.cluster, self.poll_seconds, self.arrivals = cluster, cluster.poll_seconds, deque()
        settings = workflow.dag_settings
        self.forced = bool(settings.forceall or settings.forcerun or settings.forcetargets)
        # A user's own rules say nothing of what a task would ask for, so they run where Snakemake does.
        workflow.localrules(*(rule.name for rule in workflow.rules if "logs" not in rule.resources))
        # Each record that Snakemake keeps of a job is one more write that can fail, and none is needed.
        workflow.execution_settings.keep_metadata = False
        self.polling, self.cancelled = threading.Lock(), False
        self.errors: Counter[str] = Counter()

    async def sleep(self) -> None:
        # In short naps, because Snakemake waits for this thread before it exits.
        until = time.monotonic() + self.poll_seconds
        while self.wait and not self.arrivals and time.monotonic() < until:
            time.sleep(0.2)

    def run_job(self, job: Any) -> None:
        self.run_jobs([job])

    def run_jobs(self, jobs: Sequence[Any]) -> None:
        logs = Path(jobs[0].resources.logs).absolute()
        self.follower = self.follower or Follower(self.cluster, logs, self.logger.warning)
        batches = []
        for job in sorted(jobs, key=lambda job: str(job.output[0])):
            self.run_job_pre(job)
            output, asked = Path(job.output[0]).resolve(), job.resources
            if self.forced:
                output.unlink(missing_ok=True)
            batches.append(
                Batch(job.shellcmd, output, asked.get("minutes"), asked.get("megabytes"), job.name)
            )
            job.cleanup = _keep_the_batch
            self.report_job_submission(SubmittedJobInfo(job, aux={"batch": batches[-1]}), register_job=False)
        assert self.arrivals is not None
        self.arrivals.append(batches)  # All at once, so that they share an array.

    async def check_active_jobs(self, active_jobs: list[SubmittedJobInfo]) -> AsyncIterator[SubmittedJobInfo]:
        if self.follower:
            with self.polling:
                while self.arrivals:
                    self.follower.batches += self.arrivals.popleft()
                if not self.cancelled:
                    self.follower.poll()
        for info in active_jobs:
            batch: Batch = (info.aux or {})["batch"]
            if batch.made:
                self.report_job_success(info)
            elif batch.error:
                self._fail(info, batch.error)
            else:
                yield info

    def _fail(self, info: SubmittedJobInfo, error: str) -> None:
        self.errors[error] += 1
        self.report_job_error(info, f"{error}\n")

    def cancel_jobs(self, active_jobs: list[SubmittedJobInfo]) -> None:
        """Snakemake also calls this when it crashes. The tasks then go on, for the next run to take up."""
        interrupted = isinstance(sys.exception(), KeyboardInterrupt | SystemExit)
        with self.polling:
            self.cancelled = True
            try:
                if self.follower and interrupted:
                    cancel_jobs(Overview(self.follower.logs.parent).tasks)
            except (SlurmError, InputError) as error:
                self.logger.warning(f"{error} Tasks may still be running. Stop them with: hivnet cancel")

    def shutdown(self) -> None:
        """The causes are said again, since Snakemake's own lines have buried them."""
        super().shutdown()
        for error, count in self.errors.most_common(MOST_ERRORS_SHOWN):
            print(f"error: {count} batch(es) failed. {' '.join(error.split())}", file=sys.stderr, flush=True)
        self.errors.clear()
