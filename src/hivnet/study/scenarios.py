"""From the entries of a study file to burn-ins and scenarios that are ready to run."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from hivnet.errors import InputError, suggest
from hivnet.reading.document import Block, KeyPath
from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import overlay
from hivnet.reading.units import Duration
from hivnet.study.change_checks import STUDY_WIDE, check_change, check_lifelong, shape_of
from hivnet.study.drafts import drafts_of, fill
from hivnet.study.parameters import read_model
from hivnet.study.runs import Burnin, Fitting, Phase, Scenario
from hivnet.study.schema.calibration import Solve
from hivnet.study.schema.design import Design
from hivnet.study.schema.fields import check_known
from hivnet.study.schema.model import Model

MOST_STEPS = 1_000_000
YEARS_FITTED = (10, 20, 100)  # the fewest, the number if there is no burn-in, and the most
NO_BURNIN = "none"


class Experiment:
    """Expands and checks a study's burn-ins and scenarios."""

    def __init__(self, design: Design, parameters: Block, file: str) -> None:
        self.design, self.file, self.parameters = design, file, parameters
        self.model = read_model(parameters, file)
        self.clock = self.model.clock
        first = design.burnins.get(design.default_burnin or next(iter(design.burnins), ""))
        fewest, usual, most = (self.clock.whole_steps(Duration(years, "year")) for years in YEARS_FITTED)
        self.fitting = Fitting(
            self.model, min(max(self.clock.whole_steps(first.duration), fewest), most) if first else usual
        )
        self._burnin_parameters: dict[str, Block] = {}
        self.burnins = {name: self._burnin(name) for name in design.burnins}
        if design.default_burnin is not None:
            check_known([design.default_burnin], self.burnins, ("default_burnin",), "burn-in")
        self._drafts = drafts_of(design)
        self.scenarios = {name: self._scenario(name) for name in self._drafts}
        for scenario in self.scenarios.values():
            self._check_reference(scenario)

    def _steps(self, duration: Duration, path: KeyPath) -> int:
        if not 0.5 <= self.clock.steps(duration) <= MOST_STEPS:
            raise KeyProblem(path, f"must last from 1 to {MOST_STEPS:,} steps.")
        return self.clock.whole_steps(duration)

    def _apply(self, parameters: Block, changes: Mapping[str, Any], name: str) -> tuple[Block, Model]:
        try:
            parameters = overlay(parameters, changes)
            return parameters, read_model(parameters, self.file)
        except InputError as error:
            raise InputError(f"{error}\n(in '{name}')") from None

    def _change(
        self,
        parameters: Block,
        phase: Phase,
        after: int,
        changes: Mapping[str, Any] | Solve,
        name: str,
        path: KeyPath,
    ) -> tuple[Block, Phase, list[Model]]:
        """The parameters and the phase after a change, and the models at the extremes that it may lead to."""
        if isinstance(changes, Solve) and name in self.design.solved:
            changes = {changes.key: changes.setting(self.design.solved[name])}
        if not isinstance(changes, Solve):
            parameters, model = self._apply(parameters, changes, name)
            kept = phase.fitting.suits(model, demography=name in self.design.burnins)
            fitting = phase.fitting if kept else Fitting(model, self.fitting.steps)
            return parameters, Phase(after, model, [*phase.recipe, changes], fitting), [model]
        try:
            models = [
                self._apply(parameters, {changes.key: changes.setting(end)}, name)[1] for end in changes.ends
            ]
        except InputError as error:
            reason = str(error).splitlines()[0].split(": ", 1)[-1]
            raise KeyProblem(
                path, f"reaches a value that is refused. Mend the key, or narrow the span.\n  {reason}"
            ) from None
        if models[0] == models[1]:
            raise KeyProblem(
                (*path, "key"), "is the same at both ends of the span. Choose another, or use 'between'."
            )
        return parameters, Phase(after, phase.model, [*phase.recipe, name], phase.fitting), models

    def _burnin(self, name: str) -> Burnin:
        entry, path = self.design.burnins[name], ("burnins", name)
        if name == NO_BURNIN:
            raise KeyProblem(path, "is a reserved word. Choose another name.")
        phase = Phase(0, self.model, [self.parameters], self.fitting)
        parameters, phase, models = self._change(self.parameters, phase, 0, entry.set, name, path)
        if entry.solve:
            if entry.solve.at.amount:
                raise KeyProblem(
                    (*path, "solve", "at"), "is for scenarios: a burn-in's values never change. Remove it."
                )
            parameters, phase, models = self._change(
                parameters, phase, 0, entry.solve, name, (*path, "solve")
            )
        self._burnin_parameters[name] = parameters
        for what, model in product(STUDY_WIDE, models):
            if shape_of(model)[what] != shape_of(self.model)[what]:
                raise KeyProblem((*path, "set"), f"cannot change {what}. Change it in the study itself.")
        steps = self._steps(entry.duration, (*path, "duration"))
        lead_in = min(steps, self._steps(entry.lead_in, (*path, "lead_in")))
        return Burnin(
            name,
            entry.label or name,
            None,
            (phase,),
            steps,
            (0, steps),
            None,
            entry.solve,
            (*path, "solve"),
            lead_in,
            entry.choose_by,
            entry.standardise,
        )

    def _inherited(self, name: str, key: str) -> tuple[Any, KeyPath]:
        """A scenario's own value for a key, or else its reference's."""
        seen = []
        value, path = self._drafts[name].get(key)
        while value is None and name not in seen:
            seen.append(name)
            reference, where = self._drafts[name].get("reference")
            if reference is None:
                break
            if reference not in self._drafts:
                raise KeyProblem(
                    where, f"'{reference}' is not a scenario. {suggest(reference, self._drafts)}"
                )
            name = reference
            value, found = self._drafts[name].get(key)
            path = path if value is None else found
        return value, path

    def _scenario(self, name: str) -> Scenario:
        draft = self._drafts[name]
        burnin, path = self._inherited(name, "burnin")
        burnin = burnin or self.design.default_burnin or next(iter(self.burnins), NO_BURNIN)
        check_known([burnin], [*self.burnins, NO_BURNIN], path, "burn-in")
        duration, duration_path = self._inherited(name, "duration")
        if duration is None:
            raise KeyProblem(duration_path, "is missing. Give it, like '10 years', or name a reference.")
        steps = self._steps(duration, duration_path)
        start, start_path = self._inherited(name, "evaluate_from")
        end, end_path = self._inherited(name, "evaluate_to")
        first = self.clock.whole_steps(start) if start else 0
        last = self.clock.whole_steps(end) if end else steps
        if last > steps:
            raise KeyProblem(
                end_path, f"is after the end of '{name}', which lasts {duration}. Change either."
            )
        if first >= last:
            raise KeyProblem(start_path if start else end_path, f"leaves '{name}' no time to be evaluated.")
        for step, where in ((first, start_path), (last, end_path)):
            if step % self.model.time.steps_between_records and step != steps:
                raise KeyProblem(where, "falls between two records. Make it a multiple of time.record_every.")
        phases = self._phases(name, self.burnins.get(burnin), steps, duration)
        reference = draft.get("reference")[0]
        burnin = None if burnin == NO_BURNIN else burnin
        return Scenario(
            name,
            draft.label,
            burnin,
            phases,
            steps,
            (first, last),
            reference,
            *draft.get("solve"),
            draft.levels,
        )

    def _phases(self, name: str, burnin: Burnin | None, steps: int, duration: Duration) -> tuple[Phase, ...]:
        entries = self._drafts[name].entries
        dated: list[tuple[int, KeyPath, Mapping[str, Any] | Solve]] = [
            (0, (*p, "set"), e.set) for p, e in entries
        ]
        for path, entry in entries:
            for index, change in enumerate(entry.changes):
                if (after := self.clock.whole_steps(change.at)) >= steps:
                    raise KeyProblem(
                        (*path, "changes", index, "at"),
                        f"is outside the run: '{name}' lasts {duration}, counted from the end of any "
                        "burn-in. Give an earlier time, or a longer duration.",
                    )
                dated.append((after, (*path, "changes", index, "set"), change.set))
        solve, solve_path = self._drafts[name].get("solve")
        if solve is not None:
            if (after := self.clock.whole_steps(solve.at)) >= steps:
                raise KeyProblem(
                    (*solve_path, "at"),
                    f"is outside the run: '{name}' lasts {duration}. Give an earlier time.",
                )
            dated.append((after, solve_path, solve))
        parameters = self._burnin_parameters[burnin.name] if burnin else self.parameters
        phase = burnin.phases[0] if burnin else Phase(0, self.model, [self.parameters], self.fitting)
        by_time = {0: phase}
        for after, path, changes in sorted(dated, key=lambda change: change[0]):
            if changes:
                changes = (
                    changes if isinstance(changes, Solve) else fill(changes, self._drafts[name].level_names)
                )
                before = phase.model
                parameters, phase, models = self._change(parameters, phase, after, changes, name, path)
                for model in models:
                    check_change(before, model, path, running=burnin is not None or after > 0, late=after > 0)
                    if (burnin or after) and not self._drafts[name].get("arrivals_only")[0]:
                        check_lifelong(before, model, path)
                by_time[after] = phase
        phases = tuple(by_time.values())
        if burnin:
            self._check_lead_in(burnin, phases)
        return phases

    def _check_lead_in(self, burnin: Burnin, phases: Sequence[Phase]) -> None:
        prep = phases[0].model.prep
        if prep and burnin.lead_in < min(burnin.steps, self.clock.whole_steps(prep.indications.window)):
            problem = f"must be as long as prep.indications.window, {prep.indications.window}. Lengthen it."
            raise KeyProblem(("burnins", burnin.name, "lead_in"), problem)

    def _check_reference(self, scenario: Scenario) -> None:
        if scenario.reference is None:
            return
        path = self._drafts[scenario.name].get("reference")[1]
        check_known([scenario.reference], self.scenarios, path, "scenario")
        own, other = (
            s.evaluation[1] - s.evaluation[0] for s in (scenario, self.scenarios[scenario.reference])
        )
        if own != other:
            raise KeyProblem(
                path,
                f"is evaluated over {other} steps, but '{scenario.name}' over {own}, so their infections "
                "cannot be compared. Give them the same duration, evaluate_from and evaluate_to.",
            )
