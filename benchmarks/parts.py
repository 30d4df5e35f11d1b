"""Where the time of a step goes. Each part is called from Python here, which adds a little to it."""

import time
from collections import Counter

from speed import CASES
from timing import show

from hivnet.engine.sequence import StepPart
from hivnet.execute.single import schedules
from hivnet.study.load import load_study

SETTLING, STEPS = 1500, 1000
BY_MODULE = {
    "act_lists": "Indications for PrEP",
    "indications": "Indications for PrEP",
    "transmission": "HIV transmission",
    "sti_transmission": "Other STIs",
    "sti_care": "Other STIs",
    "census": "Counting",
}


def label(part: StepPart) -> str:
    if part.subject:
        return "Lasting partnerships" if part.subject.partnerships.lasting else "One-time contacts"
    function = part.kernel.function
    module = function.__qualname__.rpartition(".")[0] or function.__module__.rpartition(".")[2]
    return BY_MODULE.get(module, "Demography, care and PrEP")


def main() -> None:
    for case in CASES:
        first, *_ = stages = schedules(load_study(case.study), case.scenario, seed=1)
        first.engines[0].advance(state := first.begin(0), SETTLING)
        stages[-1].engines[0].count(state, 100)
        state.census.make_room(state.step + 1, STEPS)
        parts, spent = state.sequences[True].parts, Counter()
        for _ in range(STEPS):
            state.step += 1
            for k, part in enumerate(parts):
                began = time.perf_counter()
                part.run(state)
                spent[k] += time.perf_counter() - began
        shares = Counter()
        for k, seconds in spent.items():
            shares[label(parts[k])] += seconds / spent.total()
        for name, share in shares.most_common():
            show(f"{case.study}, share of a step: {name}", f"{share:.0%}")


if __name__ == "__main__":
    main()
