"""`hivnet cancel`: stopping a run, on this machine or on a cluster."""

import shlex
import time
from pathlib import Path

from hivnet.cli.arguments import RunFolder, study_folders
from hivnet.errors import InputError
from hivnet.execute.slurm.commands import SlurmError
from hivnet.execute.slurm.overview import Overview, cancel_jobs
from hivnet.execute.slurm.reminders import tally
from hivnet.reading.notices import say
from hivnet.store.claims import claims_on, remove_claims_of, revoke

CANCEL_SECONDS = 120  # for SLURM to end the jobs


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


def cancel(folder: RunFolder = None) -> None:
    """Stop a run: Snakemake, wherever it is, and all its tasks. Finished batches are kept."""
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
