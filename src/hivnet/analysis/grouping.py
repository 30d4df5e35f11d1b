"""Sorting runs and groups by what a figure tells apart."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import product

from hivnet.analysis.results import Results
from hivnet.study.schema import report


def members_by(
    results: Results, spec: report.Figure, *dimensions: str | None
) -> dict[tuple[str, ...], list[tuple[str, str]]]:
    """The runs and groups at each combination of labels."""
    members = defaultdict(list)
    runs = results.selected(spec.scenarios)
    if spec.scenarios == ["*"]:  # a burn-in's years are not a scenario's
        runs = [run for run in runs if run not in results.study.burnins] or runs
    for run, group in product(runs, results.groups(spec.groups)):
        members[tuple(results.level(d, run, group) if d else "" for d in dimensions)].append((run, group))
    return members


def distinct(keys: Iterable[tuple[str, ...]], position: int) -> list[str]:
    return list(dict.fromkeys(key[position] for key in keys))
