"""The order of events in a step."""

from hivnet.model.ageing import Ageing
from hivnet.model.arrivals import Arrivals
from hivnet.model.census import Census
from hivnet.model.departures import Departures
from hivnet.model.indications import Indications
from hivnet.model.prep import PrepUse, note_prep_use
from hivnet.model.progression import Progression
from hivnet.model.state import Process, State
from hivnet.model.sti_care import StiCare
from hivnet.model.sti_transmission import StiTransmission
from hivnet.model.testing import Testing
from hivnet.model.transmission import Transmission
from hivnet.model.treatment import Treatment
from hivnet.network.fit import Fit
from hivnet.network.layers import LayerRules
from hivnet.study.schema.model import Model


def advance_networks(state: State) -> None:
    """Each layer sees the new degrees of those before it."""
    for layer in state.layers:
        layer.advance(state.people, state.streams, state.step)


class Engine:
    """A model made ready to run. It holds no state, so replicates share it."""

    def __init__(self, model: Model, fit: Fit, prep_offered: bool = True) -> None:
        self.model, self.fit = model, fit
        self.layers = [LayerRules(model, name, fit[name]) for name in model.network.layers]
        self.census = Census(model)
        self.processes: list[Process] = [
            Ageing(model),
            Departures(model),
            Arrivals(model),
            Testing(model),
            Treatment(model),
            Progression(model),
            advance_networks,
        ]
        if model.prep:
            self.processes += [note_prep_use, Indications(model, model.prep)]
            if prep_offered:
                self.processes.append(PrepUse(model, model.prep))
        if model.sti:
            self.processes += [
                StiTransmission(model, model.sti),
                Transmission(model),
                StiCare(model, model.sti),
            ]
        else:
            self.processes.append(Transmission(model))

    def take_over(self, state: State) -> None:
        """Call before the first step under this engine."""
        for layer, rules in zip(state.layers, self.layers, strict=True):
            layer.adopt(rules)

    def step(self, state: State) -> None:
        state.step += 1
        for process in self.processes:
            process(state)
