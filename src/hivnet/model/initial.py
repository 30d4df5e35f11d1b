"""The state at step 0."""

from collections.abc import Sequence

from hivnet.model.arrivals import draw_bodies, entrants
from hivnet.model.seeding import seed_hiv, seed_stis
from hivnet.model.state import State, flow_shape
from hivnet.network.layers import LayerRules
from hivnet.network.people import Row, starting_people
from hivnet.streams import Streams
from hivnet.study.schema.model import Model


def initial_state(model: Model, layers: Sequence[LayerRules], streams: Streams) -> State:
    people = starting_people(model, streams)
    state = State(len(people.id), flow_shape(model), layers, streams)
    men = state.men
    state.traits[:], men.id[:], men.age[:], men.born[:] = people.traits, people.id, people.age, -people.age
    men.diagnosed[:] = 0  # they were placeholders
    state.next_id = len(people.id)
    draw_bodies(men, entrants(model), streams["body"])
    seed_hiv(state, model)
    if model.sti:
        seed_stis(state, model.sti)
    # Each layer is drawn given the real degrees of those before it, and placeholders for those after.
    for layer in state.layers:
        layer.start(state.people, streams)
        if layer.rules.max_degree:
            state.traits[Row.TOTAL_DEGREE] = state.traits[Row.DEGREES :].sum(axis=0)
    return state
