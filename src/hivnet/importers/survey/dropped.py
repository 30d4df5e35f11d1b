"""Refusing a survey when the answers that cannot be used could move an estimate by more than its own error.

The error is half the width of a 95% interval. An answer that was given, but in a code that hivnet does not
know, may be anything: such answers are seldom a random part of the rest. One that is missing is taken to be.
"""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from hivnet.errors import InputError
from hivnet.importers.survey.answers import UNKNOWN_CODE, Z, as_ranges
from hivnet.importers.survey.codebook import COLUMNS, LAYERS, ONE_TIME

TOP_CODED = 2  # the mean of a long tail is seldom under twice its start
ROWS_SHOWN = 8


def _refusal(path: Path, table: str, column: str, dropped: pd.Series, why: str) -> InputError:
    rows = dropped.index[dropped]
    shown = as_ranges(rows[:ROWS_SHOWN]) + ", ..." * (len(rows) > ROWS_SHOWN)
    words = list(dict.fromkeys(COLUMNS[table][column].words))[:3]
    meaning = f"one of {', '.join(words)}" if words else "a number"
    return InputError(
        f"{path}: {column}: {len(rows):,} of {len(dropped):,} answers {why} (rows {shown}). Leaving them out "
        f"could move the estimates by more than their own error. Say what each code means under "
        f"{table}.codes.{column} in a file for --map: {meaning}, or unknown if it is no answer."
    )


def _could_move(known: pd.Series, count: int, hints: pd.Series) -> bool:
    """Whether a mean could, if the dropped answers all lay at one end of those that were understood."""
    if len(known) < 2:
        return True
    if known.dtype == object or known.nunique() < 3:  # a share, whose error is largest at one half
        return count / (count + len(known)) / 2 > Z / 2 / math.sqrt(len(known))
    mean, (low, high) = known.mean(), known.quantile([0.05, 0.95])
    upwards = np.fmax(TOP_CODED * hints.dropna(), high).sum() + high * (count - hints.count()) - count * mean
    return max(upwards, count * (mean - low)) / (count + len(known)) > Z * known.sem()


def check_unknown_codes(
    path: Path, table: str, answers: pd.DataFrame, reasons: pd.DataFrame, hints: pd.DataFrame
) -> None:
    for name in (name for name in reasons if (column := COLUMNS[table][name]).words or column.range):
        dropped, top = reasons[name] == UNKNOWN_CODE, (COLUMNS[table][name].range or (0, 0))[1]
        numbers = hints.get(name, pd.Series(np.nan, dropped.index))[dropped]
        if dropped.any() and _could_move(answers[name].dropna(), dropped.sum(), numbers[numbers <= top]):
            raise _refusal(path, table, name, dropped, "are in a code that hivnet does not know")


def check_types(path: Path, partners: pd.DataFrame) -> None:
    """A partner of no known type lowers a degree, whatever the reason. The error of a count n is about
    sqrt(n)."""
    dropped, ongoing = ~partners["type"].isin(LAYERS), partners["ongoing"] == 1
    lasting = ongoing & ~dropped & (partners["type"] != ONE_TIME)
    largest_share = partners["type"][lasting].value_counts(normalize=True).to_numpy().max(initial=0) or 1
    lost, kept = (dropped & ongoing).sum() * largest_share, lasting.sum() * largest_share
    if dropped.all() or lost > Z * math.sqrt(kept):
        rows = dropped.index[dropped]
        raise InputError(
            f"{path}: type: {len(rows):,} of {len(dropped):,} partners have none (rows "
            f"{as_ranges(rows[:ROWS_SHOWN])}{', ...' * (len(rows) > ROWS_SHOWN)}). Leaving them out would "
            "lower the degrees by more than their own error. Give each a type, or remove their respondents."
        )
