"""What the workflow's rules run: `python -m hivnet.execute.jobs JOB FILE` makes one file of a store.

Each job imports only what it needs, since a study starts thousands of them.
"""

import gc
import os
import sys
import traceback
from importlib import import_module
from pathlib import Path
from types import TracebackType

from hivnet.errors import exit_on_bad_input

FAILED = "A job failed with "
THREAD_VARIABLES = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")]


JOBS = {
    "fit": ("execute.work", "write_fit"),
    "closed": ("execute.work", "write_closed"),
    "batch": ("execute.work", "write_replicates"),
    "states": ("execute.work", "write_starts"),
    "choose": ("execute.choose", "choose_start"),
    "search": ("execute.search", "write_round"),
    "calibration": ("calibrate.report", "write_calibration"),
    "report": ("execute.reports", "write_report"),
    "sensitivity": ("sensitivity.report", "write_sensitivity"),
    "allocation": ("optimise.report", "write_allocation"),
}


def run_job(job: str, path: Path) -> None:
    module, function = JOBS[job]
    # Searching the modules for garbage, as they load and at exit, would be a fifth of a short job's time.
    gc.disable()
    work = getattr(import_module(f"hivnet.{module}"), function)
    gc.freeze()
    gc.enable()
    work(path)
    gc.freeze()


def _report_failure(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """In one write, since jobs share a log. The last line names the innermost place outside any library."""
    frames = traceback.extract_tb(trace)
    place = next(
        (frame for frame in reversed(frames) if "-packages" not in frame.filename and frame.line), frames[-1]
    )
    cause = " ".join(f"{kind.__name__}: {error}".split())[:500]
    line = f"{FAILED}{cause} (at line {place.lineno} of {place.filename})"
    os.write(2, f"{''.join(traceback.format_exception(error))}{line}\n".encode(errors="replace"))


if __name__ == "__main__":
    sys.excepthook = _report_failure
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    with exit_on_bad_input():
        run_job(sys.argv[1], Path(sys.argv[2]))
