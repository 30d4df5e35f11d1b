"""Scenarios as they are written, with each grid expanded."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from math import prod
from typing import Any

from hivnet.reading.document import KeyPath, YamlMapping, origin_of
from hivnet.reading.messages import KeyProblem
from hivnet.study.schema.design import Design
from hivnet.study.schema.experiment import Grid, ScenarioEntry
from hivnet.study.schema.fields import usable_name

MOST_SCENARIOS = 10_000


@dataclass
class Specification:
    """A scenario as written: its grid and levels, or its one entry, each with its path in the file."""

    entries: list[tuple[KeyPath, ScenarioEntry]]
    label: str
    level_names: dict[str, str] = field(default_factory=dict)
    levels: dict[str, str] = field(default_factory=dict)

    def get(self, key: str) -> tuple[Any, KeyPath]:
        for path, entry in reversed(self.entries):
            if (value := getattr(entry, key)) is not None:
                return fill(value, self.level_names), (*path, key)
        return None, (*self.entries[0][0], key)


def fill(template: Any, level_names: Mapping[str, str]) -> Any:
    """Put the level in place of each `{AXIS}`, in text or throughout an overlay."""
    if isinstance(template, Mapping):
        filled = YamlMapping()
        for key, value in template.items():
            filled.put(key, fill(value, level_names), origin_of(template, key))
        return filled
    for axis, level in level_names.items() if isinstance(template, str) else ():
        template = template.replace(f"{{{axis}}}", level)
    return template


def _size(name: str, grid: Grid) -> int:
    counts = [*map(len, grid.axes.values()), *(values.count for values in grid.ranges.values())]
    if not counts or not 1 <= prod(counts) <= MOST_SCENARIOS:
        raise KeyProblem(
            ("grids", name), f"needs axes or ranges that make 1 to {MOST_SCENARIOS:,} scenarios."
        )
    return prod(counts)


def _grid_specifications(name: str, grid: Grid) -> Iterator[tuple[str, Specification]]:
    axes = grid.axes | {axis: values.levels() for axis, values in grid.ranges.items()}
    for combination in product(*axes.values()):
        names = dict(zip(axes, combination, strict=True))
        entries: list[tuple[KeyPath, ScenarioEntry]] = [(("grids", name), grid)]
        entries += [(("grids", name, "axes", a, level), axes[a][level]) for a, level in names.items()]
        labels = {axis: axes[axis][level].label or level for axis, level in names.items()}
        label = fill(grid.label, labels) if grid.label else ", ".join(labels.values())
        try:
            scenario = usable_name(fill(grid.name, names) if grid.name else "-".join(combination))
        except ValueError as problem:
            raise KeyProblem(("grids", name, "name"), f"{problem} Axes go in braces.") from None
        yield scenario, Specification(entries, label, names, labels)


def specifications_of(design: Design) -> dict[str, Specification]:
    total = len(design.scenarios) + sum(_size(name, grid) for name, grid in design.grids.items())
    if not 1 <= total <= MOST_SCENARIOS:
        problem = f"a study needs from 1 to {MOST_SCENARIOS:,} scenarios, but this one has {total:,}."
        raise KeyProblem("grids" if design.grids else "scenarios", problem)
    specifications = [
        specification
        for name, grid in design.grids.items()
        for specification in _grid_specifications(name, grid)
    ]
    for name, entry in design.scenarios.items():
        specifications.append((name, Specification([(("scenarios", name), entry)], entry.label or name)))
    taken = set(design.burnins)
    for name, specification in specifications:
        if name in taken:
            raise KeyProblem(specification.entries[0][0], f"the name '{name}' is used twice. Choose another.")
        taken.add(name)
    return dict(specifications)
