"""The colour of each scenario, group and level of a grid, which it keeps in every figure of a study."""

import colorsys
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import count

import matplotlib
import numpy as np
from matplotlib.colors import to_hex

from hivnet.analysis.results import StoredResults
from hivnet.analysis.style import DISTINCT
from hivnet.study.checks.advice import is_numeric

GREY = "#595959"
SCENARIOS = [GREY, *DISTINCT]
BESIDE_LEVELS = ["#D55E00", "#CC79A7", "#E69F00", GREY]  # Levels run from purple through blue to green.
GROUPS = ["#000000", "#332288", "#DDAA33", "#44AA99", "#882255", "#999933"]  # These are from Tol's palettes.
LEVELS = ["#8C510A", "#5AB4AC", "#762A83"]
GOLDEN = 0.618034  # Steps of this share of a circle keep hues apart, however many there are.


def _colours(first: list[str], lightness: float) -> Iterator[str]:
    yield from first
    for k in count():
        yield to_hex(colorsys.hls_to_rgb((0.75 + k * GOLDEN) % 1, lightness, 0.5))


def _of_levels(results: StoredResults, axis: str) -> dict[str, str]:
    """Levels that are numbers run from dark to light."""
    scenarios = results.study.scenarios.values()
    levels = list(dict.fromkeys(scenario.levels[axis] for scenario in scenarios if axis in scenario.levels))
    if not all(map(is_numeric, levels)):
        return dict(zip(levels, _colours(LEVELS, 0.5), strict=False))
    levels.sort(key=lambda level: float(level.removesuffix("%")))
    shades = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(levels)))
    return dict(zip(levels, map(to_hex, shades), strict=True))


def _by_level(results: StoredResults) -> dict[str, str]:
    """A scenario that a figure colours by its level keeps that colour, unless another from the same starting
    point has the same level. The first such figure decides."""
    study = results.study
    found: dict[str, str] = {}
    for axis in reversed(dict.fromkeys(figure.colour for figure in study.design.report.figures.values())):
        shades = _of_levels(results, axis)
        places = {
            name: (s.levels[axis], s.starting_point)
            for name, s in study.scenarios.items()
            if axis in s.levels
        }
        uses = Counter(places.values())
        found |= {name: shades[place[0]] for name, place in places.items() if uses[place] == 1}
    return found


def _of_runs(results: StoredResults) -> dict[str, str]:
    """If there are more scenarios than clear colours, those of the headline take them. Grey is for the
    first reference, unless that has a level's colour."""
    study, by_level = results.study, _by_level(results)
    first = results.with_references(results.headline) if len(study.scenarios) > len(SCENARIOS) else []
    order = [
        name for name in dict.fromkeys([*first, *study.scenarios, *study.burnins]) if name not in by_level
    ]
    is_beside_levels = any(study.runs[name].reference in by_level for name in order[:1])
    colours = _colours(BESIDE_LEVELS if is_beside_levels else SCENARIOS, 0.4)
    return by_level | dict(zip(order, colours, strict=False))


def palette_of(
    results: StoredResults, dimension: str, members: Mapping[str, tuple[str, str]]
) -> dict[str, str]:
    """By label, given a run and a group that has it."""
    if dimension == "group":
        groups = dict(zip(results.study.model.groups, _colours(GROUPS, 0.6), strict=False))
        return {label: groups[group] for label, (_, group) in members.items()}
    runs, levels = _of_runs(results), _of_levels(results, dimension)
    return {label: levels.get(label, runs[run]) for label, (run, _) in members.items()}


def colour_of(results: StoredResults, run: str) -> str:
    return _of_runs(results)[run]
