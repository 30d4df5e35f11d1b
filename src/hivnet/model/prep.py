"""Stopping and starting pre-exposure prophylaxis, or PrEP (section 7.5)."""

import numpy as np

from hivnet.engine.blocks import Block
from hivnet.engine.draws import stream
from hivnet.engine.visits import action, draw, happens, has_come, lifelong_draw, rule
from hivnet.model.adherence import NO_CLASS, assign_adherence
from hivnet.model.indications import is_eligible
from hivnet.model.membership import note_event
from hivnet.model.men import FLAG, STEP, Attribute, Man, Stage
from hivnet.model.process import BuiltInProcess
from hivnet.model.strata import Stratified, StratifiedList, for_man, parameters_for, stratified
from hivnet.model.world import World, count
from hivnet.study.outcomes.measures import Flow
from hivnet.study.schema.model import Model
from hivnet.study.schema.programmes import Event

START, STOP = stream("start PrEP"), stream("stop PrEP")
AWARENESS, ACCESS = stream("awareness of PrEP"), stream("access to PrEP")


class PrepCare(Block):
    awareness: Stratified
    access: Stratified
    start: Stratified
    starts_if_infected: bool
    restarts_at_once: bool
    stop: Stratified
    """The probability in one step."""
    adherence: StratifiedList
    adherence_redrawn: bool
    reassess_every: int

    def __init__(self, model: Model) -> None:
        assert model.prep
        prep, clock = model.prep, model.clock
        self.awareness, self.access = stratified(model, prep.awareness), stratified(model, prep.access)
        self.start = stratified(model, prep.start_probability)
        self.starts_if_infected, self.restarts_at_once = prep.starts_if_infected, prep.restarts_at_once
        if prep.median_time_to_stop:
            medians = stratified(model, prep.median_time_to_stop, clock.steps)
            self.stop = 1 - 0.5 ** (1 / np.maximum(medians, 1e-3))
        else:
            self.stop = stratified(model, prep.stop or {}, clock.chance)
        self.adherence = stratified(model, prep.adherence, prep.adherence_shares).cumsum(axis=2)
        self.adherence_redrawn = prep.adherence_redrawn
        self.reassess_every = clock.whole_steps(prep.reassess_every)


process = BuiltInProcess(
    "prep",
    PrepCare,
    attributes={
        "on_prep": FLAG,
        "adherence": Attribute(np.uint8, NO_CLASS),
        "prep_changed_at": STEP,  # This is when he last started or stopped.
        "prep_reviewed_at": STEP,
        "prep_barred": Attribute(
            bool, announced=False, scanned=True
        ),  # A user's process sets it, for a step.
    },
    section="prep",
    in_burnin=False,
)


@process.prevalent_count
def on_prep(world: World, man: Man) -> bool:
    return man.on_prep


@process.prevalent_count
def uninfected_on_prep(world: World, man: Man) -> bool:
    return man.on_prep & (man.stage == Stage.UNINFECTED)


@process.prevalent_count
def uninfected_eligible(world: World, man: Man) -> bool:
    return man.stage == Stage.UNINFECTED and is_eligible(world, man)


@process.prevalent_count
def uninfected_eligible_on_prep(world: World, man: Man) -> bool:
    return man.on_prep and uninfected_eligible(world, man)


@process.prevalent_count
def uninfected_present_a_year(world: World, man: Man) -> bool:
    return man.stage == Stage.UNINFECTED and has_come(world, man.entered_at + world.year)


@process.prevalent_count
def uninfected_prep_in_last_year(world: World, man: Man) -> bool:
    took_prep = man.on_prep or not has_come(world, man.prep_changed_at + world.year)
    return took_prep and uninfected_present_a_year(world, man)


@action
def start_prep(world: World, man: Man) -> None:
    """It protects him at once. His class of adherence is drawn at his first start, or in some studies at
    each."""
    man.on_prep, man.prep_changed_at, man.prep_reviewed_at = True, world.step, world.step
    if man.adherence == NO_CLASS or parameters_for(world, man).prep.adherence_redrawn:
        assign_adherence(world, man)
    count(world, Flow.PREP_STARTS, man)
    note_event(world, man, Event.PREP_START)


@action
def stop_prep(world: World, man: Man) -> None:
    man.on_prep, man.prep_changed_at = False, world.step
    count(world, Flow.PREP_STOPS, man)
    note_event(world, man, Event.PREP_STOP)


@process.for_each_man()
def stop_at_diagnosis_or_at_random(world: World, man: Man) -> None:
    """A man stops when he is diagnosed (section 7.1), or of his own accord (section 7.5). If a programme has
    started him earlier in this step, he does not yet stop of his own accord, just as after a routine
    start."""
    if man.on_prep and (
        man.diagnosed
        or (
            happens(world, STOP, man, for_man(parameters_for(world, man).prep.stop, man))
            and man.prep_changed_at != world.step
        )
    ):
        stop_prep(world, man)


@rule
def _has_access(world: World, man: Man) -> bool:
    """Both draws are for life, so a rise in either share only ever adds men (Jenness et al. 2019)."""
    given = parameters_for(world, man).prep
    aware = lifelong_draw(world, AWARENESS, man) < for_man(given.awareness, man)
    return aware and lifelong_draw(world, ACCESS, man) < for_man(given.access, man)


@action
def _reassess(world: World, man: Man) -> None:
    """When a reassessment is due, a man who is no longer eligible stops, as in the authors' code."""
    if man.on_prep and world.step - man.prep_reviewed_at >= parameters_for(world, man).prep.reassess_every:
        man.prep_reviewed_at = world.step
        if not is_eligible(world, man):
            stop_prep(world, man)


@action
def _offer(world: World, man: Man) -> None:
    """An eligible man who has access may start (section 7.5)."""
    given = parameters_for(world, man).prep
    if (
        not man.on_prep
        and is_eligible(world, man)
        and (given.restarts_at_once or man.prep_changed_at != world.step)
        and (given.starts_if_infected or man.stage == Stage.UNINFECTED)
        and _has_access(world, man)
        and draw(world, START, man) < for_man(given.start, man)
        and not man.prep_barred
    ):
        start_prep(world, man)


@process.for_each_man(dated=False)
def after_a_negative_test(world: World, man: Man) -> None:
    """PrEP is reassessed and offered only at a negative HIV test (section 7.5)."""
    if man.last_negative_test == world.step:
        _reassess(world, man)
        _offer(world, man)
