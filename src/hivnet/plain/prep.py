"""Stopping and starting pre-exposure prophylaxis, or PrEP (section 7.5)."""

from hivnet.plain.indications import is_eligible
from hivnet.plain.men import Man
from hivnet.plain.simulation import Simulation, his
from hivnet.study.schema.prep import Prep


def start_prep(sim: Simulation, prep: Prep, man: Man) -> None:
    """It protects him at once. In the authors' code, he keeps the class of adherence that he first draws."""
    man.on_prep, man.prep_changed_at, man.prep_reviewed_at = True, sim.step, sim.step
    if man.adherence is None:
        shares = prep.adherence_shares(his(prep.adherence, man))
        man.adherence = sim.one_of(dict(zip(prep.risk, shares, strict=True)))
    sim.count("prep_starts", man)


def stops_of_own_accord(sim: Simulation, prep: Prep, man: Man) -> bool:
    """Section 7.5. The probability is constant. Jenness et al. 2019 give it as a median time on PrEP."""
    if prep.median_time_to_stop:
        median = sim.clock.steps(his(prep.median_time_to_stop, man))
        return median == 0 or sim.happens(1 - 0.5 ** (1 / median))
    return sim.happens_in_step(his(prep.stop or {}, man))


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
        and man.awareness_rank < his(prep.awareness, man)
        and man.access_rank < his(prep.access, man)
        and (prep.starts_if_infected or not man.has_hiv)
        and (prep.restarts_at_once or man.prep_changed_at != sim.step)
    )


def stop_and_start(sim: Simulation, prep: Prep) -> None:
    """A man stops when he is diagnosed (section 7.1), of his own accord, or at a reassessment."""
    for man in sim.men:
        if man.on_prep and (
            man.diagnosed or stops_of_own_accord(sim, prep, man) or fails_reassessment(sim, prep, man)
        ):
            man.on_prep, man.prep_changed_at = False, sim.step
            sim.count("prep_stops", man)
        if not man.on_prep and may_start(sim, prep, man) and sim.happens(his(prep.start_probability, man)):
            start_prep(sim, prep, man)
