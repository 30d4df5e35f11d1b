"""SLURM's commands."""

import os
import re
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

PATIENCE_SECONDS = 120
ENDED = {
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
}


class SlurmError(Exception):
    @property
    def final(self) -> bool:
        """Whether asking again is of no use."""
        return bool(re.search("not found|no job arrays|[Ii]nvalid|unrecognized|not be satisfied", str(self)))


class ArrayTask(NamedTuple):
    """Known by its array's name, which is chosen before sbatch is asked and so survives any crash."""

    array: str
    number: int


class Status(NamedTuple):
    job_id: str
    state: str
    reason: str


def _call(*command: str) -> str:
    # SQUEUE_PARTITION and its like would hide tasks.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, env=environment, timeout=PATIENCE_SECONDS
        )
    except FileNotFoundError:
        raise SlurmError(f"{command[0]} was not found. Run this on a SLURM cluster's login node.") from None
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} did not answer in {PATIENCE_SECONDS} s.") from None
    if done.returncode:
        raise SlurmError(f"{command[0]} failed: {' '.join(done.stderr.split())}")
    return done.stdout


def largest_array() -> int:
    limits = re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", _call("scontrol", "show", "config"))
    if (largest := min(map(int, limits), default=1001)) < 1:
        raise SlurmError("This cluster allows no job arrays. Run snakemake with --cores within one job.")
    return largest


def submit(options: Sequence[str], script: str) -> str:
    return _call("sbatch", "--parsable", *options, script).strip().split(";")[0]


def queue() -> dict[ArrayTask, Status]:
    """This user's array tasks. SLURM forgets ended ones after a while."""
    options = ("--noheader", "--all", "--array", "--states=all", f"--user={os.getuid()}")
    found: dict[ArrayTask, Status] = {}
    for line in _call("squeue", *options, "--format=%i|%K|%T|%j|%r").splitlines():
        job_id, number, state, name, reason, *_ = [*line.strip().split("|"), "", "", "", ""]
        if number.isdigit() and (state not in ENDED or ArrayTask(name, int(number)) not in found):
            found[ArrayTask(name, int(number))] = Status(job_id, state, reason)
    return found


def cancel_task(job_id: str) -> None:
    with suppress(SlurmError):  # it is only tidied away
        _call("scancel", job_id)


def cancel(arrays: Sequence[str]) -> None:
    for name in arrays:
        _call("scancel", f"--user={os.getuid()}", f"--name={name}")
