"""Bounds on each man's risk of passing on or acquiring HIV, by which most acts need never be drawn."""

import numpy as np

from hivnet.engine.tables import announce
from hivnet.engine.vectors import indicator
from hivnet.engine.visits import action, revised, rule
from hivnet.model.men import Attribute, Man, Stage
from hivnet.model.process import BuiltInProcess
from hivnet.model.sti_sites import RECTUM, URETHRA
from hivnet.model.strata import parameters_for
from hivnet.model.transmission import base_probability, own_multiplier
from hivnet.model.world import World
from hivnet.network.people import Role

MARGIN = 1.001  # The bounds are kept in single precision.

process = BuiltInProcess(
    "bounds",
    attributes={
        "infectiousness_bound": Attribute(np.float32, announced=False, front=True),
        "susceptibility_bound": Attribute(np.float32, announced=False, front=True),
    },
)


@rule
def _odds(probability: float) -> float:
    return probability / (1 - probability)


@action
def _revise_bounds(man: Man, infectiousness: float, susceptibility: float) -> None:
    """Only a rise makes the engine look at his partnerships again. After a fall, it looks soon enough."""
    infectiousness = revised(man.infectiousness_bound, infectiousness)
    susceptibility = revised(man.susceptibility_bound, susceptibility)
    if infectiousness > man.infectiousness_bound:
        announce(man, "infectiousness_bound")
    if susceptibility > man.susceptibility_bound:
        announce(man, "susceptibility_bound")
    man.infectiousness_bound, man.susceptibility_bound = infectiousness, susceptibility


@process.for_each_man()
def bound_risks(world: World, man: Man) -> None:
    """No act's probability is above the source's infectiousness bound times his partner's susceptibility
    bound. They are no part of the model: they only spare the work of drawing acts that could not infect."""
    given, infectiousness, susceptibility = world.transmission, 0.0, 0.0
    if man.stage == Stage.UNINFECTED:
        susceptibility = max(own_multiplier(world, man, RECTUM), own_multiplier(world, man, URETHRA))
    else:
        inserts, receives = indicator(man.role != Role.RECEPTIVE), indicator(man.role != Role.INSERTIVE)
        inserting = inserts * _odds(base_probability(world, man, given.highest_receptive))
        receiving = receives * _odds(base_probability(world, man, given.highest_insertive))
        infectiousness = inserting + receiving if given.both_positions else max(inserting, receiving)
        infectiousness *= (
            parameters_for(world, man).transmission.highest_acute if man.stage == Stage.ACUTE else 1
        )
    susceptibility *= given.highest_in_an_act * world.highest_susceptibility
    _revise_bounds(man, MARGIN * infectiousness, susceptibility)
