"""What opens the report of a real place: how the model meets its figures, and where they are heading."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.stats import binom

from hivnet.analysis.answer import Answer
from hivnet.analysis.checks import Check, Verdict
from hivnet.analysis.forecast import FITTED, HELD_OUT, Compared, Skill, comparisons, skill_of, skill_table
from hivnet.analysis.formatting import ReportedNumber, joined, quoted
from hivnet.analysis.intervals import Spread
from hivnet.analysis.naming import continuing
from hivnet.analysis.pages import Picture
from hivnet.analysis.projection_figures import goal_figure, observed_figure
from hivnet.analysis.report_files import ReportFiles
from hivnet.analysis.tables import Cell, Labels, LaidOut
from hivnet.analysis.yearly import Yearly, band_of
from hivnet.reading.overlay import EVERYONE
from hivnet.study.outcomes.measures import as_word

UNLIKELY = 0.01  # So few figures within their 95% intervals fail a check.
MOST_SCENARIOS = 5


class Progress(NamedTuple):
    """Towards the goal. Its falls are percentages."""

    scenario: str
    group: str
    fall: float
    low: float
    high: float
    share_reaching: float


class ProjectionExhibits(NamedTuple):
    lead: Picture | None
    figures: list[Picture | None]
    goal: Picture | None


def _change_in_words(fall: float) -> str:
    return f"{abs(fall):.0f}% {'lower' if fall >= 0 else 'higher'}"


class Projection:
    def __init__(self, yearly: Yearly) -> None:
        self.yearly, self.results, self.study = yearly, yearly.results, yearly.results.study
        self.design, dated = self.study.design, [run for run, years in yearly.years.items() if years]
        fitted = self.design.calibration and self.design.calibration.run
        self.run = fitted if fitted in dated else dated[0]
        """The scenario that the figures describe."""
        self.runs = [*dict.fromkeys([self.run, *(r for r in self.results.headline if r in dated)])][
            :MOST_SCENARIOS
        ]
        self.rows = list(comparisons(yearly, self.run))
        self.progress = [found for run in dated for found in self._progress(run)]

    def _progress(self, run: str) -> Iterator[Progress]:
        goal = self.design.report.goal
        if goal is None or not {goal.since, goal.by} <= {*self.yearly.years[run]}:
            return
        first, last = (self.yearly.values(run, goal.measure, year) for year in (goal.since, goal.by))
        falls = 100 * (1 - last / np.where(first > 0, first, np.nan))
        for group in self.results.main_groups:
            its = falls[:, self.study.model.groups.index(group)]
            reaching = float(np.mean(its >= 100 * goal.fall))
            band = band_of(its)
            ends = band[1:] if self.results.is_of_format_1 else Spread().interval(its)
            yield Progress(run, group, band.median, *ends, reaching)

    @property
    def measure(self) -> str:
        """The one that the report leads with."""
        return next(iter(self.design.observed))

    def _name(self, measure: str) -> str:
        return continuing(self.design.outcomes[measure].label)

    def _skill(self, use: str) -> tuple[Skill, str]:
        """On the leading measure, for all men if they have figures. It comes with its years in words."""
        rows = [row for row in self.rows if (row.measure, row.use) == (self.measure, use) and row.scored]
        rows = [row for row in rows if row.group == EVERYONE] or rows
        years = sorted({row.year for row in rows})
        return skill_of(rows), " to ".join(map(str, dict.fromkeys([*years[:1], *years[-1:]])))

    def _projection(self) -> tuple[str, str]:
        """The question, and its answer."""
        years, measure = self.yearly.years[self.run], self.measure
        decimals, label = self.design.outcomes[measure].decimals, quoted(self.results.label(self.run))
        median, *ends = self.yearly.band(self.run, measure, EVERYONE, years[-1])
        amount = ReportedNumber(median, decimals, (ends[0], ends[1])).in_words(called="95% interval ")
        seen = self.design.observed[measure].values.get(EVERYONE)
        against = (
            f", against {ReportedNumber(seen[max(seen)], decimals).middle()} observed in {max(seen)}"
            if seen
            else ""
        )
        return (
            f"Where are {self._name(measure)} heading by {years[-1]}?",
            f"Under {label}, the model puts {self._name(measure)} in {years[-1]} at {amount}{against}.",
        )

    def _goal_in_words(self) -> Iterator[str]:
        if (goal := self.design.report.goal) is None:
            return
        shown = [
            p
            for p in self.progress
            if p.group == EVERYONE and p.scenario in self.runs[:2] and np.isfinite(p.fall)
        ]
        for p in shown:
            yield (
                f"Under {quoted(self.results.label(p.scenario))}, {self._name(goal.measure)} in {goal.by} "
                f"are {_change_in_words(p.fall)} than in {goal.since} ({_change_in_words(p.low)} to "
                f"{_change_in_words(p.high)}). {p.share_reaching:.0%} of simulations reach {goal.label} of "
                f"{goal.fall:.0%} fewer."
            )
        if not shown:
            yield f"Progress towards {goal.label} needs a run that covers {goal.since} and {goal.by}."

    def _skill_in_words(self, use: str) -> str:
        (skill, years), name = self._skill(use), self._name(self.measure)
        if not skill.figures:
            return "No year was held out, so this forecast is untested." * (use == HELD_OUT)
        if use == FITTED:
            return f"The model meets the {name} of {years} with a mean error of {skill.error:.1f}%."
        rivals = {
            "the same as the last year": skill.error_of_same,
            "a log-linear trend": skill.error_of_trend,
        }
        against = joined(
            [f"{error:.1f}% for {rival}" for rival, error in rivals.items() if np.isfinite(error)]
        )
        return (
            f"On the held-out {name} of {years}, its mean error is "
            f"{skill.error:.1f}%{f', against {against}' * bool(against)}. "
            f"Its 95% intervals hold {skill.within} of {skill.figures}, and their mean width is "
            f"{skill.width:.0f}% of the median."
        )

    def answer(self, usual: Answer) -> Answer:
        """A comparison of scenarios still leads, if there is one."""
        if not self.design.observed:
            return usual._replace(more=[*usual.more, *self._goal_in_words()])
        question, projection = self._projection()
        trust = " ".join(filter(None, map(self._skill_in_words, (FITTED, HELD_OUT))))
        if self.results.compared:
            return usual._replace(more=[*usual.more, projection, *self._goal_in_words(), trust])
        return Answer(question, projection, [*self._goal_in_words(), trust])

    def _check(self, name: str, use: str, lacking: str, cure: str) -> Check:
        if not (rows := [row for row in self.rows if row.use == use and row.scored]):
            return Check(name, Verdict.UNJUDGED, lacking)
        by_measure = {
            m: skill_of([r for r in rows if r.measure == m]) for m in dict.fromkeys(r.measure for r in rows)
        }
        missed = [
            m for m, skill in by_measure.items() if binom.cdf(skill.within, skill.figures, 0.95) < UNLIKELY
        ]
        whole = skill_of(rows)
        detail = f"{whole.within} of the {whole.figures} figures lie within their 95% intervals."
        if not missed:
            return Check(name, Verdict.PASSED, detail)
        listed = joined(
            [f"{self._name(m)} ({by_measure[m].within} of {by_measure[m].figures})" for m in missed]
        )
        return Check(name, Verdict.FAILED, f"{detail} Too few do for {listed}. {cure}")

    def checks(self) -> list[Check]:
        return [
            self._check(
                "Does the model meet the figures?",
                FITTED,
                "No figure is fitted.",
                "Look for a change in how they were counted, and widen their error or the priors.",
            ),
            self._check(
                "Did the forecast hold?",
                HELD_OUT,
                "No year was held out. To test the forecast, give hivnet place --fit-until YEAR.",
                "So the forecast is less certain than its intervals say.",
            ),
        ]

    def _progress_table(self) -> LaidOut:
        goal = self.design.report.goal
        rows: list[tuple[Labels, list[Cell]]] = [
            (
                (self.results.label(p.scenario), self.study.group_names[p.group]),
                [ReportedNumber(p.fall, 0, (p.low, p.high)), ReportedNumber(100 * p.share_reaching, 0)],
            )
            for p in self.progress
            if p.scenario in self.runs
        ]
        heading = f"Fall from {goal.since} to {goal.by} (%)" if goal else ""
        note = "Values are medians, with 95% intervals. A negative fall is a rise."
        columns = [(heading,), ("Simulations that reach the goal (%)",)]
        return LaidOut("Progress towards the goal", note, ["Scenario", "Group"], columns, rows)

    def tables(self) -> dict[str, LaidOut]:
        return {
            "Goal": self._progress_table(),
            "Forecast": skill_table(self.results, self.rows, HELD_OUT),
            "Fit": skill_table(self.results, self.rows, FITTED),
        }

    def exhibits(self, files: ReportFiles) -> ProjectionExhibits:
        """It writes their files."""
        files.table("forecast", Compared._fields, self.rows)
        files.table("goal", Progress._fields, self.progress)
        runs = [p.scenario for p in self.progress if p.group == EVERYONE and p.scenario in self.runs]
        goal = files.figure("goal", "The goal", partial(goal_figure, self.yearly, runs)) if runs else None
        if not (observed := self.design.observed):
            return ProjectionExhibits(None, [], goal)
        names, labels = self.study.group_names, {m: self.design.outcomes[m].label for m in observed}
        races = [group for group in self.results.main_groups if group != EVERYONE]
        others = [m for m, series in observed.items() if m != self.measure and series.fitted]

        def drawn(name: str, title: str, shown: list[tuple[str, str, str]]) -> Picture | None:
            return files.figure(name, title, partial(observed_figure, self.yearly, self.runs, shown))

        by_race = [
            drawn(
                f"observed_{as_word(m)}_by_race", f"{labels[m]}, by race", [(names[r], m, r) for r in races]
            )
            for m in (self.measure, *others)
            if {*observed[m].values, *observed[m].held_out} & {*races}
        ]
        lead = drawn("outlook", labels[self.measure], [(labels[self.measure], self.measure, EVERYONE)])
        rest = drawn("observed", "The other figures, for all men", [(labels[m], m, EVERYONE) for m in others])
        return ProjectionExhibits(lead, [*by_race[:1], rest, *by_race[1:]], goal)

    def limits(self) -> str:
        if not self.design.observed:
            return ""
        return "A yearly interval of an observed measure also holds its reporting error."
