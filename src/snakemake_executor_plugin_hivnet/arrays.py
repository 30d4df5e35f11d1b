"""One job array: its script, its logs, and the list of what each task makes."""

import json
import shlex
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hivnet.files import write_text
from hivnet.jobs import THREAD_VARIABLES
from hivnet.run.cluster import RANKS_VARIABLE, Cluster
from snakemake_executor_plugin_hivnet.slurm import ArrayTask

SCRIPT, OUTPUTS = "array.sh", "outputs.json"


@dataclass(frozen=True)
class Work:
    command: str
    output: Path
    minutes: int
    megabytes: int


def log_of(logs: Path, task: ArrayTask) -> Path:
    return logs / task.array / f"{task.number}.log"


def output_of(logs: Path, task: ArrayTask) -> Path | None:
    """None for a task of some other project."""
    try:
        return Path(json.loads((logs / task.array / OUTPUTS).read_text(encoding="utf-8"))[task.number])
    except (OSError, ValueError, IndexError):
        return None


def _script(cluster: Cluster, works: Sequence[Work]) -> str:
    launcher = cluster.launcher.replace("{ranks}", str(cluster.ranks))
    # A task that was requeued after its file was written has nothing left to do.
    cases = [
        f"{number}) test -e {shlex.quote(str(work.output))} || exec {launcher} {work.command.strip()} ;;"
        for number, work in enumerate(works)
    ]
    lines = ["#!/bin/bash", "set -e", *cluster.setup, f"export {RANKS_VARIABLE}={cluster.ranks}"]
    lines += [f"export {name}=1" for name in THREAD_VARIABLES]
    # MPICH names its shared memory by job and step, and hangs on what a killed run of the same name left.
    # A requeued job numbers its steps from 0 again, so it first uses up those of its earlier runs.
    lines.append('for _ in $(seq "${SLURM_RESTART_COUNT:-0}"); do srun --ntasks=1 --mpi=none true; done')
    return "\n".join([*lines, 'case "$SLURM_ARRAY_TASK_ID" in', *cases, "esac", ""])


def write_array(logs: Path, cluster: Cluster, works: Sequence[Work]) -> tuple[str, list[str]]:
    """Returns its name, and the options for sbatch."""
    name = f"hivnet-{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:6]}"
    write_text(logs / name / SCRIPT, _script(cluster, works))
    write_text(logs / name / OUTPUTS, json.dumps([str(work.output) for work in works], indent=1))
    options = {
        "account": cluster.account,
        "partition": cluster.partition,
        "qos": cluster.qos,
        "nodes": 1,
        "ntasks": cluster.ranks,
        "cpus-per-task": 1,
        "time": max(work.minutes for work in works),
        "mem": f"{max(work.megabytes for work in works)}M",
        "export": "ALL",
        "open-mode": "append",
    }
    # These come last, so that no option of the user's can undo them.
    own = {
        "job-name": name,
        "array": f"0-{len(works) - 1}",
        "chdir": Path.cwd(),
        "output": f"{str(logs / name).replace('%', '%%')}/%a.log",
    }
    given, fixed = (
        [f"--{key}={value}" for key, value in part.items() if value is not None] for part in (options, own)
    )
    return name, [*given, "--requeue", *cluster.sbatch, *fixed]
