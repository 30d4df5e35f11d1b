"""`hivnet submit`: check a run as Snakemake would, and hand Snakemake to SLURM as a job."""

import json
import shlex
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from hivnet.cli.arguments import SnakemakeConfig
from hivnet.errors import InputError
from hivnet.execute.slurm import commands
from hivnet.execute.slurm.commands import Job, SlurmError
from hivnet.execute.slurm.overview import Overview
from hivnet.execute.slurm.reasons import Refusal, is_ordinary, may_be_false
from hivnet.execute.slurm.reminders import Reminders
from hivnet.execute.slurm.requests import about_waiting, cannot_start, cure, driver_options, known_partitions
from hivnet.execute.slurm.submissions import Submission
from hivnet.files import write_text
from hivnet.plan.cluster import Cluster
from hivnet.plan.options import CONFIG, SITE, Options, read_config, read_options, split_words
from hivnet.plan.plan import Plan
from hivnet.reading.notices import say
from hivnet.store.folders import LOGS

Answer = TypeVar("Answer")

LOOKS = 5  # at the new job, a second apart, until SLURM has judged it


def _config(given: dict[str, Any]) -> dict[str, Any]:
    """Every option is named, so that a later edit of these files does not reach a job in the queue."""
    for path in (Path("Snakefile"), CONFIG, SITE):
        if not path.is_file():
            raise InputError(f"{path}: is not in this folder. Run this in one that `hivnet init` made.")
    if "slurm" not in (site := read_config(SITE)):
        raise InputError(f"{SITE}: has no 'slurm:' line. Its settings go under one, indented.")
    config = dict.fromkeys(Options.keys()) | read_config(CONFIG) | site | given
    return config | {"slurm": config["slurm"] or {}}


def _insisting(cluster: Cluster, ask: Callable[[], Answer]) -> Answer:
    remind = Reminders(lambda message: say([message]))
    while True:
        try:
            return ask()
        except SlurmError as error:
            if error.refusal in (Refusal.FINAL, Refusal.UNKNOWN):
                advice = "" if "not found" in str(error) else f" {_cure(cluster, str(error))}"
                raise InputError(f"{error}{advice}") from None
            remind(str(error), f"{error} Trying again until that passes. Ctrl-C gives up.")
            time.sleep(cluster.poll_seconds)


def _cure(cluster: Cluster, reason: str) -> str:
    """The driving job has the tasks' account, partition and QOS, unless it is given its own."""
    advice = cure(reason, for_driver=True)
    for key in ("account", "partition", "qos", "sbatch"):
        if getattr(cluster.driver, key) is None:
            advice = advice.replace(f"driver.{key}", key)
    return advice


def _find(submission: Submission) -> Job | None:
    return next((job for job in commands.queue(submission.clusters) if job.name == submission.name), None)


def _see_it_accepted(cluster: Cluster, submission: Submission) -> Job | None:
    """Its user is about to log out, so a job that can never start is refused now, if SLURM shows that."""
    for _ in range(LOOKS):
        job = _insisting(cluster, lambda: _find(submission))
        if job is None or job.state != "PENDING" or not (job.reason == "None" or may_be_false(job.reason)):
            break
        time.sleep(1)
    if (
        job
        and not may_be_false(job.reason)
        and cannot_start(job, cluster.driver.minutes or 0, known_partitions)
    ):
        _insisting(cluster, lambda: commands.cancel(job.name, job.cluster))
        submission.discard()
        advice = _cure(cluster, job.reason)
        raise InputError(f"The job that runs Snakemake cannot start: {job.reason}. {advice}")
    return job


def submit_run(words: Sequence[str], jobs: int | None) -> None:
    """`words` are targets, and options written as KEY=VALUE."""
    targets, given = split_words(words)
    config = _config(given)
    plan = Plan(read_options(config), targets)
    cluster = plan.options.slurm
    assert cluster is not None
    if driver := _insisting(cluster, lambda: Overview(plan.folder).driver):
        raise InputError(
            f"{plan.folder}: job {driver.id} has been submitted for this folder, and has not ended. Wait for "
            "it, stop it with `hivnet cancel`, or give this run a folder of its own with results=FOLDER."
        )
    options = _insisting(cluster, lambda: driver_options(cluster))
    release = plan.write()
    release()
    submission = Submission.new(plan.folder / LOGS)
    write_text(frozen := submission.folder / "options.json", json.dumps(config, indent=1))
    command = [
        sys.executable,
        "-m",
        "hivnet.execute.slurm.driver",
        str(plan.folder.absolute()),
        submission.name,
    ]
    command += [
        *targets,
        "--profile",
        "slurm",
        "--configfile",
        str(frozen),
        *(["--jobs", str(jobs)] if jobs else []),
    ]

    def submit() -> str:
        # An sbatch that lost its answer may still have been heard.
        job = _find(submission)
        return job.id if job else submission.submit(options, [f"exec {shlex.join(command)}"])

    try:
        job_id = _insisting(cluster, submit)
    except InputError:
        submission.discard()
        raise
    job, folder = _see_it_accepted(cluster, submission), shlex.quote(str(plan.folder))
    print(f"Submitted job {job_id}, which runs {plan.study.name} to its end. You can log out.")
    if job and job.state == "PENDING":
        advice = "" if is_ordinary(job.reason) else f" {about_waiting(job, for_driver=True)}"
        print(f"It has not started yet ({job.reason}), so look at it again soon.{advice}")
    print(f"Its log:         {submission.log(None)}")
    print(f"To see progress: hivnet status {folder}")
    print(f"To stop it all:  hivnet cancel {folder}")


def submit(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[calibrate|sensitivity|optimise] [KEY=VALUE]...",
            help="As for hivnet run, like scale=paper.",
        ),
    ] = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="The most tasks queued or running at once.")] = None,
    config: SnakemakeConfig = False,
) -> None:
    """Run a whole study on a SLURM cluster, with Snakemake itself as a job, so that you can log out."""
    submit_run(words or [], jobs)
