"""The cost of each study's fit and step on one core, the time in each process, and STIsim's step."""

import argparse
import statistics
import time
from collections import defaultdict

from peer import peer_step
from timing import REPEATS, in_units, seconds, show, unit

from hivnet.model.state import State
from hivnet.model.step import Engine
from hivnet.run.describing import fit_task
from hivnet.run.fitting import fit_of
from hivnet.run.single import courses
from hivnet.study.load import load_study

STEPS = 8
# Each study's scenario, and the targets in U for a step of its burn-in and of that scenario
STUDIES = {
    "atlanta_disparities": ("as_observed", None, 5),
    "atlanta_prep": ("observed", 7, 10),
    "san_francisco": ("empirical_art-prep_25", 10, 16),
    "puma": ("baseline", 6, 6),
}


def time_step(label: str, target: int | None, engine: Engine, state: State, census_every: int) -> float:
    processes = [(getattr(p, "__name__", type(p).__name__), p) for p in engine.processes]

    def step() -> None:
        engine.step(state)
        if state.step % census_every == 0:
            engine.census(state)

    units, cost = in_units(step, STEPS)
    show(label, f"{units:.1f} U, {1e6 * cost:.0f} us", f"{target} U" if target else "")
    spent = defaultdict(list)
    for _ in range(REPEATS * STEPS):
        state.step += 1
        for name, process in [*processes, *[("Census", engine.census)] * (census_every == 1)]:
            began = time.perf_counter()
            process(state)
            spent[name].append(time.perf_counter() - began)
    medians = {name: statistics.median(times) for name, times in spent.items()}
    print(
        "    " + ", ".join(f"{name} {value / sum(medians.values()):.0%}" for name, value in medians.items())
    )
    return units


def time_study(name: str, scenario: str, burnin_target: int | None, target: int | None) -> float:
    study = load_study(name)
    *burnins, course = stages = courses(study, scenario, seed=1)
    fits = [seconds(lambda: fit_of(fit_task(study.fitting, name))) for _ in range(3)]
    show(f"{name}: fitting every network", f"{statistics.median(fits):.2f} s", "3 s")
    state = stages[0].begin(0)
    for burnin in burnins:
        burnin.advance(state, range(burnin.steps))
        time_step(f"{name}: a step of the burn-in", burnin_target, burnin.engines[0], state, burnin.year)
    course.advance(state, range(course.steps // 2))
    every = study.model.time.steps_between_records
    return time_step(f"{name}: a step of {scenario}", target, course.engines[0], state, every)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", help="by default, the four shipped ones")
    parser.add_argument("--scenario")
    chosen = parser.parse_args()
    show("U", f"{1e6 * statistics.median(unit() for _ in range(REPEATS)):.1f} us")
    if chosen.study:
        usual = STUDIES.get(chosen.study) or (next(iter(load_study(chosen.study).scenarios)),)
        time_study(chosen.study, chosen.scenario or usual[0], None, None)
        return
    steps = {name: time_study(name, *details) for name, details in STUDIES.items()}
    if (peer := peer_step()) is None:
        print("STIsim is not installed. Add it with: .venv/bin/pip install '.[bench]'")
        return
    version, units, cost = peer
    show(f"STIsim {version}: a step", f"{units:.0f} U, {1e3 * cost:.1f} ms")
    show(
        "STIsim's step, over atlanta_disparities'", f"{units / steps['atlanta_disparities']:.0f} times", "100"
    )


if __name__ == "__main__":
    main()
