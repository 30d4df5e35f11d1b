"""Starting, stopping and restarting antiretroviral therapy, or ART (sections 7.2 and 7.3)."""

import numpy as np

from hivnet.engine.blocks import Block
from hivnet.engine.draws import stream
from hivnet.engine.visits import action, happens, has_come, rule
from hivnet.model.membership import note_event
from hivnet.model.men import CODE, FLAG, Art, Attribute, Care, Man, Stage
from hivnet.model.process import BuiltInProcess
from hivnet.model.strata import Stratified, StratifiedSteps, for_man, parameters_for, stratified
from hivnet.model.world import World, count
from hivnet.study.outcomes.measures import Flow
from hivnet.study.schema.model import Model
from hivnet.study.schema.programmes import Event

START, STOP, RESTART = stream("start ART"), stream("stop ART"), stream("restart ART")


class TreatmentParameters(Block):
    """The probabilities are for one step."""

    start: Stratified
    stop: Stratified
    restart: Stratified
    start_after: StratifiedSteps
    linked_within: int
    works_in_aids: bool

    def __init__(self, model: Model) -> None:
        given, clock = model.treatment, model.clock
        self.start = stratified(model, given.start, clock.chance)
        self.stop = stratified(model, given.stop, clock.chance)
        self.restart = stratified(model, given.restart, clock.chance)
        self.start_after = stratified(model, given.start_after, clock.whole_steps)
        self.linked_within, self.works_in_aids = clock.whole_steps(given.linked_within), given.works_in_aids


process = BuiltInProcess(
    "treatment",
    TreatmentParameters,
    attributes={
        "art": CODE,
        "linked": FLAG,
        "art_started_at": Attribute(np.int32, 1),  # This is the first step of his present spell.
        "steps_on_art": Attribute(np.int32),  # These are the steps before that spell.
    },
)


@process.prevalent_count
def linked(world: World, man: Man) -> bool:
    return man.linked


@process.prevalent_count
def on_art(world: World, man: Man) -> bool:
    return man.art == Art.ON


@rule
def time_on_art(world: World, man: Man) -> int:
    """In all his spells, to the end of the present step."""
    return man.steps_on_art + (world.step + 1 - man.art_started_at if man.art == Art.ON else 0)


@action
def start_art(world: World, man: Man) -> None:
    """Start or restart a man who is diagnosed. A first start soon after diagnosis counts as linkage."""
    if man.art == Art.NEVER_TREATED:
        man.linked = world.step - man.diagnosed_at <= world.treatment.linked_within
    man.art, man.art_started_at = Art.ON, world.step
    count(world, Flow.ART_STARTS, man)
    note_event(world, man, Event.ART_START)


@action
def stop_art(world: World, man: Man) -> None:
    man.steps_on_art += world.step - man.art_started_at
    man.art = Art.STOPPED
    count(world, Flow.ART_STOPS, man)
    note_event(world, man, Event.ART_STOP)


@process.for_each_man()
def start_or_stop_art(world: World, man: Man) -> None:
    """A diagnosed man starts (section 7.2), stops or restarts (section 7.3), at most once in a step."""
    given = parameters_for(world, man).treatment
    if not man.diagnosed:
        return
    if man.art == Art.ON:
        if happens(world, STOP, man, for_man(given.stop, man)):
            stop_art(world, man)
    elif man.stage == Stage.AIDS and not given.works_in_aids:
        return
    elif man.art == Art.STOPPED:
        if happens(world, RESTART, man, for_man(given.restart, man)):
            start_art(world, man)
    elif (
        man.care != Care.NEVER_TREATED
        and has_come(world, man.infected_at + for_man(given.start_after, man))
        and happens(world, START, man, for_man(given.start, man))
    ):
        start_art(world, man)
