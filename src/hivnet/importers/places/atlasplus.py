"""Exports of CDC's NCHHSTP AtlasPlus, as they are downloaded or saved again from a spreadsheet."""

from collections import defaultdict
from collections.abc import Iterator

from hivnet.errors import InputError
from hivnet.importers.places.defaults import DIAGNOSED, DIAGNOSES, LIVING, PREP_USERS, SUPPRESSED, Defaults
from hivnet.importers.places.figures import (
    SurveillanceFigure,
    SurveillanceRow,
    is_percentage,
    notes_of,
    records_of,
)
from hivnet.reading.notices import warn
from hivnet.reading.overlay import EVERYONE
from hivnet.reading.sheets import Sheet
from hivnet.reading.text import folded, quoted

COLUMNS = ("indicator", "year", "geography")
INDICATORS = {
    "hiv_diagnoses": DIAGNOSES,
    "hiv_prevalence": LIVING,
    "prep_coverage_and_number_of_persons_prescribed": PREP_USERS,
    "hiv_viral_suppression": SUPPRESSED,
    "knowledge_of_status": DIAGNOSED,
}
CATEGORY, MSM, EVERY_CATEGORY = (
    "Transmission Category",
    "Male-to-male sexual contact",
    "All transmission categories",
)
SEX, MALE, BOTH_SEXES = "Sex", "Male", "Both sexes"
AGE, EVERY_AGE = "Age Group", ("Ages 13 years and older", "Ages 16 years and older", "All age groups")
RACE, EVERY_RACE = "Race/Ethnicity", "All races/ethnicities"


def _filtered(
    records: list[SurveillanceRow], column: str, wanted: tuple[str, ...], unstated: str
) -> list[SurveillanceRow]:
    """Those with the first of the wanted values that any has."""
    by_value = defaultdict(list)
    for record in records:
        by_value[record.cells.get(folded(column), unstated)].append(record)
    for value in wanted:
        if found := [r for other, its in by_value.items() if folded(other) == folded(value) for r in its]:
            return found
    first = records[0]
    whom = ", and not for men who have sex with men" * (column == CATEGORY)
    raise InputError(
        f"{first.origin}: {quoted(first.cells['indicator'])} is for {column} "
        f"{quoted(', '.join(by_value))}{whom}. In AtlasPlus, set the filter {column} to '{wanted[0]}', and "
        "export it again."
    )


def _fill_from_title(records: list[SurveillanceRow], is_of_cases: bool) -> None:
    """An export may give a filter in its title, and have no column for it."""
    title = [part.strip('" ') for part in notes_of(records[0].sheet).split("|")]
    for column, values in ((CATEGORY, [MSM]), (SEX, [MALE]), (AGE, EVERY_AGE), (RACE, [EVERY_RACE])):
        if folded(column) in records[0].cells:
            continue
        if stated := next((value for value in values if value in title), None):
            for record in records:
                record.cells[folded(column)] = stated
        elif is_of_cases and column in (AGE, RACE) and title[1:]:
            raise InputError(
                f"{records[0].sheet.file}: has no column '{column}', and its title does not say "
                f"'{values[0]}'. Export it again, with that column."
            )


def _for_these_men(records: list[SurveillanceRow], measure: str) -> list[SurveillanceRow]:
    """Cases must be those of men who have sex with men. PrEP use is published by sex alone, and a wider
    population's share of care can stand in."""
    is_of_cases = measure in (DIAGNOSES, LIVING)
    _fill_from_title(records, is_of_cases)
    records = _filtered(records, CATEGORY, (MSM,) if is_of_cases else (MSM, EVERY_CATEGORY), EVERY_CATEGORY)
    records = _filtered(records, SEX, (MALE,) if measure == PREP_USERS else (MALE, BOTH_SEXES), BOTH_SEXES)
    return _filtered(records, AGE, EVERY_AGE, EVERY_AGE[0])


def _figure(record: SurveillanceRow, measure: str, defaults: Defaults) -> SurveillanceFigure:
    wanted = "percent" if is_percentage(measure) else "cases"
    if (column := next((name for name in record.cells if name.startswith(wanted)), None)) is None:
        raise InputError(
            f"{record.sheet.file}: has no column '{wanted.title()}'. Export it again, with all its columns."
        )
    cells = record.cells
    is_msm = folded(cells.get(folded(CATEGORY), "")) == folded(MSM)
    whom = "" if is_msm else " (all men)" if folded(cells.get("sex", "")) == "male" else " (all people)"
    group = defaults.label_of(cells.get(folded(RACE), EVERY_RACE))
    return SurveillanceFigure(
        record.year,
        group,
        measure,
        None if record.is_unfinished else record.value(column, measure),
        f"CDC NCHHSTP AtlasPlus{whom}",
        record.origin,
        cells["geography"].rstrip("^* "),
        is_pooled=group not in (EVERYONE, *defaults.races.values()),
    )


def _other_races(
    figures: list[SurveillanceFigure], named: set[str], defaults: Defaults
) -> Iterator[SurveillanceFigure]:
    """From one year's figures of one measure. They are what the total leaves. Without one they are the sum of
    the races that were exported, which is unknown if any is suppressed."""
    known = {f.group: f.value for f in figures if f.value is not None and not f.is_pooled}
    rest = [*{(f.group, f.value): f for f in figures if f.is_pooled}.values()]
    values = [figure.value for figure in rest if figure.value is not None]
    if len({figure.group for figure in rest}) < len(rest):  # They disagree, which a later check will say.
        yield from rest
    elif EVERYONE in known and named and named <= known.keys():
        left = known[EVERYONE] - sum(known[race] for race in named)
        yield figures[0]._replace(group=defaults.other_races, value=left if left >= 0 else None)
    elif rest and named and EVERYONE not in known:
        yield rest[0]._replace(
            group=defaults.other_races, value=sum(values) if len(values) == len(rest) else None
        )


def pooled(figures: list[SurveillanceFigure], defaults: Defaults) -> list[SurveillanceFigure]:
    """Those of one place, from any number of files, with one figure for all the races that have no group."""
    exported = [figure for figure in figures if figure.geography]
    if not any(figure.group in defaults.races.values() for figure in exported):
        # With no named race to set them apart from, the exported races keep their own labels.
        return [figure._replace(is_pooled=False) for figure in figures]
    together = defaultdict(list)
    for figure in (figure for figure in exported if not is_percentage(figure.measure)):
        together[figure.measure, figure.year].append(figure)
    named = {f.group for f in exported if f.value is not None and not f.is_pooled} - {EVERYONE}
    others = [other for its in together.values() for other in _other_races(its, named, defaults)]
    return [*(figure for figure in figures if not figure.is_pooled), *others]


def read_atlasplus(sheet: Sheet, defaults: Defaults) -> Iterator[SurveillanceFigure]:
    by_indicator = defaultdict(list)
    for record in records_of(sheet):
        by_indicator[folded(record.cells["indicator"])].append(record)
    for indicator, records in by_indicator.items():
        if (measure := INDICATORS.get(indicator)) is None:
            warn(
                f"{records[0].origin}: {quoted(records[0].cells['indicator'])} is not used, so its rows are "
                "left out."
            )
            continue
        yield from (_figure(record, measure, defaults) for record in _for_these_men(records, measure))
