"""Laying a run's settings over the study, to give the model that holds at each time."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from hivnet.errors import InputError
from hivnet.reading.document import YamlMapping
from hivnet.reading.messages import KeyProblem
from hivnet.reading.notices import warn
from hivnet.reading.overlay import overlay
from hivnet.study.by_year import years_of_change
from hivnet.study.overrides import Override
from hivnet.study.runs import Ends, Fitting, Overlaid, Phase, Setting, SettingEffect
from hivnet.study.schema.calibration import Solve
from hivnet.study.schema.model import Model

ModelReader = Callable[[YamlMapping, int | None], Model]
"""From a study's sections and a calendar year to a model."""


class _Values:
    def __init__(self, parameters: YamlMapping, model: Model, read: ModelReader) -> None:
        self.parameters, self.model, self.read = parameters, model, read
        self.years = years_of_change(parameters, model.clock)
        self._models: dict[int, Model] = {}

    def at(self, step: int) -> Model:
        """With the values that its schedules have once these steps have passed."""
        if not (begun := [year for year in self.years if self.model.clock.steps_of(year)[0] <= step]):
            return self.model
        if (year := begun[-1]) not in self._models:
            try:
                self._models[year] = self.read(self.parameters, year)
            except InputError as error:
                raise InputError(f"{error}\n(in {year})") from None
        return self._models[year]

    def new_years(self, first: int = 0, last: float = math.inf) -> list[int]:
        """The steps between these at which a schedule may move."""
        steps = (self.model.clock.steps_of(year)[0] for year in self.years)
        return [step for step in steps if first < step < last]


class _Laid(NamedTuple):
    known: _Values
    """Without any value that is yet to be solved for."""
    ends: tuple[_Values, _Values]
    overrides: tuple[Override, ...]
    fitting: Fitting
    above: dict[Setting, "_Laid"]
    """Runs that begin alike share the work."""

    def models(self, step: int) -> Ends:
        return self.ends[0].at(step), self.ends[1].at(step)


def _reason(error: InputError) -> str:
    return str(error).splitlines()[0].split(": ", 1)[-1]


def _effect(setting: Setting, below: _Laid, laid: _Laid, until: int) -> SettingEffect:
    """A schedule may make its first difference some years after it is set."""
    steps = setting.after, *laid.ends[0].new_years(setting.after, until)
    step = next((step for step in steps if below.models(step) != laid.models(step)), setting.after)
    return SettingEffect(setting, below.models(step), laid.models(step))


class Phases:
    def __init__(
        self, parameters: YamlMapping, fitting: Fitting, solved: Mapping[str, float], read: ModelReader
    ) -> None:
        self.solved, self.read, values = solved, read, _Values(parameters, fitting.model, read)
        self._study = _Laid(values, (values, values), (Override("", parameters),), fitting, {})

    def _apply(self, below: _Values, changes: Mapping[str, Any], name: str) -> _Values:
        try:
            parameters = overlay(below.parameters, changes)
            return _Values(parameters, self.read(parameters, None), self.read)
        except InputError as error:
            raise InputError(f"{error}\n(in '{name}')") from None

    def _unsolved(self, below: _Laid, setting: Setting, solve: Solve, name: str) -> _Laid:
        try:
            low, high = (
                self._apply(below.known, {solve.key: solve.setting(end)}, name) for end in solve.ends
            )
        except InputError as error:
            problem = (
                f"reaches a value that is refused. Mend the key, or narrow the span.\n  {_reason(error)}"
            )
            raise KeyProblem(setting.path, problem) from None
        if all(low.at(step) == high.at(step) for step in (0, *low.new_years())):
            problem = "is the same at both ends of the span. Choose another, or use 'between'."
            raise KeyProblem((*setting.path, "key"), problem)
        if below.ends[0] is not below.known:
            low = self._at_an_end(below.ends[0], {solve.key: solve.setting(solve.ends[0])}, low, name)
            high = self._at_an_end(below.ends[1], {solve.key: solve.setting(solve.ends[1])}, high, name)
        overrides = (*below.overrides, Override(setting.place, setting.run))
        return below._replace(ends=(low, high), overrides=overrides, above={})

    def _at_an_end(self, end: _Values, changes: Mapping[str, Any], known: _Values, name: str) -> _Values:
        try:
            return self._apply(end, changes, name)
        except InputError as error:
            warn(
                f"'{name}' will be refused if a value that it rests on is solved for near an end of its "
                f"span. Narrow the span, or mend this: {_reason(error)}"
            )
            return known

    def _lay(self, below: _Laid, setting: Setting, name: str) -> _Laid:
        values = setting.values
        if isinstance(values, Solve) and setting.run not in self.solved:
            return self._unsolved(below, setting, values, name)
        if isinstance(values, Solve):
            values = {values.key: values.setting(self.solved[setting.run])}
        known, part = self._apply(below.known, values, name), Override(setting.place, values)
        low, high = (
            known if end is below.known else self._at_an_end(end, values, known, name) for end in below.ends
        )
        return _Laid(known, (low, high), (*below.overrides, part), below.fitting.after(part, known.model), {})

    def of(
        self, name: str, burnin: Sequence[Setting], own: Sequence[Setting], steps: int, dated: bool = True
    ) -> tuple[tuple[Phase, ...], tuple[SettingEffect, ...]]:
        """At each time, the settings that hold are laid in the order given, over the burn-in's. Schedules
        move only in a run that is `dated`."""
        phases, effects = [], []
        ends = (setting.until for setting in own if setting.until is not None and setting.until < steps)
        for time, following in pairwise([*sorted({0, *(setting.after for setting in own), *ends}), steps]):
            laid, holding = self._study, []
            for k, setting in enumerate((*burnin, *own)):
                if setting.holds_after(time):
                    if setting not in laid.above:
                        laid.above[setting] = self._lay(laid, setting, name)
                    below, laid = laid, laid.above[setting]
                    holding.append(Overlaid(setting.path, below.ends[0].model, laid.ends[0].model))
                    if setting.after == time and k >= len(burnin):
                        effects.append(
                            _effect(setting, below, laid, min(setting.until or steps, steps) * dated)
                        )
            for step in (time, *(laid.ends[0].new_years(time, following) if dated else ())):
                model = laid.known.at(step)
                phases.append(
                    Phase(
                        step,
                        model,
                        laid.overrides,
                        laid.fitting.later(model),
                        laid.models(step),
                        tuple(holding),
                    )
                )
        return tuple(phases), tuple(effects)
