"""Processes that users write in plain numpy. See docs/own-process.md."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from hivnet.engine.draws import stream, uniforms
from hivnet.errors import InputError, suggest
from hivnet.model import own_kernels as kernels
from hivnet.model.own_kernels import CELL, FLAGS, ID, STRATUM
from hivnet.model.state import State
from hivnet.model.sti_sites import SITES, site_of
from hivnet.model.strata import stratified
from hivnet.network.history import pairs_within
from hivnet.reading.units import Duration
from hivnet.study import conditions
from hivnet.study.members import variants_of
from hivnet.study.schema.model import Model

STORED = ("id", "role", "risk_group", "viral_load", "entered_at", "infected_at", "last_negative_test")
"""A process sees these attributes as they are stored, and cannot write to them."""


class Process:
    """Subclass this, and name the class in a study file. Keep all that changes in `attributes`, not in
    `self`."""

    parameters: Mapping[str, str] = {}
    """Each one's kind: number, probability, duration, chance or rate."""
    attributes: Mapping[str, bool | int | float] = {}
    """What it keeps for each man, with the value that he enters with."""
    stocks: Sequence[str] = ()
    flows: Sequence[str] = ()
    partner_history: str | None = None
    """How far back it needs to see a man's partners, such as "6 months"."""
    files: Sequence[str] = ()
    """The data files that it reads, by their paths from its own folder. Its results rest on them."""

    def step(self, now: "Now") -> None:
        """Take one step."""

    def count(self, now: "Now") -> Mapping[str, np.ndarray]:
        """For each stock, which men are in it."""
        return {}


class Setup:
    """What `Now` needs of the model, worked out once."""

    def __init__(self, model: Model, name: str, process: Process, burning_in: bool) -> None:
        declares, clock = model.processes[name].declares, model.clock
        self.model, self.name, self.burning_in, self.attributes = model, name, burning_in, process.attributes
        each = [v.processes[name].in_steps(model.races, model.ages, clock, name) for v in variants_of(model)]
        self.values = {key: np.array([stratified(model, its[key]) for its in each]) for key in each[0]}
        self.in_burnin = model.processes[name].in_burnin
        self.entry_age = np.float32(model.population.entry_age)  # Rounding must not make a man younger.
        self.flows = {flow: model.flows.index(flow) for flow in declares.flows}
        self.window = clock.whole_steps(model.prep.indications.window) if model.prep else -1
        self.history = clock.whole_steps(declares.partner_history) if declares.partner_history else 0


class Pairs(NamedTuple):
    """Each pair of partners is listed both ways round, and once for each layer that they have met in."""

    man: np.ndarray
    partner: np.ndarray
    """These two are slots, which index any of `now`'s arrays."""
    layer: np.ndarray
    """A code from 0, in the study's order."""


class Now:
    """A process's view of the present step. Every array has one entry for each slot, present or not."""

    def __init__(self, setup: Setup, state: State) -> None:
        self._setup, self._state, self.step = setup, state, state.step
        slots = state.men.slots
        self._numbers, self._flags = np.empty((3, slots), np.int64), np.empty((len(FLAGS), slots), bool)
        kinds = {"race": np.uint8, "age_group": np.uint8, "age": np.float32}
        self._shown = {name: np.empty(slots, kind) for name, kind in kinds.items()}
        self._show()
        fixed = {name: getattr(state.men, name).view() for name in STORED}
        fixed |= {name: column.view() for name, column in self._shown.items()}
        for column in fixed.values():
            column.flags.writeable = False
        self.men = _Men(state, fixed | dict(zip(FLAGS, self._flags, strict=True)))
        self.own = _Attributes({name: state.own[f"{setup.name}/{name}"] for name in setup.attributes})

    def _show(self) -> None:
        setup, (race, age_group, age) = self._setup, self._shown.values()
        kernels.show(
            self._state, setup.window, setup.entry_age, self._flags, race, age_group, age, self._numbers
        )

    def _refusal(self, problem: str) -> InputError:
        calls = (call for call in reversed(traceback.extract_stack()) if call.filename != __file__)
        where = next(f"{call.filename}, line {call.lineno}" for call in calls)
        return InputError(f"{where}: processes.{self._setup.name}: {problem}")

    def _place(self, name: str, names: Sequence[str], what: str) -> int:
        if name not in names:
            raise self._refusal(f"'{name}' is not {what}. {suggest(name, names)}")
        return names.index(name)

    def parameter(self, name: str) -> np.ndarray:
        """For each man. A duration is in steps, and a chance or a rate is for one step."""
        return self._setup.values[name].take(self._numbers[CELL])

    def random(self, purpose: str, lifelong: bool = False) -> np.ndarray:
        """A draw on [0, 1) for each man. It depends only on the replicate, the purpose, the man and the
        step."""
        state, ids = self._state, self._numbers[ID]
        name = f"own/{self._setup.name}/{'lifelong' if lifelong else 'step'}/{purpose}"
        draws = state.streams.uniforms(name, ids, 0 if lifelong else self.step)
        if lifelong and self._setup.in_burnin and state.first_seed != state.seed:
            earlier = uniforms(np.uint64(state.first_seed) ^ stream(name), ids)
            return np.where(state.men.entered_at <= state.reseeded_at, earlier, draws)
        return draws

    def _chosen(self, men: np.ndarray) -> np.ndarray:
        if np.asarray(men).dtype != bool or np.shape(men) != self.men.present.shape:
            raise self._refusal(
                "must choose men with one True or False for each slot, and not with a list of slots."
            )
        return np.flatnonzero(men & self.men.present)

    def _by_stratum(self, men: np.ndarray) -> np.ndarray:
        """How many of these men there are, by race and age group."""
        strata, (_, races, ages) = self._numbers[STRATUM, self._chosen(men)], self._state.flows.shape
        return np.bincount(strata, minlength=races * ages).reshape(races, ages)

    def record(self, flow: str, men: np.ndarray) -> None:
        """Count an event for each of these men."""
        self._place(flow, list(self._setup.flows), "among its flows")
        self._state.flows[self._setup.flows[flow]] += self._by_stratum(men)

    def _factors(self, factor: np.ndarray | float) -> np.ndarray:
        if np.shape(factor) not in ((), (1,), self.men.present.shape):
            raise self._refusal("must give one factor on risk, or one for each slot.")
        factors = np.where(self.men.present, factor, np.ones(len(self.men.present)))
        if not np.all((factors >= 0) & np.isfinite(factors)):
            raise self._refusal("gave a factor on risk that is negative or undefined.")
        return np.asarray(factors, float)

    def multiply_risk(self, factor: np.ndarray | float) -> None:
        """Multiply each man's risk of acquiring HIV in an act, for this step."""
        state = self._state
        highest = kernels.multiply_susceptibility(state, self._factors(factor))
        if highest > state.highest_susceptibility:
            state.highest_susceptibility = 1.25 * highest  # The margin makes this seldom.
            state.men.changes.note_all()

    def _infection(self, name: str) -> int:
        return self._place(name, self._setup.model.infections, "among the study's other STIs")

    def has_sti(self, infection: str, site: str | None = None) -> np.ndarray:
        """Who has this STI at the rectum or the urethra, or by default at either."""
        organs = range(len(SITES)) if site is None else [self._place(site, SITES, "a site")]
        return self._state.men.sti & sum(1 << site_of(self._infection(infection), k) for k in organs) != 0

    def sti_risk(self, infection: str, site: str) -> np.ndarray:
        """Each man's probability of acquiring it at this site, in one act with no condom, as it now
        stands."""
        risks = np.empty(self._state.men.slots)
        kernels.show_sti_risk(
            self._state, self._infection(infection), self._place(site, SITES, "a site"), risks
        )
        return risks

    def multiply_sti_risk(self, infection: str, factor: np.ndarray | float) -> None:
        """Multiply each man's probability of acquiring this STI in an act, for this step."""
        state, place, factors = self._state, self._infection(infection), self._factors(factor)
        if not len(state.sti_susceptibility):
            state.sti_susceptibility = np.ones((len(self._setup.model.infections), state.men.slots))
        state.sti_susceptibility[place] *= factors

    def partnerships(self, within: str | None = None, layers: Sequence[str] | None = None) -> Pairs:
        """Those of the present, and with `within`, those of that much time back."""
        setup, known = self._setup, list(self._setup.model.network.layers)
        try:
            steps = 0 if within is None else setup.model.clock.whole_steps(Duration.parse(within))
        except ValueError as problem:
            raise self._refusal(f"within = {within}: {problem}") from None
        if steps > max(setup.history, 1):
            raise self._refusal(f'needs a longer history. In its class, write: partner_history = "{within}"')
        asked = known if layers is None else [layers] if isinstance(layers, str) else layers
        columns = [np.empty((3, 0), np.int64)]
        for layer in sorted({self._place(name, known, "a layer") for name in asked}):
            first, second = pairs_within(self._state.layers[layer].history, self._state.people, steps)
            codes = np.full(len(first), layer)
            columns += [np.array([first, second, codes]), np.array([second, first, codes])]
        return Pairs(*np.concatenate(columns, axis=1))

    def partners_of(
        self, men: np.ndarray, within: str | None = None, layers: Sequence[str] | None = None
    ) -> np.ndarray:
        """Who is a partner of any of these men, by the same rule."""
        chosen, found = np.zeros((2, self._state.men.slots), bool)
        chosen[self._chosen(men)] = True
        pairs = self.partnerships(within, layers)
        found[pairs.partner[chosen[pairs.man]]] = True
        return found

    def bar_from_prep(self, men: np.ndarray) -> None:
        """Keep these men from starting the study's own PrEP in this step."""
        self._state.men.prep_barred[self._chosen(men)] = 1

    def _do(self, act: Callable[..., None], men: np.ndarray) -> np.ndarray:
        """Return the men whom it changed or tested."""
        state, slots, done = self._state, self._chosen(men), np.zeros(self._state.men.slots, bool)
        act(state, slots, done)
        if state.programme_names:  # The act may have ended a membership, and so changed a man's values.
            self._show()
        else:
            self.men.diagnosed[slots], self.men.on_prep[slots] = (
                state.men.diagnosed[slots],
                state.men.on_prep[slots],
            )
            self.men.eligible[slots] &= ~self.men.diagnosed[slots]
        return done

    def test(self, men: np.ndarray) -> np.ndarray:
        """Test these men for HIV, with the study's window period. Returns who among them is now diagnosed."""
        self._do(kernels.TEST, men & ~self.men.diagnosed)
        return men & self.men.diagnosed

    def start_prep(self, men: np.ndarray) -> np.ndarray:
        """Start those who are not diagnosed, eligible or not. Returns who started. Nobody does in a
        burn-in."""
        if self._setup.burning_in:
            return np.zeros_like(self.men.present)
        if self._setup.model.prep is None:
            raise self._refusal("starts men on PrEP, so the study needs a 'prep' section. Add one.")
        return self._do(kernels.START_PREP, men)

    def stop_prep(self, men: np.ndarray) -> np.ndarray:
        """Returns who stopped."""
        return self._do(kernels.STOP_PREP, men)

    def start_art(self, men: np.ndarray) -> np.ndarray:
        """Start or restart those who are diagnosed. Returns who started."""
        return self._do(kernels.START_ART, men)

    def stop_art(self, men: np.ndarray) -> np.ndarray:
        """Returns who stopped."""
        return self._do(kernels.STOP_ART, men)

    def screen_for_stis(self, men: np.ndarray) -> np.ndarray:
        """Find and treat their other STIs. Returns who had one that was not yet under treatment."""
        return self._do(kernels.TREAT_STIS, men)


class _Men(SimpleNamespace):
    """The names that few processes need are worked out whenever they are asked for."""

    def __init__(self, state: State, arrays: Mapping[str, np.ndarray]) -> None:
        self.__dict__.update(arrays, _state=state)

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in conditions.NAMES:
            raise AttributeError(f"now.men has no '{name}'. {suggest(name, conditions.NAMES)}")
        kernels.show_value(self._state, conditions.NAMES.index(name), values := np.empty(len(self.present)))
        return values.astype(
            bool if name in conditions.FLAGS else float if name in conditions.CONTINUOUS else int
        )


class _Attributes(SimpleNamespace):
    """Assigning to one fills the stored array. A new array in its place would be lost after the step."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.__dict__.update(arrays)

    def __setattr__(self, name: str, value: np.ndarray) -> None:
        np.copyto(getattr(self, name), value, casting="same_kind")
