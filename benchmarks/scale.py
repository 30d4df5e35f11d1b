"""How time and memory grow with men, replicates and ranks. Each measurement is a process of its own."""

import json
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import in_units, show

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


def step_of(size: int) -> None:
    """Print the cost of a step with PrEP, in U, and this process's peak memory in bytes."""
    from hivnet.run.single import courses
    from hivnet.study.load import load_study

    course = courses(load_study("san_francisco", {"population.size": size}), SCENARIO, 1)[-1]
    state, engine = course.begin(0), course.engines[0]
    course.advance(state, range(104))
    units, _ = in_units(lambda: (engine.step(state), engine.census(state)), max(80_000 // size, 1))
    print(json.dumps([units, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]))


def by_size() -> None:
    """The first size only compiles the kernels, which takes memory."""
    found = {
        size: json.loads(
            subprocess.run([sys.executable, __file__, str(size)], capture_output=True, check=True).stdout
        )
        for size in (500, 1000, 10_000, 100_000, 1_000_000)
    }
    for size, target in ((100_000, "1.5"), (1_000_000, "3")):
        show(
            f"{size:,} men: a man-step, over that at 10,000",
            f"{found[size][0] / size / (found[10_000][0] / 10_000):.2f}",
            target,
        )
        show(
            f"{size:,} men: peak bytes a man, beyond 1,000 men's job",
            f"{(found[size][1] - found[1000][1]) / (size - 1000):.0f}",
            "300",
        )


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
        return measured(*launcher, sys.executable, "-m", "hivnet.jobs", "batch", path, **environment)

    show(
        "Starting a job, with a warm cache",
        f"{statistics.median(batch('brief', 1)[0] for _ in range(5)):.2f} s",
        "1.5 s",
    )
    show(
        "The same, compiling from cold",
        f"{batch('brief', 1, HIVNET_CACHE=str(project / 'cache'))[0]:.0f} s",
        "60 s",
    )
    (_, few), (_, many) = batch(SCENARIO, 32), batch(SCENARIO, 192)
    show("A batch's memory: 32 and 192 replicates", f"{few:.0f} and {many:.0f} MB", "flat")
    if mpiexec := shutil.which("mpiexec", path=f"{BIN}{os.pathsep}{os.environ['PATH']}"):
        gains = [
            batch(SCENARIO, 96)[0] / batch(SCENARIO, 96, mpiexec, "-n", 2, HIVNET_RANKS="2")[0]
            for _ in range(3)
        ]
        show("Two ranks' throughput, over one's", f"{statistics.median(gains):.2f}", "1.8")


def reduction(folder: Path) -> None:
    """Write a finished study's report again."""
    (marker,) = folder.glob("store/plans/*/reported")
    replicates = sum(
        run["replicates"] for run in json.loads((folder / "plan.json").read_text())["runs"].values()
    )
    elapsed, memory = measured(sys.executable, "-m", "hivnet.jobs", "report", marker)
    show(f"Reducing {replicates:,} replicates", f"{elapsed:.0f} s, {memory:.0f} MB", "60 s, 1 GB")


if __name__ == "__main__":
    if len(sys.argv) == 1:
        by_size()
        with tempfile.TemporaryDirectory() as scratch:
            by_replicates(Path(scratch))
    elif sys.argv[1].isdigit():
        step_of(int(sys.argv[1]))
    else:
        reduction(Path(sys.argv[1]))
