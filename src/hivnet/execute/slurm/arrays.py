"""Submitting waiting batches as job arrays, as many as SLURM will take."""

import time
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from hivnet.execute.slurm import commands
from hivnet.execute.slurm.batches import Attempt, Batch, Place
from hivnet.execute.slurm.commands import SlurmError
from hivnet.execute.slurm.reasons import Refusal
from hivnet.execute.slurm.reminders import Reminders
from hivnet.execute.slurm.requests import clusters_of, cure, task_options
from hivnet.execute.slurm.submissions import SUBMITTED, Submission, array_script
from hivnet.plan.cluster import Cluster

DOUBT_SECONDS = 300  # for which a refusal that is not understood may yet pass


class Arrays:
    def __init__(self, cluster: Cluster, logs: Path, say: Callable[[str], None]) -> None:
        self.cluster, self.logs, self.say, self.remind = cluster, logs, say, Reminders(say)
        self.clusters = clusters_of(cluster.sbatch)
        """Those on which a task may be."""
        self.largest = self._room = 0
        """The most tasks in an array, and as many as a limit on submitted jobs seems to let in."""
        self._unanswered: list[Submission] = []
        self._doubted_since: float | None = None

    def ask_for_the_largest(self) -> None:
        if not self.largest:
            self.largest = self._room = commands.largest_array(self.clusters)

    def is_final(self, error: SlurmError, any_queued: bool = False) -> bool:
        """A refusal that is not understood may be a limit, which lifts as the queued tasks end."""
        if error.refusal is not Refusal.UNKNOWN or any_queued:
            self._doubted_since = None
            return error.refusal is Refusal.FINAL
        self._doubted_since = self._doubted_since or time.monotonic()
        return time.monotonic() - self._doubted_since >= DOUBT_SECONDS

    def submit(self, batches: Sequence[Batch], queued: Collection[Place]) -> None:
        for submission in self._unanswered:
            if (submission.name, 0) not in queued:
                submission.discard()
        self._unanswered = []
        while waiting := [batch for batch in batches if batch.waiting]:
            alike = [b for b in waiting if (b.stage, b.doublings) == (waiting[0].stage, waiting[0].doublings)]
            members = alike[: self._room]
            try:
                self._submit(members)
            except SlurmError as error:
                if self.is_final(error, any(batch.attempt for batch in batches)):
                    for batch in members:
                        batch.error = f"{error} {cure(str(error))}"
                elif not self._may_take_fewer(error, len(members)):
                    return
            else:
                self._room, self._doubted_since = min(2 * self._room, self.largest), None

    def _may_take_fewer(self, error: SlurmError, refused: int) -> bool:
        """Whether a smaller array is worth trying before the next poll. Each of its tasks counts as a job."""
        advice = (
            "The rest go in as jobs end. Your other jobs count too, as may your group's and Snakemake's own."
            if error.refusal is Refusal.QUEUE_FULL
            else "Trying again at each poll."
        )
        self.remind(str(error), f"{error} {advice} Tasks that are running go on.")
        if error.refusal is not Refusal.OUTAGE:
            self._room = max(refused // 2, 1)
        return error.refusal is Refusal.QUEUE_FULL and refused > 1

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
        self.clusters = list(dict.fromkeys([*self.clusters, *submission.clusters]))
        self.say(f"{SUBMITTED} {job_id} of {len(members)} task(s). Logs: {submission.folder}")
        for number, batch in enumerate(members):
            batch.attempt = Attempt(submission, number, f"{job_id}_{number}")
