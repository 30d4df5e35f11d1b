"""Reading one of a survey's tables, and keeping account of every answer that cannot be used."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hivnet.errors import InputError, suggest
from hivnet.importers.survey.codebook import BLANK, COLUMNS, DONT_KNOW, SurveyColumn, TableMap
from hivnet.reading.notices import warn
from hivnet.reading.rows import Limits
from hivnet.reading.sheets import Sheet, read_sheet
from hivnet.reading.text import folded
from hivnet.reading.units import number

LIMITS = Limits(bytes=500_000_000, values=500_000_000)
MISSING, NOT_KNOWN, UNKNOWN_CODE, IMPOSSIBLE = "missing", "don't know", "unknown code", "impossible value"
Z = 1.959964
LEFT_OUT = "left out of the estimates that need it"


class Problem(NamedTuple):
    table: str
    column: str
    problem: str
    action: str
    number: int
    rows: str


def as_ranges(rows: np.ndarray) -> str:
    """Such as `2, 5 to 9`."""
    rows = np.sort(np.asarray(rows))
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


class Account(list[Problem]):
    def note(self, table: str, column: str, problem: str, action: str, chosen: pd.Series) -> None:
        """`chosen` is true or false by row number."""
        if chosen.any():
            self.append(
                Problem(table, column, problem, action, int(chosen.sum()), as_ranges(chosen.index[chosen]))
            )


def _reader(column: SurveyColumn, codes: dict[str, str], sheet: Sheet) -> Callable[[str], tuple[object, str]]:
    def read(text: str) -> tuple[object, str]:
        """The answer, or else why there is none."""
        text = text.removesuffix(".0")  # as some programs write whole numbers
        text = codes.get(folded(text), text)
        if (word := folded(text)) in BLANK | DONT_KNOW:
            return np.nan, MISSING if word in BLANK else NOT_KNOWN
        if word in column.words:
            return column.words[word], ""
        if column.range is None:
            return (np.nan, UNKNOWN_CODE) if column.words else (word, "")
        try:
            value = number(sheet.with_point(text))
        except ValueError:
            return np.nan, UNKNOWN_CODE
        return (value, "") if column.range[0] <= value <= column.range[1] else (np.nan, IMPOSSIBLE)

    return read


def _check_codes(
    where: str,
    column: SurveyColumn,
    read: Callable[[str], tuple[object, str]],
    codes: dict[str, str],
    texts: set[str],
) -> None:
    for code, meaning in codes.items():
        if read(code)[1] == UNKNOWN_CODE:
            raise InputError(
                f"{where}: '{meaning}' is not an answer that hivnet knows. {suggest(meaning, column.words)}"
            )
    if "1" in column.words and {"1", "2"} <= texts and "0" not in texts and read("2")[1] and not codes:
        raise InputError(
            f"{where}: is needed, since the column holds 1 and 2 but no 0. Say what each means in a file "
            "for --map."
        )


def read_answers(path: Path, table: str, given: TableMap) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The answers by row number; for each that is absent, why; and for each unknown code, the largest number
    in it, such as the 20 of `20+`."""
    names = {name: folded(given.columns.get(name, name)) for name in COLUMNS[table]}
    needed = [name for name, column in COLUMNS[table].items() if not column.optional or name in given.columns]
    sheet = read_sheet(
        path,
        given.sheet,
        given.encoding,
        is_header=lambda row: len(set(map(folded, row)) & set(names.values())) >= 2,
        expected=[given.columns.get(name, name) for name in needed],
        limits=LIMITS,
        private=True,
    )
    header = list(map(folded, sheet.header))
    if absent := [given.columns.get(name, name) for name in needed if names[name] not in header]:
        raise InputError(
            f"{path}, row {sheet.header_row}: has no column {', '.join(absent)}. Add it, even if empty, or "
            f"give its name under {table}.columns in a file for --map."
        )
    if skipped := [row.number for row in (*sheet.titles, *sheet.footnotes)]:
        warn(  # they are not quoted, lest one be a man's answers
            f"{path}: row(s) {as_ranges(np.array(skipped))} lie outside the table, and were not read. Check "
            "that they give no column another unit than its name does."
        )
    answers, reasons, hints = (pd.DataFrame(index=sheet.numbers) for _ in range(3))
    for name in (name for name in names if names[name] in header):
        column, place = COLUMNS[table][name], header.index(names[name])
        codes = {folded(code): str(meaning) for code, meaning in given.codes.get(name, {}).items()}
        which, texts = pd.factorize(np.array([row[place] for row in sheet.rows], object))
        reader = _reader(column, codes, sheet)
        _check_codes(f"{path}: {table}.codes.{name}", column, reader, codes, set(texts))
        read = np.array([*map(reader, texts), (np.nan, "")], object)[which]
        numeric = column.range is not None or any(isinstance(word, float) for word in column.words.values())
        answers[name] = pd.Series(read[:, 0], answers.index, dtype=float if numeric else object)
        reasons[name] = pd.Series(read[:, 1], answers.index, dtype=object)
        if column.range is not None and (unknown := reasons[name] == UNKNOWN_CODE).any():
            numbers = (re.findall(r"\d+(?:\.\d+)?", text) for text in texts[which[unknown]])
            hints.loc[unknown, name] = [max(map(float, found), default=np.nan) for found in numbers]
    return answers, reasons, hints
