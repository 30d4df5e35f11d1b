"""The CPU time of unusual studies through the Python API, beside the first release's."""

import json
import statistics
import subprocess
import sys
from functools import partial

from release import RELEASE, ROOT, environment_for, release_tree
from timing import seconds, show

HAZARDS = ("testing.chance", "treatment.start", "treatment.stop", "treatment.restart", "prep.stop")
SHORT = {"burnins.empirical_art-burnin.duration": "1 year"}
FEW = SHORT | {"population.size": 20}
CASES = {
    "Testing at 90% a week": ("san_francisco", SHORT | {"testing.chance": "0.9 /week"}),
    **{
        f"Every hazard of care at {level} a week": (
            "san_francisco",
            SHORT | dict.fromkeys(HAZARDS, f"{level} /week"),
        )
        for level in ("10%", "20%", "40%")
    },
    "20 men": ("san_francisco", FEW),
    "No men": (
        "san_francisco",
        FEW | {"population.arrivals": "0 /week", "population.mortality": {"replace": {"0+": "1 /week"}}},
    ),
    "Daily steps": ("san_francisco", SHORT | {"time.step": "1 day"}),
    "Casual partnerships of three steps": (
        "san_francisco",
        SHORT | {"network.partnerships.casual.duration": {"replace": "3 weeks"}},
    ),
    "A process of the user's own": ("injectable_prep", {"burnins.burnin.duration": "1 year"}),
}
SCENARIOS = {"san_francisco": "empirical_art-prep_25", "injectable_prep": "half"}
STEPS, ROUNDS = 500, 3
FEWER_STEPS = {"Casual partnerships of three steps": 20}


def serve() -> None:
    """Time each case whose name is read."""
    import hivnet

    studies = {}
    for line in sys.stdin:
        name, changes = CASES[case := json.loads(line)]
        studies[case] = studies.get(case) or hivnet.load_study(name, changes)
        print(
            seconds(partial(studies[case].simulate, SCENARIOS[name], FEWER_STEPS.get(case, STEPS))),
            flush=True,
        )


def main() -> None:
    command, pipes = (
        [sys.executable, "-W", "ignore", __file__, "serve"],
        {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE},
    )
    workers = [
        subprocess.Popen(command, cwd=tree, env=environment_for(tree), text=True, **pipes)
        for tree in (release_tree(), ROOT)
    ]

    def timed(worker: subprocess.Popen, case: str) -> float:
        print(json.dumps(case), file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    for case in CASES:
        _, *turns = ([timed(worker, case) for worker in workers] for _ in range(ROUNDS + 1))
        show(
            f"{case}: faster than {RELEASE} by",
            f"{statistics.median(old / new for old, new in turns):.1f} times",
        )
    for worker in workers:
        worker.communicate()


if __name__ == "__main__":
    serve() if sys.argv[1:] else main()
