"""Laying a run's settings over the study, to give the model that holds at each time."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hivnet.errors import InputError
from hivnet.reading.document import Block
from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import overlay
from hivnet.study.parameters import read_model
from hivnet.study.recipes import Part
from hivnet.study.runs import Effect, Fitting, Phase, Setting
from hivnet.study.schema.calibration import Solve
from hivnet.study.schema.model import Model


class _Laid(NamedTuple):
    parameters: Block
    model: Model
    recipe: tuple[Part, ...]
    fitting: Fitting
    effect: Effect | None
    above: dict[Setting, "_Laid"]
    """Runs that begin alike share the work."""


class Phases:
    def __init__(self, parameters: Block, fitting: Fitting, solved: Mapping[str, float], file: str) -> None:
        self.solved, self.file = solved, file
        self._study = _Laid(parameters, fitting.model, (Part("", parameters),), fitting, None, {})

    def _apply(self, parameters: Block, changes: Mapping[str, Any], name: str) -> tuple[Block, Model]:
        try:
            parameters = overlay(parameters, changes)
            return parameters, read_model(parameters, self.file)
        except InputError as error:
            raise InputError(f"{error}\n(in '{name}')") from None

    def _extremes(self, parameters: Block, setting: Setting, solve: Solve, name: str) -> list[Model]:
        try:
            models = [self._apply(parameters, {solve.key: solve.setting(end)}, name)[1] for end in solve.ends]
        except InputError as error:
            reason = str(error).splitlines()[0].split(": ", 1)[-1]
            problem = f"reaches a value that is refused. Mend the key, or narrow the span.\n  {reason}"
            raise KeyProblem(setting.path, problem) from None
        if models[0] == models[1]:
            problem = "is the same at both ends of the span. Choose another, or use 'between'."
            raise KeyProblem((*setting.path, "key"), problem)
        return models

    def _lay(self, below: _Laid, setting: Setting, name: str) -> _Laid:
        values = setting.values
        if isinstance(values, Solve) and setting.run not in self.solved:
            effect = Effect(setting, below.model, self._extremes(below.parameters, setting, values, name))
            recipe = (*below.recipe, Part(setting.place, setting.run))
            return below._replace(recipe=recipe, effect=effect, above={})
        if isinstance(values, Solve):
            values = {values.key: values.setting(self.solved[setting.run])}
        (parameters, model), part = self._apply(below.parameters, values, name), Part(setting.place, values)
        effect = Effect(setting, below.model, [model])
        return _Laid(parameters, model, (*below.recipe, part), below.fitting.after(part, model), effect, {})

    def of(
        self, name: str, burnin: Sequence[Setting], own: Sequence[Setting]
    ) -> tuple[tuple[Phase, ...], tuple[Effect, ...]]:
        """At each time, the settings that have begun are laid in the order given, over the burn-in's."""
        phases, effects = [], []
        for time in sorted({0, *(setting.after for setting in own)}):
            laid = self._study
            for k, setting in enumerate((*burnin, *own)):
                if setting.after <= time:
                    if setting not in laid.above:
                        laid.above[setting] = self._lay(laid, setting, name)
                    laid = laid.above[setting]
                    if setting.after == time and k >= len(burnin) and laid.effect:
                        effects.append(laid.effect)
            phases.append(Phase(time, laid.model, laid.recipe, laid.fitting))
        return tuple(phases), tuple(effects)
