"""Which of a table's columns hold labels, which hold values, and which say nothing of either."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from hivnet.errors import InputError, suggest
from hivnet.reading.captions import read_caption
from hivnet.reading.labels import age_band
from hivnet.reading.sheets import Sheet, is_amount
from hivnet.reading.text import folded

REMARKS = ("note", "notes", "source", "comment", "comments", "remark", "remarks")
VALUE, UNIT = "value", ("unit", "units")
_ROW_NAMES = re.compile(r"|x|_*\.\.\.1|unnamed:_0|row[._]?names?")
_DIMENSION = re.compile(
    r"(.*_)?(ages?|race|ethnicity|group|groups|degree|partners|quintile|year)(_\(?\w+\)?)?"
)
_STATISTIC = re.compile(
    r"std\.?_?(error|err\.?)|s\.?e\.?|standard_error|statistic|[tzp]([._]?val(ue)?)?|pr?\(?>.*|se[(_].*|sig\.?|wald|df"
    r"|conf\.(low|high)|(95%_)?(ci[._]?)?(low|lower|high|upper)(_.*)?|95%_ci.*|ci|[lu]cl|(2|97)\.5_?%"
)
_COUNT = re.compile(r"n|freq|count|cases|deaths|population|fips|total")


class Columns(NamedTuple):
    labels: list[int]
    values: list[int]
    unit: int | None
    remarks: list[int]
    skipped: dict[int, str]
    """With the reason."""


def row_names(sheet: Sheet) -> list[int]:
    """The column that R and pandas add, if there is one: distinct numbers with no heading."""
    first = [row[0] for row in sheet.rows]
    unnamed = _ROW_NAMES.fullmatch(folded(sheet.header[0])) and len(sheet.header) > 2
    return [0] if unnamed and all(map(str.isdigit, first)) and len(set(first)) == len(first) else []


def _holds_labels(sheet: Sheet, k: int) -> bool:
    cells = {row[k] for row in sheet.rows if row[k]}
    worded = not any(
        is_amount(cell) and not (age_band(cell) and not re.fullmatch(r"[\d.]+", cell)) for cell in cells
    )
    whole = all(
        cell.removesuffix("+").isdigit() or not is_amount(cell) or (age_band(cell) and "." not in cell)
        for cell in cells
    )
    header = sheet.header[k]
    named = _DIMENSION.fullmatch(folded(header)) and not read_caption(header).states_a_unit
    return bool(cells) and (worded or bool(named and whole))


def _look_exponentiated(sheet: Sheet, estimate: int, names: list[str]) -> bool:
    """broom calls its column `estimate` either way. But its statistic is always that of the logarithm, and
    its interval is even on the log scale."""

    def misfits(columns: tuple[str, str], misfit: Callable[..., float]) -> list[float]:
        """Of the numbers as they are, and of their logarithms."""
        rows = []
        for row in sheet.rows if set(columns) <= set(names) else ():
            with suppress(ValueError):
                rows.append([float(sheet.with_point(row[k])) for k in (estimate, *map(names.index, columns))])
        positive = bool(rows) and min(row[0] for row in rows) > 0
        with suppress(ValueError):
            return [sum(abs(misfit(scale, *row)) for row in rows) * positive for scale in (float, math.log)]
        return [0, 0]

    tests = (
        misfits(("std.error", "statistic"), lambda scale, value, error, z: scale(value) - error * z),
        misfits(
            ("conf.low", "conf.high"),
            lambda scale, value, a, b: (scale(a) + scale(b) - 2 * scale(value)) / (scale(b) - scale(a) or 1),
        ),
    )
    plain, logged = next((test for test in tests if any(test)), [0, 0])
    return logged < plain / 3


def _beside_the_estimate(
    sheet: Sheet, values: list[int], groups: set[str], on_log_scale: bool
) -> dict[int, str]:
    """The columns of numbers that only describe another one."""
    names = {k: folded(sheet.header[k]) for k in values if folded(sheet.header[k]) not in groups}
    captions = {k: read_caption(sheet.header[k]) for k in values}
    counts = {k: "is a count" for k, name in names.items() if _COUNT.fullmatch(name)}
    counts = counts if len(counts) < len(values) else {}
    others = {k: "is a statistic" for k, name in names.items() if _STATISTIC.fullmatch(name)}
    if on_log_scale:
        others |= {k: "holds ratios" for k, caption in captions.items() if caption.ratio and not caption.log}
    main = [k for k in values if k not in counts and k not in others]
    if not main and others:  # such as `p`, for a probability; or ratios alone, which will be refused
        main = [max(others, key=lambda k: others[k] == "holds ratios")]
        del others[main[0]]
    # Beside `medium`, `low` and `high` are labels.
    named = len(main) == 1 and (
        main[0] in names and (on_log_scale or len(names[main[0]]) == 1 or not captions[main[0]].unknown)
    )
    if (
        named
        and "holds ratios" in others.values()
        and not re.search(r"estim|coef|^b$|beta|β|l(n|og)|value", names[main[0]])
    ):
        return (
            counts
            | {k: reason for k, reason in others.items() if reason != "holds ratios"}
            | {main[0]: "is unknown"}
        )
    return counts | (others if named else {})


def sort_columns(sheet: Sheet, chosen: str | None, groups: set[str], on_log_scale: bool) -> Columns:
    """`chosen` names the one column of values. `groups` are the folded labels that may head several."""
    full = [folded(name) for name in sheet.header]
    names = [re.sub(r"_?[(\[].*", "", name) or name for name in full]
    remarks = [k for k, name in enumerate(names) if name in REMARKS]
    unit = next((k for k, name in enumerate(names) if name in UNIT), None)
    used = [k for k in range(len(names)) if k not in remarks and k != unit]
    skipped = {k: "repeats a label" for k in used if names[k].endswith("_code") and names[k][:-5] in names}
    used = [k for k in used if k not in skipped]
    labels = [k for k in used if _holds_labels(sheet, k) and names[k] not in groups and names[k] != VALUE]
    if (
        row_names(sheet)
        and labels
        and len({tuple(row[k] for k in labels) for row in sheet.rows}) == len(sheet.rows)
    ):
        skipped[used.pop(0)] = "holds row names"
    if len(labels) in (0, len(used)):
        labels = used[:1]
    values = [k for k in used if k not in labels]
    named = [k for names_as in (full, names) for k in used if names_as[k] == folded(chosen or "")]
    if chosen is not None and not named:
        hint = suggest(chosen, [sheet.header[k] for k in values])
        raise InputError(f"{sheet.at(sheet.header_row)}: has no column '{chosen}'. {hint}")
    beside = _beside_the_estimate(sheet, values, groups, on_log_scale)
    if chosen is not None:
        beside, values = {k: "was not chosen" for k in values if k != named[0]}, named[:1]
    elif VALUE in names and names.index(VALUE) in used:
        labels, values = used, [names.index(VALUE)]
    values = [k for k in values if k not in beside]
    labels = [k for k in labels if k not in beside and k not in values]
    if on_log_scale and len(values) == 1 and _look_exponentiated(sheet, values[0], full):
        raise InputError(
            f"{sheet.at(sheet.header_row)}: the column '{sheet.header[values[0]]}' holds ratios, as its "
            "statistics show, but coefficients are on the log scale. Use tidy() without exponentiate = TRUE."
        )
    return Columns(labels, values, unit, remarks, skipped | beside)
