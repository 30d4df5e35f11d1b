"""HIV testing, and antiretroviral therapy or ART (sections 7.1 to 7.3)."""

from hivnet.plain.membership import note_event
from hivnet.plain.men import Man
from hivnet.plain.simulation import Simulation, for_man
from hivnet.reading.units import Duration


def give_hiv_test(sim: Simulation, man: Man) -> None:
    """Section 7.1. A test finds HIV only once the window period has passed."""
    sim.count("hiv_tests", man)
    window = sim.steps(sim.values(man).testing.window)
    note_event(sim, man, "hiv_test")
    if man.has_hiv and sim.step - man.infected_at >= window:
        man.diagnosed, man.diagnosed_at = True, sim.step
        sim.count("new_diagnoses", man)
    else:
        man.last_negative_test_at = sim.step
    note_event(sim, man, "diagnosis" if man.diagnosed else "negative_test")


def is_due(sim: Simulation, man: Man, interval: Duration) -> bool:
    """The interval runs from his last test, or from his arrival if he has had none.

    A man of the starting population who has had none is due at once.
    """
    if man.last_negative_test_at is not None:
        return sim.step - man.last_negative_test_at >= sim.steps(interval)
    return man.entered_at == 0 or sim.step - man.entered_at >= sim.steps(interval)


def screen(sim: Simulation) -> None:
    """Section 7.1. A man who is not diagnosed tests at random, or at a fixed interval (Goodreau et al. 2017).

    A man on PrEP tests at its own interval, and at no other time.
    """
    for man in sim.men:
        testing, prep = sim.values(man).testing, sim.values(man).prep
        if man.diagnosed:
            continue
        if prep and man.on_prep:
            tests = is_due(sim, man, prep.test_every)
        elif man.care == "never_tests":
            tests = False
        elif testing.interval:
            tests = is_due(sim, man, for_man(testing.interval, man))
        else:
            tests = sim.happens_in_step(for_man(testing.chance or {}, man))
        if tests:
            give_hiv_test(sim, man)


def start_art(sim: Simulation, man: Man) -> None:
    """Section 7.2. A man is linked to care if he first starts soon enough after his diagnosis."""
    if man.art == "never":
        man.linked = sim.step - man.diagnosed_at <= sim.steps(sim.model.treatment.linked_within)
    man.art = "on"
    sim.count("art_starts", man)
    note_event(sim, man, "art_start")


def start_or_stop_art(sim: Simulation) -> None:
    """Sections 7.2 and 7.3. A diagnosed man makes at most one move in a step, from that of his diagnosis."""
    for man in sim.men:
        treatment = sim.values(man).treatment
        if not man.diagnosed:
            continue
        # Goodreau et al. 2017 and PUMA let nobody start or restart in AIDS.
        can_start = treatment.works_in_aids or man.stage != "aids"
        if man.art == "on":
            if sim.happens_in_step(for_man(treatment.stop, man)):
                man.art = "stopped"
                sim.count("art_stops", man)
                note_event(sim, man, "art_stop")
        elif man.art == "stopped":
            if can_start and sim.happens_in_step(for_man(treatment.restart, man)):
                start_art(sim, man)
        else:
            # In PUMA, ART waits for a time since infection, and some men never get it.
            has_waited = sim.step - man.infected_at >= sim.steps(for_man(treatment.start_after, man))
            is_offered = can_start and has_waited and man.care != "never_treated"
            if is_offered and sim.happens_in_step(for_man(treatment.start, man)):
                start_art(sim, man)
