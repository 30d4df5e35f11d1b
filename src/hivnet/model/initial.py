"""The state at step 0."""

from collections.abc import Sequence

import numpy as np

from hivnet.model.ageing import calendar_years
from hivnet.model.arrivals import draw_bodies, entrants
from hivnet.model.men import Stage
from hivnet.model.progression import Progression
from hivnet.model.state import State
from hivnet.network.layers import LayerRules
from hivnet.network.people import Row, starting_people
from hivnet.streams import Streams
from hivnet.study.schema.model import Model


def initial_state(model: Model, layers: Sequence[LayerRules], streams: Streams) -> State:
    people = starting_people(model, streams)
    state = State(len(people.id), len(model.races), layers, streams)
    men = state.men
    state.traits[:], men.id[:], men.age[:], men.born[:] = people.traits, people.id, people.age, -people.age
    state.next_id = len(people.id)
    draw_bodies(men, entrants(model), streams["body"])
    _seed_infections(state, model)
    # Each layer is drawn given the real degrees of those before it, and placeholders for those after.
    for layer in state.layers:
        layer.start(state.people, streams)
        if layer.rules.max_degree:
            state.traits[Row.TOTAL_DEGREE] = state.traits[Row.DEGREES :].sum(axis=0)
    return state


def _seed_infections(state: State, model: Model) -> None:
    men, streams, initial = state.men, state.streams, model.hiv.initial
    order = streams.permutation("seed/who", len(men.id))
    for race, prevalence in enumerate(initial.prevalence.values()):
        of_race = order[men.race[order] == race]
        men.stage[of_race[: round(prevalence * len(of_race))]] = Stage.CHRONIC
    state.list_infected()
    infected, ids = state.infected, men.id[state.infected]
    shortest, longest = map(model.clock.whole_steps, initial.infected_for)
    since_entry = (men.age[infected] - model.population.entry_age) / calendar_years(model)
    since = shortest + np.floor(streams.uniforms("seed/when", ids) * (longest - shortest + 1))
    men.infected_at[infected] = -np.minimum(since, np.maximum(np.floor(since_entry), shortest))
    diagnosed = infected[streams.uniforms("seed/diagnosed", ids) < initial.diagnosed]
    men.diagnosed[diagnosed], men.diagnosed_at[diagnosed] = 1, 0
    Progression(model)(state)
