"""The states of health to which costs and utilities are attached, and who is in each."""

import math
import operator
from collections.abc import Iterable, Sequence
from enum import IntEnum
from itertools import product
from typing import NamedTuple

import numpy as np

from hivnet.errors import suggest
from hivnet.study.conditions import (
    EVERYBODY,
    AllOf,
    AnyOf,
    Comparison,
    Condition,
    Not,
    comparisons_in,
    names_in,
    parse_condition,
)
from hivnet.study.schema.model import Model


class Cascade(IntEnum):
    UNDIAGNOSED = 0
    NEVER_TREATED = 1
    ON_ART = 2
    STOPPED = 3
    SUPPRESSED = 4


class Health(NamedTuple):
    infected: bool
    acute: bool
    aids: bool
    diagnosed: bool
    ever_treated: bool
    on_art: bool
    suppressed: bool
    on_prep: bool

    @classmethod
    def of(cls, stage: int, cascade: Cascade, on_prep: bool = False) -> "Health":
        """The stages are uninfected, acute, chronic and AIDS."""
        suppressed = cascade == Cascade.SUPPRESSED
        care = (
            cascade > Cascade.UNDIAGNOSED,
            cascade >= Cascade.ON_ART,
            suppressed or cascade == Cascade.ON_ART,
        )
        return cls(stage > 0, stage == 1, stage == 3, *care, suppressed, on_prep)


STATES = [
    Health.of(stage, cascade, on_prep)
    for stage, cascade in [(0, Cascade.UNDIAGNOSED), *product((1, 2, 3), Cascade)]
    for on_prep in (False, True)
]
"""In the order in which they are stored."""

STAGES, CLASSES_OF_CARE = 20, 4
COURSE = (CLASSES_OF_CARE, Cascade.SUPPRESSED, STAGES + 2)
"""What decides a man's future: his class of care, his place in the cascade but for suppression, and whether
he is uninfected, at some stage of the way to AIDS, or has AIDS."""

DESCRIBED = (*Health._fields, "race", "age", "age_group")
_SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq}
_WHOLE = {"population": "everybody", "uninfected": "not infected"}


RUNNING = "running: "
"""With a programme's name, it is stored beside the counts: the steps in which that was switched on."""


class Tally(NamedTuple):
    """What a run must count for its costs and QALYs. No price bears on it."""

    first: int
    last: int
    """The steps of the evaluation."""
    ages: tuple[float, ...]
    """Where each band of ages after the youngest begins."""
    early: int = 0
    """The steps before the evaluation that are counted too."""

    @property
    def start(self) -> int:
        return self.first - self.early

    def years(self, year: int) -> np.ndarray:
        """The steps that bound the years by which exits are counted. One begins with the evaluation."""
        first = self.first - math.ceil(self.early / year) * year
        return np.append(np.arange(first, self.last, year), self.last)


class Who(NamedTuple):
    condition: Condition | None
    """None if the men are not told by their health."""
    series: str | None
    """The prevalent count of just these men, if there is one."""


def read_who(text: str, model: Model) -> Who:
    """ValueError says what is wrong."""
    counts, text = [*model.stocks, "uninfected"], text.strip()
    if text in counts and text not in (*Health._fields, *_WHOLE):
        return Who(None, text)
    try:
        condition = parse_condition(_WHOLE.get(text, text), model.labels, flags=Health._fields)
    except ValueError:
        if not text.isidentifier() or text in DESCRIBED or any(text in its for its in model.labels.values()):
            raise
        known = [*Health._fields, *counts]
        raise ValueError(f"is neither a state of health nor a count of men. {suggest(text, known)}") from None
    if others := names_in(condition) - {*DESCRIBED}:
        raise ValueError(
            f"cannot use '{min(others)}', by which men's time is not counted. Use {', '.join(DESCRIBED)}. A "
            "cost can also name one count, such as uninfected_eligible, or a programme's NAME_members."
        )
    simple: dict[Condition, str] = {Comparison(name, ">=", 1): name for name in counts if name in DESCRIBED}
    simple |= {EVERYBODY: "population", Not(Comparison("infected", ">=", 1)): "uninfected"}
    return Who(condition, simple.get(condition))


def ages_in(conditions: Iterable[Condition], model: Model) -> tuple[float, ...]:
    """Those within the model at which a man may begin or cease to meet one of them."""
    population, ages = model.population, set[float]()
    for comparison in (part for condition in conditions for part in comparisons_in(condition)):
        ages |= {comparison.value} if comparison.name == "age" else set()
        ages |= set(map(float, population.age_group_starts)) if comparison.name == "age_group" else set()
    return tuple(sorted(age for age in ages if population.entry_age < age < population.exit_age))


def holds(condition: Condition, model: Model, ages: np.ndarray, states: Sequence[Health]) -> np.ndarray:
    """By race, age and state. A man past the exit age is in the oldest age group."""
    values = dict(zip(Health._fields, np.array(states).T, strict=True))
    values["race"], values["age"] = np.arange(len(model.races))[:, None, None], ages[:, None]
    values["age_group"] = np.searchsorted(model.population.age_group_starts[1:], ages, side="right")[:, None]
    shape = len(model.races), len(ages), len(states)

    def judge(part: Condition) -> np.ndarray:
        match part:
            case Not(inner):
                return ~judge(inner)
            case AllOf(parts):
                return np.all([np.ones(shape, bool), *map(judge, parts)], axis=0)
            case AnyOf(parts):
                return np.any([*map(judge, parts)], axis=0)
        return np.broadcast_to(_SIGNS[part.sign](values[part.name], part.value), shape)

    return judge(condition)
