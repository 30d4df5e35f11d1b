"""A survey's own column names and codes, and the answers that hivnet knows."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from hivnet.reading.document import read_yaml
from hivnet.reading.messages import locating, validate
from hivnet.study.schema.fields import Name, Section, as_written, check_known
from hivnet.study.schema.population import ROLES

LAYERS = MAIN, CASUAL, ONE_TIME = ("main", "casual", "one_time")
BLANK = {"", "na", "n/a", "nan", "null", "missing", ".", "_"}
DONT_KNOW = {
    "unknown",
    "don't_know",
    "don’t_know",
    "dont_know",
    "do_not_know",
    "dk",
    "?",
    "not_sure",
    "refused",
    "prefer_not_to_answer",
    "prefer_not_to_say",
    "declined",
    "no_answer",
    "unsure",
}


class SurveyColumn(NamedTuple):
    """Without words or a range, any label is an answer."""

    words: Mapping[str, str | float] = {}
    range: tuple[float, float] | None = None
    optional: bool = False


_YES_NO = dict.fromkeys(("yes", "y", "true", "1"), 1.0) | dict.fromkeys(("no", "n", "false", "0"), 0.0)
_HIV = (
    _YES_NO | dict.fromkeys(("positive", "pos", "diagnosed"), 1.0) | dict.fromkeys(("negative", "neg"), 0.0)
)
_AGE = SurveyColumn(range=(10, 110))

COLUMNS = {
    "respondents": {
        "id": SurveyColumn(),
        "age": _AGE,
        "race": SurveyColumn(),
        "role": SurveyColumn(dict(zip((*ROLES, "top", "bottom", "vers"), ROLES * 2, strict=True))),
        "hiv": SurveyColumn(_HIV),
        "prep": SurveyColumn(_YES_NO),
        "partners_past_year": SurveyColumn(range=(0, 5000)),
        "city": SurveyColumn(optional=True),
        "weight": SurveyColumn(range=(math.ulp(0), math.inf), optional=True),
    },
    "partners": {
        "ego_id": SurveyColumn(),
        "type": SurveyColumn({layer: layer for layer in LAYERS} | {"onetime": ONE_TIME}),
        "ongoing": SurveyColumn(_YES_NO),
        "age": _AGE,
        "race": SurveyColumn(),
        "hiv": SurveyColumn(_HIV),
        "weeks_since_start": SurveyColumn(range=(0, 5200)),
        "acts_per_week": SurveyColumn(range=(0, 50)),
        "condom": SurveyColumn(_YES_NO | {"always": 1.0, "never": 0.0}, (0, 1)),
    },
}


class TableMap(Section):
    columns: dict[str, str] = {}
    """Each of hivnet's names, with the survey's."""
    codes: dict[str, dict[str, str | bool]] = {}
    """By hivnet's name for the column: each of the survey's codes, with its meaning."""
    sheet: str | None = None
    encoding: str | None = None


class Codebook(Section):
    respondents: TableMap = as_written({})
    partners: TableMap = as_written({})
    races: list[Name] | None = None
    """By default, each answer that enough respondents give."""


def read_codebook(path: Path | None) -> Codebook:
    document = read_yaml(path) if path else {}
    codebook = validate(Codebook, document, str(path))
    with locating(document, str(path)):
        for table, columns in COLUMNS.items():
            for key in ("columns", "codes"):
                check_known(getattr(getattr(codebook, table), key), columns, (table, key), "column")
    return codebook
