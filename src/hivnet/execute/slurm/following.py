"""Following each task to its end, and deciding what becomes of its batch.

Nothing here pauses: what cannot be done at one poll is tried at the next.
"""

import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from hivnet.execute.slurm import commands
from hivnet.execute.slurm.arrays import Arrays
from hivnet.execute.slurm.batches import Attempt, Batch, Place
from hivnet.execute.slurm.commands import Job, SlurmError
from hivnet.execute.slurm.reasons import (
    ending_in,
    is_held_after_fault,
    is_ordinary,
    may_be_false,
)
from hivnet.execute.slurm.reminders import Reminders, tally
from hivnet.execute.slurm.requests import (
    Doublings,
    about_waiting,
    cannot_start,
    cure,
    known_partitions,
    task_minutes,
)
from hivnet.execute.slurm.submissions import Submission, errors_in, text_of
from hivnet.files import FileSystemError
from hivnet.plan.cluster import Cluster

MOST_PREEMPTIONS = 100
POLLS_UNLISTED = 3  # before a task counts as ended
POLLS_STUCK = 6  # before a reason is believed
POLLS_STUCK_IN_DOUBT = 30  # for one that may be false
LATENCY_SECONDS = 120  # for a finished task's file to appear


class Follower:
    def __init__(self, cluster: Cluster, logs: Path, say: Callable[[str], None]) -> None:
        self.cluster, self.logs, self.say, self.remind = cluster, logs, say, Reminders(say)
        self.batches: list[Batch] = []
        self._arrays = Arrays(cluster, logs, say)
        self._left: set[Place] = set()

    def poll(self) -> None:
        self.batches = [batch for batch in self.batches if not batch.settled]
        if not self.batches or (jobs := self._queue()) is None:
            return
        try:
            self._follow_all(jobs)
            self._inherit(jobs)
            self._arrays.submit(self.batches, jobs)
        except FileSystemError as error:
            self.remind("files", f"{error.problem} Trying again at each poll. Tasks that are running go on.")
        self._describe(jobs)

    def _queue(self) -> dict[Place, Job] | None:
        try:
            jobs = commands.queue(self._arrays.clusters)
            self._arrays.ask_for_the_largest()
        except SlurmError as error:
            # Once SLURM has answered, the settings cannot be at fault.
            if not self._arrays.largest and self._arrays.is_final(error):
                for batch in self.batches:
                    batch.error = str(error)
            else:
                self.remind(str(error), f"{error} Waiting for SLURM. Tasks that are running go on.")
            return None
        return {(job.name, job.number): job for job in sorted(jobs, key=lambda job: not job.ended)}

    def _follow_all(self, jobs: dict[Place, Job]) -> None:
        partitions, blocked = cache(known_partitions), []
        for batch in self.batches:
            if (attempt := batch.attempt) is None:
                continue
            attempt.see(job := jobs.get(attempt.place))
            minutes = task_minutes(self.cluster, batch.minutes, batch.doublings)
            if job is None:
                if attempt.unlisted >= POLLS_UNLISTED:
                    self._ended(batch, attempt, "UNLISTED")
            elif job.ended:
                self._ended(batch, attempt, job.state)
            elif is_held_after_fault(job.state, job.reason) or (
                attempt.stuck >= (POLLS_STUCK_IN_DOUBT if may_be_false(job.reason) else POLLS_STUCK)
                and cannot_start(job, minutes, partitions)
            ):
                blocked.append((batch, attempt, job))
        self._withdraw(blocked)

    def _withdraw(self, blocked: Sequence[tuple[Batch, Attempt, Job]]) -> None:
        try:
            commands.cancel_tasks([job for *_, job in blocked])
        except SlurmError as error:
            self.remind("scancel", f"{error} Trying again at each poll.")
            return
        for batch, attempt, job in blocked:
            if is_held_after_fault(job.state, job.reason):
                self._ended(batch, attempt, f"held ({job.reason})")
                continue
            self._leave(batch, attempt)
            if not batch.made and not attempt.inherited:
                batch.error = f"A task cannot start: {job.reason}. {cure(job.reason)}"

    def _leave(self, batch: Batch, attempt: Attempt) -> None:
        self._left.add(attempt.place)
        batch.attempt, batch.made = None, batch.exists()

    def _ended(self, batch: Batch, attempt: Attempt, state: str) -> None:
        if state == "COMPLETED" and not batch.exists():
            attempt.completed_at = attempt.completed_at or time.monotonic()
            if time.monotonic() - attempt.completed_at < LATENCY_SECONDS:
                return
            state = f"COMPLETED, but {batch.output} has not appeared"
        self._leave(batch, attempt)
        if batch.made:
            return
        log = attempt.submission.log(attempt.number)
        state, (longer, larger), then = ending_in(text_of(log), state), batch.doublings, ""
        if state == "TIMEOUT":
            batch.doublings, then = Doublings(longer + 1, larger), ", with twice the time"
        elif state == "OUT_OF_MEMORY":
            batch.doublings, then = Doublings(longer, larger + 1), ", with twice the memory"
        if state == "PREEMPTED" and batch.preemptions < MOST_PREEMPTIONS:
            batch.preemptions += 1
        elif not attempt.inherited:
            batch.failures += 1
        ended = f"Task {attempt.job_id} ended as {state}"
        errors = "".join(f"\n  {line}" for line in errors_in(log))
        if batch.failures <= self.cluster.retries:
            self.say(f"{ended}, and goes back in{then}. Its log: {log}{errors}")
        else:
            advice = f" {cure('TimeLimit' if state == 'TIMEOUT' else 'memory')}" if then else ""
            batch.error = f"{ended}, and has no retry left.{advice} Its log: {log}{errors}"

    def _describe(self, jobs: dict[Place, Job]) -> None:
        tasks = [jobs[b.attempt.place] for b in self.batches if b.attempt and b.attempt.place in jobs]
        for reason, job in {task.reason: task for task in tasks if task.state == "PENDING"}.items():
            if not is_ordinary(reason):
                self.remind(reason, f"Task {job.id} is waiting: {reason}. {about_waiting(job)}")
        if tasks:
            waiting = (
                [f"{count} yet to be submitted"] if (count := sum(b.waiting for b in self.batches)) else []
            )
            self.remind("", f"Tasks: {', '.join([*tally(tasks), *waiting])}.")

    def _inherit(self, jobs: dict[Place, Job]) -> None:
        """Take up the tasks of an earlier run, and those of an sbatch that lost its answer."""
        if not (waiting := {str(batch.output): batch for batch in self.batches if batch.waiting}):
            return
        known = self._left | {batch.attempt.place for batch in self.batches if batch.attempt}
        others = [job for place, job in jobs.items() if not job.ended and place not in known]
        submissions = {name: Submission.read(self.logs, name) for name in {job.name for job in others}}
        for job in others:
            if job.number is None or (found := submissions[job.name]) is None:
                continue
            if batch := waiting.pop(found.outputs[job.number], None):
                batch.attempt = Attempt(found, job.number, job.id, inherited=True)
                batch.doublings = found.doublings
                self.say(f"Following task {job.id}, which was submitted earlier.")
        # A task may have finished after Snakemake looked for its file, and before this poll.
        for batch in waiting.values():
            batch.made = batch.exists()
