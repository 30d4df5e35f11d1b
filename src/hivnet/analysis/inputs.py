"""Which of a place's inputs are its own, and which are borrowed."""

from collections.abc import Sequence

from hivnet.analysis.formatting import joined
from hivnet.analysis.naming import continuing
from hivnet.analysis.parameters import CALIBRATED, DEFAULT, DERIVED, Parameter
from hivnet.analysis.results import StoredResults
from hivnet.analysis.tables import Cell, Labels, LaidOut

OBSERVED, FITTED, BORROWED, OTHER = MARKS = "Observed", "Fitted", "Borrowed", "Set by you"
MOST_NAMED = 3
NOTE = (
    "An observed input is from the place's own figures, and a fitted one is calibrated to them. A borrowed "
    "one is from elsewhere, and the intervals leave out its uncertainty. The details below have every value."
)


def _marked(parameter: Parameter, is_own: bool) -> tuple[str, str]:
    """Its mark, and what is said of it. A comment beside a value may begin with the mark."""
    if parameter.source == CALIBRATED:
        return FITTED, "Drawn from the posterior, which calibration.html shows"
    if parameter.source.startswith("Calibrated: "):
        return FITTED, "The posterior median"
    for mark in (OBSERVED, FITTED, BORROWED):
        if words := parameter.source.partition(f"{mark}: ")[2]:
            return mark, words[0].upper() + words[1:]
    return (OTHER, parameter.source) if is_own else (BORROWED, parameter.source.split("; ")[0])


def inputs_table(results: StoredResults, parameters: Sequence[Parameter]) -> LaidOut:
    design = results.study.design
    found: dict[tuple[str, str], dict[str, str]] = {}
    for measure, series in design.observed.items():
        found.setdefault((OBSERVED, series.source or "The study file"), {})[
            design.outcomes[measure].label
        ] = ""
    for parameter in (parameter for parameter in parameters if parameter.source not in (DEFAULT, DERIVED)):
        # A file with no `sources` is named as the source of its values.
        is_own = parameter.source.split("; ")[0].endswith(".yaml")
        found.setdefault(_marked(parameter, is_own), {})[parameter.parameter] = parameter.topic
    rows: list[tuple[Labels, list[Cell]]] = []
    for (mark, source), names in sorted(found.items(), key=lambda item: MARKS.index(item[0][0])):
        if mark == FITTED or len(names) <= MOST_NAMED:
            what = "; ".join(continuing(name) if k else name for k, name in enumerate(names))
        else:
            what = (
                f"The other values for {joined([*map(continuing, dict.fromkeys(names.values()))], most=12)}"
            )
        rows.append(((mark, what), [source]))
    return LaidOut("Where each input comes from", NOTE, ["Kind", "Input"], [("Source",)], rows)
