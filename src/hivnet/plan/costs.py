"""About how long a plan's jobs take."""

from typing import NamedTuple

from hivnet.plan.cluster import replicate_seconds, step_seconds
from hivnet.plan.plan import Plan
from hivnet.plan.stages import REPORTS
from hivnet.simulate.results import BURNIN
from hivnet.store.batches import batch_replicates
from hivnet.store.folders import REPORTED
from hivnet.store.tasks import FitTask, RunTask, SelectionTask, StartTask

JOB_SECONDS, REPORT_SECONDS, PART_SECONDS = 2, 8, 1
ROUNDS_IN_A_FIT = 32  # An open fit takes from 16 to 48.


class JobCost(NamedTuple):
    stage: str
    file: str
    seconds: float
    """Of one core."""
    is_shared: bool
    """Whether other jobs keep the other cores busy meanwhile."""


def _seconds(plan: Plan, file: str) -> float:
    _, key, name = file.split("/")
    task = plan.graph.tasks.get(key)
    if isinstance(task, FitTask) and task.steps:
        return ROUNDS_IN_A_FIT * task.steps * step_seconds(task.model["population"]["size"], BURNIN)
    if isinstance(task, RunTask | StartTask):
        replicates = 1 if isinstance(task, SelectionTask) else len(batch_replicates(name))
        return replicates * replicate_seconds(plan.graph.run_of(key))
    parts = len(plan.study.design.report.figures) + len(plan.runs) / 2
    return 0 if task else REPORT_SECONDS + PART_SECONDS * parts * (name == REPORTED)


def jobs_of(plan: Plan) -> list[JobCost]:
    return [
        JobCost(stage, file, JOB_SECONDS + _seconds(plan, file), stage != REPORTS and len(files) > 1)
        for stage, files in plan.files_by_stage().items()
        for file in files
    ]
