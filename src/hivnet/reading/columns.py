"""Which of a table's columns hold labels, which hold values, and which say nothing of either."""

import math
import re
from typing import NamedTuple

from hivnet.errors import InputError, suggest
from hivnet.reading.captions import read_caption
from hivnet.reading.labels import age_band
from hivnet.reading.sheets import Sheet, is_amount
from hivnet.reading.text import folded

REMARKS = ("note", "notes", "source", "comment", "comments")
VALUE, UNIT = "value", "unit"
_ROW_NAMES = re.compile(r"|x|_*\.\.\.1|unnamed:_0|row[._]?names?")
_DIMENSION = re.compile(
    r"(.*_)?(ages?|race|ethnicity|group|groups|degree|partners|quintile|year)(_\(?\w+\)?)?"
)
_STATISTIC = re.compile(
    r"std\.?_?(error|err\.?)|s\.?e\.?|standard_error|statistic|[tzp]([._]?val(ue)?)?|pr\(.*\)|sig\.?|wald|df"
    r"|conf\.(low|high)|(95%_)?(ci[._]?)?(low|lower|high|upper)(_.*)?|95%_ci.*|ci|[lu]cl|(2|97)\.5_?%"
)
_COUNT = re.compile(r"n|freq|count|cases|deaths|population")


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


def _check_not_exponentiated(sheet: Sheet, estimate: int, names: list[str]) -> None:
    """broom calls its column `estimate` either way, but its statistic is always that of the logarithm."""
    try:
        columns = estimate, names.index("std.error"), names.index("statistic")
        rows = [[float(sheet.with_point(row[k])) for k in columns] for row in sheet.rows]
        plain, logged = (
            sum(abs(change(value) - error * statistic) for value, error, statistic in rows)
            for change in (float, math.log)
        )
    except ValueError:
        return
    if logged < plain / 10:
        raise InputError(
            f"{sheet.at(sheet.header_row)}: the column '{sheet.header[estimate]}' holds ratios, as its "
            "statistics show, but coefficients are on the log scale. Use tidy() without exponentiate = TRUE."
        )


def sort_columns(sheet: Sheet, chosen: str | None, groups: set[str], on_log_scale: bool) -> Columns:
    """`chosen` names the one column of values. `groups` are the folded labels that may head several."""
    full = [folded(name) for name in sheet.header]
    names = [re.sub(r"_?[(\[].*", "", name) or name for name in full]
    remarks = [k for k, name in enumerate(names) if name in REMARKS]
    unit = names.index(UNIT) if UNIT in names else None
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
    if chosen is not None and folded(chosen) not in (full[k] for k in used):
        hint = suggest(chosen, [sheet.header[k] for k in values])
        raise InputError(f"{sheet.at(sheet.header_row)}: has no column '{chosen}'. {hint}")
    beside = {k: "is a statistic" for k in values if _STATISTIC.fullmatch(full[k]) and full[k] not in groups}
    if on_log_scale and any(not read_caption(sheet.header[k]).ratio for k in values if k not in beside):
        captions = {k: read_caption(sheet.header[k]) for k in values}
        beside |= {k: "holds ratios" for k, caption in captions.items() if caption.ratio and not caption.log}
    beside |= {k: "is a count" for k in values if _COUNT.fullmatch(full[k]) and full[k] not in groups}
    main = [k for k in values if k not in beside]
    if chosen is not None:
        main, beside = [full.index(folded(chosen))], dict.fromkeys(values, "was not chosen")
    elif VALUE in names and names.index(VALUE) in used:
        main = [names.index(VALUE)]
        labels = [k for k in used if k not in beside]
    if len(main) == 1 and not (chosen is None and names[main[0]] in groups):
        values, labels = main, [k for k in labels if k not in main]
        skipped |= {k: reason for k, reason in beside.items() if k not in main}
        if on_log_scale:
            _check_not_exponentiated(sheet, main[0], full)
    return Columns(labels, values, unit, remarks, skipped)
