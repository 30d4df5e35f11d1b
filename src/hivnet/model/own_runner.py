"""Running a user's process, as a part of the step."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hivnet.errors import InputError
from hivnet.model.own_kernels import end_effects
from hivnet.model.own_process import Now, Setup
from hivnet.model.state import State
from hivnet.study.process_classes import load_class
from hivnet.study.process_files import noting_files
from hivnet.study.schema.model import Model


class Runner:
    def __init__(self, model: Model, name: str, burning_in: bool) -> None:
        entry = model.processes[name]
        try:
            found, _, self.files, digest = load_class(entry.location)
        except ValueError as problem:
            raise InputError(f"processes.{name}.class: {problem}") from None
        if digest != entry.declares.digest:
            raise InputError(
                f"processes.{name}.class: {entry.location} has changed since the study was read. Run it "
                "again."
            )
        self.name, self.after, self.in_burnin = name, entry.after, entry.in_burnin
        self.process = self._call(found)
        self.setup = Setup(model, name, self.process, burning_in)
        self.stocks = {stock: model.stocks.index(stock) for stock in entry.declares.stocks}

    def _call(self, function: Callable[..., Any], *arguments: Now) -> Any:
        with noting_files() as read:
            result = function(*arguments)
        for file in read.difference(self.files):
            raise InputError(
                f"processes.{self.name}: reads {file}, so a change there would go unnoticed. Name it in the "
                f'class, like: files = ["{file.name}"]'
            )
        return result

    def declare(self, state: State) -> None:
        for attribute, blank in self.process.attributes.items():
            state.declare(f"{self.name}/{attribute}", blank)

    def step(self, state: State, _: None) -> None:
        self._call(self.process.step, Now(self.setup, state))
        empty = np.flatnonzero(state.men.present == 0)
        for attribute, blank in self.process.attributes.items():
            state.own[f"{self.name}/{attribute}"][empty] = blank

    def count(self, state: State) -> dict[int, np.ndarray]:
        """The men in each stock by race and age group, under its place among the measures."""
        now = Now(self.setup, state)
        if set(counted := self._call(self.process.count, now)) != set(self.stocks):
            raise InputError(
                f"processes.{self.name}: count() must return exactly its stocks: {', '.join(self.stocks)}."
            )
        return {place: now._by_stratum(counted[stock]) for stock, place in self.stocks.items()}


def begin_step(state: State, _: None) -> None:
    """The last step's effects are over, and no man inherits an attribute from the last one in his slot."""
    end_effects(state, state.marks)
    state.sti_susceptibility[:] = 1
    unused = np.flatnonzero(state.marks.view(bool))
    for name, blank in state.own_blanks.items():
        state.own[name][unused] = blank
