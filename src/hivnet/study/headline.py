"""Which scenarios open a report."""

from collections.abc import Collection

from hivnet.study.checks.names import matches
from hivnet.study.study import ResolvedStudy

MOST_BY_DEFAULT = 5


def headline_of(study: ResolvedStudy, runs: Collection[str], asked: Collection[str] = ()) -> list[str]:
    """Of these runs: those asked for by name; those that the study's file adds, unless it has a headline of
    its own; and those of the headline, or else the comparisons. The first is the one that the report leads
    with."""
    compared = [name for name in runs if study.runs[name].reference not in (None, name)]
    references = {study.runs[name].reference for name in compared}
    # A scenario that others are compared with is the background to the question.
    compared.sort(key=references.__contains__)
    stated = [name for pattern in study.design.report.headline for name in runs if matches(name, [pattern])]
    added = [name for name in compared if study.is_own(*map(str, study.runs[name].solve_path[:2]))]
    named = [name for name in asked if name in runs and name in study.scenarios and name not in references]
    usual = stated or compared or [name for name in runs if name in study.scenarios] or list(runs)
    if not any(matches(name, asked) for name in usual):
        named += [name for name in compared if matches(name, asked)]
    chosen = dict.fromkeys(
        [*named, *(() if stated and study.is_own("report", "headline") else added), *usual]
    )
    return sorted(chosen, key=lambda name: (name not in compared, not matches(name, asked)))[
        : max(MOST_BY_DEFAULT, len(set(stated)))
    ]
