"""Working out outcomes from stored series. Values are arrays by replicate, window and group."""

import ast
import math
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from hivnet.errors import InputError
from hivnet.store.hdf5 import StoredRun
from hivnet.study.outcomes.formula import OUTCOME, Formula, group_in, parse_formula
from hivnet.study.outcomes.measures import NOT_COUNTS, programme_counted_in
from hivnet.study.schema.model import Model
from hivnet.study.schema.outcomes import Outcome


class NotApplicable(InputError):
    """An outcome needs a reference or a window that the run does not have."""


class NotRecorded(NotApplicable):
    """Its window lies within the run, but opens or closes between two records."""


@dataclass(frozen=True)
class RunView:
    stored: StoredRun
    evaluation: tuple[int, int]
    reference: str | None
    is_burnin: bool = False


class Window(NamedTuple):
    """Records: by window, or by replicate and window."""

    first: np.ndarray
    last: np.ndarray
    instant: bool = False
    """Whether men are counted at the last record, and not averaged over the steps that the records cover."""


Windows = Callable[[RunView], Window]


def _divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom == 0, np.nan, bottom)


_OPERATORS: dict[type, Callable[..., np.ndarray]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: _divide,
}


def per_averted(effort: np.ndarray, averted: np.ndarray) -> np.ndarray:
    """Infinite where nothing was averted, so that such a replicate still ranks as the worst.

    Undefined where something was averted with no added effort.
    """
    return np.where(averted <= 0, np.inf, _divide(np.where(effort > 0, effort, np.nan), averted))


class Evaluator:
    def __init__(self, outcomes: Mapping[str, Outcome], model: Model, runs: Mapping[str, RunView]) -> None:
        """The formulas have been checked, so a name that neither the model nor an earlier outcome has is a
        count of another run's programme."""
        self.outcomes, self.runs, self.clock, self.groups = outcomes, runs, model.clock, model.groups
        known = set(model.series)
        for name, outcome in outcomes.items():
            unknown = set(re.findall(r"\w+", outcome.formula)) - known
            model = model.also_counting(filter(None, map(programme_counted_in, sorted(unknown))))
            known.add(name)
        self.flows, self.stocks = set(model.flows), set(model.series) - set(model.flows)
        self.equilibrium = model.equilibrium
        self.of_programmes = set(model.measures) - set(model.for_burnin().measures)
        self.formulas: dict[str, Formula] = {}
        for name, outcome in outcomes.items():
            self.formulas[name] = parse_formula(outcome.formula, self.formulas, model)
        self._series = lru_cache(maxsize=16)(self._read_series)
        self._outcome = cache(self._evaluate_outcome)

    def outcome(self, run: str, name: str) -> np.ndarray:
        """By replicate and group."""
        return self._outcome(run, name)[:, 0]

    def over_time(self, run: str, name: str, span: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """The regular records' steps, and an outcome's formula on the `span` steps up to each of them."""
        stored, accumulates = self.runs[run].stored, self.formulas[name].accumulates
        shown = stored.regular_steps[stored.regular_steps <= self.runs[run].evaluation[1]]
        if accumulates:
            back = max(math.ceil(round(span * (len(shown) - 1) / max(int(shown[-1]), 1), 1)), 1)
            shown, opens = shown[back:], shown[:-back]
        else:
            if self.runs[run].is_burnin:  # its step 0 is only its seeding
                shown = shown[shown >= span]
            opens = shown - span

        def windows(view: RunView) -> Window:
            steps = view.stored.steps
            if not np.isin(shown, steps).all():
                raise NotApplicable(f"{run} has no reference that is recorded at the same times.")
            instant = span == 1 and not accumulates
            return Window(np.searchsorted(steps, opens, side="right"), np.searchsorted(steps, shown), instant)

        values = self._value(self.formulas[name].tree, run, windows)
        return shown, np.broadcast_to(values, (stored.replicates, len(shown), len(self.groups)))

    def _evaluate_outcome(self, run: str, name: str) -> np.ndarray:
        value = self._value(self.formulas[name].tree, run, lambda view: self._window(name, view))
        return np.broadcast_to(value, (self.runs[run].stored.replicates, 1, len(self.groups)))

    def _window(self, name: str, view: RunView) -> Window:
        outcome, steps, (start, end) = self.outcomes[name], view.stored.steps, view.evaluation
        start, end = outcome.window(start, end, self.clock)
        if start not in steps or end not in steps:
            kind = NotRecorded if start >= 0 and end <= steps[-1] else NotApplicable
            raise kind(f"outcomes.{name}: its window lies outside the recorded steps. Shorten it.")
        last = np.searchsorted(steps, [end])
        first = np.minimum(np.searchsorted(steps, [start]) + 1, last)
        if outcome.is_at_the_end:
            early = np.maximum(end - view.stored.last_steps, 0)[:, None]  # such runs record every step
            if early.any():
                return Window(np.maximum(first - early, 0), last - early, start == end)
        return Window(first, last, start == end)

    def series(self, run: str, name: str, summed: bool = False) -> np.ndarray:
        """By replicate, record and group, among the real men. A prevalent count may be `summed` over the
        steps that each record covers. Where no sums are stored, a record stands for them."""
        stored = self.runs[run].stored
        if name == "uninfected":
            return self.series(run, "population", summed) - self.series(run, "infected", summed)
        if name not in stored.measures and name in self.of_programmes:
            return 0 * self.series(run, "population", summed)
        if name not in stored.measures:
            raise NotApplicable(f"{run} has no series {name}.")
        if summed and not stored.has_totals:
            return self.series(run, name, False) * self._steps_covered(run)
        return self._series(stored, name, summed)

    @staticmethod
    def _read_series(stored: StoredRun, name: str, summed: bool) -> np.ndarray:
        counts = stored.read(f"{'totals' if summed else 'series'}/{name}").swapaxes(1, 2)
        counts = np.where(counts < 0, np.nan, counts) if counts.min() < 0 else counts
        is_scaled = name not in NOT_COUNTS and (stored.scales != 1).any()
        return counts * stored.scales[:, None, None] if is_scaled else counts

    def _steps_covered(self, run: str) -> np.ndarray:
        """By each record."""
        return np.diff(self.runs[run].stored.steps, prepend=-1)[None, :, None]

    def _sum(self, values: np.ndarray, run: str, windows: Windows) -> np.ndarray:
        first, last, _ = windows(self.runs[run])
        if last.shape == (1,):
            return values[:, first[0] : last[0] + 1].sum(axis=1, keepdims=True, dtype=np.float64)
        running = np.cumsum(values, axis=1, dtype=np.float64)
        first, last = (np.atleast_2d(records)[:, :, None] for records in (first, last))
        before = np.take_along_axis(running - values, first, axis=1)
        return np.take_along_axis(running, last, axis=1) - before

    def _prevalent(self, name: str, run: str, windows: Windows) -> np.ndarray:
        if (window := windows(self.runs[run])).instant:
            return self._sum(self.series(run, name, False), run, lambda _: Window(window.last, window.last))
        return self._sum(self.series(run, name, True), run, windows) / self._sum(
            self._steps_covered(run), run, windows
        )

    def _each_step(self, node: ast.expr, run: str) -> np.ndarray:
        """A formula's value at each step of the evaluation."""

        def windows(view: RunView) -> Window:
            if np.diff(view.stored.steps).max() > 1:
                raise NotApplicable(f"{run} is not recorded at every step.")
            steps = np.arange(view.evaluation[0], view.evaluation[1] + 1)
            return Window(steps, steps, True)

        return self._value(node, run, windows)

    def _value(self, node: ast.expr, run: str, windows: Windows) -> np.ndarray:
        with np.errstate(all="ignore"):  # what is infinite or undefined is reported as such
            return self._node(node, run, windows)

    def _node(self, node: ast.expr, run: str, windows: Windows) -> np.ndarray:
        def value(part: ast.expr) -> np.ndarray:
            return self._node(part, run, windows)

        match node:
            case ast.Constant(value=int() | float() as number):
                return np.full((1, 1, 1), float(number))
            case ast.Name(id=name) if name in self.flows:
                return self._sum(self.series(run, name, False), run, windows)
            case ast.Name(id=name) if name in self.stocks:
                return self._prevalent(name, run, windows)
            case ast.Name(id=name):
                return self._outcome(run, name.removeprefix(OUTCOME))
            case ast.BinOp(left, operator, right):
                return _OPERATORS[type(operator)](value(left), value(right))
            case ast.UnaryOp(operand=operand):
                return -value(operand)
            case ast.Subscript(value=part):
                by_group = value(part)
                return by_group[:, :, [min(self.groups.index(group_in(node)), by_group.shape[2] - 1)]]
            case ast.Call(ast.Name(id="person_years"), [men]):
                return (
                    value(men) * self._sum(self._steps_covered(run), run, windows) * self.clock.years_per_step
                )
            case ast.Call(ast.Name(id="reference"), [part]):
                if (reference := self.runs[run].reference) is None:
                    raise NotApplicable(f"{run} has no reference.")
                return self._value(part, reference, windows)
            case ast.Call(ast.Name(id="median"), [part]):
                with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                    return np.nanmedian(value(part), axis=0, keepdims=True)
            case ast.Call(ast.Name(id="per_averted"), [effort, averted]):
                return per_averted(value(effort), value(averted))
            case ast.Call(ast.Name(id="is_finite"), [part]):
                return np.isfinite(value(part)).astype(float)
            case ast.Call(ast.Name(id="years_to_fall"), [part, share]):
                course = self._each_step(part, run)
                fallen = _divide(course, course[:, :1]) <= 1 - value(share)
                steps = np.where(fallen.any(axis=1), fallen.argmax(axis=1), np.inf)
                return steps[:, None] * self.clock.years_per_step
            case ast.Call(ast.Name(id="years_to_equilibrium"), [part]):
                steps = self.equilibrium.first_met(self._each_step(part, run), self.clock)
                return steps * self.clock.years_per_step
        raise AssertionError(f"parse_formula let through {ast.dump(node)}")
