"""A weekly step of STIsim: 10,000 men, an MSM network, and HIV with testing, ART and PrEP."""

import contextlib
import io
from collections.abc import Callable

from timing import seconds

WARM_UP, STEPS = 104, 20


def peer_stepper() -> Callable[[], float] | None:
    """A function that takes some steps and returns the seconds for each. None if STIsim is not installed."""
    try:
        import starsim as ss
        import stisim as sti
    except ImportError:
        print("STIsim is not installed. Add it with: .venv/bin/pip install '.[bench]'")
        return None
    weekly = {"dt": ss.weeks(1)}  # each module has a step of its own, and diseases default to a month
    people = ss.People(10_000)
    people.female.default = ss.bernoulli(p=0)
    sim = ss.Sim(
        people=people,
        start=2020,
        stop=2026,
        networks=sti.AgeMatchedMSM(p_msm=ss.bernoulli(p=1), **weekly),
        diseases=sti.HIV(init_prev=0.15, beta_m2m=0.005, **weekly),
        interventions=[
            sti.HIVTest(test_prob_data=0.5, **weekly),
            sti.ART(**weekly),
            sti.Prep(coverage=0.25, eligibility=lambda sim: sim.people.male, **weekly),
        ],
        verbose=0,
        **weekly,
    )
    with contextlib.redirect_stdout(io.StringIO()):
        sim.init()
        for _ in range(WARM_UP):
            sim.run_one_step()
    hiv = sim.diseases.hiv
    busy = [
        len(sim.networks[0]),
        hiv.on_art.count(),
        hiv.on_prep.count(),
        hiv.results.new_infections[2:].sum(),
    ]
    if not all(busy) or {len(module.t) for module in sim.modules} != {len(sim.t)}:
        raise RuntimeError(
            f"STIsim is not doing the intended work: ties, ART, PrEP and infections are {busy}"
        )
    return lambda: seconds(sim.run_one_step, STEPS)
