"""The shape of a built-in process. docs/development.md says how to write one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from hivnet.engine.blocks import Block
from hivnet.engine.compiling import Function, kernel_from
from hivnet.engine.sequence import StepPart
from hivnet.engine.visits import rule
from hivnet.model.fast.visiting import (
    any_man,
    parts_for_men,
    parts_for_partnerships,
    visit_men,
    visit_partnerships,
)
from hivnet.model.men import Attribute
from hivnet.study.schema.model import Model

Preparation = Callable[[Any, Model], Iterator[StepPart]]
"""From a replicate's state and the model in force, to some parts of its step."""


class Count(NamedTuple):
    """A prevalent count. Its rule says whether a man counts, or gives the set of the counts that he is in."""

    rule: Callable[..., Any]
    names: Callable[[Model], Sequence[str]]
    """For each member of that set."""
    most: int


class BuiltInProcess:
    def __init__(
        self,
        name: str,
        parameters: type[Block] | None = None,
        attributes: Mapping[str, Attribute] | None = None,
        section: str | None = None,
        in_burnin: bool = True,
    ) -> None:
        """`parameters` is made from the model, and rules find it as `world.NAME`. A process that names an
        optional `section` of the study takes no steps without it."""
        self.name, self.parameters, self.attributes = name, parameters, attributes or {}
        self.section, self.in_burnin = section, in_burnin
        self.preparations: list[Preparation] = []
        self.counts: list[Count] = []

    def is_in(self, model: Model) -> bool:
        return self.section is None or getattr(model, self.section) is not None

    def prevalent_count(self, function: Function) -> Function:
        """The rule says whether a man is in the count that has its name."""
        return self.prevalent_counts(lambda _: [function.__name__], 1)(function)

    def prevalent_counts(
        self, names: Callable[[Model], Sequence[str]], most: int
    ) -> Callable[[Function], Function]:
        def declare(function: Function) -> Function:
            self.counts.append(Count(rule(function), names, most))
            return function

        return declare

    def for_each_man(
        self,
        only_if: Callable[[Model], object] = bool,
        among: Callable[..., bool] | None = None,
        dated: bool = True,
    ) -> Callable[[Function], Function]:
        """The rule is applied to every man in every step. Rules take their turns in the file's order.

        `only_if` must hold of some man's values. `among` is a rule that says whom it is for. Other men are
        visited only when that answer may change. One that is not `dated` acts only when the man has changed,
        whatever dates its actions ask about.
        """

        def declare(function: Function) -> Function:
            visit = kernel_from(
                visit_men,
                function,
                RULE=rule(function),
                AMONG=among or any_man,
                NARROWED=bool(among),
                DATED=dated,
            )
            self.preparations.append(partial(parts_for_men, function, among, visit, only_if))
            return function

        return declare

    def for_each_partnership(self) -> Callable[[Function], Function]:
        """Likewise for every partnership, one-time contacts included."""

        def declare(function: Function) -> Function:
            visit = kernel_from(visit_partnerships, function, RULE=rule(function))
            self.preparations.append(partial(parts_for_partnerships, function, visit))
            return function

        return declare

    def for_the_population(self, preparation: Preparation) -> Preparation:
        """For what is no rule of one man or one partnership, such as arrivals."""
        self.preparations.append(preparation)
        return preparation
