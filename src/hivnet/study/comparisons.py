"""All that differs between a scenario and its reference, and what it may have lost by mistake."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from hivnet.reading.document import KeyPath
from hivnet.reading.units import DECIMAL
from hivnet.study.differences import Changed, Differ, by_whole_tables, is_a_factor, overlap, written
from hivnet.study.load import Study
from hivnet.study.quantities import Path
from hivnet.study.runs import Effect, Scenario
from hivnet.study.schema.model import Model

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


def as_text(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {as_text(item)}' for key, item in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_text, value))}]"
    if value is None or isinstance(value, bool):
        return "none" if value is None else str(value).lower()
    return re.sub(rf"^{DECIMAL}(?= |$)", lambda found: f"{float(found[0]):.5g}", str(value))


def listed(names: Iterable[str]) -> str:
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
    return ", ".join(names[:MOST_NAMED]) + more


class Comparisons:
    def __init__(self, study: Study, names: Iterable[str]) -> None:
        self.study, self.differ = study, Differ()
        scenarios = (study.scenarios[name] for name in names if name in study.scenarios)
        self.pairs = [
            (s, study.scenarios[s.reference]) for s in scenarios if s.reference and s.reference != s.name
        ]

    def _years(self, steps: int) -> float:
        return round(steps * self.study.model.clock.years_per_step, 2)

    def _at(self, scenario: Scenario, reference: Scenario, step: int) -> Changed:
        phases = reference.phase_at(step), scenario.phase_at(step)
        changed = self.differ.between(phases[0].model, phases[1].model)
        for name in dict.fromkeys([*phases[0].unsolved, *phases[1].unsolved]):
            solve = self.study.runs[name].solve
            assert solve is not None
            key = tuple(solve.key.split("."))
            within = [path for path in changed if overlap(key, path)]
            sides = [f"to be solved for in {name}" if name in phase.unsolved else None for phase in phases]
            if within or None in sides:  # its other numbers are not yet those that will be run
                plain = self._value(phases[sides.index(None)].model, key) if None in sides else None
                changed = {path: pair for path, pair in changed.items() if path not in within}
                changed[key] = (
                    sides[0] or plain,
                    f"{sides[1]}, then changed" if all(sides) else sides[1] or plain,
                )
        return changed

    def _value(self, model: Model, key: Path) -> Any:
        value: Any = self.differ.document(model)
        for part in key:
            value = value.get(part) if isinstance(value, dict) else None
        alike = isinstance(value, dict) and len(set(map(str, value.values()))) == 1
        return next(iter(value.values())) if alike else value

    def of(self, scenario: Scenario, reference: Scenario) -> Iterator[Difference]:
        names = scenario.name, reference.name
        timing: dict[str, list[str | None]] = {
            "burnin": [run.burnin for run in (reference, scenario)],
            "duration": [f"{self._years(run.steps)} years" for run in (reference, scenario)],
            "evaluate_from": [f"{self._years(run.evaluation[0])} years" for run in (reference, scenario)],
        }
        for key, (old, new) in timing.items():
            if old != new:
                yield Difference(*names, key, 0.0, as_text(old), as_text(new))
        before: Changed = {}
        for step in sorted({phase.after for phase in (*scenario.phases, *reference.phases)}):
            now, model = self._at(scenario, reference, step), scenario.phase_at(step).model
            again = {path: (self._value(model, path),) * 2 for path in before if path not in now}
            new_pairs = {path: pair for path, pair in now.items() if before.get(path) != pair} | again
            for path, pair in by_whole_tables(new_pairs, model).items():
                yield Difference(*names, ".".join(path), self._years(step), *map(as_text, pair))
            before = now

    def differences(self) -> dict[str, list[Difference]]:
        return {scenario.name: list(self.of(scenario, reference)) for scenario, reference in self.pairs}

    def _written(self, effect: Effect) -> dict[Path, Any]:
        return written(effect, self.differ.document(effect.after[0]))

    def _lost(self, scenario: Scenario, reference: Scenario) -> list[tuple[Path, int]]:
        """The keys that the reference sets and the scenario does not, each with its step."""
        theirs = [(e.setting.after, *item) for e in reference.effects for item in self._written(e).items()]
        own = [(e.setting.after, *item) for e in scenario.effects for item in self._written(e).items()]
        lost, switched_off = [], False
        for effect in (e for e in reference.effects if e.setting.after < reference.evaluation[1]):
            step, values = effect.setting.after, self._written(effect)
            differing = self._at(scenario, reference, step)
            for key, changed in self.differ.made_by(effect).items():
                # It is meant if the scenario gives the key a value by then, or the same one at another time.
                stated = [
                    its
                    for after, its, value in own
                    if after == step or (after < step and not is_a_factor(value)) or value == values[key]
                ]
                left = [
                    path
                    for path in changed
                    if any(overlap(path, other) for other in differing)
                    and not any(its == path[: len(its)] or its == key[: len(its)] for its in stated)
                ]
                if (
                    left
                    and key[0] == "prep"
                    and not effect.after[0].offers_prep()
                    and effect.before.offers_prep()
                ):
                    switched_off = True
                    if any(its[0] == "prep" for _, its, _ in own) or all(item in theirs for item in own):
                        continue
                lost += [(key, step)] * bool(left)
        # A scenario that sets nothing of its own can only be asking what those values do.
        bare = all(item in theirs for item in own) and scenario.burnin == reference.burnin
        return [] if bare and not switched_off else lost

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

    def losses(self) -> list[Remark]:
        by_loss: dict[tuple[str, str], list[Scenario]] = {}
        for scenario, reference in self.pairs:
            if lost := self._unmeant(scenario, reference):
                keys = listed(
                    ".".join(k) + f" (from year {self._years(step):g})" * bool(step) for k, step in lost
                )
                by_loss.setdefault((reference.name, keys), []).append(scenario)
        return [
            Remark(
                (*scenarios[0].solve_path[:2], "reference"),
                f"The reference '{reference}' sets {keys}, which {listed(repr(s.name) for s in scenarios)} "
                f"{'lack' if scenarios[1:] else 'lacks'}. So the comparison measures that loss too, and not "
                f"only what the scenario sets. To keep the reference's values, write "
                f"'based_on: {reference}'. If the loss is meant, give those keys a value in the scenario's "
                "own 'set'.",
            )
            for (reference, keys), scenarios in by_loss.items()
        ]
