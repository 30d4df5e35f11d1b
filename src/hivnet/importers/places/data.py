"""A place's figures, from all its files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from hivnet.errors import InputError, suggest
from hivnet.importers.places import atlasplus, long_table
from hivnet.importers.places.agreement import check_agreement
from hivnet.importers.places.defaults import DIAGNOSES, LIVING, Defaults
from hivnet.importers.places.figures import SurveillanceFigure, rows_of
from hivnet.reading.notices import warn
from hivnet.reading.overlay import EVERYONE
from hivnet.reading.rows import Limits
from hivnet.reading.sheets import read_sheet
from hivnet.reading.text import folded

FEWEST_YEARS, MOST_RACES = 3, 6
LIMITS = Limits(bytes=50_000_000, values=3_000_000)
NEEDS = (
    f"hivnet needs the HIV diagnoses of men who have sex with men in at least {FEWEST_YEARS} years. It does "
    "better with living_diagnosed and population too. See docs/places.md."
)


def _read(path: Path, defaults: Defaults) -> Iterator[SurveillanceFigure]:
    def has(columns: Sequence[str], header: list[str]) -> bool:
        return set(columns) <= set(map(folded, header))

    sheet = read_sheet(
        path,
        is_header=lambda cells: has(long_table.COLUMNS, cells) or has(atlasplus.COLUMNS, cells),
        expected=long_table.COLUMNS,
        limits=LIMITS,
    )
    if has(long_table.COLUMNS, sheet.header):
        return long_table.read_long_table(sheet, defaults)
    return atlasplus.read_atlasplus(sheet, defaults)


def _files_in(paths: Sequence[Path]) -> Iterator[Path]:
    for path in paths:
        within = (file for file in sorted(path.glob("[!.~]*")) if file.suffix.lower() in (".csv", ".xlsx"))
        yield from within if path.is_dir() else [path]


def _of_one_place(figures: list[SurveillanceFigure], geography: str | None) -> list[SurveillanceFigure]:
    places = list(
        {folded(figure.geography): figure.geography for figure in figures if figure.geography}.values()
    )
    if geography is None and len(places) > 1:
        raise InputError(
            f"{next(f for f in figures if f.geography).origin.file}: the figures are for {len(places)} "
            f"places. Name one with --geography. {suggest('', places)}"
        )
    if geography is not None and folded(geography) not in map(folded, places):
        raise InputError(
            f"--geography {geography}: is in no AtlasPlus export here. {suggest(geography, places)}"
        )
    return [f for f in figures if geography is None or folded(f.geography) in ("", folded(geography))]


def with_groups_that_have_cases(
    figures: list[SurveillanceFigure], defaults: Defaults
) -> list[SurveillanceFigure]:
    """If HIV is given by race, a race that has no figure for it is among the other races. Their own figures
    then describe only some of those."""
    with_cases = {figure.group for figure in figures if figure.measure in (DIAGNOSES, LIVING)} - {EVERYONE}
    lacking = [
        f for f in figures if with_cases and f.group not in (EVERYONE, defaults.other_races, *with_cases)
    ]
    measures = {figure.measure for figure in lacking}
    lacking += [f for f in figures if f.group == defaults.other_races and f.measure in measures]
    if lacking:
        warn(
            f"{rows_of(lacking)}: no figure gives the HIV cases of '{lacking[0].group}', so those men are "
            f"counted among '{defaults.other_races}', and these rows are left out."
        )
    return [figure for figure in figures if figure not in lacking]


def check_enough(figures: list[SurveillanceFigure], files: str, fit_until: int | None = None) -> None:
    years = sorted({figure.year for figure in figures if figure.measure == DIAGNOSES and figure.value})
    if len(years) < FEWEST_YEARS:
        held = f"diagnoses for only {' and '.join(map(str, years))}" if years else "no diagnoses"
        raise InputError(f"{files}: has {held}{f' up to --fit-until {fit_until}' * bool(fit_until)}. {NEEDS}")


def read_figures(
    paths: Sequence[Path], geography: str | None, defaults: Defaults
) -> list[SurveillanceFigure]:
    """Each has a value, and none is there twice. They are in an order that the files' does not change."""
    files = ", ".join(map(str, paths))
    figures = [figure for path in _files_in(paths) for figure in _read(path, defaults)]
    check_enough(figures, files)
    figures = atlasplus.pooled(_of_one_place(figures, geography), defaults)
    if withheld := [figure for figure in figures if figure.value is None]:
        warn(
            f"{rows_of(withheld)}: suppressed, missing, preliminary or of no known race, so left out. None "
            "is read as zero."
        )
    figures = [figure for figure in figures if figure.value is not None]
    if (
        len(races := dict.fromkeys(figure.group for figure in figures if figure.group != EVERYONE))
        > MOST_RACES
    ):
        raise InputError(
            f"{files}: has {len(races)} groups, and the limit is {MOST_RACES}. Pool the smallest."
        )
    check_agreement(figures)
    order = list(defaults.measures)
    return sorted(
        {figure[:3]: figure for figure in reversed(figures)}.values(),
        key=lambda f: (
            order.index(f.measure),
            f.group != EVERYONE,
            f.group == defaults.other_races,
            f.group,
            f.year,
        ),
    )
