"""The plain rules for acts and condoms, for the first two men of a state."""

from support import prepare

from hivnet.plain import acts
from hivnet.plain.from_fast_engine import copy_of
from hivnet.plain.men import Partnership


def _plain(model, layer, state, steps_tied, disclosed, is_open=False):
    state.men.on_prep[:] = state.men.began_step_on_prep
    sim = copy_of(state, prepare(state, model), seed=1)
    rank = 0 if is_open else 1
    return sim, Partnership(layer, *sim.men[:2], sim.step - steps_tied, rank, rank, disclosed)


def act_rate(model, layer, state, steps_tied=100, disclosed=False, is_open=False):
    return acts.act_rate(*_plain(model, layer, state, steps_tied, disclosed, is_open))


def condom_chance(model, layer, state, steps_tied=100, disclosed=False):
    return acts.condom_probability(*_plain(model, layer, state, steps_tied, disclosed))
