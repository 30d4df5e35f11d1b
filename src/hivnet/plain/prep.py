"""Stopping and starting pre-exposure prophylaxis, or PrEP (section 7.5)."""

from hivnet.plain.indications import is_eligible
from hivnet.plain.membership import assign_adherence, note_event
from hivnet.plain.men import Man
from hivnet.plain.simulation import Simulation, for_man
from hivnet.study.schema.prep import Prep


def prep_for(sim: Simulation, man: Man) -> Prep:
    prep = sim.values(man).prep
    assert prep
    return prep


def start_prep(sim: Simulation, man: Man) -> None:
    """It protects him at once. In the authors' code, he keeps the class of adherence that he first draws.
    Jenness et al. 2021 draw it again at each start."""
    man.on_prep, man.prep_changed_at, man.prep_reviewed_at = True, sim.step, sim.step
    if man.adherence is None or prep_for(sim, man).adherence_redrawn:
        man.adherence_rank = sim.random.random()
        assign_adherence(sim, man)
    sim.count("prep_starts", man)
    note_event(sim, man, "prep_start")


def stops_of_own_accord(sim: Simulation, prep: Prep, man: Man) -> bool:
    """Section 7.5. The probability is constant. Jenness et al. 2019 give it as a median time on PrEP."""
    if man.prep_changed_at == sim.step:  # A programme has just started him.
        return False
    if prep.median_time_to_stop:
        median = sim.clock.steps(for_man(prep.median_time_to_stop, man))
        return median == 0 or sim.happens(1 - 0.5 ** (1 / median))
    return sim.happens_in_step(for_man(prep.stop or {}, man))


def fails_reassessment(sim: Simulation, prep: Prep, man: Man) -> bool:
    """In the authors' code, at his first test after an interval, a man who is no longer eligible stops."""
    if man.last_negative_test_at != sim.step or sim.step - man.prep_reviewed_at < sim.steps(
        prep.reassess_every
    ):
        return False
    man.prep_reviewed_at = sim.step
    return not is_eligible(sim, man)


def may_start(sim: Simulation, prep: Prep, man: Man) -> bool:
    """Section 7.5. It is offered to an eligible man at a negative test. Jenness et al. 2019 add the rest."""
    return (
        man.last_negative_test_at == sim.step
        and is_eligible(sim, man)
        and man.awareness_rank < for_man(prep.awareness, man)
        and man.access_rank < for_man(prep.access, man)
        and (prep.starts_if_infected or not man.has_hiv)
        and (prep.restarts_at_once or man.prep_changed_at != sim.step)
    )


def stop_and_start(sim: Simulation) -> None:
    """A man stops when he is diagnosed (section 7.1), of his own accord, or at a reassessment."""
    for man in sim.men:
        prep = prep_for(sim, man)
        if man.on_prep and (
            man.diagnosed or stops_of_own_accord(sim, prep, man) or fails_reassessment(sim, prep, man)
        ):
            man.on_prep, man.prep_changed_at = False, sim.step
            sim.count("prep_stops", man)
            note_event(sim, man, "prep_stop")
            prep = prep_for(sim, man)
        if (
            not man.on_prep
            and may_start(sim, prep, man)
            and sim.happens(for_man(prep.start_probability, man))
        ):
            start_prep(sim, man)
