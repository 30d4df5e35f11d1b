"""From the entries of a study file to burn-ins and scenarios that are ready to run."""

from collections import Counter
from dataclasses import replace
from typing import Any

from hivnet.errors import suggest
from hivnet.reading.document import KeyPath, YamlMapping
from hivnet.reading.messages import KeyProblem
from hivnet.reading.units import Duration
from hivnet.study.parameters import ModelReader
from hivnet.study.phases import Laid, effects_of, planned_phases
from hivnet.study.runs import Burnin, Scenario
from hivnet.study.schema.calibration import Solve
from hivnet.study.schema.design import Design
from hivnet.study.schema.experiment import Change
from hivnet.study.schema.fields import check_known
from hivnet.study.specifications import fill, specifications_of
from hivnet.study.timeline import Entry, Timeline

MOST_STEPS = 1_000_000
MOST_BASES = 20
YEARS_FITTED = (10, 20, 100)  # the fewest, the number if there is no burn-in, and the most
NO_BURNIN = "none"


class Experiment:
    """Expands a study's burn-ins and scenarios. checks/runs.py says which of them may be run."""

    def __init__(self, design: Design, parameters: YamlMapping, reader: ModelReader) -> None:
        self.design, self._specifications = design, specifications_of(design)
        self.values = Laid(parameters, reader)
        self.clock = self.values.model.clock
        first = design.burnins.get(design.default_burnin or next(iter(design.burnins), ""))
        fewest, usual, most = (self.clock.whole_steps(Duration(years, "year")) for years in YEARS_FITTED)
        steps = self.clock.whole_steps(first.duration) if first else usual
        self.values.fitted_for = min(max(steps, fewest), most)
        self._entries: dict[str, list[Entry]] = {}
        self._labels = self._distinct_labels()
        self.burnins = {name: self._burnin(name) for name in design.burnins}
        if design.default_burnin is not None:
            check_known([design.default_burnin], self.burnins, ("default_burnin",), "burn-in")
        self.scenarios = {name: self._scenario(name) for name in self._specifications}

    def _distinct_labels(self) -> dict[str, str]:
        """Tables and figures tell runs apart by their labels."""
        labels = {name: entry.label or name for name, entry in self.design.burnins.items()}
        labels |= {name: specification.label for name, specification in self._specifications.items()}
        uses = Counter(labels.values())
        return {name: label if uses[label] == 1 else f"{label} ({name})" for name, label in labels.items()}

    def _steps(self, duration: Duration, path: KeyPath) -> int:
        if not 0.5 <= self.clock.steps(duration) <= MOST_STEPS:
            raise KeyProblem(path, f"must last from 1 to {MOST_STEPS:,} steps.")
        return self.clock.whole_steps(duration)

    def _length(self, duration: Duration) -> str:
        if self.clock.start is None:
            return f"{duration}, counted from the end of any burn-in"
        years = self.clock.steps(duration) * self.clock.years_per_step
        return f"{years:.4g} years, from the start of {self.clock.start} until {self.clock.start + years:.6g}"

    def _entry(self, run: str, path: KeyPath, values: Any, after: int = 0, until: int | None = None) -> Entry:
        """`values` may be a `solve`, whose value the study may give."""
        solve, specification = values if isinstance(values, Solve) else None, self._specifications.get(run)
        if solve:
            found = self.design.solved.get(run)
            values = None if found is None else {solve.key: solve.setting(found)}
        arrivals_only = bool(specification and specification.get("arrivals_only")[0])
        return Entry(path, values, after, until, run, solve, arrivals_only)

    def _burnin(self, name: str) -> Burnin:
        entry, path = self.design.burnins[name], ("burnins", name)
        given = {"set": entry.set, "solve": entry.solve}
        entries = tuple(self._entry(name, (*path, key), values) for key, values in given.items() if values)
        steps = self._steps(entry.duration, (*path, "duration"))
        timeline = Timeline(self.values.document, entries, steps, dated=False)
        return Burnin(
            name=name,
            label=self._labels[name],
            burnin=None,
            timeline=timeline,
            phases=planned_phases(self.values, timeline, name),
            evaluation=(0, steps),
            reference=None,
            solve=entry.solve,
            solve_path=(*path, "solve"),
            effects=tuple(effects_of(self.values, timeline, name)),
            lead_in=min(steps, self._steps(entry.lead_in, (*path, "lead_in"))),
            choose_by=entry.choose_by,
            standardise=entry.standardise,
            selection=entry.selection,
        )

    def _other(self, name: str, key: str) -> str | None:
        """The scenario that this one names under `based_on` or `reference`."""
        other, where = self._specifications[name].get(key)
        if other is not None and other not in self._specifications:
            raise KeyProblem(where, f"'{other}' is not a scenario. {suggest(other, self._specifications)}")
        return other

    def _lineage(self, name: str) -> list[str]:
        """The scenario, the one that it is based on, and so on."""
        lineage = [name]
        while (base := self._other(lineage[-1], "based_on")) is not None:
            if base in lineage or len(lineage) > MOST_BASES:
                problem = f"leads back to '{base}', or through over {MOST_BASES} scenarios. Remove it."
                raise KeyProblem(self._specifications[lineage[-1]].get("based_on")[1], problem)
            lineage.append(base)
        return lineage

    def _inherited(self, name: str, key: str) -> tuple[Any, KeyPath]:
        """A scenario's own value for a key, or else that of the one that it is based on or compared with."""
        seen = set()
        value, path = self._specifications[name].get(key)
        while value is None and name not in seen:
            seen.add(name)
            if (other := self._other(name, "based_on") or self._other(name, "reference")) is None:
                break
            name = other
            value, found = self._specifications[name].get(key)
            path = path if value is None else found
        return value, path

    def _duration(self, name: str) -> tuple[Duration, int]:
        duration, path = self._inherited(name, "duration")
        if duration is None:
            raise KeyProblem(path, "is missing. Give it, like '10 years', or name a reference.")
        return duration, self._steps(duration, path)

    def _evaluation(self, name: str) -> tuple[int, int]:
        duration, steps = self._duration(name)
        start, start_path = self._inherited(name, "evaluate_from")
        end, end_path = self._inherited(name, "evaluate_to")
        first = self.clock.whole_steps(start) if start else 0
        last = self.clock.whole_steps(end) if end else steps
        if last > steps:
            problem = f"is after the end of '{name}', which lasts {self._length(duration)}. Change either."
            raise KeyProblem(end_path, problem)
        if first >= last:
            raise KeyProblem(start_path if start else end_path, f"leaves '{name}' no time to be evaluated.")
        return first, last

    def _own_entries(self, name: str) -> list[Entry]:
        """In order of time. At one time, `set` comes first and `solve` last."""
        if name in self._entries:
            return self._entries[name]
        specification, (duration, steps) = self._specifications[name], self._duration(name)

        def step(at: Duration, path: KeyPath) -> int:
            if (after := self.clock.whole_steps(at)) >= steps:
                raise KeyProblem(
                    (*path, "at"),
                    f"is outside the run: '{name}' lasts {self._length(duration)}. Give an earlier time, "
                    "or a longer duration.",
                )
            return after

        def end(change: Change, path: KeyPath) -> int | None:
            until = self.clock.whole_steps(change.until) if change.until else None
            if until is not None and until <= step(change.at, path):
                raise KeyProblem(
                    (*path, "until"),
                    f"must be at least a step later than 'at', which is {change.at}. Both count from the "
                    "start of the scenario, so give the time at which the change ends, and not its length.",
                )
            return until

        dated: list[tuple[int, int | None, KeyPath, Any]] = [
            (0, None, (*path, "set"), entry.set) for path, entry in specification.entries
        ]
        for path, entry in specification.entries:
            for index, change in enumerate(entry.changes):
                here = (*path, "changes", index)
                dated.append((step(change.at, here), end(change, here), (*here, "set"), change.set))
        solve, solve_path = specification.get("solve")
        dated += [(step(solve.at, solve_path), None, solve_path, solve)] if solve else []
        self._entries[name] = [
            self._entry(name, path, fill(values, specification.level_names), after, until)
            for after, until, path, values in sorted(dated, key=lambda entry: entry[0])
            if values
        ]
        return self._entries[name]

    def _scenario(self, name: str) -> Scenario:
        specification, lineage = self._specifications[name], self._lineage(name)
        start, path = self._inherited(name, "burnin")
        start = start or self.design.default_burnin or next(iter(self.burnins), NO_BURNIN)
        check_known([start], [*self.burnins, NO_BURNIN], path, "burn-in")
        burnin, steps, evaluation = self.burnins.get(start), self._duration(name)[1], self._evaluation(name)
        own = (entry for run in reversed(lineage) for entry in self._own_entries(run) if entry.after < steps)
        unchanged = Timeline(self.values.document, burnin.timeline.entries if burnin else (), steps)
        timeline = replace(unchanged, entries=(*unchanged.entries, *own))
        based_on, (solve, solve_path) = self._other(name, "based_on"), specification.get("solve")
        return Scenario(
            name=name,
            label=self._labels[name],
            burnin=start if burnin else None,
            timeline=timeline,
            phases=planned_phases(self.values, timeline, name),
            evaluation=evaluation,
            reference=self._other(name, "reference") or based_on,
            solve=solve,
            solve_path=solve_path,
            effects=tuple(effects_of(self.values, timeline, name)),
            levels=specification.levels,
            based_on=based_on,
            unchanged=planned_phases(self.values, unchanged, name),
        )
