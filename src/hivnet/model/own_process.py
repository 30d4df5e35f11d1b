"""Processes that users write in plain numpy. See docs/own-process.md."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace

import numpy as np

from hivnet.engine.compiling import kernel
from hivnet.errors import InputError, suggest
from hivnet.model.men import Stage
from hivnet.model.state import State
from hivnet.model.strata import stratified
from hivnet.model.testing import give_hiv_test
from hivnet.model.world import World
from hivnet.study.process_classes import load_class
from hivnet.study.schema.model import Model

STORED = ("id", "role", "risk_group", "viral_load", "entered_at", "infected_at", "last_negative_test")
"""A process sees these attributes as they are stored, and cannot write to them."""
FLAGS = ("present", "infected", "diagnosed", "on_prep", "eligible")
PRESENT, INFECTED, DIAGNOSED, ON_PREP, ELIGIBLE = range(len(FLAGS))
ID, STRATUM = range(2)  # A stratum is a place in a table by race and age group.


class Process:
    """Subclass this, and name the class in a study file. Keep all that changes in `attributes`, not in
    `self`."""

    parameters: Mapping[str, str] = {}
    """Each one's kind: number, probability, duration, chance or rate."""
    attributes: Mapping[str, bool | int | float] = {}
    """What it keeps for each man, with the value that he enters with."""
    stocks: Sequence[str] = ()
    flows: Sequence[str] = ()

    def step(self, now: "Now") -> None:
        """Take one step."""

    def count(self, now: "Now") -> Mapping[str, np.ndarray]:
        """For each stock, which men are in it."""
        return {}


class Now:
    """A process's view of the present step. Every array has one entry for each slot, present or not."""

    def __init__(self, runner: "Runner", state: State) -> None:
        self._runner, self._state, slots = runner, state, state.men.slots
        self.step, self._numbers = state.step, np.empty((2, slots), np.int64)
        flags, (race, age_group) = np.empty((len(FLAGS), slots), bool), np.empty((2, slots), np.uint8)
        age = np.empty(slots, np.float32)
        _show(state, runner.window, runner.entry_age, flags, race, age_group, age, self._numbers)
        fixed = {name: getattr(state.men, name).view() for name in STORED}
        fixed |= {"race": race, "age_group": age_group, "age": age}
        for column in fixed.values():
            column.flags.writeable = False
        self.men = SimpleNamespace(**fixed, **dict(zip(FLAGS, flags, strict=True)))
        self.own = _Attributes(
            {name: state.own[f"{runner.name}/{name}"] for name in runner.process.attributes}
        )

    def parameter(self, name: str) -> np.ndarray:
        """For each man. A duration is in steps, and a chance or a rate is for one step."""
        return self._runner.values[name].take(self._numbers[STRATUM])

    def random(self, purpose: str, lifelong: bool = False) -> np.ndarray:
        """A draw on [0, 1) for each man. It depends only on the replicate, the purpose, the man and the
        step."""
        stream = f"own/{self._runner.name}/{'lifelong' if lifelong else 'step'}/{purpose}"
        return self._state.streams.uniforms(stream, self._numbers[ID], 0 if lifelong else self.step)

    def _chosen(self, men: np.ndarray) -> np.ndarray:
        if np.asarray(men).dtype != bool or np.shape(men) != self.men.present.shape:
            raise InputError(
                f"processes.{self._runner.name}: must choose men with one True or False for each slot."
            )
        return np.flatnonzero(men & self.men.present)

    def _by_stratum(self, men: np.ndarray) -> np.ndarray:
        """How many of these men there are, by race and age group."""
        strata, (_, races, ages) = self._numbers[STRATUM, self._chosen(men)], self._state.flows.shape
        return np.bincount(strata, minlength=races * ages).reshape(races, ages)

    def record(self, flow: str, men: np.ndarray) -> None:
        """Count an event for each of these men."""
        if flow not in (flows := self._runner.flows):
            raise InputError(
                f"processes.{self._runner.name}: '{flow}' is not among its flows. {suggest(flow, flows)}"
            )
        self._state.flows[flows[flow]] += self._by_stratum(men)

    def multiply_risk(self, factor: np.ndarray | float) -> None:
        """Multiply each man's risk of acquiring HIV in an act, for this step."""
        state = self._state
        if np.shape(factor) not in ((), (1,), (state.men.slots,)):
            raise InputError(
                f"processes.{self._runner.name}: must give one factor on risk, or one for each slot."
            )
        factors = np.where(self.men.present, factor, np.ones(state.men.slots))
        if not np.all((factors >= 0) & np.isfinite(factors)):
            raise InputError(
                f"processes.{self._runner.name}: gave a factor on risk that is negative or undefined."
            )
        if (highest := _multiply(state, np.asarray(factors, float))) > state.highest_susceptibility:
            state.highest_susceptibility = 1.25 * highest  # The margin makes this seldom.
            state.men.changes.note_all()

    def bar_from_prep(self, men: np.ndarray) -> None:
        """Keep these men from starting the study's own PrEP in this step."""
        self._state.men.prep_barred[self._chosen(men)] = 1

    def test(self, men: np.ndarray) -> np.ndarray:
        """Test these men for HIV, with the study's window period. Returns who among them is now diagnosed."""
        tested = self._chosen(men & ~self.men.diagnosed)
        _test(self._state, tested)
        found = tested[self._state.men.diagnosed[tested] == 1]
        self.men.diagnosed[found], self.men.eligible[found] = True, False
        return men & self.men.diagnosed


@kernel
def _show(
    world: World,
    window: int,
    entry_age: np.float32,
    flags: np.ndarray,
    race: np.ndarray,
    age_group: np.ndarray,
    age: np.ndarray,
    numbers: np.ndarray,
) -> None:
    """Numpy is slow on a column whose entries lie a row apart, so the most used are copied out together."""
    for slot in range(world.men.slots):
        man = world.men[slot]
        flags[PRESENT, slot], flags[INFECTED, slot] = man.present, man.stage != Stage.UNINFECTED
        flags[DIAGNOSED, slot], flags[ON_PREP, slot] = man.diagnosed, man.on_prep
        flags[ELIGIBLE, slot] = man.present & (not man.diagnosed) & (world.step - man.indicated_at <= window)
        race[slot], age_group[slot] = man.race, man.age_group
        age[slot] = max(np.float32(world.people.years) - np.float32(man.born), entry_age) * man.present
        numbers[ID, slot], numbers[STRATUM, slot] = man.id, man.race * world.flows.shape[2] + man.age_group


@kernel
def _multiply(world: World, factors: np.ndarray) -> float:
    """Return the highest multiplier of those that it changes."""
    highest = 0.0
    for slot in range(len(factors)):
        if factors[slot] != 1:
            world.men[slot].susceptibility *= factors[slot]
            highest = max(highest, world.men[slot].susceptibility)
    return highest


@kernel
def _end_effects(world: World, unused: np.ndarray) -> None:
    for slot in range(world.men.slots):
        man = world.men[slot]
        man.susceptibility, man.prep_barred = 1, False
        unused[slot] = (not man.present) | (man.entered_at == world.step)


@kernel
def _test(world: World, slots: np.ndarray) -> None:
    for slot in slots:
        if world.men[slot].present and not world.men[slot].diagnosed:
            give_hiv_test(world, world.men[slot])


class _Attributes(SimpleNamespace):
    """Assigning to one fills the stored array. A new array in its place would be lost after the step."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.__dict__.update(arrays)

    def __setattr__(self, name: str, value: np.ndarray) -> None:
        np.copyto(getattr(self, name), value, casting="same_kind")


class Runner:
    def __init__(self, model: Model, name: str) -> None:
        entry, clock = model.processes[name], model.clock
        try:
            found, digest = load_class(entry.location)
        except ValueError as problem:
            raise InputError(f"processes.{name}.class: {problem}") from None
        if digest != entry.declares.digest:
            raise InputError(
                f"processes.{name}.class: {entry.location} has changed since the study was read. Run it "
                "again."
            )
        self.name, self.process, self.after, self.in_burnin = name, found(), entry.after, entry.in_burnin
        self.values = {
            key: stratified(model, values)
            for key, values in entry.in_steps(model.races, model.ages, clock, name).items()
        }
        self.entry_age = np.float32(model.population.entry_age)  # Rounding must not make a man younger.
        self.flows = {flow: model.flows.index(flow) for flow in entry.declares.flows}
        self.stocks = {stock: model.stocks.index(stock) for stock in entry.declares.stocks}
        self.window = clock.whole_steps(model.prep.indications.window) if model.prep else -1

    def declare(self, state: State) -> None:
        for attribute, blank in self.process.attributes.items():
            state.declare(f"{self.name}/{attribute}", blank)

    def step(self, state: State, _: None) -> None:
        self.process.step(Now(self, state))
        empty = np.flatnonzero(state.men.present == 0)
        for attribute, blank in self.process.attributes.items():
            state.own[f"{self.name}/{attribute}"][empty] = blank

    def count(self, state: State) -> dict[int, np.ndarray]:
        """The men in each stock by race and age group, under its place among the measures."""
        now = Now(self, state)
        if set(counted := self.process.count(now)) != set(self.stocks):
            raise InputError(
                f"processes.{self.name}: count() must return exactly its stocks: {', '.join(self.stocks)}."
            )
        return {place: now._by_stratum(counted[stock]) for stock, place in self.stocks.items()}


def begin_step(state: State, _: None) -> None:
    """The last step's effects are over, and no man inherits an attribute from the last one in his slot."""
    _end_effects(state, state.marks)
    unused = np.flatnonzero(state.marks.view(bool))
    for name, blank in state.own_blanks.items():
        state.own[name][unused] = blank
