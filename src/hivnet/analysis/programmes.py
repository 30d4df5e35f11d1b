"""What each programme did, and its effort for each infection averted."""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hivnet.analysis.effects import Estimate
from hivnet.analysis.evaluate import Evaluator, NotApplicable
from hivnet.analysis.formatting import ReportedNumber, joined, quoted
from hivnet.analysis.naming import spaced
from hivnet.analysis.results import INFECTIONS, StoredResults
from hivnet.analysis.tables import Cell, Labels, LaidOut
from hivnet.reading.overlay import EVERYONE
from hivnet.study.schema.outcomes import Outcome

REACHED, MEMBERS, MEMBER_YEARS = "reached", "members", "member_years"
COUNTS = {
    REACHED: "men reached",
    "partners": "partners sought",
    MEMBERS: "members at the end",
    MEMBER_YEARS: "years of membership",
    "hiv_tests": "HIV tests",
    "diagnoses": "diagnoses of HIV",
    "prep_starts": "starts of PrEP",
    "art_starts": "starts of ART",
    "sti_screens": "screens for other STIs",
    "sti_treatments": "treatments for other STIs",
}
IN_THE_ANSWER = (REACHED, MEMBER_YEARS, "hiv_tests")
NOTE = (
    "Counts are means over replicates, for the years in which infections are "
    "counted. A man counts each time that he is reached. The effort is the count that the scenario adds to "
    "its reference's, divided by all the infections that the scenario averts, whichever programme averted "
    "them. It is not net of routine care, or of another programme that the reference has. It is given "
    "only where the effect is clear. Brackets hold the 95% simulation interval."
)


class Effort(NamedTuple):
    scenario: str
    programme: str
    group: str
    measure: str
    mean: float
    reference_mean: float
    per_infection_averted: float
    standard_error: float
    low: float
    high: float

    @property
    def reported(self) -> ReportedNumber:
        interval = None if math.isnan(self.standard_error) else (self.low, self.high)
        return ReportedNumber(self.per_infection_averted, int(self.per_infection_averted < 10), interval)


def _outcome(results: StoredResults, programme: str, count: str) -> Outcome:
    """Over the window in which infections are counted."""
    if count == MEMBERS:
        return Outcome(label=count, formula=f"{programme}_{count}", at="end")
    formula = f"person_years({programme}_{MEMBERS})" if count == MEMBER_YEARS else f"{programme}_{count}"
    window = results.study.design.outcomes.get(INFECTIONS) or Outcome(label=count, formula="")
    return window.model_copy(update={"formula": formula})


class Efforts:
    def __init__(self, results: StoredResults) -> None:
        self.results, study = results, results.study
        outcomes = {
            f"{name} {count}": _outcome(results, name, count)
            for name in study.counted.programmes
            for count in COUNTS
        }
        self._evaluator = Evaluator(outcomes, study.counted, results.runs)
        self.rows = [
            effort
            for run, scenario in study.scenarios.items()
            if run in results.runs
            for programme in scenario.counted.programmes
            | study.runs[scenario.reference or run].counted.programmes
            for count in COUNTS
            for effort in self._efforts(run, programme, count)
        ]

    def _efforts(self, run: str, programme: str, count: str) -> Iterator[Effort]:
        """A count that nobody is in has no rows, unless it is that of the men reached."""
        results, reference = self.results, self.results.runs[run].reference
        with suppress(NotApplicable):
            own = self._evaluator.outcome(run, f"{programme} {count}")
            other = self._evaluator.outcome(reference, f"{programme} {count}") if reference else own * np.nan
            is_counted = own.any() or (other > 0).any() or count == REACHED
            for k, group in enumerate(results.study.model.groups if is_counted else ()):
                found = self._per_averted(run, group, (own - other)[:, k] * (count != MEMBERS))
                means = float(own[:, k].mean()), float(other[:, k].mean())
                yield Effort(run, programme, group, count, *means, *found[:2], *found.interval)

    def _per_averted(self, run: str, group: str, added: np.ndarray) -> Estimate:
        effect = self.results.effects.get((run, group))
        if not (effect and effect.precision.tells_from_zero and effect.averted.sum() > 0 and added.sum() > 0):
            return Estimate(math.nan, math.nan, np.empty(0), (math.nan, math.nan))
        return effect.effort(added)

    def table(self, scenario: str | None = None) -> LaidOut:
        """For all men, in one scenario or in all."""
        rows: list[tuple[Labels, list[Cell]]] = []
        for row in self.rows:
            is_wanted = row.group == EVERYONE and (scenario in (None, row.scenario))
            if is_wanted and (row.mean or row.reference_mean > 0):
                what = COUNTS[row.measure]
                labels = self.results.label(row.scenario), spaced(row.programme), what[0].upper() + what[1:]
                means = [
                    ReportedNumber(mean, int(mean < 10))
                    for mean in (row.mean, row.reference_mean or math.nan)
                ]
                rows.append((labels, [*means, row.reported]))
        columns = [
            (heading,) for heading in ("Count", "In the reference", "Added for each infection averted")
        ]
        title = "What the programmes did, and their effort for each infection averted"
        return LaidOut(title, NOTE, ["Scenario", "Programme", "What is counted"], columns, rows)

    def in_words(self, run: str, programmes: Collection[str]) -> str:
        """It is empty unless the scenario adds to one of these programmes, and clearly averts infections."""
        parts: dict[str, list[str]] = {}
        for row in self.rows:
            wanted = (row.scenario, row.group) == (run, EVERYONE) and row.measure in IN_THE_ANSWER
            if wanted and row.programme in programmes and row.reported.is_defined:
                more = "more " * bool(row.reference_mean)
                parts.setdefault(row.programme, []).append(
                    f"{row.reported.middle()} {more}{COUNTS[row.measure]}"
                )
        efforts = [f"{joined(counts)} in {quoted(spaced(name))}" for name, counts in parts.items()]
        return f"For each infection averted, there are {'; and '.join(efforts)}." if efforts else ""
