"""A finished run of a study, opened for analysis."""

import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np

from hivnet.analysis.evaluate import Evaluator, NotApplicable, RunView
from hivnet.analysis.summary import Summary, summarise
from hivnet.reading.overlay import EVERYONE
from hivnet.run.folders import PLAN_FILE, RESOLVED_STUDY
from hivnet.run.store import StoredRun, read_arrays
from hivnet.run.tasks import FILES, RUNS, SEARCHES, STARTS
from hivnet.study.checks.names import EVERY_RACE, functions_used, matches, outcomes_needed
from hivnet.study.load import load_resolved


class Results:
    def __init__(self, described_in: Path, store: Path) -> None:
        self.described_in, self.store = described_in, store
        self.plan = json.loads((described_in / PLAN_FILE).read_text(encoding="utf-8"))
        self.start_from: str = self.plan.get("start_from", "best")
        self.searches = {
            name: read_arrays(store / SEARCHES / key / FILES[SEARCHES])
            for name, key in self.plan.get("solved", {}).items()
        }
        solved = {name: float(search["values"][0, 0]) for name, search in self.searches.items()}
        self.study = study = load_resolved(described_in / RESOLVED_STUDY, {"solved": solved})
        self.runs: dict[str, RunView] = {}
        for name, run in self.plan["runs"].items():
            stored = StoredRun(store / RUNS / run["key"], run["batches"], run["replicates"])
            self.runs[name] = RunView(
                stored, study.runs[name].evaluation, study.runs[name].reference, name in study.burnins
            )
        self.evaluator = Evaluator(study.design.outcomes, study.model, self.runs)
        self.values: dict[tuple[str, str, str], np.ndarray] = {}
        """By run, group and measure: a value for each replicate."""
        for name in self.runs:
            for measure in study.design.outcomes:
                self._add(name, measure)
        self.summaries: dict[tuple[str, str, str], Summary] = {
            key: summarise(values) for key, values in self.values.items()
        }

    def _add(self, run: str, measure: str) -> None:
        outcome, formulas = self.study.design.outcomes[measure], self.study.formulas
        compares = "reference" in functions_used(measure, formulas)
        if not matches(run, outcome.only):
            return
        if compares and self.runs[run].reference == run and not outcome.for_reference:
            return
        if run in self.study.burnins and not outcome.is_at_the_end:
            return
        try:
            values = self.evaluator.outcome(run, measure)
        except NotApplicable:
            return
        contrasts = any(formulas[name].groups for name in outcomes_needed([measure], formulas))
        for k, group in enumerate([EVERYONE] if contrasts else self.study.model.groups):
            self.values[run, group, measure] = values[:, k]

    @cached_property
    def selected_burnins(self) -> dict[str, int]:
        """The replicate of each that its scenarios start from, if they all start from one."""
        return {
            name: int(read_arrays(self.store / STARTS / run["start"] / FILES[STARTS])["replicate"])
            for name, run in self.plan["runs"].items()
            if "start" in run
        }

    def independent_starts(self, run: str) -> int:
        """Replicates this far apart share a burn-in. Those from one kept burn-in count as independent."""
        burnin = self.study.runs[run].burnin
        return self.runs[burnin if burnin and self.start_from != "best" else run].stored.replicates

    def selected(self, patterns: Iterable[str]) -> list[str]:
        return [name for name in self.runs if matches(name, patterns)]

    def groups(self, names: Iterable[str]) -> list[str]:
        return [
            group for name in names for group in (self.study.model.races if name == EVERY_RACE else [name])
        ]

    def label(self, run: str) -> str:
        return self.study.runs[run].label

    def level(self, dimension: str, run: str, group: str) -> str:
        """The label of a run and group along `scenario`, `group` or an axis of a grid."""
        if dimension == "group":
            return self.study.group_names[group]
        scenario = self.study.scenarios.get(run)
        return scenario.levels.get(dimension, scenario.label) if scenario else self.label(run)

    def heading(self, dimension: str) -> str:
        return self.study.design.report.headings.get(dimension, dimension.replace("_", " ").capitalize())
