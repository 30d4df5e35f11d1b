"""HIV transmission, act by act (section 8)."""

from hivnet.plain.men import Man, Organ, Partnership
from hivnet.plain.simulation import Simulation, for_man
from hivnet.plain.stis import is_infected
from hivnet.study.outcomes.measures import layer_flow

HIGHEST_BASE = 0.99  # The authors' code has this cap, which keeps the odds finite.


def base_probability(sim: Simulation, source: Man, exposed: Man, receptive: bool) -> float:
    """Section 8.2. It depends on the exposed man's position, and the source's viral load or suppression."""
    given, of_exposed = sim.values(source).transmission, sim.values(exposed).transmission
    if given.suppressed is not None and source.suppressed_at is not None:
        return min(given.suppressed, HIGHEST_BASE)
    by_load = given.per_log_load ** (source.viral_load - sim.values(source).hiv.set_point_load)
    return min((of_exposed.receptive if receptive else of_exposed.insertive) * by_load, HIGHEST_BASE)


def acute_multiplier(sim: Simulation, source: Man) -> float:
    """Section 8.2. In Goodreau et al. 2017 it tapers to 1 while the load falls from its peak."""
    given, hiv = sim.values(source).transmission, sim.values(source).hiv
    if source.stage != "acute":
        return 1
    if not given.acute_tapers:
        return given.acute
    past_peak = (sim.step - source.infected_at - sim.clock.steps(hiv.acute_rise)) / sim.clock.steps(
        hiv.acute_fall
    )
    return given.acute + (1 - given.acute) * min(max(past_peak, 0), 1)


def sti_multiplier(sim: Simulation, exposed: Man, organ: Organ) -> float:
    """Jenness et al. 2019. Another STI at the exposed organ raises the risk, and two raise it further."""
    sti = sim.values(exposed).sti
    infections = sum(is_infected(sim, exposed, name, organ) for name in sim.model.infections)
    if sti is None or infections == 0:
        return 1
    multiplier = sti.hiv_risk_rectum if organ == "rectum" else sti.hiv_risk_urethra
    return multiplier if infections == 1 else multiplier**sti.coinfection_power


def act_probability(sim: Simulation, source: Man, exposed: Man, receptive: bool, condom: bool) -> float:
    """Section 8.2. That one exposure infects a man, who is `receptive` in it or else insertive."""
    given, prep = sim.values(exposed).transmission, sim.values(exposed).prep
    base = base_probability(sim, source, exposed, receptive)
    multiplier = acute_multiplier(sim, source) * sti_multiplier(
        sim, exposed, "rectum" if receptive else "urethra"
    )
    if condom:  # In Jenness et al. 2019 its effect goes by the insertive man's race.
        insertive = source if receptive else exposed
        multiplier *= for_man(sim.values(insertive).transmission.condom, insertive)
    if exposed.circumcised and not receptive:
        multiplier *= given.circumcised
    if exposed.on_prep and prep and exposed.adherence:
        multiplier *= prep.risk[exposed.adherence]
    if exposed.genotype:  # This is CCR5 in Goodreau et al. 2017.
        multiplier *= given.genotype[exposed.genotype]
    multiplier *= for_man(given.scale, exposed)  # This is calibrated (section 8.2.2 and Table 15).
    if given.multipliers_act_on == "probability":
        return min(base * multiplier, 1)
    # Section 8.2 multiplies the probability, but the authors' code multiplies the odds.
    odds = base / (1 - base) * multiplier
    return odds / (1 + odds)


def infect(sim: Simulation, partnership: Partnership, source: Man, man: Man, receptive: bool) -> None:
    man.stage, man.infected_at = "acute", sim.step
    care = "treated" if source.art == "on" else "untreated" if source.diagnosed else "undiagnosed"
    sim.count("new_infections", man)
    sim.count(layer_flow(partnership.layer), man)
    sim.count(f"infections_from_{source.stage}", man)
    sim.count(f"infections_from_{care}", man)
    sim.count("infections_while_receptive" if receptive else "infections_while_insertive", man)


def transmit(sim: Simulation) -> None:
    """Section 8.1. Only partnerships that were discordant at the start of the step can transmit.

    Section 8.2. Each exposure infects independently. A man is infected once, by the first that does.
    Condomless acts are taken first, which bears only on the position that is recorded.
    """
    discordant = [(p, *p.ego_and_partner) for p in sim.all_partnerships() if p.is_discordant]
    for partnership, source, exposed in discordant:
        for act in sorted(partnership.acts, key=lambda act: act.condom):
            for _, receptive_man in act.positions:
                receptive = receptive_man is exposed
                if not exposed.has_hiv and sim.happens(
                    act_probability(sim, source, exposed, receptive, act.condom)
                ):
                    infect(sim, partnership, source, exposed, receptive)
