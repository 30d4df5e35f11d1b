"""What every rule is given, besides its man or partnership."""

from typing import Any

import numpy as np

from hivnet.engine.blocks import Bytes, Counter, Floats, Floats2, Integers2, Integers3, Singles2
from hivnet.engine.draws import Key, split
from hivnet.engine.visits import Present, rule
from hivnet.model.men import Man
from hivnet.network.layers import Layer
from hivnet.network.partnerships import Partnership
from hivnet.network.people import People


class World(Present):
    """It also has `men`, and each process's parameters under the name of the process. Those are the study's
    own. `parameters_for` gives one man's."""

    people: People
    layers: tuple[Layer, ...]
    flows: Integers3
    """The incident counts since the last census, by kind of event, race and age group."""
    years_per_step: float
    """In calendar years, by which men age."""
    year: int
    """The steps in the study's year."""
    scale: float
    """The real men for each simulated one."""
    first_seed: Key
    reseeded_at: int
    """The burn-in's key and its last step. What was drawn for life by then still follows that key."""
    next_id: Counter
    highest_susceptibility: float
    """No user's process has multiplied a man's risk by more."""
    sti_susceptibility: Singles2
    """By infection and slot: users' processes' multiplier on the risk of it. It is empty without them."""
    joined_at: Integers2
    """By programme and slot: the step in which a member joined."""
    owed: Floats
    """By programme: the men whom its quota lets it reach yet. It is negative before its first turn."""
    offered: Floats2
    """By programme and offer: the uptake at its last turn."""
    marks: Bytes
    """A byte for each slot, for any rule to work in."""
    new_log: Integers2
    """The entries that the transmission log has gained in this step, as many as `logged`."""
    logged: Counter


@rule
def count(world: World, flow: Any, man: Man) -> None:
    """Count an event that has happened to this man."""
    world.flows[np.uint32(flow + 0), np.uint8(man.race), np.uint8(man.age_group)] += 1


@rule
def age(world: World, man: Man) -> float:
    return world.people.years - man.born


@rule
def men_in(world: World, partnership: Partnership) -> tuple[Man, Man]:
    """The first is the one who entered the population first."""
    return world.men[partnership.first], world.men[partnership.second]


@rule
def in_layer(purpose: Key, partnership: Partnership) -> Key:
    """Two men may be partners in two layers, whose draws must then differ."""
    return split(purpose, partnership.layer)
