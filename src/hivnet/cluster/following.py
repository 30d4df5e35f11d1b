"""Getting batches made on a cluster: submitting them as job arrays, and following each task to its end.

A batch is written under a temporary name and renamed, so it is finished exactly when its file exists,
whatever SLURM says of its task. Nothing here pauses: what cannot be done at one poll is tried at the next.
"""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from hivnet.cluster.reminders import Reminders, tally
from hivnet.cluster.requests import (
    Doublings,
    about_waiting,
    cannot_start,
    clusters_of,
    cure,
    known_partitions,
    task_minutes,
    task_options,
)
from hivnet.cluster.submissions import Submission, array_script, errors_in, text_of
from hivnet.files import FileSystemError
from hivnet.run.cluster import Cluster
from hivnet.slurm import commands
from hivnet.slurm.commands import Job, SlurmError
from hivnet.slurm.reasons import (
    Refusal,
    ending_in,
    is_held_after_fault,
    is_ordinary,
    may_be_false,
    never_starts,
)

MOST_PREEMPTIONS = 100
POLLS_UNLISTED = 3  # before a task counts as ended
POLLS_STUCK = 6  # before a reason is believed
POLLS_STUCK_IN_DOUBT = 30  # for one that may be false
LATENCY_SECONDS = 120  # for a finished task's file to appear
DOUBT_SECONDS = 300  # for which a refusal that is not understood may yet pass

Place = tuple[str, int | None]
"""An array's name, and a task's number in it."""


@dataclass
class Attempt:
    """One task's try at a batch."""

    submission: Submission
    number: int
    job_id: str
    inherited: bool = False
    """From an earlier run, which may have had other settings. So its failure uses no retry."""
    unlisted: int = 0
    stuck: int = 0
    """Like `unlisted`, it counts polls in a row."""
    completed_at: float | None = None

    @property
    def place(self) -> Place:
        return self.submission.name, self.number

    def see(self, job: Job | None) -> None:
        self.unlisted = 0 if job else self.unlisted + 1
        self.stuck = self.stuck + 1 if job and job.state == "PENDING" and never_starts(job.reason) else 0


@dataclass
class Batch:
    command: str
    output: Path
    minutes: int
    megabytes: int
    stage: str
    """An array holds batches of one stage."""
    attempt: Attempt | None = None
    doublings: Doublings = field(default_factory=Doublings)
    failures: int = 0
    preemptions: int = 0
    made: bool = False
    error: str = ""
    """Why it was given up."""

    @property
    def settled(self) -> bool:
        return self.made or bool(self.error)


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (Path.exists raises when a network file system falters.)


class Follower:
    def __init__(self, cluster: Cluster, logs: Path, say: Callable[[str], None]) -> None:
        self.cluster, self.logs, self.say, self.remind = cluster, logs, say, Reminders(say)
        self.batches: list[Batch] = []
        self._clusters = clusters_of(cluster.sbatch)
        self._largest = self._room = 0
        """The most tasks in an array, and as many as a limit on submitted jobs seems to let in."""
        self._left: set[Place] = set()
        self._unanswered: list[Submission] = []
        self._doubted_since: float | None = None

    def poll(self) -> None:
        self.batches = [batch for batch in self.batches if not batch.settled]
        if not self.batches or (jobs := self._queue()) is None:
            return
        try:
            self._follow_all(jobs)
            self._inherit(jobs)
            self._submit_waiting()
        except FileSystemError as error:
            self.remind("files", f"{error.problem} Trying again at each poll. Tasks that are running go on.")
        self._describe(jobs)

    def _queue(self) -> dict[Place, Job] | None:
        try:
            jobs = commands.queue(self._clusters)
            if not self._largest:
                self._largest = self._room = commands.largest_array(self._clusters)
        except SlurmError as error:
            # Once SLURM has answered, the settings cannot be at fault.
            if not self._largest and self._is_final(error):
                self._give_up(self.batches, str(error))
            else:
                self.remind(str(error), f"{error} Waiting for SLURM. Tasks that are running go on.")
            return None
        return {(job.name, job.number): job for job in sorted(jobs, key=lambda job: not job.ended)}

    def _is_final(self, error: SlurmError) -> bool:
        if error.refusal is not Refusal.UNKNOWN or any(batch.attempt for batch in self.batches):
            self._doubted_since = None
            return error.refusal is Refusal.FINAL
        self._doubted_since = self._doubted_since or time.monotonic()
        return time.monotonic() - self._doubted_since >= DOUBT_SECONDS

    def _give_up(self, batches: Sequence[Batch], error: str) -> None:
        for batch in batches:
            batch.error = error

    # Following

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
        batch.attempt, batch.made = None, _exists(batch.output)

    def _ended(self, batch: Batch, attempt: Attempt, state: str) -> None:
        if state == "COMPLETED" and not _exists(batch.output):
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
            advice = {"TIMEOUT": f" {cure('TimeLimit')}", "OUT_OF_MEMORY": f" {cure('memory')}"}.get(
                state, ""
            )
            batch.error = f"{ended}, and has no retry left.{advice} Its log: {log}{errors}"

    def _describe(self, jobs: dict[Place, Job]) -> None:
        tasks = [jobs[b.attempt.place] for b in self.batches if b.attempt and b.attempt.place in jobs]
        for reason, job in {task.reason: task for task in tasks if task.state == "PENDING"}.items():
            if not is_ordinary(reason):
                self.remind(reason, f"Task {job.id} is waiting: {reason}. {about_waiting(job)}")
        if tasks:
            waiting = [f"{count} yet to be submitted"] if (count := len(self._waiting())) else []
            self.remind("", f"Tasks: {', '.join([*tally(tasks), *waiting])}.")

    # Submitting

    def _waiting(self) -> list[Batch]:
        return [batch for batch in self.batches if not batch.attempt and not batch.settled]

    def _inherit(self, jobs: dict[Place, Job]) -> None:
        """Take up the tasks of an earlier run, and those of an sbatch that lost its answer."""
        for submission in self._unanswered:
            if (submission.name, 0) not in jobs:
                submission.discard()
        self._unanswered = []
        if not (waiting := {str(batch.output): batch for batch in self._waiting()}):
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
            batch.made = _exists(batch.output)

    def _submit_waiting(self) -> None:
        while waiting := self._waiting():
            alike = [b for b in waiting if (b.stage, b.doublings) == (waiting[0].stage, waiting[0].doublings)]
            members = alike[: self._room]
            try:
                self._submit(members)
            except SlurmError as error:
                if not self._goes_on_after(error, members):
                    return
            else:
                self._room, self._doubted_since = min(2 * self._room, self._largest), None

    def _goes_on_after(self, error: SlurmError, members: list[Batch]) -> bool:
        """Whether anything is worth submitting before the next poll."""
        if self._is_final(error):
            self._give_up(members, f"{error} {cure(str(error))}")
            return True
        if error.refusal is Refusal.QUEUE_FULL:
            advice = "The rest go in as jobs end. Your other jobs count too, and so may your group's."
        else:
            advice = "Trying again at each poll."
        self.remind(str(error), f"{error} {advice} Tasks that are running go on.")
        if error.refusal is not Refusal.OUTAGE:  # Each task of an array counts as a job.
            self._room = max(len(members) // 2, 1)
        return error.refusal is Refusal.QUEUE_FULL and len(members) > 1

    def _submit(self, members: list[Batch]) -> None:
        submission = Submission.new(self.logs, [batch.output for batch in members], members[0].doublings)
        minutes, megabytes = max(b.minutes for b in members), max(b.megabytes for b in members)
        options = task_options(self.cluster, minutes, megabytes, submission.doublings)
        script = array_script(self.cluster, [(batch.output, batch.command) for batch in members])
        try:
            job_id = submission.submit(options, script)
        except SlurmError as error:
            if error.refusal in (Refusal.FINAL, Refusal.QUEUE_FULL):
                submission.discard()
            else:
                self._unanswered.append(submission)
            raise
        self._clusters = list(dict.fromkeys([*self._clusters, *submission.clusters]))
        self.say(f"Submitted array {job_id} of {len(members)} task(s). Logs: {submission.folder}")
        for number, batch in enumerate(members):
            batch.attempt = Attempt(submission, number, f"{job_id}_{number}")
