"""Writes each batch of replicates whose path it reads, as a job does, and prints its CPU time."""

import sys
from functools import partial
from pathlib import Path

from timing import seconds

from hivnet.execute.jobs import run_job

for line in sys.stdin:
    path = Path(line.strip())
    print(seconds(partial(run_job, "batch", path)), flush=True)
    path.unlink()
