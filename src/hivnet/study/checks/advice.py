"""Why a study that has a meaning may still not be run, and what should be said of one that may."""

from collections.abc import Collection, Iterator

from hivnet.errors import suggest
from hivnet.study.checks.certainties import certainties
from hivnet.study.checks.comparisons import Comparisons, Remark
from hivnet.study.checks.dates import misrounded
from hivnet.study.checks.economics import economic_faults
from hivnet.study.checks.idle_keys import idle_keys
from hivnet.study.checks.names import EVERY_RACE, matches
from hivnet.study.checks.programmes import doubtful_programmes, programme_faults
from hivnet.study.checks.real_time import rewriting_history
from hivnet.study.study import ResolvedStudy

GROUPS_TOLD_APART_BY = {
    "series": ("panels", "colour", "dashes"),
    "bars": ("panels", "colour"),
    "densities": ("panels", "colour"),
    "boxes": ("colour", "along"),
}


def is_numeric(label: str) -> bool:
    try:
        return abs(float(label.removesuffix("%"))) < 1e100
    except ValueError:
        return False


def _undrawable(study: ResolvedStudy, names: Collection[str]) -> Iterator[Remark]:
    for name, figure in study.design.report.figures.items():
        shown = [study.scenarios[n] for n in names if n in study.scenarios and matches(n, figure.scenarios)]
        for key in {"trend": ["along"], "surface": ["along", "up"]}.get(figure.kind, []):
            labels = (scenario.levels.get(getattr(figure, key), scenario.label) for scenario in shown)
            if (label := next((label for label in labels if not is_numeric(label)), None)) is not None:
                yield Remark(
                    ("report", "figures", name, key),
                    f"The figure {name} cannot be drawn, because '{label}' on its axis is not a number. "
                    "Narrow its scenarios, or choose another axis.",
                )


def _pooling_groups(study: ResolvedStudy) -> Iterator[Remark]:
    """Pooled replicates weigh a small group as much as a large one, so they describe nobody."""
    for name, figure in study.design.report.figures.items():
        keys = GROUPS_TOLD_APART_BY.get(figure.kind, ())
        several = len(figure.groups) > 1 or (EVERY_RACE in figure.groups and len(study.model.races) > 1)
        if keys and several and not any(getattr(figure, key) == "group" for key in keys):
            yield Remark(
                ("report", "figures", name, "groups"),
                f"The figure {name} pools its groups with equal weights, so it shows neither one group nor "
                f"all men. Give it '{keys[0]}: group', or only one group.",
            )


def _never_ending(study: ResolvedStudy, names: Collection[str]) -> Iterator[Remark]:
    """A longer scenario may be based on the one that has the change, and see it end."""
    uses = [(run, effect.entry) for run in study.scenarios.values() for effect in run.effects]
    ended = {change for run, change in uses if change.until is None or change.until <= run.steps}
    endless = (change for run, change in uses if run.name in names and change not in ended)
    for path in dict.fromkeys(change.path[:-1] for change in endless):
        yield Remark(
            (*path, "until"),
            "This change ends after its scenario does, so the earlier values never come back. 'until' counts "
            "from the start of the scenario. Give an earlier time or a longer duration, or remove 'until'.",
        )


def _unknown_in_headline(study: ResolvedStudy) -> Iterator[Remark]:
    """An inherited headline may name scenarios that the study has removed."""
    if study.is_own("report", "headline"):
        for pattern in study.design.report.headline:
            if not any(matches(name, [pattern]) for name in study.runs):
                cure = suggest(pattern, study.runs)
                yield Remark(("report", "headline"), f"The headline's '{pattern}' is not a scenario. {cure}")


def faults(study: ResolvedStudy, names: Collection[str]) -> Iterator[Remark]:
    """Of these burn-ins and scenarios. Each is a refusal, but an earlier release may have run the study, and
    then its report warns of it."""
    comparisons = Comparisons(study, names)
    yield from certainties(study)
    yield from programme_faults(study, names)
    yield from misrounded(study, names)
    yield from comparisons.other_populations()
    yield from comparisons.other_years()
    yield from comparisons.losses()
    yield from rewriting_history(study, names)
    yield from _pooling_groups(study)
    yield from economic_faults(study, names)


def design_warnings(study: ResolvedStudy, names: Collection[str]) -> list[Remark]:
    """Of results that are right as they were asked for."""
    return [
        *idle_keys(study, names)[0],
        *_never_ending(study, names),
        *_undrawable(study, names),
        *doubtful_programmes(study, names),
    ]


def located(study: ResolvedStudy, remarks: list[Remark]) -> list[str]:
    return [f"{study.where(remark.path).partition(' = ')[0]}: {remark.text}" for remark in remarks]


def file_warnings(study: ResolvedStudy) -> list[str]:
    """Those that need the user's own files, and not the resolved study. A plan keeps them for the report."""
    return [*dict.fromkeys(study.warnings), *located(study, [*_unknown_in_headline(study)])]


def all_warnings(study: ResolvedStudy, names: Collection[str]) -> list[str]:
    return [*file_warnings(study), *located(study, design_warnings(study, names))]
