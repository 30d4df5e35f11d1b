"""A cluster's settings, and what a batch asks of it."""

import math
import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hivnet.reading.messages import KeyProblem
from hivnet.simulate.results import BURNIN, SCENARIO
from hivnet.store.tasks import RunTask
from hivnet.study.schema.fields import Section, Whole

# Costs on one core; see docs/performance.md.
STEPS_IN_A_CHANGE = 50  # A change of values takes as long as this many steps.
SECONDS_PER_MAN_STEP = {BURNIN: 2e-8, SCENARIO: 4e-8}
MEGABYTES_PER_RANK = 300
BYTES_PER_MAN = 800
BYTES_PER_RECORD = 4000  # of one replicate, as rank 0 holds and writes it

USEFUL_SECONDS = 300
SLOW_NODE = 3  # times slower than ours
START_MINUTES = 10  # for imports from a shared file system, and compiling

RANKS_VARIABLE = "HIVNET_RANKS"
MEMORY_OPTIONS = ("--mem", "--mem-per-cpu", "--mem-per-gpu")


def _megabytes(value: Any) -> int:
    if (match := re.fullmatch(r"(\d+(?:\.\d+)?) ?([MGT])I?B?", str(value).strip().upper())) is None:
        raise ValueError("must have a unit, like 16G or 8000M.")
    return math.ceil(float(match[1]) * 1024 ** "MGT".index(match[2]))


def _option(text: str) -> str:
    if not text.startswith("--"):
        raise ValueError("must be one long option, like --constraint=icelake.")
    return text


AtLeastOne = Annotated[Whole, Field(ge=1)]
Megabytes = Annotated[int, Field(ge=1), BeforeValidator(_megabytes)]
Option = Annotated[str, AfterValidator(_option)]


class DriverSettings(Section):
    """The job in which `hivnet submit` runs Snakemake. What is not given is as for the tasks."""

    account: str | None = None
    partition: str | None = None
    qos: str | None = None
    memory: Megabytes = Field(default="8G")  # type: ignore[assignment]
    minutes: AtLeastOne | None = None
    sbatch: list[Option] | None = None


class Cluster(Section):
    """slurm/site.yaml explains each key."""

    account: str | None = None
    partition: str | None = None
    qos: str | None = None
    ranks: AtLeastOne = 16
    replicates_per_task: AtLeastOne | None = None
    memory: Megabytes | None = None
    minutes: AtLeastOne | None = None
    retries: Annotated[Whole, Field(ge=0)] = 3
    poll_seconds: AtLeastOne = 10
    launcher: str = "srun --mpi=pmi2 --kill-on-bad-exit=1"
    setup: list[str] = []
    sbatch: list[Option] = []
    driver: DriverSettings = DriverSettings()

    @model_validator(mode="after")
    def _check_memory(self) -> Self:
        asked = sorted({option.partition("=")[0] for option in self.sbatch} & set(MEMORY_OPTIONS))
        if len(asked) > 1:
            raise KeyProblem(
                "sbatch", f"has both {asked[0]} and {asked[1]}, which SLURM refuses. Remove one."
            )
        if self.memory and asked and asked != ["--mem"]:
            raise KeyProblem("memory", f"cannot go with {asked[0]} under 'sbatch'. Remove one of the two.")
        return self

    def batch_size(self, task: RunTask) -> int:
        rounds = max(round(USEFUL_SECONDS / replicate_seconds(task)), 1)
        return self.replicates_per_task or rounds * self.ranks

    def minutes_for(self, task: RunTask, replicates: int) -> int:
        seconds = math.ceil(replicates / self.ranks) * replicate_seconds(task)
        return self.minutes or START_MINUTES + math.ceil(SLOW_NODE * seconds / 60)

    def megabytes_for(self, task: RunTask) -> int:
        held = BYTES_PER_MAN * task.men + BYTES_PER_RECORD * task.steps
        return self.memory or self.ranks * (MEGABYTES_PER_RANK + math.ceil(held / 2**20))


def step_seconds(men: int, stage: str) -> float:
    """Of one step. Below a few thousand men, its fixed cost counts for more than they do."""
    return (men + 2000) * SECONDS_PER_MAN_STEP[stage]


def replicate_seconds(task: RunTask) -> float:
    return (task.steps + STEPS_IN_A_CHANGE * (len(task.phases) - 1)) * step_seconds(task.men, task.stage)
