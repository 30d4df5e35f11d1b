"""Other sexually transmitted infections, such as gonorrhoea and chlamydia (Jenness et al. 2019).

Each can infect a man's rectum and his urethra. A new infection passes nothing on until the next step.
"""

from hivnet.plain.membership import note_event
from hivnet.plain.men import Man, Organ, Partnership, SiteInfection
from hivnet.plain.simulation import Simulation, for_man
from hivnet.study.schema.sti import Infection, Sti

ORGANS: tuple[Organ, Organ] = ("rectum", "urethra")


def infection_for(sim: Simulation, man: Man, name: str) -> Infection:
    sti = sim.values(man).sti
    assert sti
    return sti.infections[name]


def is_infected(sim: Simulation, man: Man, name: str, organ: Organ) -> bool:
    return (name, organ) in man.stis and man.stis[name, organ].began_at < sim.step


def recipient(sim: Simulation, sti: Sti, partnership: Partnership, name: str, exposed: Man) -> Man:
    """With `partner`, it is the man who was exposed. `by_ego_urethra` is a slip in the authors' code."""
    if sti.recipient == "partner":
        return exposed
    ego, partner = partnership.ego_and_partner
    return partner if is_infected(sim, ego, name, "urethra") else ego


def acquire(sim: Simulation, man: Man, name: str, organ: Organ) -> None:
    if (name, organ) not in man.stis:
        has_symptoms = sim.happens(getattr(infection_for(sim, man, name).symptomatic, organ))
        man.stis[name, organ] = SiteInfection(sim.step, has_symptoms)
        sim.count(f"new_{name}", man)


def expose(
    sim: Simulation, sti: Sti, partnership: Partnership, insertive: Man, receptive: Man, condom: bool
) -> None:
    """An infection passes from the insertive man's urethra to the receptive man's rectum, or back."""
    for name in sti.infections:
        in_urethra, in_rectum = (
            is_infected(sim, insertive, name, "urethra"),
            is_infected(sim, receptive, name, "rectum"),
        )
        if in_urethra == in_rectum:
            continue
        exposed, organ = (receptive, ORGANS[0]) if in_urethra else (insertive, ORGANS[1])
        man = recipient(sim, sti, partnership, name, exposed)
        probability = getattr(infection_for(sim, man, name).transmission, organ)
        if condom:  # It multiplies the odds, as it does for HIV.
            weighted = probability * for_man(sim.values(insertive).transmission.condom, insertive)
            probability = weighted / (weighted + 1 - probability) if weighted > 0 else 0
        if sim.happens(probability):
            acquire(sim, man, name, organ)


def acquire_elsewhere(sim: Simulation, man: Man, name: str) -> None:
    """It infects the site that his role exposes, or for a versatile man either one."""
    if (imported := infection_for(sim, man, name).imported) and sim.happens_in_step(imported):
        is_rectal = man.role == "receptive" or (man.role == "versatile" and sim.happens(0.5))
        acquire(sim, man, name, "rectum" if is_rectal else "urethra")


def transmit(sim: Simulation, sti: Sti) -> None:
    """They pass in the same acts as HIV does."""
    for man in sim.men:
        for name in sti.infections:
            acquire_elsewhere(sim, man, name)
    for partnership in sim.all_partnerships():
        if partnership.first.stis or partnership.second.stis:
            for act in partnership.acts:
                for insertive, receptive in act.positions:
                    expose(sim, sti, partnership, insertive, receptive, act.condom)


def recover(sim: Simulation, man: Man, name: str, infection: Infection) -> None:
    """Each site has a constant probability of recovery, higher once treated. It gives no immunity."""
    for organ in ORGANS:
        if is_infected(sim, man, name, organ):
            site = man.stis[name, organ]
            duration = infection.treated_duration if site.is_under_treatment else infection.duration
            if sim.happens(1 / max(sim.clock.steps(duration), 1)):
                del man.stis[name, organ]


def is_screened(sim: Simulation, man: Man) -> bool:
    """A man on PrEP is screened when he starts, and then at a fixed interval."""
    prep = sim.values(man).prep
    if not (prep and prep.screen_every and man.on_prep and man.prep_changed_at is not None):
        return False
    return (sim.step - man.prep_changed_at) % max(sim.steps(prep.screen_every), 1) == 0


def note_if_untreated(sim: Simulation, man: Man, sites: list[SiteInfection]) -> None:
    if not all(site.is_under_treatment for site in sites):
        note_event(sim, man, "sti_diagnosis")


def treat_sites(sim: Simulation, man: Man, sites: list[SiteInfection]) -> None:
    note_if_untreated(sim, man, sites)
    for site in sites:
        site.treated = site.treatment_decided = True


def treat(sim: Simulation, man: Man, name: str, infection: Infection) -> None:
    """Routine treatment is decided once for a site, by its symptoms. Treating one site treats both."""
    sites = [man.stis[name, organ] for organ in ORGANS if (name, organ) in man.stis]
    established = [site for site in sites if site.began_at < sim.step]
    for symptomatic, table in ((True, infection.treat_symptomatic), (False, infection.treat_asymptomatic)):
        if not symptomatic and infection.prep_defers_asymptomatic and man.on_prep:
            continue
        # Two sites that are due together, with the same symptoms, share one decision.
        due = [site for site in established if site.symptomatic == symptomatic and not site.treatment_decided]
        for site in due:
            site.treatment_decided = True
        if due and sim.happens(for_man(table, man)):
            treat_sites(sim, man, sites)
    if established and is_screened(sim, man):
        note_if_untreated(sim, man, sites)
        for site in sites:
            site.found_by_screening = True


def recover_and_treat(sim: Simulation) -> None:
    for man in sim.men:
        for name in sim.model.infections if man.stis else ():
            infection = infection_for(sim, man, name)
            recover(sim, man, name, infection)
            treat(sim, man, name, infection)
