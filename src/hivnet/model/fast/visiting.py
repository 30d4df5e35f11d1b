"""Applying a rule to just the men or partnerships that are due, with their rows fetched ahead."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

from hivnet.engine.blocks import Block
from hivnet.engine.calendar import Calendar, book, concern, take_due
from hivnet.engine.checking import probe
from hivnet.engine.compiling import Kernel, kernel_from, signed
from hivnet.engine.sequence import StepPart
from hivnet.engine.tables import AHEAD, fetch, later
from hivnet.engine.vectors import prefetch
from hivnet.engine.visits import ENDLESS, attributes_read, rule
from hivnet.model.men import Man
from hivnet.model.world import World, men_in
from hivnet.network.partnerships import Partnerships, Watch, pass_on_changes
from hivnet.network.people import with_degrees
from hivnet.study.members import variants_of
from hivnet.study.schema.model import Model


@rule
def any_man(world: World, man: Man) -> bool:
    return True


# Each copy of the functions below that visit rows has its own values of these.
RULE: Any = None
AMONG: Any = None
DATED = NARROWED = True


def visit_men(world: World, calendar: Calendar) -> None:
    due = take_due(calendar, world.step)
    for slot in due[:AHEAD]:
        fetch(world.men[slot], 2)
    for k in range(len(due)):
        fetch(world.men[later(due, k, AHEAD)], 2)
        man = world.men[due[k]]
        world.next_visit = ENDLESS
        concerned = man.present and AMONG(world, man)
        if concerned:
            RULE(world, man)
        if NARROWED:
            concern(calendar, man.slot, concerned)
        book(calendar, man.slot, world.next_visit if DATED else ENDLESS)


class _Round(Block):
    partnerships: Partnerships
    calendar: Calendar
    watch: Watch


def visit_partnerships(world: World, visits: _Round) -> None:
    """One-time contacts are all new in each step, so they need no calendar."""
    partnerships, calendar = visits.partnerships, visits.calendar
    if not partnerships.lasting:
        for slot in range(partnerships.extent):
            for man in men_in(world, partnerships[min(slot + 2 * AHEAD, partnerships.extent - 1)]):
                fetch(man, 1)
            world.next_visit = world.step + 1
            RULE(world, partnerships[slot])
        return
    pass_on_changes(visits.watch, partnerships, world.people)
    due = take_due(calendar, world.step)
    for k in range(-2 * AHEAD if len(due) else 0, len(due)):
        fetch(partnerships[later(due, k, 2 * AHEAD)], 1)
        prefetch(partnerships.id, later(due, k, 2 * AHEAD))
        for man in men_in(world, partnerships[later(due, max(k, -AHEAD), AHEAD)]):
            fetch(man, 1)
        if k >= 0:
            partnership = partnerships[due[k]]
            world.next_visit = ENDLESS
            if partnership.present:
                RULE(world, partnership)
            book(calendar, partnership.slot, world.next_visit)


def columns_read(state: Any, *functions: Callable[..., Any]) -> set[str]:
    """Joining a programme means nothing to a rule whose parameters are the same for all men."""
    read = {"present"}.union(*map(attributes_read, functions))
    return with_degrees(
        read.intersection(state.men.columns) - (set() if read & state.varying else {"variant"})
    )


def _visiting(visit: Kernel, argument: Block, calendar: Calendar | None) -> StepPart:
    def check(state: Any, argument: Block) -> None:
        if calendar:
            probe(
                visit.function.__name__,
                calendar,
                partial(visit, state, argument),
                lambda: state.as_bytes() + calendar.as_bytes(),
            )

    return StepPart(visit, argument, check=check, due=[calendar] if calendar else ())


def parts_for_men(
    function: Callable[..., Any],
    among: Callable[..., bool] | None,
    visit: Kernel,
    only_if: Callable[[Model], object],
    state: Any,
    model: Model,
) -> Iterator[StepPart]:
    if any(map(only_if, variants_of(model))):
        calendar = Calendar.blank()
        state.men.changes.watch(columns := columns_read(state, among or function), calendar)
        if among:
            state.men.changes.watch(columns_read(state, function) - columns, calendar.narrow())
        yield _visiting(visit, calendar, calendar)


def _visit_men_with(world: World, visits: Any) -> None:
    for slot in take_due(visits.calendar, world.step):
        world.next_visit = ENDLESS
        RULE(world, visits.subject, world.men[slot])
        book(visits.calendar, signed(slot), world.next_visit)


def rule_with_subject(function: Callable[..., None]) -> Callable[[Any, Block, Calendar, set[str]], StepPart]:
    """For a rule of `(world, subject, man)` that a study has several of, as for each of its programmes.

    It is also applied to a slot whose man has left. Its part is made from the state, the subject, a calendar,
    and the columns that it reads.
    """
    visit = kernel_from(_visit_men_with, function, RULE=rule(function))

    def part(state: Any, subject: Block, calendar: Calendar, columns: set[str]) -> StepPart:
        state.men.changes.watch(with_degrees({"present", *columns}), calendar)
        kinds: tuple[Any, Any] = type(subject), type(calendar)
        visits = _block_of(*kinds)(subject=subject, calendar=calendar)
        return _visiting(visit, visits, calendar)

    return part


@cache
def _block_of(subject: type[Block], calendar: type[Calendar]) -> type[Block]:
    fields = {"subject": subject, "calendar": calendar}
    return type(f"{subject.__name__}By{calendar.__name__}", (Block,), {"__annotations__": fields})


def parts_for_partnerships(
    function: Callable[..., Any], visit: Kernel, state: Any, _: Model
) -> Iterator[StepPart]:
    for partnerships in (layer.partnerships for layer in state.layers):
        visits = _Round(partnerships=partnerships, calendar=Calendar.blank())
        if partnerships.lasting:
            visits.watch = Watch(state.people, columns_read(state, function), partnerships, visits.calendar)
        yield _visiting(visit, visits, visits.calendar if partnerships.lasting else None)
