"""Counting the men. The prevalent counts are kept up to date from the changes in them."""

from collections.abc import Sequence
from functools import partial
from itertools import accumulate

import numpy as np

from hivnet.engine.blocks import Block, Integers, Integers2, Integers3, Longs, Shorts
from hivnet.engine.calendar import Calendar, book, take_due
from hivnet.engine.checking import probe, require
from hivnet.engine.compiling import helper, kernel, unsigned
from hivnet.engine.sequence import StepPart
from hivnet.engine.sets import EMPTY, has, joined, take_first
from hivnet.engine.tables import AHEAD, fetch, later
from hivnet.engine.vectors import BITS, prefetch
from hivnet.engine.visits import ENDLESS
from hivnet.model.fast.visiting import columns_read
from hivnet.model.order import PROCESSES
from hivnet.model.own_runner import Runner
from hivnet.model.prep import on_prep
from hivnet.model.state import State
from hivnet.model.world import World
from hivnet.study.outcomes.measures import STOCKS, Stock
from hivnet.study.schema.model import Model

COUNTS = [count for process in PROCESSES for count in process.counts]
*STARTS, MEMBERS = accumulate((count.most for count in COUNTS), initial=0)
assert MEMBERS < BITS, "A man's set of counts is one word."
ON_PREP = STARTS[[count.rule for count in COUNTS].index(on_prep)]
_counts_with = joined([(count.rule, start) for count, start in zip(COUNTS, STARTS, strict=True)])


class Ledger(Calendar):
    counted_in: Longs
    """By slot: the set of counts that he was last found to be in."""
    stratum: Shorts
    """By slot: where he was counted. A stratum is a race and an age group."""
    spell_began: Integers
    """By slot: the step in which his spell on PrEP began, if he is counted as on it."""
    spells: Integers2
    """By group and step: the current users of PrEP who began then. Only undivided groups are filled in."""
    totals: Integers2
    """By stratum and member of that set."""

    def reset(self, changed: np.ndarray, rows: np.ndarray) -> None:
        super().reset(changed, rows)
        self.counted_in, self.stratum = np.zeros(len(rows), np.int64), np.zeros(len(rows), np.uint16)
        self.spell_began = np.zeros(len(rows), np.int32)
        self.totals[:], self.spells[:] = 0, 0


class Census(Block):
    ledger: Ledger
    measure_of: Integers
    """By member of a man's set. It is negative for one that the study lacks."""
    groups_of: Integers2
    """By stratum: all men, its race, and itself if ages are counted."""
    parts_of: Integers2
    """By group: the range of the undivided groups that make it up: races, or their age groups if counted."""
    counts: Integers3
    """By step from `first_step`, group and measure."""
    first_step: int
    step_days: float

    def __init__(self, state: State, model: Model, own: Sequence[Runner]) -> None:
        self.own = [runner for runner in own if runner.stocks]
        races, ages = state.flows.shape[1:]
        strata = np.arange(races * ages)
        groups = [0 * strata, 1 + strata // ages, 1 + races + strata]
        self.groups_of = np.transpose(groups if model.population.count_by_age else groups[:2])
        undivided = [
            self.groups_of[(self.groups_of == group).any(axis=1), -1] for group in range(len(model.groups))
        ]
        self.parts_of = np.array([(parts.min(), parts.max() + 1) for parts in undivided])
        self.shape, self.step_days = (len(model.groups), len(model.measures)), model.clock.step_days
        places = {name: k for k, name in enumerate(model.stocks)}
        self.measure_of = np.full(MEMBERS, -1)
        for count, start in zip(COUNTS, STARTS, strict=True):
            # A built-in count keeps its place when a study has taken its name.
            built_in = {name: k for k, name in enumerate(STOCKS)} if count.most == 1 else {}
            for member, name in enumerate(count.names(model), start):
                self.measure_of[member] = (places | built_in).get(name, -1)
        self.ledger = Ledger.blank()
        self.ledger.totals, self.ledger.spells = (
            np.zeros((len(strata), MEMBERS)),
            np.zeros((len(model.groups), 0)),
        )
        columns = columns_read(state, *(count.rule for count in COUNTS)) | {
            "race",
            "age_group",
            "prep_changed_at",
        }
        state.men.changes.watch(columns, self.ledger)

    def make_room(self, first_step: int, steps: int) -> np.ndarray:
        """For the counts of these steps."""
        self.first_step, self.counts = first_step, np.zeros((steps, *self.shape), np.int32)
        if (lacking := first_step + steps - self.ledger.spells.shape[1]) > 0:
            self.ledger.spells = np.pad(self.ledger.spells, ((0, 0), (0, lacking + first_step + 1024)))
        return self.counts

    def parts(self) -> list[StepPart]:
        """The incident counts start again from 0."""
        return [
            StepPart(_count, self, check=self._check, due=[self.ledger]),
            *([StepPart(python=self._count_own)] if self.own else []),
        ]

    def take(self, state: State) -> np.ndarray:
        """The present counts, by group and measure."""
        counts = self.make_room(state.step, 1)
        for part in self.parts():
            part.run(state)
        return counts[0]

    def _count_own(self, state: State, _: None) -> None:
        for runner in self.own:
            for place, by_stratum in runner.count(state).items():
                amounts = by_stratum.repeat(self.groups_of.shape[1])
                found = np.bincount(self.groups_of.ravel(), amounts, self.shape[0])
                self.counts[state.step - self.first_step, :, place] = found

    def _check(self, state: State, _: object) -> None:
        ledger = self.ledger
        probe("The census", ledger, partial(_count, state, self), lambda: ledger.totals.tobytes())
        for member in np.flatnonzero(self.measure_of >= 0):
            strata = ledger.stratum[ledger.counted_in & 1 << member != 0]
            fresh = np.bincount(strata, minlength=len(ledger.totals))
            require(np.array_equal(fresh, ledger.totals[:, member]), "The census has lost count.")


@helper
def _enter(totals: np.ndarray, members: int, counted_in: int, change: int) -> None:
    while members != EMPTY:
        member, members = take_first(members)
        totals[unsigned(member)] += change if has(counted_in, member) else -change


@helper
def _enter_spell(census: Census, row: int, change: int) -> None:
    ledger = census.ledger
    group = unsigned(census.groups_of[ledger.stratum[row], -1])
    ledger.spells[group, unsigned(ledger.spell_began[row])] += change * has(ledger.counted_in[row], ON_PREP)


@helper
def _update(world: World, census: Census) -> None:
    ledger = census.ledger
    due = take_due(ledger, world.step)
    for k in range(len(due)):
        coming = later(due, k, AHEAD)
        fetch(world.men[coming], 2)
        prefetch(ledger.counted_in, coming)
        prefetch(ledger.stratum, coming)
        prefetch(ledger.spell_began, coming)
        man, row = world.men[due[k]], unsigned(due[k])
        world.next_visit = ENDLESS
        now = _counts_with(world, man) if man.present else EMPTY
        before, stratum = ledger.counted_in[row], unsigned(man.race * world.flows.shape[2] + man.age_group)
        began = max(man.prep_changed_at, 0)
        book(ledger, man.slot, world.next_visit)
        if (now == before) & (stratum == ledger.stratum[row]) & (began == ledger.spell_began[row]):
            continue
        _enter_spell(census, row, -1)
        if stratum != ledger.stratum[row]:
            _enter(ledger.totals[ledger.stratum[row]], before, before, -1)
            before = EMPTY
        _enter(ledger.totals[stratum], before ^ now, now, 1)
        ledger.counted_in[row], ledger.stratum[row], ledger.spell_began[row] = now, stratum, began
        _enter_spell(census, row, 1)


@helper
def _median_days_on_prep(world: World, census: Census, group: int, users: int) -> int:
    """The lower median of the time so far of current users' spells."""
    began, passed = world.step + 1, 0
    if users == 0:
        return 0
    while 2 * passed < users:
        began -= 1
        for part in range(census.parts_of[group, 0], census.parts_of[group, 1]):
            passed += census.ledger.spells[unsigned(part), unsigned(began)]
    return round((world.step - began) * census.step_days)


@kernel
def _count(world: World, census: Census) -> None:
    _update(world, census)
    if census.ledger.probing:
        return
    counts, totals, flows = census.counts[world.step - census.first_step], census.ledger.totals, world.flows
    first_flow, ages = counts.shape[1] - len(flows), flows.shape[2]
    for member in range(MEMBERS):
        place = census.measure_of[member]
        if place >= 0:
            for stratum in range(len(totals)):
                counts[unsigned(census.groups_of[stratum, -1]), unsigned(place)] += totals[stratum, member]
    for flow in range(len(flows)):
        for race in range(flows.shape[1]):
            for age in range(ages):
                group = unsigned(census.groups_of[unsigned(race * ages + age), -1])
                counts[group, unsigned(first_flow + flow)] += flows[flow, race, age]
                flows[flow, race, age] = 0
    # Each group is added to the one above it: ages to their race, and then races to all men.
    for group in range(len(counts) - 1, 0, -1):
        above = 0 if group <= flows.shape[1] else census.groups_of[group - 1 - flows.shape[1], 1]
        for measure in range(counts.shape[1]):
            counts[unsigned(above), measure] += counts[group, measure]
    for group in range(len(counts)):
        users = counts[group, Stock.ON_PREP.value]
        counts[group, Stock.MEDIAN_DAYS_ON_PREP.value] = _median_days_on_prep(world, census, group, users)
