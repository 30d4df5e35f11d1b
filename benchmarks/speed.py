"""The CPU time of a replicate, with its recording and writing, beside the first release's and STIsim's."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from peer import peer_stepper
from release import RELEASE, ROOT, environment_for, release_tree
from timing import show

ROUNDS = 5


class Case(NamedTuple):
    study: str
    scenario: str
    timed: dict[str, int]
    """The runs to time, each with the number of replicates in its batch."""


CASES = [
    Case("san_francisco", "empirical_art-prep_25", {"empirical_art-prep_25": 16, "empirical_art-burnin": 4}),
    Case("atlanta_prep", "observed", {"observed": 16}),
    Case("atlanta_disparities", "as_observed", {"as_observed": 1}),
    Case("puma", "baseline", {"baseline": 2}),
]
BESIDE_PEER = "as_observed"


class Version:
    def __init__(self, tree: Path, results: Path) -> None:
        self.tree, self.results = tree, results
        self.worker = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("worker.py")],
            env=environment_for(tree),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def prepare(self, case: Case) -> subprocess.Popen:
        """Run one replicate of everything, which leaves the fit and the selected burn-in in the store."""
        options = {"study": case.study, "scenarios": case.scenario, "replicates": 1, "burnins": 1}
        config = [f"{key}={value}" for key, value in (options | {"results": self.results}).items()]
        command = [sys.executable, "-m", "snakemake", "--cores", "1", "--quiet", "all", "--config", *config]
        return subprocess.Popen(
            command, cwd=self.tree, env=environment_for(self.tree), stdout=subprocess.DEVNULL
        )

    def step_seconds(self, case: Case, run: str) -> float:
        folder, replicates = self.results / case.study, case.timed[run]
        task = folder / "store/runs" / json.loads((folder / "plan.json").read_text())["runs"][run]["key"]
        print(task / f"0000001-{replicates:07}.h5", file=self.worker.stdin, flush=True)
        steps = json.loads((task / "task.json").read_text())["inputs"]["steps"]
        return float(self.worker.stdout.readline()) / replicates / steps


def spread(ratios: list[float]) -> str:
    return f"{statistics.median(ratios):.1f} times ({min(ratios):.1f} to {max(ratios):.1f})"


def compare(case: Case, then: Version, now: Version) -> None:
    """The two take turns, so that both meet the same load. The first turn only warms them up."""
    if any([process.wait() for process in (then.prepare(case), now.prepare(case))]):
        sys.exit(f"{case.study} could not be run.")
    for run in case.timed:
        peer = peer_stepper() if run == BESIDE_PEER else None
        turns = [
            (then.step_seconds(case, run), now.step_seconds(case, run), peer() if peer else 0)
            for _ in range(ROUNDS + 1)
        ][1:]
        old, new, other = (statistics.median(times) for times in zip(*turns, strict=True))
        show(
            f"{case.study}, {run}: microseconds a step, in {RELEASE} and now",
            f"{1e6 * old:.0f} and {1e6 * new:.0f}",
        )
        show("    faster by", spread([old / new for old, new, _ in turns]))
        if peer:
            show(
                f"    faster than STIsim's {1e3 * other:.0f} ms by",
                spread([other / new for _, new, other in turns]),
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help="by default, the four published ones")
    chosen = parser.parse_args().studies
    with tempfile.TemporaryDirectory() as scratch:
        versions = Version(release_tree(), Path(scratch, "then")), Version(ROOT, Path(scratch, "now"))
        for case in CASES:
            if case.study in chosen or not chosen:
                compare(case, *versions)
        for version in versions:
            version.worker.communicate()


if __name__ == "__main__":
    main()
