"""Timing against a unit that is measured in the same run. Import this before numpy."""

import os
import statistics
import time
from collections.abc import Callable

for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

import numpy as np  # noqa: E402

REPEATS = 31


def seconds(work: Callable[[], object], calls: int = 1) -> float:
    """Of this process's CPU time, which waiting for a core does not add to."""
    began = time.process_time()
    for _ in range(calls):
        work()
    return (time.process_time() - began) / calls


def unit() -> float:
    """U: one random number for each of 10,000 men."""
    generator = np.random.default_rng()
    return seconds(lambda: generator.random(10_000), 50)


def in_units(work: Callable[[], object], calls: int, repeats: int = REPEATS) -> tuple[float, float]:
    """The median cost of a call, in U and in seconds. U is timed between repeats, so both meet one load."""
    pairs = [(unit(), seconds(work, calls)) for _ in range(repeats)]
    return statistics.median(cost / u for u, cost in pairs), statistics.median(cost for _, cost in pairs)


def show(label: str, value: str, target: str = "") -> None:
    print(f"{label:58}{value:>26}   {target and f'target: {target}'}".rstrip(), flush=True)
