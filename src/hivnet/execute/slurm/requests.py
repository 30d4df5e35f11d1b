"""From the settings in slurm/site.yaml to sbatch's options, and from SLURM's objections back to settings."""

import math
import os
import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from hivnet.execute.slurm import commands
from hivnet.execute.slurm.commands import Job, Partition, SlurmError
from hivnet.execute.slurm.reasons import never_starts, settings_behind
from hivnet.plan.cluster import MEMORY_OPTIONS, Cluster, DriverSettings

DRIVER_CPUS = 2  # as `local-cores` in slurm/config.yaml
DRIVER_MINUTES = 240  # Most QOS allow this much, and a short job starts sooner.
# These suit a task, and would be wasted on the driving job or be wrong for it.
_FOR_TASKS = re.compile(r"--(?:mem|time|exclusive|ntasks|nodes|cpus-per|gres|gpus|no-requeue|wait|signal)")


class Doublings(NamedTuple):
    """How often a batch has run out of each."""

    time: int = 0
    memory: int = 0


def _value(options: list[str], *names: str) -> str | None:
    given = [value for name, _, value in (option.partition("=") for option in options) if name in names]
    return given[-1] if given else None


def _options(**values: object) -> list[str]:
    return [f"--{name.replace('_', '-')}={value}" for name, value in values.items() if value is not None]


def clusters_of(options: list[str]) -> list[str]:
    """Those to which sbatch may send a job with these options."""
    by_default = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS") or ""
    return list(dict.fromkeys((_value(options, "--clusters", "--cluster") or by_default).split(",")))


def task_minutes(cluster: Cluster, minutes: int, doublings: Doublings) -> float:
    own = _value(cluster.sbatch, "--time")
    return (commands.minutes_in(own) if own else minutes) * 2**doublings.time


def task_options(cluster: Cluster, minutes: int, megabytes: int, doublings: Doublings) -> list[str]:
    """A time or memory under `sbatch` takes the place of ours, and doubles as ours would."""

    def doubled(option: str) -> str:
        name, _, value = option.partition("=")
        if name in MEMORY_OPTIONS:
            value = re.sub(r"^\d+", lambda amount: str(int(amount[0]) * 2**doublings.memory), value)
        elif name == "--time" and math.isfinite(limit := task_minutes(cluster, minutes, doublings)):
            value = str(limit)
        else:
            return option
        return f"{name}={value}"

    ours = _options(
        account=cluster.account,
        partition=cluster.partition,
        qos=cluster.qos,
        nodes=1,
        ntasks=cluster.ranks,
        cpus_per_task=1,
        time=minutes,
        mem=None if _value(cluster.sbatch, *MEMORY_OPTIONS) else f"{megabytes}M",
    )
    return [*map(doubled, [*ours, "--export=ALL", "--requeue", *cluster.sbatch])]


def _driver_minutes(options: list[str]) -> int:
    """No longer than its partitions allow."""
    known = commands.partitions(clusters_of(options)[0])
    asked = (_value(options, "--partition") or os.environ.get("SBATCH_PARTITION") or "").split(",")
    limits = [
        p.most_minutes for name, p in known.items() if name in asked or (asked == [""] and p.is_default)
    ]
    return int(min([DRIVER_MINUTES, *limits]))


def driver_options(cluster: Cluster) -> list[str]:
    driver = cluster.driver
    shared = _options(account=cluster.account, partition=cluster.partition, qos=cluster.qos)
    shared += [option for option in cluster.sbatch if driver.sbatch is None and not _FOR_TASKS.match(option)]
    own = [
        *_options(account=driver.account, partition=driver.partition, qos=driver.qos),
        *(driver.sbatch or ()),
    ]
    minutes = driver.minutes or _driver_minutes([*shared, *own])
    ours = _options(
        nodes=1,
        ntasks=1,
        cpus_per_task=DRIVER_CPUS,
        time=minutes,
        mem=None if _value(own, *MEMORY_OPTIONS) else f"{driver.memory}M",
        # SLURM may send this warning a minute early, which a very short job cannot spare.
        signal="B:USR1@120" if minutes >= 10 else None,
    )
    return [*shared, *ours, "--export=ALL", *own, "--requeue"]


def cure(reason: str, for_driver: bool = False) -> str:
    keys = settings_behind(reason)
    if for_driver:
        keys = tuple(f"driver.{key}" for key in keys if key in DriverSettings.model_fields) or (
            "driver.sbatch",
        )
    *first, last = (f"'{key}'" for key in keys)
    return f"Change {' or '.join(filter(None, [', '.join(first), last]))} in slurm/site.yaml."


def known_partitions(cluster: str) -> dict[str, Partition]:
    with suppress(SlurmError):
        return commands.partitions(cluster)
    return {}


def cannot_start(job: Job, minutes: float, partitions: Callable[[str], dict[str, Partition]]) -> bool:
    """With several partitions, SLURM shows the reason of only one, and the job may yet start in another."""
    if job.state != "PENDING" or not never_starts(job.reason):
        return False
    if len(job.partitions) == 1 or job.reason.startswith("Invalid"):
        return True
    its = [partitions(job.cluster).get(name) for name in job.partitions]
    if job.reason.startswith(("QOSMax", "QOSMin")):  # With no partition's QOS, the limit is the job's own.
        return all(partition and not partition.has_qos for partition in its)
    return all(partition and minutes > partition.most_minutes for partition in its)


def about_waiting(job: Job, for_driver: bool = False) -> str:
    """What a user can do about a reason that is not an ordinary one."""
    if job.reason.startswith("JobHeld"):
        return "It starts only after `scontrol release`."
    advice = cure(job.reason, for_driver).replace("Change", "change", 1)
    if re.match("QOS|Assoc|Max", job.reason) and not never_starts(job.reason):
        return f"Your other jobs count towards that limit, and so may Snakemake's own. If it lasts, {advice}"
    return f"If that lasts, {advice}"
