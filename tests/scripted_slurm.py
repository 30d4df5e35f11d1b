"""A stand-in for SLURM's commands that answers in SLURM's own words, for what a small cluster cannot do."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

POLICY = (
    "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy "
    "(job submit limit, user's size and/or time limits)"
)
PARTITIONS = """\
PartitionName=short Default=YES QoS=N/A MaxTime=00:30:00
PartitionName=brief Default=NO QoS=N/A MaxTime=10:00
PartitionName=long Default=NO QoS=long MaxTime=7-00:00:00
"""


@dataclass
class Task:
    id: str
    number: int
    options: dict
    cluster: str
    state: str = "RUNNING"
    reason: str = "None"

    @property
    def log(self):
        return Path(self.options["output"].replace("%a", str(self.number)))


class ScriptedSlurm:
    def __init__(self):
        self.tasks, self.calls = [], []
        self.failing = {}
        """By program, what it prints as it fails."""
        self.most_submitted, self.loses_answers = 10_000, False

    @property
    def active(self):
        return [task for task in self.tasks if task.state in ("RUNNING", "PENDING", "REQUEUE_HOLD")]

    def __call__(self, command, env, **_):
        program, *words = command
        self.calls.append((program, env))
        options = {word[2:].partition("=")[0]: word.partition("=")[2] for word in words if word[:2] == "--"}
        try:
            if program in self.failing:
                raise ValueError(self.failing[program])
            return subprocess.CompletedProcess(command, 0, getattr(self, program)(options, words), "")
        except ValueError as refusal:
            return subprocess.CompletedProcess(command, 1, "", f"{refusal}\n")

    def sbatch(self, options, words):
        if len({"mem", "mem-per-cpu", "mem-per-gpu"} & set(options)) > 1:
            raise ValueError("sbatch: fatal: --mem, --mem-per-cpu, and --mem-per-gpu are mutually exclusive.")
        count = int(options["array"].split("-")[1]) + 1
        if len(self.active) + count > self.most_submitted:
            raise ValueError(f"sbatch: error: AssocMaxSubmitJobLimit\n{POLICY}")
        job, cluster = len(self.calls), options.get("clusters", "").split(",")[-1]
        self.tasks += [Task(f"{job}_{number}", number, options, cluster) for number in range(count)]
        if self.loses_answers:
            raise ValueError(
                "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
            )
        return f"Your project has 9 hours left.\n{job}{f';{cluster}' if cluster else ''}\n"

    def _on(self, options):
        return [task for task in self.tasks if task.cluster == options.get("clusters", "")]

    def squeue(self, options, words):
        lines = [f"CLUSTER: {options['clusters']}"] if "clusters" in options else []
        for task in self._on(options):
            name, partition = task.options["job-name"], task.options.get("partition", "short")
            if task.state != "forgotten":
                lines.append(f"{task.id}|{task.number}|{task.state}|{name}|{task.reason}|{partition}")
        return "\n".join(lines)

    def scancel(self, options, words):
        for task in self._on(options):
            if task.options["job-name"] == options.get("name") or task.id in words:
                task.state = "CANCELLED"
        return ""

    def scontrol(self, options, words):
        return PARTITIONS if words[-1] == "partition" else "MaxArraySize            = 1001\n"
