"""All that differs between a scenario and its reference, and what it may have lost by mistake."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from hivnet.reading.document import KeyPath
from hivnet.reading.units import DECIMAL
from hivnet.study.differences import Changed, Differ, by_whole_tables, is_a_factor, overlap, written
from hivnet.study.members import anybody_starts_prep
from hivnet.study.quantities import Path
from hivnet.study.runs import Burnin, Phase, Scenario
from hivnet.study.schema.model import Model
from hivnet.study.study import ResolvedStudy

MOST_NAMED = 4


class Difference(NamedTuple):
    scenario: str
    reference: str
    key: str
    from_year: float
    reference_value: str
    value: str


class Remark(NamedTuple):
    path: KeyPath
    text: str


class KeySet(NamedTuple):
    """One key that a run sets."""

    after: int
    key: Path
    value: Any

    def answers(self, other: "KeySet") -> bool:
        """Whether it is given in the other's place. A factor is not, where the other gives a value: it would
        multiply the study's value, and not that one."""
        if is_a_factor(self.value):
            return self.after == other.after and is_a_factor(other.value)
        return self.after <= other.after


def as_text(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {as_text(item)}' for key, item in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_text, value))}]"
    if value is None or isinstance(value, bool):
        return "none" if value is None else str(value).lower()
    return re.sub(rf"^{DECIMAL}(?= |$)", lambda found: f"{float(found[0]):.5g}", str(value))


def _within(value: Any, key: Path) -> Any:
    for part in key:
        value = value.get(part) if isinstance(value, dict) else None
    return value


def listed(names: Iterable[str]) -> str:
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
    return ", ".join(names[:MOST_NAMED]) + more


class Comparisons:
    def __init__(self, study: ResolvedStudy, names: Iterable[str]) -> None:
        self.study, self.differ = study, Differ()
        scenarios = (study.scenarios[name] for name in names if name in study.scenarios)
        self.pairs = [
            (s, study.scenarios[s.reference]) for s in scenarios if s.reference and s.reference != s.name
        ]

    def _years(self, steps: int) -> float:
        return round(steps * self.study.model.clock.years_per_step, 2)

    def _date(self, steps: int) -> float:
        """A calendar year, if the study has them."""
        return round(self.study.model.clock.date_after(steps), 2)

    def at(self, scenario: Burnin | Scenario, reference: Burnin | Scenario, step: int) -> Changed:
        phases = reference.phase_at(step), scenario.phase_at(step)
        ends = list(zip(phases[0].ends, phases[1].ends, strict=True))
        paths = dict.fromkeys(
            path
            for pair in ends[: 1 + any(p.unsolved for p in phases)]
            for path in self.differ.between(*pair)
        )
        for name in sorted(
            set(phases[0].unsolved) ^ set(phases[1].unsolved)
        ):  # even if their spans are alike
            solving = next(
                e for e in self.study.runs[name].effects if e.entry.source == name and e.entry.solve
            )
            paths |= dict.fromkeys(self.differ.between(*solving.after))
        return {path: (self._value(phases[0], path), self._value(phases[1], path)) for path in paths}

    def _value(self, phase: Phase, key: Path) -> Any:
        low, high = (_within(self.differ.document(model), key) for model in phase.ends)
        return low if low == high else f"to be solved for: from {as_text(low)} to {as_text(high)}"

    def of(self, scenario: Burnin | Scenario, reference: Burnin | Scenario) -> Iterator[Difference]:
        names = scenario.name, reference.name
        timing: dict[str, list[str | None]] = {
            "burnin": [run.burnin for run in (reference, scenario)],
            "duration": [f"{self._years(run.steps)} years" for run in (reference, scenario)],
            "evaluate_from": [
                f"{self._date(run.evaluation[0])}{' years' * (not self._date(0))}"
                for run in (reference, scenario)
            ],
        }
        for key, (old, new) in timing.items():
            if old != new:
                yield Difference(*names, key, self._date(0), as_text(old), as_text(new))
        before: Changed = {}
        for step in sorted({phase.after for phase in (*scenario.phases, *reference.phases)}):
            now, phase = self.at(scenario, reference, step), scenario.phase_at(step)
            again = {path: (self._value(phase, path),) * 2 for path in before if path not in now}
            new_pairs = {path: pair for path, pair in now.items() if before.get(path) != pair} | again
            for path, pair in by_whole_tables(new_pairs, phase.model).items():
                yield Difference(*names, ".".join(path), self._date(step), *map(as_text, pair))
            before = now

    def differences(self) -> dict[str, list[Difference]]:
        return {scenario.name: list(self.of(scenario, reference)) for scenario, reference in self.pairs}

    def own_changes(self, run: Burnin | Scenario) -> Iterator[Difference]:
        """What a run without a reference changes of its burn-in's values, or else of the study's."""
        model = self.study.model
        base = Phase(0, model, self.study.fitting, (model, model))
        before = run.unchanged if isinstance(run, Scenario) else (base,)
        return self.of(run, replace(run, name=run.burnin or "", phases=before))

    def _entries(self, run: Scenario) -> list[KeySet]:
        return [
            KeySet(effect.entry.after, *item)
            for effect in run.effects
            for item in written(effect, self.differ.document(effect.after[0])).items()
        ]

    def _lacked(self, scenario: Scenario, reference: Scenario) -> Iterator[tuple[Path, int]]:
        """The keys that the reference sets and the scenario does not, each with its step."""
        own, theirs = self._entries(scenario), self._entries(reference)
        for effect in (e for e in reference.effects if e.entry.after < reference.evaluation[1]):
            step = effect.entry.after
            differing = self.at(scenario, reference, step)
            for key, changed in self.differ.made_by(effect).items():
                entry = next(entry for entry in theirs if entry[:2] == (step, key))
                stated = [mine.key for mine in own if mine.answers(entry)]
                # The same changes at other times ask about timing.
                times = [sum(other[1:] == entry[1:] for other in side) for side in (own, theirs)]
                unstated = (
                    p for p in changed if not any(its in (p[: len(its)], key[: len(its)]) for its in stated)
                )
                if times[0] < times[1] and any(
                    overlap(path, other) for path in unstated for other in differing
                ):
                    yield key, step

    def _lost(self, scenario: Scenario, reference: Scenario) -> list[tuple[Path, int]]:
        """Without what is plainly meant."""
        lacked, theirs = list(self._lacked(scenario, reference)), self._entries(reference)
        new = [entry for entry in self._entries(scenario) if entry not in theirs]
        offered = [
            [any(offers(m) for phase in run.phases for m in phase.ends) for run in (scenario, reference)]
            for offers in (Model.offers_prep, anybody_starts_prep)
        ]
        if [True, False] in offered and (not new or any(entry.key[0] == "prep" for entry in new)):
            return [(key, step) for key, step in lacked if key[0] != "prep"]  # PrEP against no PrEP
        # A scenario that sets nothing of its own can only be asking what those values do.
        return lacked if new or scenario.burnin != reference.burnin else []

    def _unmeant(self, scenario: Scenario, reference: Scenario) -> list[tuple[Path, int]]:
        """What a scenario's base lacks on purpose, it lacks on purpose too."""
        lost = self._lost(scenario, reference)
        if (
            lost
            and scenario.based_on
            and (base := self.study.scenarios[scenario.based_on]).reference == reference.name
        ):
            unmeant = self._unmeant(base, reference)
            return [loss for loss in lost if loss in unmeant]
        return lost

    def other_populations(self) -> Iterator[Remark]:
        for runs in self.pairs:
            own, other = (p.represents or p.size for p in (run.phases[0].model.population for run in runs))
            if own != other:
                yield Remark(
                    (*runs[0].solve_path[:2], "reference"),
                    f"'{runs[0].name}' stands for {own:,.0f} men, but its reference for {other:,.0f}, so "
                    "their infections cannot be compared. Give both the same population.size, or one "
                    "population.represents.",
                )

    def other_years(self) -> list[Remark]:
        """From one burn-in, two different periods differ by the passing of time too."""
        shifted: dict[tuple[str, tuple[int, int]], list[Scenario]] = {}
        for scenario, reference in self.pairs:
            if scenario.burnin == reference.burnin and scenario.evaluation != reference.evaluation:
                shifted.setdefault((reference.name, scenario.evaluation), []).append(scenario)

        def years(evaluation: tuple[int, int]) -> str:
            return "years {:g} to {:g}".format(*map(self._date, evaluation))

        return [
            Remark(
                (*scenarios[0].solve_path[:2], "evaluate_from"),
                f"Infections are counted over {years(evaluation)} in "
                f"{listed(repr(s.name) for s in scenarios)}, but over "
                f"{years(self.study.scenarios[reference].evaluation)} in the reference '{reference}'. So "
                "the comparison also measures how the epidemic changes with time. Move 'duration' and "
                "'evaluate_from' to the first reference, from which the others take them. To set two periods "
                "side by side, give each an outcome with its own 'from' and 'length'.",
            )
            for (reference, evaluation), scenarios in shifted.items()
        ]

    def losses(self) -> list[Remark]:
        by_loss: dict[tuple[str, str], list[Scenario]] = {}
        for scenario, reference in self.pairs:
            if lost := self._unmeant(scenario, reference):
                keys = listed(
                    ".".join(k) + f" (from year {self._date(step):g})" * bool(step) for k, step in lost
                )
                by_loss.setdefault((reference.name, keys), []).append(scenario)
        return [
            Remark(
                (*scenarios[0].solve_path[:2], "reference"),
                f"The reference '{reference}' sets {keys}, which {listed(repr(s.name) for s in scenarios)} "
                f"{'lack' if scenarios[1:] else 'lacks'}. So the comparison measures that loss too, and not "
                f"only what the scenario sets. To keep the reference's values, write "
                f"'based_on: {reference}'. If the loss is meant, as when two programmes are compared, write "
                "out those keys' values in the scenario's own 'set', without 'times'. Write null for a "
                "programme that it should lack.",
            )
            for (reference, keys), scenarios in by_loss.items()
        ]
