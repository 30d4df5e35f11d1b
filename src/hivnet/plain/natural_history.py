"""The stage of HIV and the viral load, in log10 copies/mL (sections 6, 7.3 and 7.4)."""

import math

from hivnet.plain.men import Man
from hivnet.plain.simulation import Simulation
from hivnet.study.schema.clinical import Response

ROUNDING = 1e-9
LOAD_ROUNDING = 1e-3  # A rising load that is this near a threshold has reached it.


def response_to_art(sim: Simulation, man: Man) -> Response:
    """Section 7.3. ART suppresses a man fully or only in part, by his class."""
    treatment = sim.values(man).treatment
    return treatment.partial if man.care == "partial_suppression" else treatment.full


def acute_steps(sim: Simulation, man: Man) -> int:
    """Section 6. The step in which the load comes down to the set point still belongs to the acute stage."""
    hiv = sim.values(man).hiv
    return math.ceil(sim.clock.steps(hiv.acute_rise) + sim.clock.steps(hiv.acute_fall) - 1e-6)


def move_towards_aids(sim: Simulation, man: Man) -> None:
    """Section 6. A man who was never treated reaches AIDS after a fixed time.

    Section 7.4. One who has been treated reaches it after a total time off ART. In the authors' code, time on
    ART may take him part of the way too. Each step counts at the rate that holds in it.
    """
    hiv, response = sim.values(man).hiv, response_to_art(sim, man)
    man.way_if_untreated += 1 / sim.clock.steps(hiv.aids_after)
    if time_to_aids := response.aids_on_art if man.art == "on" else response.aids_off_art:
        man.way_if_treated += 1 / sim.clock.steps(time_to_aids)
    if (man.way_if_untreated if man.art == "never" else man.way_if_treated) >= 1 - ROUNDING:
        man.stage = "aids"
        if man.art == "never":  # His load rises from the moment of onset, which is between steps.
            since_onset = max(man.way_if_untreated - 1, 0) * sim.clock.steps(hiv.aids_after)
            man.viral_load = hiv.set_point_load + rise_in_aids(sim, man) * (since_onset - 1)


def rise_in_aids(sim: Simulation, man: Man) -> float:
    """Section 6. In a step, on the way from the set point to the load of late AIDS."""
    hiv = sim.values(man).hiv
    return (hiv.aids_load - hiv.set_point_load) / sim.clock.steps(hiv.aids_rise)


def untreated_load(sim: Simulation, man: Man) -> float:
    """Section 6. The load rises to a peak, falls to the set point, stays there, and rises again in AIDS.

    The rise ends at the load of late AIDS, as in the appendix. The authors' code has no such end.
    """
    hiv, since_infection = sim.values(man).hiv, sim.step - man.infected_at
    if man.stage == "chronic":
        return hiv.set_point_load
    if man.stage == "aids":
        return min(man.viral_load + rise_in_aids(sim, man), hiv.aids_load)
    rise, fall = sim.clock.steps(hiv.acute_rise), sim.clock.steps(hiv.acute_fall)
    if since_infection <= math.ceil(rise):
        return hiv.peak_load * min(since_infection / rise, 1)
    return max(hiv.peak_load - (hiv.peak_load - hiv.set_point_load) * (since_infection - rise) / fall, 0)


def next_load(sim: Simulation, man: Man) -> float:
    """Section 7.3. On ART the load falls to the lowest for his class. After he stops, it rebounds."""
    hiv, treatment = sim.values(man).hiv, sim.values(man).treatment
    rebounded = man.viral_load + sim.clock.rate(treatment.load_rebound)
    risen_in_aids = min(man.viral_load + rise_in_aids(sim, man), hiv.aids_load)
    if man.art == "never":
        return untreated_load(sim, man)
    if man.stage == "aids" and not treatment.works_in_aids:  # This is so in Goodreau et al. 2017 and PUMA.
        return risen_in_aids
    if man.art == "on":
        return max(man.viral_load - sim.clock.rate(treatment.load_fall), response_to_art(sim, man).load)
    if man.stage != "aids":
        return min(rebounded, untreated_load(sim, man))
    # A man who stops in AIDS rebounds as far as the set point, and then rises at the pace of AIDS.
    return min(rebounded, hiv.set_point_load) if man.viral_load < hiv.set_point_load else risen_in_aids


def progress(sim: Simulation) -> None:
    """The stage moves on first, and then the load. Section 7.4: no stage is ever reversed."""
    for man in sim.men:
        if not man.has_hiv:
            continue
        if man.stage != "aids":
            move_towards_aids(sim, man)
        if man.stage == "acute" and sim.step - man.infected_at > acute_steps(sim, man):
            man.stage = "chronic"
        man.viral_load = next_load(sim, man)
        # Section 7.3. A man is suppressed while he is on ART with a load at or below the threshold.
        if man.art != "on" or man.viral_load > sim.model.treatment.suppressed_load + ROUNDING:
            man.suppressed_at = None
        elif man.suppressed_at is None:
            man.suppressed_at = sim.step
