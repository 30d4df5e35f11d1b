"""Whether a place's figures can be true together."""

from collections.abc import Iterator
from itertools import pairwise

from hivnet.errors import InputError
from hivnet.importers.places.defaults import DIAGNOSES, LIVING, POPULATION, PREP_USERS, SHARE
from hivnet.importers.places.figures import SurveillanceFigure, is_percentage, rows_of
from hivnet.reading.messages import MOST_MESSAGES
from hivnet.reading.notices import warn
from hivnet.reading.overlay import EVERYONE

DISAGREEMENT = 1.25  # Two sources' counts of the same men may differ by this factor.
JUMP, SMALL_COUNT = 5, 10  # A lost digit is a factor of 10, and a small count can jump by chance.


def _in_words(figure: SurveillanceFigure) -> str:
    return f"{figure.measure} for {figure.group} in {figure.year} is {figure.value or 0:,.10g}"


def _exceeds(part: SurveillanceFigure, whole: SurveillanceFigure) -> bool:
    """Whether a count is more than another that must hold it."""
    if is_percentage(part.measure) or whole.group not in (part.group, EVERYONE) or part is whole:
        return False
    if whole.measure == POPULATION and part.measure in (DIAGNOSES, LIVING, PREP_USERS):
        return (part.value or 0) > (whole.value or 0)
    within = part.measure == whole.measure or (part.measure, whole.measure) == (DIAGNOSES, LIVING)
    return within and part.year == whole.year and (part.value or 0) > DISAGREEMENT * (whole.value or 0)


def _contradictions(figures: list[SurveillanceFigure]) -> Iterator[str]:
    first: dict[tuple[int, str, str], SurveillanceFigure] = {}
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
        its = shares if measure == SHARE else [figure for figure in distinct if figure.measure == measure]
        small = [figure for figure in its if (figure.value or 0) <= 1]
        # One race may be under 1% of men, but not every race.
        if small and (measure != SHARE or small == its):
            yield (
                f"{rows_of(small)}: {_in_words(small[0])}, which is read as a percentage. For a half, write "
                "50."
            )


def _warn_of_excess(figures: list[SurveillanceFigure]) -> None:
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


def _warn_of_jumps(figures: list[SurveillanceFigure]) -> None:
    """A typing slip looks like this, and so does 1,320 once a spreadsheet with decimal commas has read it as
    1.32. So could an outbreak, so it is not refused."""
    counts = (f for f in figures if f.measure in (DIAGNOSES, LIVING, POPULATION))
    for before, after in pairwise(sorted(counts, key=lambda f: (f.measure, f.group, f.year))):
        low, high = sorted((before.value or 0, after.value or 0))
        if before[1:3] == after[1:3] and high > JUMP * (low + SMALL_COUNT):
            warn(
                f"{rows_of([before, after])}: {_in_words(before)}, but in {after.year} it is "
                f"{after.value or 0:,.10g}. Both are used. Check for a lost digit or mark between thousands."
            )


def check_agreement(figures: list[SurveillanceFigure]) -> None:
    if problems := list(_contradictions(figures)):
        raise InputError("\n".join(problems[:MOST_MESSAGES]))
    _warn_of_excess(figures)
    _warn_of_jumps(figures)
