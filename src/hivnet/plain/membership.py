"""Joining and leaving programmes, and the events that they wait for."""

from hivnet.network.fit import Fit
from hivnet.plain.men import Man
from hivnet.plain.simulation import Simulation, for_man
from hivnet.study.schema.model import Model


def assign_adherence(sim: Simulation, man: Man) -> None:
    """Section 7.5. His class is the one in which his rank falls, by the shares that apply to him."""
    prep, below = sim.values(man).prep, 0.0
    assert prep
    for name, share in zip(prep.risk, prep.adherence_shares(for_man(prep.adherence, man)), strict=True):
        if man.adherence_rank >= below:
            man.adherence = name
        below += share


def _adherence_from(sim: Simulation, man: Man) -> set[str]:
    """Those of his programmes that have their own shares of the classes."""
    return {name for name in man.joined_at if sim.model.programmes[name].sets_adherence}


def _follow_values(sim: Simulation, man: Man, before: set[str]) -> None:
    if man.adherence and _adherence_from(sim, man) != before:
        assign_adherence(sim, man)


def join(sim: Simulation, man: Man, programme: str) -> None:
    before = _adherence_from(sim, man)
    man.joined_at[programme] = sim.step
    _follow_values(sim, man, before)


def leave(sim: Simulation, man: Man, programme: str) -> None:
    before = _adherence_from(sim, man)
    del man.joined_at[programme]
    _follow_values(sim, man, before)


def change_model(sim: Simulation, model: Model, fit: Fit) -> None:
    """Go on with other values, as a scenario does. Members stay in a programme that still has members."""
    before = {man: _adherence_from(sim, man) for man in sim.men}
    sim.follow(model, fit)
    sim.owed = {name: owed for name, owed in sim.owed.items() if name in model.programmes}
    for man in sim.men:
        its = model.programmes
        man.joined_at = {
            name: at for name, at in man.joined_at.items() if name in its and its[name].has_members
        }
        man.prompted = {name for name in man.prompted if name in its and its[name].when}
        man.served = {name for name in man.served if name in its and its[name].is_automatic}
        _follow_values(sim, man, before[man])


def note_event(sim: Simulation, man: Man, event: str) -> None:
    """He leaves at once the programmes that it ends. If he was about to join one, he does not. Those that it
    sets off act at their next turn."""
    for name, programme in sim.model.programmes.items():
        if event in sim.leaving[name].events:
            if not programme.partners:
                man.prompted.discard(name)
            if name in man.joined_at:
                leave(sim, man, name)
        if event == programme.when:
            man.prompted.add(name)
