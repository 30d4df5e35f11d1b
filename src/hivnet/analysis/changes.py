"""What each burn-in and scenario changed, in words."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from hivnet.analysis.formatting import ReportedNumber, counted, quoted
from hivnet.analysis.naming import key_in_words, name_of, spaced
from hivnet.analysis.programme_words import programme_in_words
from hivnet.analysis.results import StoredResults
from hivnet.analysis.tables import Cell, Labels, LaidOut
from hivnet.reading.overlay import split_key
from hivnet.reading.units import Chance, split_number
from hivnet.study.checks.comparisons import Comparisons, Difference, as_text
from hivnet.study.quantities import quantity_of

MOST_LISTED, MOST_RUNS = 5, 8
NOTE = "Every value that differs is listed, with the year from which it does."


class Listed(NamedTuple):
    label: str
    against: str
    lines: list[str]


class ScenarioChanges:
    def __init__(self, results: StoredResults) -> None:
        self.results, self.document = results, results.study.model.as_document()
        self.first_year = results.study.model.clock.start or 0
        comparisons = Comparisons(results.study, results.runs)
        self.compared = comparisons.differences()
        """By scenario, against its reference."""
        self.own = {name: list(comparisons.own_changes(results.study.runs[name])) for name in results.runs}
        """By run, against the values that it starts from."""
        # What a comparison shows of its reference need not be said again.
        said = {(d.reference, d.key) for differences in self.compared.values() for d in differences}
        rest = {run: [d for d in own if (run, d.key) not in said] for run, own in self.own.items()}
        self.shown = {
            run: self.compared.get(run, rest[run]) for run in rest if run in self.compared or rest[run]
        }

    def _against(self, run: str) -> str:
        """The label of the run that it is compared with. It is empty if that has the study's own values."""
        if run in self.compared:
            return self.results.label(self.results.runs[run].reference or run)
        burnin = self.results.study.runs[run].burnin
        return self.results.label(burnin) if burnin and self.own[burnin] else ""

    def programmes(self, run: str) -> set[str]:
        """Those that differ from its reference's."""
        keys = (difference.key.split(".") for difference in self.compared.get(run, ()))
        return {key[1] for key in keys if key[0] == "programmes"}

    def against(self, run: str) -> str:
        return quoted(label) if (label := self._against(run)) else "the study's own values"

    def _factors(self, run: str) -> list[str]:
        """What it sets under `factors`. That acts through many other values, and is no part of a model."""
        return [
            f"{key_in_words(key, self.results.study.model)}: {spaced(as_text(value)).strip('[]{}') or 'none'}"
            for effect in self.results.study.runs[run].effects
            if (values := effect.entry.values) and effect.entry.source == run
            for key, value in values.items()
            if key.startswith("factors.")
        ]

    @staticmethod
    def _programme(difference: Difference) -> str:
        """Its name, if a whole programme is what differs."""
        section, _, name = difference.key.partition(".")
        return name if section == "programmes" and "." not in name else ""

    def _described(self, programme: str, run: str, year: float) -> str:
        study = self.results.study
        step = round(
            (year - self.first_year + 0.005) / study.model.clock.years_per_step
        )  # The year is to two decimals.
        model = study.runs[run].phase_at(step).model if run else study.model
        return programme_in_words(programme, model) if programme in model.programmes else "none"

    def _parts(self, difference: Difference) -> tuple[str, str, str]:
        """What changed, from what, and to what."""
        name = name_of(split_key(difference.key, self.document), self.results.study.model)
        if programme := self._programme(difference):
            sides = difference.reference, difference.scenario
            old, new = (self._described(programme, run, difference.from_year) for run in sides)
            return str(name), old, new
        words = {"true": "yes", "false": "no", "[]": "none"}
        if difference.key == "burnin":
            words = {run: self.results.label(run) for run in self.results.study.burnins}
        old, new = (
            words.get(text) or f"{spaced(text).strip('[]{}')} {name.unit * (text != 'none')}".strip()
            for text in (difference.reference_value, difference.value)
        )
        return str(name), old, new

    def _in_steps(self, difference: Difference) -> str:
        """Twice the probability in a step is not twice the probability in a year, which can look like a
        slip."""
        clock, path = self.results.study.model.clock, tuple(split_key(difference.key, self.document))
        with suppress(ValueError, ZeroDivisionError):
            old, new = (Chance.parse(text) for text in (difference.reference_value, difference.value))
            factor = clock.chance(new) / clock.chance(old)
            if (
                quantity_of(path, self.document) is Chance
                and abs(factor / (new.amount / old.amount) - 1) > 0.02
            ):
                return f" ({factor:.3g} times the probability in each time step)"
        return ""

    def _line(self, difference: Difference, others: Sequence[Difference]) -> str:
        year = "year " * (not self.first_year)
        when = f", from {year}{difference.from_year:g}" * (difference.from_year > self.first_year)
        what, old, new = self._parts(difference)
        if self._programme(difference):
            ends = [
                d.from_year for d in others if d.key == difference.key and d.from_year > difference.from_year
            ]
            when += f"{'' if when else ','} until {year}{ends[0]:g}" if ends else ""
            return f"{what}{when}, which {'does not run' if new == 'none' else new}"
        if old == new:
            return f"{what}: back to {new}{when}"
        return f"{what}: {new} in place of {old}{self._in_steps(difference)}{when}"

    def lines(self, run: str) -> tuple[list[str], int]:
        """Its first few changes, and the number of other values that differ."""
        factors, differences = self._factors(run), self.shown.get(run, [])
        # The end of a programme's time is said with its start.
        told = [d for d in differences if not (self._programme(d) and d.value == d.reference_value)]
        shown = told[: 0 if factors else MOST_LISTED]
        return [*factors, *(self._line(d, differences) for d in shown)], len(told) - len(shown)

    def listed(self) -> Iterator[Listed]:
        """The headline's scenarios first, and the others if they are few."""
        others = list(self.shown) if len(self.shown) <= MOST_RUNS else []
        for run in dict.fromkeys(run for run in (*self.results.headline, *others) if run in self.shown):
            lines, more = self.lines(run)
            if more:
                lines.append(
                    f"The details below have {counted(more, 'more value')} that differ{'s' * (more == 1)}"
                )
            yield Listed(self.results.label(run), self.against(run), lines or ["Nothing differs"])

    @property
    def lists_all(self) -> bool:
        return len(self.shown) <= MOST_RUNS and all(
            len(d) <= MOST_LISTED and not self._factors(run) for run, d in self.shown.items()
        )

    def table(self) -> LaidOut:
        rows: list[tuple[Labels, list[Cell]]] = []
        for run, differences in self.shown.items():
            sides = self.results.label(run), self._against(run) or "The study's own values"
            for difference in differences:
                what, old, new = self._parts(difference)
                rows.append(((*sides, what), [*_as_cells(old, new), ReportedNumber(difference.from_year)]))
        columns = [(heading,) for heading in ("Before", "After", "Unit", "From year")]
        return LaidOut("Every change", NOTE, ["Scenario", "Compared with", "What changed"], columns, rows)


def _as_cells(old: str, new: str) -> list[Cell]:
    """Two numbers and their unit, if they share one."""
    try:
        (before, unit), (after, other_unit) = split_number(old), split_number(new)
    except ValueError:
        return [old, new, ""]
    return (
        [ReportedNumber(before), ReportedNumber(after), unit.replace("/", "per ")]
        if unit == other_unit
        else [old, new, ""]
    )
