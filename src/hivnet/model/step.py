"""Taking a step."""

from collections.abc import Collection, Mapping
from operator import attrgetter

import numpy as np

from hivnet.engine.blocks import are_alike
from hivnet.engine.checking import checking_interval
from hivnet.engine.sequence import StepPart, Steps
from hivnet.model.fast.census import Census
from hivnet.model.fast.parameters import differ_only_in_amounts, parameters_of, swap_parameters
from hivnet.model.order import ORDER, PROCESSES
from hivnet.model.own_runner import Runner, begin_step
from hivnet.model.process import BuiltInProcess
from hivnet.model.rosters import carry_over
from hivnet.model.state import Parameters, State
from hivnet.network.fit import Fit
from hivnet.network.rules import rules_of_layers
from hivnet.study.members import variants_of
from hivnet.study.schema.model import Model, longest

MAN_STEPS_AT_ONCE = 5_000_000
"""Python sees an interruption only between stretches of this much work."""


class Engine:
    """A model made ready to run. It holds no state, so replicates share it."""

    def __init__(
        self, model: Model, fit: Fit, burning_in: bool = False, history: Mapping[str, int] | None = None
    ) -> None:
        """In a burn-in, indications for PrEP are noted if the model has them, but nobody takes it.

        `history` gives the steps for which a later model needs each layer's past partners to be remembered.
        """
        self.model, self.fit, self.burning_in = model, fit, burning_in
        self.history = longest([model.partner_history(burning_in), history or {}])
        self.layers = rules_of_layers(model, fit)
        self.own = [Runner(model, name, burning_in) for name in model.processes]
        self.variants = tuple(parameters_of(variant, k) for k, variant in enumerate(variants_of(model)))
        self.varying = {
            name
            for name in Parameters.__annotations__
            if not all(
                are_alike(getattr(self.variants[0], name), getattr(v, name)) for v in self.variants[1:]
            )
        }
        self.checked_every = checking_interval()

    def take_over(self, state: State, processes: Collection[BuiltInProcess] = PROCESSES) -> None:
        """Call it before the first step under this engine. Every man is then due for every rule."""
        earlier = getattr(state, "programmes", None)
        state.variants, state.varying = self.variants, self.varying
        for name in Parameters.__annotations__:
            setattr(state, name, getattr(self.variants[0], name))
        carry_over(state, self.model, earlier and earlier.with_adherence)
        state.count_flows(len(self.model.flows))
        state.men.changes.forget()
        for k, (layer, rules) in enumerate(zip(state.layers, self.layers, strict=True)):
            layer.adopt(rules, state.layers[:k])
            layer.history.reach_back(self.history.get(rules.name, 0), state.people)
        for runner in self.own:
            runner.declare(state)
        parts: list[StepPart] = []
        for name, built_in in ORDER.items():
            for process in built_in:
                if process in processes and process.is_in(self.model) and self._runs(process.in_burnin):
                    parts += [part for prepare in process.preparations for part in prepare(state, self.model)]
            parts += [StepPart(python=begin_step)] if name == "arrivals" and self.own else []
            parts += [
                StepPart(python=r.step) for r in self.own if r.after == name and self._runs(r.in_burnin)
            ]
        state.engine, state.parts, state.census = self, parts, Census(state, self.model, self.own)
        state.sequences = {}

    def _go_on_with(self, state: State) -> None:
        """Where only some amounts have changed, as from one year of a schedule to the next, it keeps the
        parts of the engine before it."""
        last = state.engine
        if last is self:
            return
        kept = attrgetter("burning_in", "history", "varying", "layers", "own")
        if (
            isinstance(last, Engine)
            and kept(last) == kept(self)
            and differ_only_in_amounts(last.model, self.model)
            and swap_parameters(state, [*state.parts, *state.census.parts()], self.variants)
        ):
            state.engine = self
        else:
            self.take_over(state)

    def _runs(self, in_burnin: bool) -> bool:
        return in_burnin or not self.burning_in

    def advance(self, state: State, steps: int = 1, counting: bool = False) -> None:
        """With `counting`, a census ends each step, into the room that `state.census.make_room` has given."""
        self._go_on_with(state)
        if counting not in state.sequences:
            parts = [*state.parts, *([*state.census.parts(), *state.observers] if counting else ())]
            state.sequences[counting] = Steps(state, parts, state.people, state.years_per_step)
        sequence, last, every = state.sequences[counting], state.step + steps, self.checked_every
        while state.step < last:
            until = min(state.step + MAN_STEPS_AT_ONCE // state.men.slots + 1, last)
            checked = state.step - state.step % every + every if every else until + 1
            sequence.run_to(state, min(until, checked - 1))
            if checked <= until:
                sequence.run_checked(state)

    def count(self, state: State, steps: int) -> np.ndarray:
        """Take these steps, and return the counts by step, group and measure."""
        self._go_on_with(state)
        counts = state.census.make_room(state.step + 1, steps)
        self.advance(state, steps, counting=True)
        return counts
