"""What programmes and a history of partners add to a step, and what a study without them pays for them."""

import json
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path

from release import ROOT, environment_for, module_in_any_release, release_tree
from timing import seconds, show

BEFORE_PROGRAMMES = "792d42e"
SCENARIO, SETTLING, STEPS, ROUNDS = "empirical_art-prep_25", 1500, 52, 300
THREE = {
    "outreach": {
        "who": "race == black and age < 25 and not diagnosed",
        "chance": "50% /year",
        "offer": ["hiv_test", "prep"],
    },
    "partner_services": {
        "when": "diagnosis",
        "probability": "60%",
        "partners": {"within": "26 weeks", "found": "40%"},
        "offer": ["hiv_test", "prep", "art"],
    },
    "navigation": {
        "when": "prep_start",
        "places": 500,
        "leave": "prep_stop",
        "set": {"prep.stop": {"times": 0.65}},
    },
}
FUNDED = {"initiation.probability": "6.3%", "adherence.men": "620 /year", "persistence.places": 1460}
HISTORY = {"when": "diagnosis", "partners": {"within": "1 year"}}


def serve(study: str, scenario: str, changes: str) -> None:
    """For each line that it reads, print the CPU time of a step, over one more year of ten. Older code runs
    this too."""
    from hivnet.study.load import load_study

    schedules = module_in_any_release("hivnet.execute.single", "hivnet.run.single").schedules
    burnin, schedule = schedules(load_study(study, json.loads(changes)), scenario, seed=1)
    burnin.engines[0].advance(state := burnin.begin(0), SETTLING)
    schedule.engines[0].count(state, 520)
    start = state.snapshot()
    for turn, _ in enumerate(sys.stdin):
        if turn % 10 == 0:
            schedule.engines[0].count(state := schedule.begin(turn, start), STEPS)
        print(seconds(partial(schedule.engines[0].count, state, STEPS)) / STEPS, flush=True)


def compare(label: str, *sides: tuple[Path, str, str, dict]) -> None:
    """Each side has a process of its own. They take turns, so that both meet the same load."""
    workers = [
        subprocess.Popen(
            [sys.executable, __file__, study, scenario, json.dumps(changes)],
            cwd=tree,
            env=environment_for(tree),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for tree, study, scenario, changes in sides
    ]

    def timed(worker: subprocess.Popen) -> float:
        print(file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    turns = [[timed(worker) for worker in workers] for _ in range(ROUNDS + 1)][1:]
    low, middle, high = (ratio - 1 for ratio in statistics.quantiles(b / a for a, b in turns))
    before = 1e6 * statistics.median(a for a, _ in turns)
    show(label, f"{middle:+.1%} (quartiles {low:+.1%} and {high:+.1%}) on {before:.0f} microseconds")
    for worker in workers:
        worker.communicate()


def main() -> None:
    for study, scenario in (("san_francisco", SCENARIO), ("atlanta_prep", "observed")):
        sides = ((tree, study, scenario, {}) for tree in (release_tree(BEFORE_PROGRAMMES), ROOT))
        compare(f"{study} with no programme, against {BEFORE_PROGRAMMES}", *sides)
    for label, programmes in (
        ("three programmes", THREE),
        ("a year of partner history", {"history": HISTORY}),
    ):
        real = {"population.represents": 10_000}
        sides = ((ROOT, "san_francisco", SCENARIO, real | {"programmes": p}) for p in ({}, programmes))
        compare(f"san_francisco, {label}", *sides)
    funded = {f"programmes.{key}": value for key, value in FUNDED.items()}
    none = {"programmes": None, "scenarios": {"replace": {"no_programmes": {"duration": "15 years"}}}}
    compare(
        "atlanta_budget, its three programmes",
        *((ROOT, "atlanta_budget", "no_programmes", c) for c in (none, funded)),
    )


if __name__ == "__main__":
    serve(*sys.argv[1:]) if sys.argv[1:] else main()
