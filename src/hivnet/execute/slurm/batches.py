"""A batch that a cluster is to make, and each task's try at it.

A batch is written under a temporary name and renamed, so it is finished exactly when its file exists,
whatever SLURM says of its task.
"""

import os
from dataclasses import dataclass, field
from pathlib import Path

from hivnet.execute.slurm.commands import Job
from hivnet.execute.slurm.reasons import never_starts
from hivnet.execute.slurm.requests import Doublings
from hivnet.execute.slurm.submissions import Submission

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

    @property
    def waiting(self) -> bool:
        """To be submitted."""
        return not self.attempt and not self.settled

    def exists(self) -> bool:
        # Path.exists raises when a network file system falters.
        return os.path.exists(self.output)  # noqa: PTH110
