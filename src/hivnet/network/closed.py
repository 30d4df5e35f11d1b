"""Simulating each layer alone, in a closed population whose other degrees are placeholders."""

import numpy as np

from hivnet.network.layers import Layer, LayerRules
from hivnet.network.people import starting_people
from hivnet.network.statistics import measure
from hivnet.streams import Streams
from hivnet.study.schema.model import NetworkModel

RECORD_EVERY = 25


def simulate_closed(model: NetworkModel, rules: LayerRules, streams: Streams, records: int) -> np.ndarray:
    """Measurements of a cross-section, then of the dynamic network at every RECORD_EVERY steps after it."""
    people = starting_people(model, streams)
    layer = Layer(rules, len(people.id))
    layer.start(people, streams)
    measured = [measure(layer, people, model)]
    for step in range(1, records * RECORD_EVERY + 1):
        recorded = step % RECORD_EVERY == 0
        if recorded or rules.max_degree:  # contacts have no memory
            layer.advance(people, streams, step)
        if recorded:
            measured.append(measure(layer, people, model))
    return np.array(measured)
