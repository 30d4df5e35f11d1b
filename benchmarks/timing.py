"""Timing in CPU seconds, on one core. Import this before numpy."""

import os
import time
from collections.abc import Callable

for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ.pop("HIVNET_CHECK", None)


def seconds(work: Callable[[], object], calls: int = 1) -> float:
    """Of this process's CPU time, which waiting for a core does not add to."""
    began = time.process_time()
    for _ in range(calls):
        work()
    return (time.process_time() - began) / calls


def show(label: str, value: str) -> None:
    print(f"{label:82} {value}", flush=True)
