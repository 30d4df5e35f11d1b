"""The state at step 0."""

from hivnet.engine.compiling import kernel
from hivnet.engine.draws import Streams
from hivnet.model.arrivals import draw_fixed_attributes
from hivnet.model.seeding import seed_hiv, seed_stis
from hivnet.model.state import State
from hivnet.model.step import Engine
from hivnet.model.world import World
from hivnet.network.people import Trait, starting_people


@kernel
def _draw_fixed_attributes(world: World) -> None:
    for slot in range(world.men.slots):
        draw_fixed_attributes(world, world.men[slot])


def initial_state(engine: Engine, streams: Streams) -> State:
    """The engine has taken it over."""
    model = engine.model
    state = State(model, model.population.size, engine.layers, streams)
    traits = starting_people(model, streams, state.people).traits
    state.men.diagnosed[:], state.next_id = 0, model.population.size  # The diagnoses were placeholders.
    engine.take_over(state, processes=())
    _draw_fixed_attributes(state)
    seed_hiv(state, model)
    if model.sti:
        seed_stis(state, model.sti)
    # Each layer is drawn given the real degrees of those before it, and placeholders for those after.
    for layer in state.layers:
        layer.start()
        if layer.rules.max_degree:
            traits[Trait.TOTAL_DEGREE] = traits[Trait.DEGREES :].sum(axis=0, dtype=traits.dtype)
    engine.take_over(state)
    return state
