"""A finished run of a study, opened for analysis."""

import ast
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hivnet.analysis.effects import Effect, ReplicateCounts
from hivnet.analysis.evaluate import Evaluator, NotApplicable, NotRecorded, RunView
from hivnet.analysis.formatting import ReportedNumber, counted, with_interval
from hivnet.analysis.intervals import Ends, Spread, basis_of
from hivnet.analysis.summary import Summary, summarise
from hivnet.reading.overlay import EVERYONE
from hivnet.store.descriptions import open_study, read_plan
from hivnet.store.hdf5 import StoredRun, read_arrays
from hivnet.store.tasks import FILES, SEARCHES, STARTS
from hivnet.study.checks.names import EVERY_RACE, functions_used, matches, outcomes_needed
from hivnet.study.headline import headline_of
from hivnet.study.outcomes.defaults import is_percentage
from hivnet.study.schema.report import PAIRED

INFECTIONS, PREP_YEARS = "infections", "prep_person_years"
START = "starting point"
"""A dimension of the standard figures. No axis of a grid can have this name."""


def _subtracts(node: ast.expr) -> bool:
    """Outside a divisor, so that it could be negative."""
    match node:
        case ast.BinOp(top, ast.Div(), _) | ast.Subscript(top):
            return _subtracts(top)
        case ast.BinOp(_, ast.Sub(), _) | ast.UnaryOp():
            return True
    return any(_subtracts(part) for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr))


class StoredResults:
    def __init__(self, described_in: Path, store: Path, analysis: str | None = None) -> None:
        """The runs are the study's own, or those of the `analysis` that the plan names."""
        self.described_in, self.store = described_in, store
        plan = read_plan(described_in)
        self.plan, self.is_of_format_1 = plan[analysis] if analysis else plan, plan["format"] == 1
        self.spread, self.bounds = cache(self._spread), cache(self._bounds)
        self.start_from: str = self.plan["start_from"]
        self.searches = {
            name: read_arrays(store / SEARCHES / key / FILES[SEARCHES])
            for name, key in self.plan.get("solved", {}).items()
        }
        solved = {name: float(search["values"][0, 0]) for name, search in self.searches.items()}
        self.study = study = open_study(described_in, store, solved)
        self.runs: dict[str, RunView] = {}
        for name, run in self.plan["runs"].items():
            stored = StoredRun.planned(store, run)
            self.runs[name] = RunView(
                stored, study.runs[name].evaluation, study.runs[name].reference, name in study.burnins
            )
        self.evaluator = Evaluator(study.design.outcomes, study.counted, self.runs)
        self.values: dict[tuple[str, str, str], np.ndarray] = {}
        """By run, group and measure: a value for each replicate."""
        self.unrecorded: dict[str, list[str]] = {}
        """By outcome: the runs that lack it only because it was added after they were recorded."""
        for name in self.runs:
            for measure in study.design.outcomes:
                self._add(name, measure)

    @cached_property
    def summaries(self) -> dict[tuple[str, str, str], Summary]:
        return {
            key: summarise(values, self.interval(key[0], key[2], values))
            for key, values in self.values.items()
        }

    def _spread(self, run: str) -> Spread:
        stored, explaining, starts = self.runs[run].stored, None, self.independent_starts(run)
        if calibration := self.plan.get("calibration"):
            draws = read_arrays(self.store / SEARCHES / calibration["posterior"] / FILES[SEARCHES])["values"]
            explaining = basis_of(draws[np.arange(stored.replicates) % starts % len(draws)])
        return Spread(float(np.median(stored.scales)), starts, explaining, self.is_of_format_1)

    def _bounds(self, measure: str) -> Ends:
        needed = outcomes_needed([measure], formulas := self.study.formulas)
        subtracts = any(_subtracts(formulas[name].tree) for name in needed)
        return -np.inf if subtracts else 0, 100 if is_percentage(measure, self.study.document) else np.inf

    def interval(self, run: str, measure: str, values: np.ndarray) -> Ends:
        """The 95% simulation interval of an outcome that has these values in a run's replicates."""
        spread, (least, most) = self.spread(run), self.bounds(measure)
        if "per_averted" in self.study.formulas[measure].functions and not spread.as_percentiles:
            with np.errstate(divide="ignore"):
                return spread.per_averted(
                    np.where(np.isnan(values), 0, 1.0), np.nan_to_num(1 / values), values
                )
        return spread.interval(values, (least, most if not (values > most).any() else np.inf))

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
        except NotApplicable as error:
            if isinstance(error, NotRecorded):
                self.unrecorded.setdefault(measure, []).append(run)
            return
        contrasts = any(formulas[name].groups for name in outcomes_needed([measure], formulas))
        for k, group in enumerate([EVERYONE] if contrasts else self.study.model.groups):
            self.values[run, group, measure] = values[:, k]

    @cached_property
    def effects(self) -> dict[tuple[str, str], Effect]:
        """By scenario and group."""
        found = (self._effect(run, group) for run in self.runs for group in self.study.model.groups)
        return {(effect.scenario, effect.group): effect for effect in found if effect}

    def _effect(self, run: str, group: str) -> Effect | None:
        if (reference := self.runs[run].reference) is None or reference == run:
            return None
        infections, prep = (
            [self.values[key] for name in (run, reference) if (key := (name, group, measure)) in self.values]
            for measure in (INFECTIONS, PREP_YEARS)
        )
        if len(infections) < 2:
            return None
        if len(prep) < 2 or self.window(run, PREP_YEARS) != self.window(run, INFECTIONS):
            prep = [np.zeros(len(infections[0]))] * 2  # No NNT can be given.
        own, expected = map(ReplicateCounts, infections, prep)
        return Effect(
            run,
            reference,
            group,
            own,
            expected,
            self.independent_starts(run),
            self.years_evaluated(run),
            self.spread(run),
        )

    @cached_property
    def compared(self) -> list[str]:
        """The scenarios that have an effect on all men to show."""
        return [run for run, group in self.effects if group == EVERYONE]

    def is_like_its_reference(self, run: str) -> bool:
        """In every count that both have, at every record."""
        own, other = (self.runs[name or run].stored for name in (run, self.runs[run].reference))
        return all(
            np.array_equal(own.read(f"series/{name}"), other.read(f"series/{name}"))
            for name in dict.fromkeys(["new_infections", *own.measures])
            if name in other.measures
        )

    @cached_property
    def headline(self) -> list[str]:
        """The report leads with the first."""
        return headline_of(self.study, self.runs)

    def with_references(self, runs: Iterable[str]) -> list[str]:
        """Each follows its reference."""
        wanted = dict.fromkeys(name for run in runs for name in (self.runs[run].reference, run) if name)
        ordered: dict[str, None] = {}
        for name in wanted:
            chain = [name]
            while (
                (reference := self.runs[chain[-1]].reference)
                and reference in wanted
                and reference not in chain
            ):
                chain.append(reference)
            ordered |= dict.fromkeys(reversed(chain))
        return list(ordered)

    def reported(self, run: str, group: str, measure: str, interval: str = "95%") -> ReportedNumber | None:
        """An outcome as tables show it. A paired one takes its effect's estimate, unless the study has given
        it another meaning."""
        if (summary := self.summaries.get((run, group, measure))) is None:
            return None
        if measure in PAIRED and (effect := self.effects.get((run, group))):
            own, standard = self.values[run, group, measure], effect.estimate(measure).replicates
            if np.allclose(own, standard, equal_nan=True):
                amount = effect.reported(measure)
                return amount if interval == "95%" else replace(amount, interval=summary.interval(interval))
        design = self.study.design
        return with_interval(summary, design.outcomes[measure].decimals, interval, design.report.average)

    def years(self, steps: float) -> float:
        return steps * self.study.model.clock.years_per_step

    def date(self, run: str, steps: Any) -> Any:
        """Once these steps of a run have passed. Without a calendar, it is in years from the run's start."""
        clock = self.study.model.clock
        before = self.study.runs[run].steps if clock.start and run in self.study.burnins else 0
        return clock.date_after(steps - before)

    def period(self, run: str) -> str:
        """In words: that over which its infections are counted."""
        first, last = (self.date(run, step) for step in self.window(run, INFECTIONS))
        if self.study.model.clock.start is None:
            return counted(self.years_evaluated(run), "year")
        if max(abs(end - round(end)) for end in (first, last)) > self.years(1):
            return f"the time from {first:.1f} to {last:.1f}"
        return " to ".join(map(str, dict.fromkeys([round(first), round(last) - 1])))

    def window(self, run: str, measure: str) -> tuple[int, int]:
        return self.study.design.outcomes[measure].window(*self.runs[run].evaluation, self.study.model.clock)

    def years_evaluated(self, run: str) -> float:
        """Those over which its infections are counted."""
        start, end = self.window(run, INFECTIONS)
        years = self.years(max(end - start, 1))
        return round(years, 1 if years >= 1 else 2)

    @cached_property
    def selected_burnins(self) -> dict[str, int]:
        """The replicate of each that its scenarios start from, if they all start from one."""
        return {
            name: int(read_arrays(self.store / STARTS / run["start"] / FILES[STARTS])["replicate"])
            for name, run in self.plan["runs"].items()
            if "start" in run
        }

    def is_unpaired(self, measure: str) -> bool:
        """Whether it sets each replicate against the median of the reference, as the papers do."""
        return {"median", "reference"} <= functions_used(measure, self.study.formulas)

    def starts_vary(self, run: str) -> bool:
        """Whether its replicates start from several of its burn-in's."""
        burnin = self.study.runs[run].burnin
        return burnin is not None and self.start_from != "best" and self.runs[burnin].stored.replicates > 1

    def independent_starts(self, run: str) -> int:
        """Replicates this far apart share a burn-in. If all share one, they count as independent."""
        return self.runs[(self.starts_vary(run) and self.study.runs[run].burnin) or run].stored.replicates

    def selected(self, patterns: Iterable[str]) -> list[str]:
        return [name for name in self.runs if matches(name, patterns)]

    def groups(self, names: Iterable[str]) -> list[str]:
        return [
            group for name in names for group in (self.study.model.races if name == EVERY_RACE else [name])
        ]

    @cached_property
    def distinct_groups(self) -> list[str]:
        """If there is one race, its men are all men."""
        races = self.study.model.races
        return [group for group in self.study.model.groups if [group] != races]

    @cached_property
    def main_groups(self) -> list[str]:
        """Without the age groups."""
        return [group for group in self.distinct_groups if group in (EVERYONE, *self.study.model.races)]

    def label(self, run: str) -> str:
        return self.study.runs[run].label

    def level(self, dimension: str, run: str, group: str) -> str:
        """The label of a run and group along `scenario`, `group` or an axis of a grid."""
        if dimension == "group":
            return self.study.group_names[group]
        if dimension == START:
            return self._start_of(run)
        scenario = self.study.scenarios.get(run)
        return scenario.levels.get(dimension, scenario.label) if scenario else self.label(run)

    def _start_of(self, run: str) -> str:
        """Its starting point, in as few words as tell it from the others."""
        starts = {s.starting_point for name, s in self.study.scenarios.items() if name in self.runs}
        burnin, end = self.study.runs[run].starting_point
        parts = [self.label(burnin) if burnin else "No burn-in"] * any(other != burnin for other, _ in starts)
        if sum(other == burnin for other, _ in starts) > 1:
            parts.append(f"{counted(self.years(end), 'year')}")
        return ", ".join(parts)

    def heading(self, dimension: str) -> str:
        return self.study.design.report.headings.get(dimension, dimension.replace("_", " ").capitalize())
