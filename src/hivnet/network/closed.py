"""Simulating each layer alone, in a closed population whose other degrees are placeholders."""

import numpy as np

from hivnet.engine.draws import Streams
from hivnet.network.fit import Fit
from hivnet.network.layers import Layer
from hivnet.network.people import starting_people
from hivnet.network.rules import LayerRules
from hivnet.network.statistics import measure
from hivnet.study.schema.model import NetworkModel

POPULATIONS = 32
RECORDS = 10
RECORD_EVERY = 25
CROSS_SECTION, CLOSED = "cross_section", "closed"


def simulate_closed(model: NetworkModel, rules: LayerRules, streams: Streams, records: int) -> np.ndarray:
    """Measurements of a cross-section, then of the dynamic network at every RECORD_EVERY steps after it."""
    layer = Layer(rules, starting_people(model, streams), streams)
    layer.start()
    measured = [measure(layer, RECORD_EVERY)]
    for step in range(1, records * RECORD_EVERY + 1):
        recorded = step % RECORD_EVERY == 0
        if recorded or rules.max_degree or np.isfinite(rules.formation.proposals):  # else it has no memory
            layer.advance(step)
        if recorded:
            measured.append(measure(layer, RECORD_EVERY))
    return np.array(measured)


def check_closed(model: NetworkModel, fit: Fit) -> dict[str, np.ndarray]:
    """`cross_section/LAYER` and `closed/LAYER`, each with a row for every independent population."""
    populations = int(np.clip(POPULATIONS * 10_000 // model.population.size, 4, POPULATIONS))
    measured: dict[str, np.ndarray] = {}
    records = 0 if model.network.is_open else RECORDS  # an open fit is not meant for a closed population
    for name in model.network.layers:
        rules = LayerRules(model, name, fit[name], closed=True)
        runs = np.array(
            [simulate_closed(model, rules, Streams(0, CLOSED, k), records) for k in range(populations)]
        )
        measured[f"{CROSS_SECTION}/{name}"] = runs[:, 0]
        if records:
            measured[f"{CLOSED}/{name}"] = runs[:, 1:].mean(axis=1)
    return measured
