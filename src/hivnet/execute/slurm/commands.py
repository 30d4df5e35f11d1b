"""Calling sbatch, squeue, scancel and scontrol. The local cluster's name is the empty text."""

import math
import os
import re
import subprocess
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hivnet.execute.slurm.reasons import Refusal, refusal_in

PATIENCE_SECONDS = 180  # sbatch itself tries for 120 when the queue is full.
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

# These describe the job that the caller runs in, or would change what a command shows or waits for.
_WITHHELD = re.compile(r"SLURM|SRUN_|SQUEUE_|SCANCEL_|PMIX?_(?!MCA)|SBATCH_(?:MEM_|CPU_BIND|ARRAY_INX|WAIT$)")
_PASSED = re.compile(r"SLURM_CONF\w*|SLURM_CLUSTERS|SLURM_JWT")


class SlurmError(Exception):
    @property
    def refusal(self) -> Refusal:
        return refusal_in(str(self))


class Job(NamedTuple):
    """A job, or one task of an array."""

    id: str
    number: int | None
    """Its place in its array."""
    state: str
    name: str
    reason: str
    partitions: list[str]
    cluster: str

    @property
    def ended(self) -> bool:
        return self.state in ENDED


class Partition(NamedTuple):
    most_minutes: float
    has_qos: bool
    is_default: bool


class Fate(NamedTuple):
    restarts: int
    timed_out: bool
    preempted: bool


def environment() -> dict[str, str]:
    """sbatch hands its environment to the job, where another job's memory or binding would stop srun."""
    return {
        name: value
        for name, value in os.environ.items()
        if _PASSED.fullmatch(name) or not _WITHHELD.match(name)
    }


def _call(program: str, *arguments: str, cluster: str = "") -> str:
    command = [program, *([f"--clusters={cluster}"] if cluster else []), *arguments]
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            env=environment(),
            timeout=PATIENCE_SECONDS,
        )
    except FileNotFoundError:
        raise SlurmError(f"{program} was not found. Run this on a SLURM cluster.") from None
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{program} did not answer in {PATIENCE_SECONDS} s.") from None
    except OSError as error:
        raise SlurmError(f"{program} could not be started: {error.strerror}.") from None
    if done.returncode < 0:
        raise SlurmError(f"{program} was killed.")
    if done.returncode:
        said = " ".join(re.sub(rf"(?m)^{program}: (?:error|fatal):", "", done.stderr).split())
        raise SlurmError(f"{program} failed: {said.removesuffix('.')}.")
    return done.stdout


def minutes_in(limit: str) -> float:
    """Of SLURM's `M`, `M:S`, `H:M:S`, `D-H`, `D-H:M` or `D-H:M:S`. Anything else is no limit."""
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", limit)):
        return math.inf
    parts = [int(part) for part in found[2].split(":")]
    hours, minutes, seconds, *_ = [*([] if found[1] or len(parts) == 3 else [0]), *parts, 0, 0]
    return (int(found[1] or 0) * 24 + hours) * 60 + minutes + math.ceil(seconds / 60) or math.inf


def _fields(line: str) -> dict[str, str]:
    """Of two with one name the first counts, since a user's text comes later in the line."""
    return dict(reversed(re.findall(r"(\S+?)=(\S*)", line)))


def _show(*words: str, cluster: str) -> str:
    """scontrol takes one cluster at a time, so the local one stands for `all`."""
    return _call(
        "scontrol", "--all", "--oneliner", "show", *words, cluster="" if cluster == "all" else cluster
    )


def largest_array(clusters: Iterable[str]) -> int:
    settings = "".join(_show("config", cluster=cluster) for cluster in clusters)
    limits = re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", settings)
    if (largest := min(map(int, limits), default=1001)) < 1:
        raise SlurmError("This cluster allows no job arrays. Use hivnet run within one job.")
    return largest


def partitions(cluster: str) -> dict[str, Partition]:
    lines = _show("partition", cluster=cluster).splitlines()
    return {
        fields["PartitionName"]: Partition(
            minutes_in(fields.get("MaxTime", "")),
            fields.get("QoS", "N/A") != "N/A",
            fields.get("Default") == "YES",
        )
        for fields in map(_fields, lines)
        if "PartitionName" in fields
    }


def submit(options: Sequence[str], script: str) -> tuple[str, str]:
    """Returns the job's id and its cluster. A site's wrapper may print other lines too."""
    answer = _call("sbatch", "--parsable", *options, script)
    if not (found := re.findall(r"(?m)^(\d+)(?:;(\S+))?\s*$", answer)):
        raise SlurmError(f"sbatch did not answer with a job's id, but with {answer.strip()!r}.")
    return found[-1]


def queue(clusters: Iterable[str]) -> list[Job]:
    """This user's jobs. SLURM forgets ended ones after a while."""
    options = ("--noheader", "--all", "--array", "--states=all", f"--user={os.getuid()}")
    jobs = []
    for cluster in clusters:
        for line in _call("squeue", *options, "--format=%i|%K|%T|%j|%r|%P", cluster=cluster).splitlines():
            if line.startswith("CLUSTER: "):  # The name asked for may have been `all`.
                cluster = line.split()[1]
            elif len(parts := line.strip().split("|")) == 6:
                job_id, number, state, name, reason, partition = parts
                place = int(number) if number.isdigit() else None
                jobs.append(Job(job_id, place, state, name, reason, partition.split(","), cluster))
    return jobs


def cancel(name: str, cluster: str) -> None:
    """Every job of this user's with this name."""
    _call("scancel", f"--user={os.getuid()}", f"--name={name}", cluster=cluster)


def cancel_tasks(tasks: Sequence[Job]) -> None:
    """By their ids alone: beside a name, scancel may take all the waiting tasks of an array."""
    for cluster in {task.cluster for task in tasks}:
        _call("scancel", *(task.id for task in tasks if task.cluster == cluster), cluster=cluster)


def fate_of(job_id: str, cluster: str) -> Fate:
    """A job that is ending is only COMPLETING, so the cause must be read from other fields."""
    fields = _fields(_show("job", job_id, cluster=cluster))
    preempted = fields.get("PreemptTime", "None") != "None"
    return Fate(int(fields.get("Restarts", 0)), fields.get("Reason") == "TimeLimit", preempted)


def requeue(job_id: str, cluster: str) -> None:
    _call("scontrol", "requeue", job_id, cluster=cluster)
