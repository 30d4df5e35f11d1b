"""`hivnet status` and `hivnet cancel`: all that is running for a study's folder."""

import shlex
import time
from functools import cached_property
from pathlib import Path

from hivnet.cluster.reminders import tally
from hivnet.cluster.requests import about_waiting
from hivnet.cluster.submissions import errors_in, refusals_in, submissions_in
from hivnet.errors import InputError
from hivnet.reading.notices import say
from hivnet.reading.text import path_from
from hivnet.run.claims import Claim, claims_on, remove_claims_of, revoke
from hivnet.run.folders import LOGS, OUTPUTS, STORE
from hivnet.run.options import CONFIG, read_config
from hivnet.run.progress import REPORTS, read_progress
from hivnet.slurm import commands
from hivnet.slurm.commands import Job, SlurmError
from hivnet.slurm.reasons import Refusal, is_ordinary
from hivnet.terminal import show

CANCEL_SECONDS = 120  # for SLURM to end the jobs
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


def study_folders(folder: Path | None) -> list[Path]:
    """The folder itself if it is a study's, or else those in it. By default, those of this project."""
    if folder is None:
        results = read_config(CONFIG).get("results") if CONFIG.is_file() else None
        folder = path_from(Path(), str(results or "results"))
    found = (
        [folder] if (folder / STORE).is_dir() else sorted(store.parent for store in folder.glob(f"*/{STORE}"))
    )
    if not found:
        raise InputError(
            f"{folder}: holds no run. Name a study's results folder, such as results/san_francisco."
        )
    return found


def _state(overview: Overview, finished: bool) -> str:
    if (driver := overview.driver) and driver.state == "PENDING":
        advice = "" if is_ordinary(driver.reason) else f" {about_waiting(driver, for_driver=True)}"
        return (
            f"is waiting. Job {driver.id}, which runs Snakemake, is in the queue ({driver.reason}).{advice}"
        )
    if finished and not overview.running:
        return "is finished."
    if driver or overview.running:
        return f"is running, as {f'job {driver.id}' if driver else overview.running}."
    return "has stopped before its end. To go on, start it again with the same command."


def show_status(folder: Path) -> None:
    overview, stages = Overview(folder), read_progress(folder / STORE)
    pages = [folder / outputs[0] for outputs in OUTPUTS.values() if (folder / outputs[0]).exists()]
    finished = all(stage.done == stage.planned for stage in stages if stage.name == REPORTS) and bool(pages)
    try:
        state, tasks = _state(overview, finished), overview.tasks
    except SlurmError as error:
        say([str(error)])
        state, tasks = (
            "is finished." if finished else "is not finished, and SLURM cannot be asked about it.",
            [],
        )
    rows = [[stage.name, f"{stage.done:,}", f"{stage.planned:,}"] for stage in stages]
    show(f"{folder} {state}", [["Stage", "Done", "Planned"], *rows] if rows else [])
    if tasks:
        print(f"Tasks: {', '.join(tally(tasks))}.")
    for reason, task in {task.reason: task for task in tasks if task.state == "PENDING"}.items():
        if not is_ordinary(reason):
            print(f"{reason}: {about_waiting(task)}")
    for page in pages:
        print(f"Report: {page}" if finished else f"The last report that was finished: {page}")
    if not finished and overview.log and overview.log.exists():
        troubles = (refusals_in(overview.log) if overview.running else []) + errors_in(overview.log)
        print(*troubles[-MOST_ERRORS_SHOWN:], f"Log: {overview.log}", sep="\n")


def cancel_jobs(jobs: list[Job]) -> None:
    for name, cluster in dict.fromkeys((job.name, job.cluster) for job in jobs):
        commands.cancel(name, cluster)


def _cancel(folder: Path) -> None:
    """Snakemake goes first, since it would submit a cancelled task again."""
    overview = Overview(folder)
    stopped = [f"Snakemake ({overview.running})"] if overview.running else []
    if driver := overview.driver:
        stopped = [f"job {driver.id}, which runs Snakemake"]
        cancel_jobs([driver])
        remove_claims_of(driver.id, folder)
    for claim in claims_on(folder):
        revoke(claim)
    tasks: set[str] = set()
    until = time.monotonic() + CANCEL_SECONDS
    while (left := Overview(folder)).jobs and time.monotonic() < until:
        tasks.update(task.id for task in left.tasks)
        cancel_jobs([job for job in left.jobs if job.state != "COMPLETING"])
        time.sleep(1)
    stopped.append(f"{len(tasks)} task(s)")
    print(f"{folder}: cancelled {', and '.join(stopped)}. Finished batches are kept.")
    if left.jobs:
        say([f"SLURM has yet to end {len(left.jobs)} of the jobs: {', '.join(tally(left.jobs))}."])


def cancel_run(folder: Path | None) -> None:
    try:
        active = [found for found in map(Overview, study_folders(folder)) if found.running or found.jobs]
        if len(active) > 1:
            choices = "; ".join(f"hivnet cancel {shlex.quote(str(found.folder))}" for found in active)
            raise InputError(f"Several studies are running. Name one: {choices}")
        if active:
            _cancel(active[0].folder)
        else:
            print("Nothing is running.")
    except SlurmError as error:
        raise InputError(f"{error} Jobs may still be running. Cancel again when SLURM answers.") from None
