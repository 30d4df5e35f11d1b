"""Ageing, departures and arrivals (section 5)."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cache
from typing import Any

from hivnet.plain.membership import note_event
from hivnet.plain.men import Man
from hivnet.plain.natural_history import LOAD_ROUNDING, ROUNDING
from hivnet.plain.simulation import Simulation, for_man
from hivnet.reading.units import DAYS_IN_CALENDAR_YEAR


def band_of(age: float, bands: Sequence[str], first_ages: Sequence[int]) -> str:
    """A man who is past the last band stays in it."""
    return bands[bisect_right(first_ages[1:], age)]


def grow_older(sim: Simulation) -> None:
    """Section 5.4. Every man ages by one step, and may join the next age group."""
    groups, first_ages = sim.model.ages, sim.model.population.age_group_starts
    for man in sim.men:
        man.age += sim.clock.step_days / DAYS_IN_CALENDAR_YEAR
        man.age_group = band_of(man.age, groups, first_ages)


def dies_of_aids(sim: Simulation, man: Man) -> bool:
    """Section 7.4. A man with AIDS has a constant probability of death, on ART or off it.

    A study may also end his life at a viral load (Goodreau et al. 2017), or after a fixed time (PUMA).
    """
    hiv = sim.values(man).hiv
    if man.stage != "aids":
        return False
    if hiv.aids_load_is_fatal and man.viral_load >= hiv.aids_load - LOAD_ROUNDING:
        return True
    if hiv.aids_survival:
        man.way_to_death += 1 / max(sim.steps(hiv.aids_survival), 1)
    return man.way_to_death >= 1 - ROUNDING or sim.happens_in_step(hiv.aids_death)


def depart(sim: Simulation) -> None:
    """Section 5.3. A man leaves at the exit age, dies of other causes by his age and race, or dies of AIDS.

    His partnerships end with him.
    """
    population, leaving = sim.model.population, set()
    first_ages = cache(lambda bands: population.first_ages(bands, "mortality"))
    for man in sim.men:
        table = sim.values(man).population.mortality
        mortality = table[band_of(man.age, tuple(table), first_ages(tuple(table)))][man.race]
        if man.age >= population.exit_age or sim.happens_in_step(mortality):
            leaving.add(man)
        elif dies_of_aids(sim, man):
            leaving.add(man)
            sim.count("aids_deaths", man)
    for man in leaving:
        sim.count("departures", man)
    sim.men = [man for man in sim.men if man not in leaving]
    for layer, partnerships in sim.partnerships.items():
        sim.partnerships[layer] = [
            p for p in partnerships if p.first not in leaving and p.second not in leaving
        ]


def arrive(sim: Simulation) -> None:
    """Section 5.1. A Poisson number of men reach the entry age. Its mean follows the starting size."""
    population = sim.model.population
    for _ in range(sim.poisson(sim.clock.rate(population.arrivals) * population.size)):
        man = new_man(sim)
        sim.men.append(man)
        sim.count("arrivals", man)
        note_event(sim, man, "arrival")


def new_man(sim: Simulation) -> Man:
    """Section 5.2. He has no HIV, no test and no partners. His fixed attributes are drawn independently."""
    model, population = sim.model, sim.model.population
    race, groups = sim.one_of(population.races), population.risk_groups
    role: Any = sim.one_of(population.roles[race])
    man = Man(
        id=sim.next_id,
        entered_at=sim.step,
        race=race,
        role=role,
        # Under open estimation, arrivals join the risk groups in turn.
        risk_group=sim.next_id % groups if model.network.is_open else sim.random.randrange(groups),
        circumcised=False,
        insertivity=1 - sim.random.random(),
        care="full_suppression",
        genotype=sim.one_of(population.genotypes[race]) if population.genotypes else None,
        always_condoms_in=set(),
        awareness_rank=sim.random.random(),
        access_rank=sim.random.random(),
        age=population.entry_age,
        age_group=model.ages[0],
    )
    sim.next_id += 1
    man.circumcised = sim.happens(for_man(population.circumcised, man))

    # Section 7.3 has two classes of suppression. Goodreau et al. 2017 and PUMA add the other two.
    classes: dict[Any, float] = {
        "partial_suppression": for_man(model.treatment.partial_share, man),
        "never_tests": for_man(model.testing.never, man),
        "never_treated": for_man(model.treatment.never, man),
    }
    man.care = sim.one_of(classes | {"full_suppression": max(1 - sum(classes.values()), 0)})

    # Jenness et al. 2019: some men always use condoms, in one layer or in two.
    if always := model.behaviour.always_condoms:
        first, second = [*always.shares, ""][:2]
        choices = [(), (first,), (second,), (first, second)]
        man.always_condoms_in = set(sim.one_of(dict(zip(choices, always.joint, strict=True))))
    return man
