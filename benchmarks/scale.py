"""How time and memory grow with men, replicates and ranks. Each measurement is a process of its own."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from timing import seconds, show

BIN = Path(sys.executable).parent
SCENARIO = "empirical_art-prep_25"


def measured(*command: object, cwd: Path | None = None, **environment: str) -> tuple[float, float]:
    """Seconds on the clock, and the peak memory in MB."""
    began = time.perf_counter()
    child = subprocess.Popen(
        list(map(str, command)),
        cwd=cwd,
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def man_step_seconds(size: int) -> Callable[[], float]:
    """A function that times some steps with PrEP, census included."""
    from hivnet.execute.single import schedules
    from hivnet.study.load import load_study

    schedule = schedules(load_study("san_francisco", {"population.size": size}), SCENARIO, 1)[-1]
    state, engine, steps = schedule.begin(0), schedule.engines[0], 8 if size > 100_000 else 104
    engine.count(state, 104)
    return lambda: seconds(lambda: engine.count(state, steps)) / steps / size


def by_size(scratch: Path) -> None:
    """Memory is measured first, because a child starts with its parent's peak."""

    def peak(size: int) -> float:
        options = ["--steps", 52, "--set", f"population.size={size}", "--out", scratch / "series.csv"]
        return measured(BIN / "hivnet", "simulate", "san_francisco", *options)[1] * 2**20

    _, small, large = (
        peak(10_000),
        peak(10_000),
        peak(1_000_000),
    )  # The first may compile, which takes memory.
    show("hivnet simulate: peak bytes a man at a million, beyond 10,000", f"{(large - small) / 990_000:.0f}")
    times = subprocess.run([sys.executable, __file__, "sizes"], capture_output=True, text=True, check=True)
    print(times.stdout, end="")


def time_by_size() -> None:
    usual = man_step_seconds(10_000)
    for size in (100_000, 1_000_000):
        larger = man_step_seconds(size)
        ratio = statistics.median(larger() / usual() for _ in range(5))
        show(f"{size:,} men: time for a man-step, over that at 10,000", f"{ratio:.2f}")


def by_replicates(project: Path) -> None:
    subprocess.run([BIN / "hivnet", "init", project], check=True, capture_output=True)
    (project / "short.yaml").write_text(
        "extends: san_francisco\nburnins.empirical_art-burnin.duration: 2 weeks\n"
        "scenarios.brief: {duration: 1 week}\nreport.figures: {replace: {}}\n"
    )
    options = ["study=short.yaml", f"scenarios=brief,{SCENARIO}", "replicates=1", "burnins=1"]
    measured(BIN / "snakemake", "--cores", 1, "--config", *options, cwd=project)
    runs = json.loads((project / "results/short/plan.json").read_text())["runs"]

    def batch(name: str, count: int, *launcher: object, **environment: str) -> tuple[float, float]:
        path = project / "results/short/store/runs" / runs[name]["key"] / f"0000001-{count:07}.h5"
        return measured(*launcher, sys.executable, "-m", "hivnet.execute.jobs", "batch", path, **environment)

    show(
        "Starting a job, with a warm cache",
        f"{statistics.median(batch('brief', 1)[0] for _ in range(5)):.1f} s",
    )
    for study in ("san_francisco", "atlanta_prep"):
        command = [
            BIN / "hivnet",
            "simulate",
            study,
            "--set",
            "population.size=100",
            "--out",
            project / "s.csv",
        ]
        cold, warm = (measured(*command, HIVNET_CACHE=str(project / study))[0] for _ in range(2))
        show(f"Compiling from cold, for {study}", f"{cold - warm:.0f} s")
    (_, few), (_, many) = batch(SCENARIO, 32), batch(SCENARIO, 192)
    show("A batch's memory: 32 and 192 replicates", f"{few:.0f} and {many:.0f} MB")
    if mpiexec := shutil.which("mpiexec", path=f"{BIN}{os.pathsep}{os.environ['PATH']}"):
        gains = [
            batch(SCENARIO, 96)[0] / batch(SCENARIO, 96, mpiexec, "-n", 2, HIVNET_RANKS="2")[0]
            for _ in range(3)
        ]
        show("Two ranks' throughput, over one's", f"{statistics.median(gains):.2f}")


def reduction(folder: Path) -> None:
    """Write a finished study's report again."""
    (marker,) = folder.glob("store/plans/*/reported")
    replicates = sum(
        run["replicates"] for run in json.loads((folder / "plan.json").read_text())["runs"].values()
    )
    elapsed, memory = measured(sys.executable, "-m", "hivnet.execute.jobs", "report", marker)
    show(f"Reducing {replicates:,} replicates", f"{elapsed:.0f} s, {memory:.0f} MB")


if __name__ == "__main__":
    if len(sys.argv) == 1:
        with tempfile.TemporaryDirectory() as scratch:
            by_size(Path(scratch))
            by_replicates(Path(scratch, "project"))
    elif sys.argv[1] == "sizes":
        time_by_size()
    else:
        reduction(Path(sys.argv[1]))
