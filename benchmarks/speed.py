"""The cost of a fit and of a step, on one core, as ratios to a unit timed in the same run."""

import argparse
import os
import statistics
import time
from collections import defaultdict
from collections.abc import Callable

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from hivnet.model.state import State
from hivnet.model.step import Engine
from hivnet.network.estimate import fit_networks
from hivnet.run.single import courses
from hivnet.study.load import load_study

REPEATS, STEPS = 15, 30


def seconds(work: Callable[[], object], calls: int = 1) -> float:
    began = time.process_time()
    for _ in range(calls):
        work()
    return (time.process_time() - began) / calls


def unit() -> float:
    """U: one random number for each of 10,000 men."""
    generator = np.random.default_rng()
    return seconds(lambda: generator.random(10_000), 100)


def time_steps(label: str, engine: Engine, state: State, counted: bool) -> None:
    """The unit is timed between the repeats, so that both meet the same load on the machine."""
    processes = [*engine.processes, *([engine.census] if counted else [])]
    units, costs = [], defaultdict(list)
    for _ in range(REPEATS):
        units.append(unit())
        spent: dict[str, float] = defaultdict(float)
        for _ in range(STEPS):
            state.step += 1
            for process in processes:
                began = time.perf_counter()
                process(state)
                spent[getattr(process, "__name__", type(process).__name__)] += time.perf_counter() - began
        for name, total in {label: sum(spent.values()), **spent}.items():
            costs[name].append(total / STEPS)
    for name, times in costs.items():
        ratio = statistics.median(np.divide(times, units))
        heading = name if name == label else f"  {name}"
        print(f"{heading:44}{ratio:6.1f} U{1e6 * statistics.median(times):8.0f} us")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", default="san_francisco")
    parser.add_argument("--scenario", default="empirical_art-prep_25")
    arguments = parser.parse_args()
    study = load_study(arguments.study)
    print(f"U = {1e6 * statistics.median(unit() for _ in range(REPEATS)):.1f} us")
    fitting = seconds(lambda: fit_networks(study.model))
    print(f"{'Fitting every network':38}{fitting / unit():12,.0f} U{fitting:8.2f} s")
    *burnins, scenario = stages = courses(study, arguments.scenario, seed=1)
    state = stages[0].begin(0)
    for burnin in burnins:
        burnin.advance(state, range(burnin.steps))
        time_steps("A step of the burn-in", burnin.engines[0], state, counted=False)
    scenario.advance(state, range(scenario.steps // 2))
    time_steps("A step of the scenario, with its census", scenario.engines[0], state, counted=True)


if __name__ == "__main__":
    main()
