"""A place's figures, from all its files, once it is clear that they can be true together."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from hivnet.errors import InputError, suggest
from hivnet.places import atlasplus, long_table
from hivnet.places.defaults import DIAGNOSES, LIVING, POPULATION, PREP_USERS, SHARE, Defaults
from hivnet.places.figures import Figure, is_percentage, rows_of
from hivnet.reading.messages import MOST_MESSAGES
from hivnet.reading.notices import warn
from hivnet.reading.overlay import EVERYONE
from hivnet.reading.rows import Limits
from hivnet.reading.sheets import read_sheet
from hivnet.reading.text import folded

FEWEST_YEARS, MOST_RACES = 3, 6
DISAGREEMENT = 1.25  # Two sources' counts of the same men may differ by this factor.
LIMITS = Limits(bytes=50_000_000, values=3_000_000)
NEEDS = (
    f"hivnet needs the HIV diagnoses of men who have sex with men in at least {FEWEST_YEARS} years. It does "
    "better with living_diagnosed and population too. See docs/places.md."
)


def _read(path: Path, defaults: Defaults) -> Iterator[Figure]:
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


def _of_one_place(figures: list[Figure], geography: str | None) -> list[Figure]:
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


def _in_words(figure: Figure) -> str:
    return f"{figure.measure} for {figure.group} in {figure.year} is {figure.value or 0:,.10g}"


def _exceeds(part: Figure, whole: Figure) -> bool:
    """Whether a count is more than another that must hold it."""
    if is_percentage(part.measure) or whole.group not in (part.group, EVERYONE) or part is whole:
        return False
    if whole.measure == POPULATION and part.measure in (DIAGNOSES, LIVING, PREP_USERS):
        return (part.value or 0) > (whole.value or 0)
    within = part.measure == whole.measure or (part.measure, whole.measure) == (DIAGNOSES, LIVING)
    return within and part.year == whole.year and (part.value or 0) > DISAGREEMENT * (whole.value or 0)


def _contradictions(figures: list[Figure]) -> Iterator[str]:
    first: dict[tuple[int, str, str], Figure] = {}
    for figure in figures:
        if (other := first.setdefault(figure[:3], figure)).value != figure.value:
            yield (
                f"{rows_of([other, figure])}: {_in_words(other)}, and also {figure.value or 0:,.10g}. Keep "
                "one."
            )
    distinct = list(first.values())
    for whole in distinct:
        if parts := [part for part in distinct if _exceeds(part, whole)]:
            yield (
                f"{rows_of([*parts[:5], whole])}: these cannot all be true: {_in_words(parts[0])}, but "
                f"{_in_words(whole)}. Correct one of them."
            )
    shares = [figure for figure in distinct if figure.measure == SHARE and figure.group != EVERYONE]
    for year in dict.fromkeys(figure.year for figure in shares):
        its = [figure for figure in shares if figure.year == year]
        if (total := sum(figure.value or 0 for figure in its)) > 100 * DISAGREEMENT:
            yield f"{rows_of(its)}: the races' shares in {year} sum to {total:g}%. Correct them."
    for measure in dict.fromkeys(figure.measure for figure in distinct if is_percentage(figure.measure)):
        its = [f for f in distinct if f.measure == measure and (measure != SHARE or f.group != EVERYONE)]
        if (
            small := its
            if measure == SHARE and max((f.value or 0 for f in its), default=0) <= 1
            else [f for f in its if measure != SHARE and (f.value or 0) <= 1]
        ):
            yield (
                f"{rows_of(small)}: {_in_words(small[0])}, which is read as a percentage. For a half, write "
                "50."
            )


def _warn_of_excess(figures: list[Figure]) -> None:
    for whole in (f for f in figures if f.group == EVERYONE and not is_percentage(f.measure)):
        parts = {
            f.group: f
            for f in figures
            if (f.measure, f.year) == (whole.measure, whole.year) and f.group != EVERYONE
        }
        if (total := sum(part.value or 0 for part in parts.values())) > DISAGREEMENT * (whole.value or 0):
            warn(
                f"{rows_of([*parts.values(), whole])}: {_in_words(whole)}, but the races sum to "
                f"{total:,.10g}. The fit will lie between them. If the groups overlap, keep only some."
            )


def with_groups_that_have_cases(figures: list[Figure], defaults: Defaults) -> list[Figure]:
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


def check_enough(figures: list[Figure], files: str, fit_until: int | None = None) -> None:
    years = sorted({figure.year for figure in figures if figure.measure == DIAGNOSES and figure.value})
    if len(years) < FEWEST_YEARS:
        held = f"diagnoses for only {' and '.join(map(str, years))}" if years else "no diagnoses"
        raise InputError(f"{files}: has {held}{f' up to --fit-until {fit_until}' * bool(fit_until)}. {NEEDS}")


def read_figures(paths: Sequence[Path], geography: str | None, defaults: Defaults) -> list[Figure]:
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
    if problems := list(_contradictions(figures)):
        raise InputError("\n".join(problems[:MOST_MESSAGES]))
    _warn_of_excess(figures)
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
