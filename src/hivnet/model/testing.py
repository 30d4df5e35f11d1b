"""HIV tests (section 7.1)."""

from hivnet.engine.blocks import Block
from hivnet.engine.draws import stream
from hivnet.engine.visits import action, happens, has_come, rule
from hivnet.model.membership import note_event
from hivnet.model.men import NEVER, STEP, Care, Man, Stage
from hivnet.model.process import BuiltInProcess
from hivnet.model.strata import Stratified, StratifiedSteps, for_man, parameters_for, stratified
from hivnet.model.world import World, count
from hivnet.reading.units import Chance
from hivnet.study.outcomes.measures import Flow
from hivnet.study.schema.model import Model
from hivnet.study.schema.programmes import Event

TEST = stream("test")


class Screening(Block):
    """A study gives either a probability or an interval."""

    probability: Stratified
    at_intervals: bool
    interval: StratifiedSteps
    interval_on_prep: int
    window: int

    def __init__(self, model: Model) -> None:
        clock, testing = model.clock, model.testing
        never = dict.fromkeys(model.races, Chance(0, "day"))
        self.probability = stratified(model, testing.chance or never, clock.chance)
        if testing.interval:
            self.at_intervals, self.interval = True, stratified(model, testing.interval, clock.whole_steps)
        self.interval_on_prep = clock.whole_steps(model.prep.test_every) if model.prep else 0
        self.window = clock.whole_steps(testing.window)


process = BuiltInProcess(
    "testing", Screening, attributes={"last_negative_test": STEP._replace(front=True), "diagnosed_at": STEP}
)


@process.prevalent_count
def diagnosed(world: World, man: Man) -> bool:
    return man.diagnosed


@action
def give_hiv_test(world: World, man: Man) -> None:
    """Test a man who is not diagnosed. The test is negative within the window period (section 7.1)."""
    count(world, Flow.HIV_TESTS, man)
    window = parameters_for(world, man).testing.window
    note_event(world, man, Event.HIV_TEST)
    if man.stage != Stage.UNINFECTED and world.step - man.infected_at >= window:
        man.diagnosed, man.diagnosed_at = True, world.step
        count(world, Flow.NEW_DIAGNOSES, man)
        note_event(world, man, Event.DIAGNOSIS)
    else:
        man.last_negative_test = world.step
        note_event(world, man, Event.NEGATIVE_TEST)


@rule
def _seeks_tests(man: Man) -> bool:
    return not man.diagnosed and not man.on_prep and man.care != Care.NEVER_TESTS


@process.for_each_man(only_if=lambda model: model.testing.chance)
def screen_at_random(world: World, man: Man) -> None:
    """A man who is not on PrEP tests with the same probability in each step (section 7.1)."""
    if _seeks_tests(man) and happens(
        world, TEST, man, for_man(parameters_for(world, man).testing.probability, man)
    ):
        give_hiv_test(world, man)


@rule
def _has_an_interval(world: World, man: Man) -> bool:
    """A man on PrEP tests at intervals (section 7.1), even if he never seeks a test otherwise. In some
    studies, so do all the men who seek tests."""
    return not man.diagnosed and (
        man.on_prep or (parameters_for(world, man).testing.at_intervals and _seeks_tests(man))
    )


@process.for_each_man(only_if=lambda model: model.testing.interval or model.prep, among=_has_an_interval)
def screen_at_intervals(world: World, man: Man) -> None:
    """The interval runs from his last test, or if he has had none, from his arrival."""
    given = parameters_for(world, man).testing
    interval = given.interval_on_prep if man.on_prep else for_man(given.interval, man)
    arrived_at = man.entered_at if man.entered_at > 0 else NEVER
    if has_come(world, max(man.last_negative_test, arrived_at) + interval):
        give_hiv_test(world, man)
