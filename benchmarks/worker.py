"""Writes each batch of replicates whose path it reads, as a job does, and prints its CPU time."""

import sys
from functools import partial
from pathlib import Path

from release import module_in_any_release
from timing import seconds

run_job = module_in_any_release("hivnet.execute.jobs", "hivnet.jobs").run_job

for line in sys.stdin:
    path = Path(line.strip())
    print(seconds(partial(run_job, "batch", path)), flush=True)
    path.unlink()
