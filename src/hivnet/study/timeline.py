"""A run as the study's values and the dated entries that are laid over them.

One rule gives a key's value at a step. Of the entries that are in force, each lies over those before it:
a draw, the burn-in's, each scenario's in the chain of `based_on` by date, and then a lever. A value or a
schedule replaces what lies below, and `times` multiplies it at each step.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import Any

from hivnet.reading.document import KeyPath, YamlMapping, origin_of
from hivnet.reading.overlay import Scaling, scaled, split_key
from hivnet.study.quantities import Path, settled
from hivnet.study.schema.calibration import Solve
from hivnet.study.schema.design import Design

Values = Mapping[str, Any]
"""By dotted key, as a `set` gives them."""


class Precedence(IntEnum):
    DRAW = 0
    BURNIN = 1
    SCENARIO = 2
    LEVER = 3


DRAWN, LEVERS = ("draw",), ("optimise",)
_WRITTEN_UNDER = {"draw": Precedence.DRAW, "burnins": Precedence.BURNIN, "optimise": Precedence.LEVER}


@dataclass(frozen=True, eq=False)
class Entry:
    path: KeyPath
    """Where the study file has it, such as `scenarios.ramp.changes.0.set`."""
    values: Values | None
    """None until a search has found them."""
    after: int = 0
    until: int | None = None
    """It is in force once `after` steps have passed, and until this many have."""
    source: str = ""
    """The run that sets it, or the search that finds it."""
    solve: Solve | None = None
    arrivals_only: bool = False

    @property
    def place(self) -> str:
        return ".".join(map(str, self.path))

    @property
    def precedence(self) -> Precedence:
        return _WRITTEN_UNDER.get(str(self.path[0]), Precedence.SCENARIO)

    def holds_after(self, steps: int) -> bool:
        return self.after <= steps and (self.until is None or steps < self.until)

    @cached_property
    def ends(self) -> tuple["Entry", ...]:
        """With a value that is yet to be solved for at the low end of its span, and at the high end."""
        if (solve := self.solve) is None or self.values is not None:
            return self, self
        return tuple(replace(self, values={solve.key: solve.setting(end)}) for end in solve.ends)


@dataclass(frozen=True)
class Timeline:
    study: Values
    entries: tuple[Entry, ...]
    """From the lowest."""
    steps: int
    dated: bool = True
    """Whether its schedules move. A burn-in keeps their first values."""
    undrawn: "Timeline | None" = None

    @property
    def sought(self) -> list[str]:
        """The sources of the values that it still lacks."""
        return [entry.source for entry in self.entries if entry.values is None]

    def in_force(self, step: int) -> tuple[Entry, ...]:
        return tuple(entry for entry in self.entries if entry.holds_after(step))

    def stretches(self) -> Iterator[tuple[int, int, tuple[Entry, ...]]]:
        """The first and last of some steps throughout which the same entries are in force, and those."""
        dates = {date for entry in self.entries for date in (entry.after, entry.until or 0)}
        for first, last in pairwise(sorted({0, self.steps, *(d for d in dates if d < self.steps)})):
            yield first, last, self.in_force(first)

    def cut_short(self, steps: int) -> "Timeline":
        return replace(self, entries=tuple(e for e in self.entries if e.after < steps), steps=steps)

    def adding(self, entry: Entry) -> "Timeline":
        """It lies over the others of its kind."""
        return replace(self, entries=tuple(sorted((*self.entries, entry), key=lambda e: e.precedence)))

    def with_found(self, found: Mapping[str, Values]) -> "Timeline":
        """With the values that searches have found, by their sources."""
        entries = (replace(e, values=found.get(e.source)) if e.values is None else e for e in self.entries)
        return replace(self, entries=tuple(entries))

    def with_draw(self, draw: Values) -> "Timeline":
        """A key that names a place acts in that entry, and the others lie just over the study."""
        entries = []
        for entry in self.entries:
            for key in (key for key in draw if key.startswith(f"{entry.place}.")):
                if entry.values is not None:
                    own = key.removeprefix(f"{entry.place}.")
                    entry = replace(entry, values=replaced(entry.values, own, draw[key], self.study))
            entries.append(entry)
        drawn = replace(self, entries=tuple(entries), undrawn=self.undrawn or self)
        return drawn.adding(Entry(DRAWN, {key: value for key, value in draw.items() if not is_placed(key)}))


def for_burnin(values: Values) -> dict[str, Any]:
    """Without the values of PrEP and of programmes, wherever they are set."""

    def bears_on_it(key: str) -> bool:
        return not any(part.split(".")[0] in ("prep", "programmes") for part in key.split(".set."))

    return {key: value for key, value in values.items() if bears_on_it(key)}


def is_placed(key: str) -> bool:
    """Whether a prior's key names a value that a burn-in or scenario sets, and not one of the study's."""
    return key.split(".")[0] in Design.model_fields


def replaced(values: Values, key: str, setting: Any, document: Values, path: Path = ()) -> YamlMapping:
    """An overlay, with a prior's setting in place of one of its values. LookupError if it has no such key."""
    first, *rest = split_key(key, values)
    old, path, new = values[first], (*path, *first.split(".")), YamlMapping(values)
    if rest and not isinstance(old, Mapping):
        raise LookupError(key)
    if rest:
        setting = replaced(old, ".".join(rest), setting, document, path)
    elif isinstance(setting, Mapping) and isinstance(old, Mapping) and "times" in old:
        setting = replaced(old, "times", setting, document, path)
    elif isinstance(setting, Mapping):
        try:
            product = scaled(old, Scaling(setting["times"], None, origin_of(values, first)))
        except ValueError:
            raise LookupError(key) from None
        setting = settled(product, document, path)
    new[first] = setting
    return new
