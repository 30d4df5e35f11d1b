"""The order of events in a step."""

from hivnet.model.ageing import Ageing
from hivnet.model.arrivals import Arrivals
from hivnet.model.census import Census
from hivnet.model.departures import Departures
from hivnet.model.indications import Indications
from hivnet.model.own_process import Runner, reset_effects
from hivnet.model.prep import PrepUse, note_prep_use
from hivnet.model.progression import Progression
from hivnet.model.state import Process, State
from hivnet.model.sti_care import StiCare
from hivnet.model.sti_transmission import StiTransmission
from hivnet.model.testing import Testing
from hivnet.model.transmission import Transmission
from hivnet.model.treatment import Treatment
from hivnet.network.fit import Fit
from hivnet.network.layers import ENDING, FORMATION, LayerRules
from hivnet.study.schema.model import Model


def advance_networks(state: State) -> None:
    """Each layer sees the new degrees of those before it."""
    for layer in state.layers:
        layer.advance(state.people, state.streams, state.step)


class Engine:
    """A model made ready to run. It holds no state, so replicates share it."""

    def __init__(self, model: Model, fit: Fit, burning_in: bool = False) -> None:
        """In a burn-in, indications for PrEP are noted if the model has them, but nobody takes it."""
        self.model, self.fit = model, fit
        self.layers = [
            LayerRules(
                model,
                name,
                fit[name],
                formation=fit.get(f"{FORMATION}/{name}"),
                ending=fit.get(f"{ENDING}/{name}"),
            )
            for name in model.network.layers
        ]
        self.own = [Runner(model, name) for name in model.processes]
        self.census = Census(model, self.own)
        prep, sti = model.prep, model.sti
        parts: dict[str, list[Process]] = {
            "arrivals": [
                Ageing(model),
                Departures(model),
                Arrivals(model),
                *([reset_effects] if self.own else []),
            ],
            "testing": [Testing(model)],
            "treatment": [Treatment(model)],
            "progression": [Progression(model)],
            "networks": [advance_networks],
            "indications": [note_prep_use, Indications(model, prep)] if prep else [],
            "prep": [PrepUse(model, prep)] if prep and not burning_in else [],
            "transmission": [StiTransmission(model, sti), Transmission(model), StiCare(model, sti)]
            if sti
            else [Transmission(model)],
        }
        for runner, entry in zip(self.own, model.processes.values(), strict=True):
            if entry.in_burnin or not burning_in:
                parts[entry.after].append(runner)
        self.processes = [process for part in parts.values() for process in part]

    def take_over(self, state: State) -> None:
        """Call before the first step under this engine."""
        for layer, rules in zip(state.layers, self.layers, strict=True):
            layer.adopt(rules)
        for runner in self.own:
            runner.declare(state)

    def step(self, state: State) -> None:
        state.step += 1
        for process in self.processes:
            process(state)
