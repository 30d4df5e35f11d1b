"""Sorting runs and groups by what a figure tells apart."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import product

from hivnet.analysis.formatting import joined, quoted
from hivnet.analysis.palette import palette_of
from hivnet.analysis.results import StoredResults
from hivnet.analysis.style import wrapped
from hivnet.reading.overlay import EVERYONE
from hivnet.study.checks.names import functions_used
from hivnet.study.schema import report


def runs_of(results: StoredResults, spec: report.FigureSpec) -> list[str]:
    """In the order in which the figure names them."""
    runs = list(dict.fromkeys(run for pattern in spec.scenarios for run in results.selected([pattern])))
    if spec.scenarios == ["*"]:  # A burn-in's years are not a scenario's.
        return [run for run in runs if run not in results.study.burnins] or runs
    return runs


def members_by(
    results: StoredResults, spec: report.FigureSpec, *dimensions: str | None
) -> dict[tuple[str, ...], list[tuple[str, str]]]:
    """The runs and groups at each combination of labels."""
    members = defaultdict(list)
    for run, group in product(runs_of(results, spec), results.groups(spec.groups)):
        members[tuple(results.level(d, run, group) if d else "" for d in dimensions)].append((run, group))
    return members


def distinct(keys: Iterable[tuple[str, ...]], position: int) -> list[str]:
    return list(dict.fromkeys(key[position] for key in keys))


def colours(
    results: StoredResults, spec: report.FigureSpec, labels: Iterable[str], dimension: str = ""
) -> dict[str, str]:
    """Those of some labels of the dimension that a figure's colours tell apart."""
    members = members_by(results, spec, dimension or spec.colour)
    return palette_of(results, dimension or spec.colour, {label: members[label,][0] for label in labels})


def references_in(results: StoredResults, spec: report.FigureSpec) -> str:
    """What a figure's effects are compared with. Each reference is named beside the labels that have it."""
    formulas = results.study.formulas
    measures = [*([spec.measure] if spec.measure else ()), *(m for bars in spec.bars.values() for m in bars)]
    if not any("reference" in functions_used(measure, formulas) for measure in measures):
        return ""
    references = {run: name for run in runs_of(results, spec) if (name := results.runs[run].reference)}
    how = "unpaired, against the median of" if any(map(results.is_unpaired, measures)) else "compared with"
    if len(set(references.values())) < 2:
        return "".join({f"{how.capitalize()} {quoted(results.label(name))}" for name in references.values()})
    for dimension in filter(None, (spec.panels, spec.colour, spec.along, "scenario")):
        pairs = dict.fromkeys(
            (results.level(dimension, run, EVERYONE), name) for run, name in references.items()
        )
        if len(pairs) == len(dict(list(pairs))):
            break
    labels: dict[str, list[str]] = defaultdict(list)
    for label, name in pairs:
        labels[results.label(name)] += [label] * (label != results.label(name))
    return "\n".join(
        wrapped(f"{joined(own)}: {how} {quoted(reference)}", 100) for reference, own in labels.items() if own
    )
