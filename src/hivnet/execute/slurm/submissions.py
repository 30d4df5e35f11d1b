"""What was handed to sbatch. Each submission has a folder under `logs/`, whose name is also its job's.

The name is chosen before sbatch is asked, so a job is found again after any crash or lost answer.
"""

import json
import shlex
import shutil
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

from hivnet.execute.jobs import THREAD_VARIABLES
from hivnet.execute.slurm import commands
from hivnet.execute.slurm.requests import Doublings, clusters_of
from hivnet.files import retry_io, write_text
from hivnet.plan.cluster import RANKS_VARIABLE, Cluster

RECORD, SCRIPT, DRIVER_LOG = "submission.json", "job.sh", "snakemake.log"
STARTED, SUBMITTED = "This job starts at", "Submitted array"


@dataclass
class Submission:
    logs: str
    """Where it was made, which tells it from a copy."""
    name: str
    outputs: list[str] = field(default_factory=list)
    """What each task of an array makes. A driving job has none."""
    doublings: Doublings = field(default_factory=Doublings)
    clusters: list[str] = field(default_factory=list)
    """Those on which it may be."""

    @classmethod
    def new(cls, logs: Path, outputs: Sequence[Path] = (), doublings: Doublings | None = None) -> Self:
        name = f"hivnet-{'' if outputs else 'run-'}{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:6]}"
        return cls(str(logs.resolve()), name, list(map(str, outputs)), doublings or Doublings())

    @classmethod
    def read(cls, logs: Path, name: str) -> Self | None:
        """None for a job that is not this study's."""
        if not name.startswith("hivnet-"):
            return None
        path = logs / name / RECORD
        try:
            found = cls(**json.loads(retry_io(path, path.read_bytes)))
        except (OSError, ValueError, TypeError):
            return None
        found.doublings = Doublings(*found.doublings)
        return found if found.logs == str(logs.resolve()) else None

    @property
    def folder(self) -> Path:
        return Path(self.logs, self.name)

    def log(self, number: int | None) -> Path:
        return self.folder / (DRIVER_LOG if number is None else f"{number}.log")

    def _write(self, name: str, text: str) -> None:
        retry_io(self.folder / name, lambda: write_text(self.folder / name, text), "written")

    def submit(self, options: list[str], lines: Sequence[str]) -> str:
        """Returns the job's id."""
        self.clusters = clusters_of(options)
        self._write(SCRIPT, "\n".join(["#!/bin/bash", "set -e", *lines, ""]))
        self._write(RECORD, json.dumps(asdict(self), indent=1))
        log = f"{str(self.folder).replace('%', '%%')}/{'%a.log' if self.outputs else DRIVER_LOG}"
        # These come last, so that no option of the user's can undo them.
        fixed = [f"--job-name={self.name}", f"--chdir={Path.cwd()}", "--open-mode=append"]
        fixed += [f"--output={log}", f"--error={log}"]
        fixed += [f"--array=0-{len(self.outputs) - 1}"] if self.outputs else []
        job_id, cluster = commands.submit([*options, *fixed], str(self.folder / SCRIPT))
        if cluster:
            self.clusters = [cluster]
            self._write(RECORD, json.dumps(asdict(self), indent=1))
        return job_id

    def discard(self) -> None:
        """For one that SLURM did not take."""
        shutil.rmtree(self.folder, ignore_errors=True)


def errors_in(log: Path) -> list[str]:
    """hivnet's own, since the job last started. Each is given once, though every rank may have printed it."""
    lines = text_of(log).rpartition(STARTED)[2].splitlines()
    return [line for line in dict.fromkeys(lines) if line.startswith("error: ")]


def refusals_in(log: Path) -> list[str]:
    """Those of sbatch since it last took an array."""
    lines = text_of(log).rpartition(STARTED)[2].rpartition(SUBMITTED)[2].splitlines()
    return [line for line in dict.fromkeys(lines) if line.startswith("sbatch ")]


def text_of(log: Path) -> str:
    with suppress(OSError):
        return log.read_text(errors="replace")
    return ""


def submissions_in(logs: Path) -> dict[str, Submission]:
    """By name, with the oldest first."""
    records = sorted(
        logs.glob(f"*/{RECORD}"), key=lambda record: record.parent.name.removeprefix("hivnet-run-")
    )
    return {found.name: found for record in records if (found := Submission.read(logs, record.parent.name))}


def array_script(cluster: Cluster, work: Sequence[tuple[Path, str]]) -> list[str]:
    """`work` holds each task's output, and the command that makes it."""
    launcher = cluster.launcher.replace("{ranks}", str(cluster.ranks))
    # A task that was requeued after its file was written has nothing left to do.
    cases = [
        f"{number}) test -e {shlex.quote(str(output))} || exec {launcher} {command.strip()} ;;"
        for number, (output, command) in enumerate(work)
    ]
    lines = [*cluster.setup, f"export {RANKS_VARIABLE}={cluster.ranks}"]
    lines += [f"export {name}=1" for name in THREAD_VARIABLES]
    # MPICH names its shared memory by job and step, and hangs on what a killed run of the same name left.
    # A requeued job numbers its steps from 0 again, so it first uses up those of its earlier runs.
    lines.append('for _ in $(seq "${SLURM_RESTART_COUNT:-0}"); do srun --ntasks=1 --mpi=none true; done')
    return [*lines, 'case "$SLURM_ARRAY_TASK_ID" in', *cases, "esac"]
