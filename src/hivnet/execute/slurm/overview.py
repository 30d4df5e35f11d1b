"""All that is running for a study's folder."""

from functools import cached_property
from pathlib import Path

from hivnet.execute.slurm import commands
from hivnet.execute.slurm.commands import Job, SlurmError
from hivnet.execute.slurm.reasons import Refusal
from hivnet.execute.slurm.submissions import submissions_in
from hivnet.store.claims import Claim, claims_on
from hivnet.store.folders import LOGS

MOST_ERRORS_SHOWN = 5


class Overview:
    """As things stand when it is first asked."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.submissions = folder, submissions_in(folder / LOGS)

    @cached_property
    def jobs(self) -> list[Job]:
        """Those that have not ended."""
        found: dict[tuple[str, str], Job] = {}
        for cluster in {name for submission in self.submissions.values() for name in submission.clusters}:
            try:
                found |= {(job.name, job.id): job for job in commands.queue([cluster])}
            except SlurmError as error:
                if error.refusal is not Refusal.FINAL:  # A misspelt cluster holds no job.
                    raise
        return [job for job in found.values() if job.name in self.submissions and not job.ended]

    @property
    def driver(self) -> Job | None:
        return next((job for job in self.jobs if job.number is None), None)

    @property
    def tasks(self) -> list[Job]:
        return [job for job in self.jobs if job.number is not None]

    @cached_property
    def running(self) -> Claim | None:
        return next((claim for claim in claims_on(self.folder) if claim.seems_alive()), None)

    @property
    def log(self) -> Path | None:
        """That of the latest driving job."""
        drivers = [submission for submission in self.submissions.values() if not submission.outputs]
        return drivers[-1].log(None) if drivers else None


def cancel_jobs(jobs: list[Job]) -> None:
    for name, cluster in dict.fromkeys((job.name, job.cluster) for job in jobs):
        commands.cancel(name, cluster)
