"""Exports of CDC's NCHHSTP AtlasPlus, as they are downloaded or saved again from a spreadsheet."""

from collections import defaultdict
from collections.abc import Iterator

from hivnet.errors import InputError
from hivnet.places.defaults import DIAGNOSED, DIAGNOSES, LIVING, PREP_USERS, SUPPRESSED, Defaults
from hivnet.places.figures import Figure, Record, is_percentage, records_of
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
RACE, EVERY_RACE = "race/ethnicity", "all_races/ethnicities"


def _filtered(records: list[Record], column: str, wanted: tuple[str, ...], unstated: str) -> list[Record]:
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
        f"{quoted(', '.join(by_value))}{whom}. "
        f"In AtlasPlus, set the filter {column} to '{wanted[0]}', and export it again."
    )


def _for_these_men(records: list[Record], measure: str) -> list[Record]:
    """Cases must be those of men who have sex with men. PrEP use is published by sex alone, and a wider
    population's share of care can stand in."""
    is_of_cases = measure in (DIAGNOSES, LIVING)
    records = _filtered(records, CATEGORY, (MSM,) if is_of_cases else (MSM, EVERY_CATEGORY), EVERY_CATEGORY)
    records = _filtered(records, SEX, (MALE,) if measure == PREP_USERS else (MALE, BOTH_SEXES), BOTH_SEXES)
    return _filtered(records, AGE, EVERY_AGE, EVERY_AGE[0])


def _figure(record: Record, measure: str) -> Figure:
    wanted = "percent" if is_percentage(measure) else "cases"
    if (column := next((name for name in record.cells if name.startswith(wanted)), None)) is None:
        raise InputError(
            f"{record.sheet.file}: has no column '{wanted.title()}'. Export it again, with all its columns."
        )
    cells = record.cells
    is_msm = folded(cells.get(folded(CATEGORY), "")) == folded(MSM)
    whom = "" if is_msm else " (all men)" if folded(cells.get("sex", "")) == "male" else " (all people)"
    return Figure(
        record.year,
        folded(cells.get(RACE, EVERY_RACE)),
        measure,
        None if record.is_unfinished else record.value(column, measure),
        f"CDC NCHHSTP AtlasPlus{whom}",
        record.origin,
        cells["geography"].rstrip("^* "),
    )


def _pooled(figures: list[Figure], defaults: Defaults) -> Iterator[Figure]:
    """One year's figures of one measure. The races with no group of their own are summed. If one of those is
    suppressed, their sum is what the total leaves, or else is unknown."""
    labels = {folded(name): race for name, race in defaults.races.items()} | {EVERY_RACE: EVERYONE}
    named = [figure._replace(group=labels[figure.group]) for figure in figures if figure.group in labels]
    rest = list({(f.group, f.value): f for f in figures if f.group not in labels}.values())
    yield from named
    if is_percentage(figures[0].measure):
        return
    known = {figure.group: figure.value for figure in named if figure.value is not None}
    if known.keys() == set(labels.values()):
        left = 2 * known[EVERYONE] - sum(known.values())
        yield figures[0]._replace(group=defaults.other_races, value=left if left >= 0 else None)
    elif len({figure.group for figure in rest}) < len(rest):  # They disagree, which a later check will say.
        yield from rest
    elif rest:
        values = [figure.value for figure in rest if figure.value is not None]
        yield rest[0]._replace(
            group=defaults.other_races, value=sum(values) if len(values) == len(rest) else None
        )


def read_atlasplus(sheet: Sheet, defaults: Defaults) -> Iterator[Figure]:
    by_indicator = defaultdict(list)
    for record in records_of(sheet):
        by_indicator[folded(record.cells["indicator"])].append(record)
    together = defaultdict(list)
    for indicator, records in by_indicator.items():
        if (measure := INDICATORS.get(indicator)) is None:
            warn(
                f"{records[0].origin}: {quoted(records[0].cells['indicator'])} is not used, so its rows are "
                "left out."
            )
            continue
        for record in _for_these_men(records, measure):
            figure = _figure(record, measure)
            together[figure.geography, measure, figure.year].append(figure)
    for figures in together.values():
        yield from _pooled(figures, defaults)
