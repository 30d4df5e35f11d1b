"""Checks that span sections: outcomes, targets, tables and figures must name things that exist."""

from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from operator import attrgetter

from hivnet.reading.document import KeyPath
from hivnet.reading.messages import KeyProblem
from hivnet.reading.overlay import value_at
from hivnet.study.outcomes.formula import Formula, parse_formula
from hivnet.study.schema.design import Design
from hivnet.study.schema.experiment import Targets
from hivnet.study.schema.fields import check_known
from hivnet.study.schema.model import Model
from hivnet.study.schema.outcomes import Outcome

EVERY_RACE = "races"
STANDARD_FILES: tuple[str, ...] = (
    "outcomes",
    "scorecard",
    "network",
    "summary",
    "infection_sources",
    "paired",
    "solved",
)
STANDARD_FILES += ("calibration", "posterior", "particles", "calibration_fit", "calibration_posterior")


def matches(name: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def parse_outcomes(design: Design, model: Model) -> dict[str, Formula]:
    formulas: dict[str, Formula] = {}
    for name, outcome in design.outcomes.items():
        try:
            formula = parse_formula(outcome.formula, formulas, model)
        except ValueError as problem:
            raise KeyProblem(("outcomes", name, "formula"), str(problem)) from None
        if not formula.series | formula.outcomes:
            raise KeyProblem(("outcomes", name, "formula"), "must name a recorded series or an outcome.")
        formulas[name] = formula
    return formulas


def outcomes_needed(names: Iterable[str], formulas: Mapping[str, Formula]) -> list[str]:
    """These outcomes, and all that their formulas rest on."""
    needed = set(names)
    for name in reversed(list(formulas)):  # a formula names only earlier outcomes
        if name in needed:
            needed |= formulas[name].outcomes
    return [name for name in formulas if name in needed]


def functions_used(name: str, formulas: Mapping[str, Formula]) -> set[str]:
    return {function for other in outcomes_needed([name], formulas) for function in formulas[other].functions}


def check_one_meaning(design: Design, formulas: Mapping[str, Formula]) -> None:
    """A name in a formula may be both a series and an earlier outcome, if both would give the same value."""
    window, earlier = attrgetter("at", "last", "start", "length"), dict[str, Outcome]()
    for name, outcome in design.outcomes.items():
        # Every study has the outcome `population`, and its formulas mean the series.
        for word in sorted(formulas[name].series.intersection(earlier) - {"population"}):
            if earlier[word].formula.strip() != word or window(earlier[word]) != window(outcome):
                raise KeyProblem(
                    ("outcomes", name, "formula"),
                    f"'{word}' could mean the recorded series or the outcome. Give the outcome another name, "
                    f"like 'my_{word}'. Then write that name for the outcome, or '{word}' for the series.",
                )
        earlier[name] = outcome


def check_targets(design: Design, model: Model, formulas: Mapping[str, Formula]) -> None:
    sets: dict[KeyPath, Targets] = {("targets",): design.targets}
    sets |= {("burnins", name, "choose_by"): burnin.choose_by for name, burnin in design.burnins.items()}
    for path, targets in sets.items():
        check_known(targets, design.outcomes, path, "outcome")
        for measure, by_group in targets.items():
            check_known(by_group, model.groups, (*path, measure), "group")
            across = functions_used(measure, formulas) & {"reference", "median"}
            if path != ("targets",) and (across or not design.outcomes[measure].is_at_the_end):
                problem = "is not defined for one burn-in. Use an outcome with 'at: end' or 'last'."
                raise KeyProblem((*path, measure), problem)


def check_report(design: Design, model: Model) -> None:
    report = design.report
    dimensions = [
        "scenario",
        "group",
        *(axis for grid in design.grids.values() for axis in (*grid.axes, *grid.ranges)),
    ]
    groups = [*model.groups, EVERY_RACE]
    check_known(report.tolerances, design.outcomes, ("report", "tolerances"), "outcome")
    parameters = model.as_document()
    for name, table in report.tables.items():
        path = ("report", "tables", name)
        if name in STANDARD_FILES:
            raise KeyProblem(path, "is the name of a standard table. Choose another.")
        check_known(table.measures, design.outcomes, (*path, "measures"), "outcome")
        check_known(table.groups, groups, (*path, "groups"), "group")
        for key in ("rows", "columns"):
            check_known(getattr(table, key), [*dimensions, "measure"], (*path, key), "dimension")
        if not table.rows or not table.columns or set(table.rows) & set(table.columns):
            raise KeyProblem(path, "needs rows and columns, with no dimension in both.")
        for key in table.parameters:
            if key.split(".")[0] in parameters and value_at(parameters, key) is None:
                raise KeyProblem((*path, "parameters", key), "is not a parameter of this study.")
            check_known([key.split(".")[0]], Model.keys(), (*path, "parameters"), "section")
    for name, figure in report.figures.items():
        path = ("report", "figures", name)
        if name in STANDARD_FILES:
            raise KeyProblem(path, "is the name of a standard figure. Choose another.")
        check_known(figure.groups, groups, (*path, "groups"), "group")
        if figure.measure is not None:
            check_known([figure.measure], design.outcomes, (*path, "measure"), "outcome")
        for panel, bars in figure.bars.items():
            check_known(bars, design.outcomes, (*path, "bars", panel), "outcome")
        if figure.signed_by is not None:
            check_known([figure.signed_by], design.outcomes, (*path, "signed_by"), "outcome")
        for key in ("colour", "panels", "along", "dashes", "up"):
            if (dimension := getattr(figure, key)) is not None:
                check_known([dimension], dimensions, (*path, key), "dimension")
        if figure.profile is not None:
            layers = model.network.partnerships if figure.kind == "acts" else model.network.layers
            check_known(figure.profile.layers, layers, (*path, "profile", "layers"), "layer")
