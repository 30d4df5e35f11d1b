"""Programmes: who is reached, when, and with what. docs/programmes.md states the rules."""

import math

from hivnet.plain import care, prep, stis
from hivnet.plain.conditions import meets
from hivnet.plain.indications import is_indicated
from hivnet.plain.membership import join, leave, note_event
from hivnet.plain.men import Man
from hivnet.plain.simulation import Simulation, for_man
from hivnet.reading.units import Chance, Duration
from hivnet.study.conditions import parse_condition
from hivnet.study.schema.programmes import OFFERS, Partners, Programme


def note_eligibility(sim: Simulation) -> None:
    for man in sim.men:
        was_indicated, man.is_indicated = man.is_indicated, is_indicated(sim, man)
        if man.is_indicated and not was_indicated and not man.diagnosed:
            note_event(sim, man, "eligibility")


def take_up(sim: Simulation, name: str, man: Man, offer: str) -> None:
    """An offer that cannot apply to him does nothing. Eligibility for PrEP is not asked."""
    can_start_art = sim.values(man).treatment.works_in_aids or man.stage != "aids"
    if offer == "hiv_test" and not man.diagnosed:
        care.give_hiv_test(sim, man)
        sim.count(f"{name}_hiv_tests", man)
        if man.diagnosed:
            sim.count(f"{name}_diagnoses", man)
    elif offer == "prep" and not (man.diagnosed or man.on_prep):
        prep.start_prep(sim, man)
        sim.count(f"{name}_prep_starts", man)
    elif offer == "art" and man.diagnosed and man.art != "on" and can_start_art:
        care.start_art(sim, man)
        sim.count(f"{name}_art_starts", man)
    elif offer == "sti_screen":
        sim.count(f"{name}_sti_screens", man)
        if untreated := [site for site in man.stis.values() if not site.is_under_treatment]:
            stis.treat_sites(sim, man, untreated)
            sim.count(f"{name}_sti_treatments", man)


def leaves(sim: Simulation, name: str, man: Man) -> bool:
    """At an event he leaves at once, and not here."""
    rules = sim.leaving[name]
    return (
        meets(sim, man, rules.condition)
        or any(sim.step - man.joined_at[name] >= sim.steps(duration) for duration in rules.durations)
        or any(sim.happens_in_step(chance) for chance in rules.chances)
    )


def partners_found(sim: Simulation, name: str, search: Partners, man: Man) -> list[Man]:
    """His partners in the networks' last steps who are still in the population. Each has one draw, at the
    highest share of the layers in which the two have met."""
    since, present = sim.networks_step - max(sim.steps(search.within), 1), set(sim.men)
    shares: dict[Man, float] = {}
    for layer, share in search.found_in(list(sim.partnerships)).items():
        for partner, together_at in man.partners.get(layer, {}).items():
            if together_at > since and partner in present:
                shares[partner] = max(share, shares.get(partner, 0))
    for partner in shares:
        sim.count(f"{name}_partners", partner)
    return [partner for partner, share in shares.items() if sim.happens(share)]


def within_reach(sim: Simulation, name: str, programme: Programme) -> list[Man]:
    """Before `who` and any limit are applied."""
    if programme.chance:
        return [man for man in sim.men if sim.happens_in_step(for_man(programme.chance, man))]
    if programme.is_automatic:
        who = programme.condition(sim.model.labels)
        for man in sim.men:
            if not meets(sim, man, who):
                man.served.discard(name)
        return [man for man in sim.men if name not in man.served]
    if programme.when is None:
        return sim.men
    prompted = [man for man in sim.men if name in man.prompted]
    for man in prompted:
        man.prompted.remove(name)
    if programme.probability:
        prompted = [man for man in prompted if sim.happens(for_man(programme.probability, man))]
    if (search := programme.partners) is None:
        return prompted
    of = parse_condition(search.of, sim.model.labels)
    found = (partners_found(sim, name, search, man) for man in prompted if meets(sim, man, of))
    return list(dict.fromkeys(partner for partners in found for partner in partners))


def quota(sim: Simulation, name: str, programme: Programme) -> float:
    """What it has not used is carried over, for up to a year."""
    if programme.men is None:
        return math.inf
    men = sim.clock.rate(programme.men) / sim.scale
    whole, fraction = divmod(sim.owed.get(name, sim.random.random()), 1)
    sim.owed[name] = min(whole, math.ceil(men * sim.steps(Duration(1, "year")))) + fraction + men
    return math.floor(sim.owed[name])


def simulated_places(sim: Simulation, name: str, programme: Programme) -> float:
    """A whole number, whose mean over replicates is exact."""
    if programme.places is None:
        return math.inf
    return math.floor(programme.places / sim.scale + sim.rounding.setdefault(name, sim.random.random()))


def offer_again(sim: Simulation, name: str, programme: Programme, shares: dict[str, float]) -> None:
    """An automatic programme reaches a man only once. So if an uptake rises, the members who would have
    accepted at the new share do so now."""
    for offer, now in shares.items():
        before, sim.offered[name, offer] = sim.offered.get((name, offer), 1), now
        for man in sim.men if programme.is_automatic and now > before else ():
            if name in man.joined_at and before <= man.reluctance[name, offer] < now:
                take_up(sim, name, man, offer)


def take_turn(sim: Simulation, name: str, programme: Programme) -> None:
    uptakes = {offer: programme.offer.get(offer, 0) for offer in OFFERS}
    shares = {offer: 0 if isinstance(uptake, Chance) else uptake for offer, uptake in uptakes.items()}
    for man in sim.men:
        if name in man.joined_at and leaves(sim, name, man):
            leave(sim, man, name)
    offer_again(sim, name, programme, shares)
    members, places = (
        [man for man in sim.men if name in man.joined_at],
        simulated_places(sim, name, programme),
    )
    for man in sim.random.sample(members, int(max(len(members) - places, 0))):  # A change has cut its places.
        leave(sim, man, name)

    who, most = programme.reachable(sim.model.labels), min(places - len(members), quota(sim, name, programme))
    men = [
        man
        for man in within_reach(sim, name, programme)
        if name not in man.joined_at and meets(sim, man, who)
    ]
    for man in sim.random.sample(men, int(max(min(len(men), most), 0))):
        sim.count(f"{name}_reached", man)
        if programme.men is not None:
            sim.owed[name] -= 1
        if programme.is_automatic:
            man.served.add(name)
        if programme.has_members:
            join(sim, man, name)
        for offer, share in shares.items():
            man.reluctance[name, offer] = sim.random.random()
            if man.reluctance[name, offer] < share:
                take_up(sim, name, man, offer)

    for man in [man for man in sim.men if name in man.joined_at]:
        for offer, uptake in uptakes.items():
            if isinstance(uptake, Chance) and sim.happens_in_step(uptake):
                take_up(sim, name, man, offer)


def take_turns(sim: Simulation, after_prep: bool) -> None:
    """Each has one turn in a step, in the study's order. None runs in a burn-in."""
    if sim.model.programmes and not sim.burning_in:
        if after_prep:
            note_eligibility(sim)
        for name, programme in sim.model.programmes.items():
            if programme.follows_prep(sim.model.labels) == after_prep:
                take_turn(sim, name, programme)
