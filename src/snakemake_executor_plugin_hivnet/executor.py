"""Submitting Snakemake's ready jobs as arrays, and following each task to its end.

A task runs its job's own command, not a second Snakemake. A batch is written under a temporary name and
renamed, so it is finished exactly when its file exists, whatever SLURM says of the task.
"""

import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

from hivnet.run.options import read_options
from snakemake_executor_plugin_hivnet import slurm
from snakemake_executor_plugin_hivnet.arrays import SCRIPT, Work, log_of, output_of, write_array
from snakemake_executor_plugin_hivnet.slurm import ENDED, ArrayTask, SlurmError, Status

Answer = TypeVar("Answer")

PAUSES = (2, 5, 15, 30)  # seconds between tries of a command
SILENCE_SECONDS = 1800  # of squeue, before giving up
MOST_PREEMPTIONS = 100
NEVER_STARTS = (
    "PartitionTimeLimit",
    "PartitionNodeLimit",
    "PartitionConfig",
    "MaxWallDurationPerJob",
    "launch failed",
)


@dataclass
class Followed:
    task: ArrayTask
    work: Work
    logs: Path
    preemptions: int = 0
    unlisted: int = 0
    """Polls in a row at which squeue did not show it."""


class Executor(RemoteExecutor):
    poll_seconds = 1  # the polling thread starts before __post_init__
    failing_since: float | None = None

    def __post_init__(self) -> None:
        workflow: Any = self.workflow
        if (cluster := read_options(workflow.config).slurm) is None:
            raise WorkflowError("The executor hivnet needs its settings. Run: snakemake --profile slurm")
        self.cluster, self.poll_seconds = cluster, cluster.poll_seconds
        self.arrays: set[str] = set()
        self.doublings: dict[tuple[Path, str], int] = {}
        self.largest_array = self._insist(slurm.largest_array)
        self.left_running = {
            task: now for task, now in self._insist(slurm.queue).items() if now.state not in ENDED
        }

    async def sleep(self) -> None:
        # In short naps, because Snakemake waits for this thread before it exits.
        until = time.monotonic() + self.poll_seconds
        while self.wait and time.monotonic() < until:
            time.sleep(0.2)

    def _insist(self, command: Callable[[], Answer]) -> Answer:
        for pause in (*PAUSES, None):
            try:
                return command()
            except SlurmError as error:
                if pause is None or error.final:
                    raise WorkflowError(
                        f"{error}\nCheck slurm/site.yaml. Finished batches are kept."
                    ) from None
                self.logger.warning(f"{error} Trying again in {pause} s.")
                time.sleep(pause)
        raise AssertionError

    # Submitting

    def run_job(self, job: Any) -> None:
        self.run_jobs([job])

    def run_jobs(self, jobs: Sequence[Any]) -> None:
        logs = Path(jobs[0].resources.logs).absolute()
        adopted = {output_of(logs, task): task for task in self.left_running}
        by_rule: dict[str, list[SubmittedJobInfo]] = {}
        for job in sorted(jobs, key=lambda job: str(job.output[0])):
            self.run_job_pre(job)
            output = Path(job.output[0]).absolute()
            minutes, megabytes = (
                job.resources.get(key) * 2 ** self.doublings.get((output, state), 0)
                for key, state in (("minutes", "TIMEOUT"), ("megabytes", "OUT_OF_MEMORY"))
            )
            followed = Followed(ArrayTask("", 0), Work(job.shellcmd, output, minutes, megabytes), logs)
            info = SubmittedJobInfo(job, aux={"followed": followed})
            if task := adopted.get(output):
                followed.task, info.external_jobid = task, self.left_running.pop(task).job_id
                self.arrays.add(task.array)
                self.logger.info(f"Following task {info.external_jobid}, which an earlier run submitted.")
                self.report_job_submission(info)
            else:
                if job.attempt == 1:
                    output.unlink(missing_ok=True)  # it exists only if the job was forced
                by_rule.setdefault(job.name, []).append(info)
        for infos in by_rule.values():
            for info in self._submit(infos):
                self.report_job_submission(info)

    def _submit(self, infos: Sequence[SubmittedJobInfo]) -> Iterator[SubmittedJobInfo]:
        for first in range(0, len(infos), self.largest_array):
            members = infos[first : first + self.largest_array]
            logs = _followed(members[0]).logs
            name, options = write_array(logs, self.cluster, [_followed(info).work for info in members])
            self.arrays.add(name)
            job_id = self._submit_once(name, options, logs / name / SCRIPT)
            self.logger.info(f"Submitted array {job_id} of {len(members)} task(s). Logs: {logs / name}")
            for number, info in enumerate(members):
                _followed(info).task, info.external_jobid = ArrayTask(name, number), f"{job_id}_{number}"
                yield info

    def _submit_once(self, name: str, options: Sequence[str], script: Path) -> str:
        tried = False

        def attempt() -> str:
            nonlocal tried
            # An sbatch that lost its answer may still have been heard.
            if tried and (status := slurm.queue().get(ArrayTask(name, 0))):
                return status.job_id.split("_")[0]
            tried = True
            return slurm.submit(options, str(script))

        return self._insist(attempt)

    # Following

    async def check_active_jobs(self, active_jobs: list[SubmittedJobInfo]) -> AsyncIterator[SubmittedJobInfo]:
        if not active_jobs:
            return
        queue = self._poll()
        preempted: list[SubmittedJobInfo] = []
        for info in active_jobs:
            if queue is None or self._goes_on(info, queue.get(_followed(info).task), preempted):
                yield info
        for info in self._submit(preempted):
            yield info

    def _poll(self) -> dict[ArrayTask, Status] | None:
        try:
            queue = slurm.queue()
        except SlurmError as error:
            self.failing_since = self.failing_since or time.monotonic()
            if time.monotonic() - self.failing_since > SILENCE_SECONDS:
                raise WorkflowError(f"{error}\nWhen SLURM is back, run the same command again.") from None
            self.logger.warning(f"{error} Trying again at the next poll.")
            return None
        self.failing_since = None
        return queue

    def _goes_on(
        self, info: SubmittedJobInfo, status: Status | None, preempted: list[SubmittedJobInfo]
    ) -> bool:
        """If not, the job is reported to Snakemake, or added to those to be submitted again."""
        followed = _followed(info)
        followed.unlisted = 0 if status else followed.unlisted + 1
        state = status.state if status else "UNLISTED"
        stuck = status and state == "PENDING" and any(reason in status.reason for reason in NEVER_STARTS)
        if not stuck and state not in ENDED and followed.unlisted < 3:
            return True
        log = log_of(followed.logs, followed.task)
        if followed.work.output.exists() or state == "COMPLETED":  # Snakemake waits for a slow file system
            self.report_job_success(info)
        elif state == "PREEMPTED" and followed.preemptions < MOST_PREEMPTIONS:
            followed.preemptions += 1
            self.logger.warning(f"Task {info.external_jobid} was PREEMPTED, and goes back in. Its log: {log}")
            preempted.append(info)
        elif stuck and status:
            slurm.cancel_task(status.job_id)
            self.report_job_error(
                info, f"Task {status.job_id} cannot start: {status.reason}. Check slurm/site.yaml. "
            )
        else:
            key = (followed.work.output, state)
            self.doublings[key] = self.doublings.get(key, 0) + 1
            self.report_job_error(
                info, f"Task {info.external_jobid} ended as {state}. Read its log: {log}\n{_errors(log)}"
            )
        return False

    def cancel_jobs(self, active_jobs: list[SubmittedJobInfo]) -> None:
        try:
            slurm.cancel(sorted(self.arrays))
        except SlurmError as error:
            self.logger.warning(f"{error} Tasks may still be running: see squeue.")


def _followed(info: SubmittedJobInfo) -> Followed:
    return (info.aux or {})["followed"]


def _errors(log: Path) -> str:
    """hivnet's own messages in a log, each once, though every rank may have printed it."""
    lines = log.read_text(errors="replace").splitlines() if log.exists() else []
    return "".join(f"{line}\n" for line in dict.fromkeys(lines) if line.startswith("error: "))
