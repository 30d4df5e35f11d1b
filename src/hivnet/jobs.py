"""What the workflow's rules run: `python -m hivnet.jobs JOB FILE` makes one file of a store.

Each job imports only what it needs, since a study starts thousands of them.
"""

import os
import sys
from pathlib import Path

from hivnet.errors import exit_on_bad_input

THREAD_VARIABLES = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")]


def run_job(job: str, path: Path) -> None:
    if job == "report":
        from hivnet.analysis.report import write_report

        write_report(path)
    elif job == "choose":
        from hivnet.calibrate.choose import choose_start

        choose_start(path)
    else:
        from hivnet.run import work

        {"fit": work.write_fit, "closed": work.write_closed, "batch": work.write_replicates}[job](path)


if __name__ == "__main__":
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    with exit_on_bad_input():
        run_job(sys.argv[1], Path(sys.argv[2]))
