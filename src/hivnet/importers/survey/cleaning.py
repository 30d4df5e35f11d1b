"""From two tables of answers to the respondents and partnerships that can be used."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hivnet.errors import InputError, suggest
from hivnet.importers.survey.answers import (
    IMPOSSIBLE,
    LEFT_OUT,
    MISSING,
    NOT_KNOWN,
    UNKNOWN_CODE,
    Account,
    read_answers,
)
from hivnet.importers.survey.codebook import LAYERS, ONE_TIME, Codebook
from hivnet.importers.survey.dropped import check_types, check_unknown_codes
from hivnet.reading.overlay import EVERYONE
from hivnet.reading.text import folded
from hivnet.study.schema.fields import DIFFERENT
from hivnet.study.schema.population import ROLES, Population

FEWEST = 5
"""No estimate describes fewer respondents than this."""
FEWEST_IN_ALL = 30
RESPONDENTS, PARTNERS = "respondents", "partners"
ACTIONS = {
    (RESPONDENTS, "id"): "respondent left out",
    (RESPONDENTS, "weight"): "respondent left out",
    (RESPONDENTS, "city"): "respondent left out",
    (RESPONDENTS, "hiv"): "counted as not diagnosed",
    (PARTNERS, "hiv"): "counted as not diagnosed",
    (PARTNERS, "ego_id"): "partner left out",
    (PARTNERS, "type"): "partner left out, which lowers the degrees",
    (PARTNERS, "ongoing"): "counted towards degree at the share of its type that are ongoing",
}


@dataclass(frozen=True)
class Survey:
    """Both tables have `respondent`, `weight` and `elsewhere`. A partner's row has his respondent's answers
    as `ego_*`."""

    respondents: pd.DataFrame
    partners: pd.DataFrame
    races: list[str]
    age_groups: list[str]
    account: Account


def _note_reasons(account: Account, table: str, reasons: pd.DataFrame) -> None:
    for column in reasons:
        for reason in (MISSING, NOT_KNOWN, UNKNOWN_CODE, IMPOSSIBLE):
            problem = "impossible age" if (column, reason) == ("age", IMPOSSIBLE) else reason
            account.note(
                table, column, problem, ACTIONS.get((table, column), LEFT_OUT), reasons[column] == reason
            )


def _race_label(answer: str) -> str | None:
    """A negative number is a code for no answer."""
    return None if re.fullmatch(r"_\d+", answer) else re.sub(r"[\W_]+", "_", answer).strip("_") or None


def _races(answers: pd.Series, codebook: Codebook, path: Path) -> list[str]:
    """A rare answer is taken for a slip of the keyboard. As a label, it could also point to one man."""
    counts = answers.value_counts()
    races = [folded(race) for race in codebook.races or sorted(counts.index[counts >= FEWEST])]
    if (
        not 1 <= len(races) <= 12
        or set(races) & {EVERYONE, DIFFERENT, *ROLES}
        or not all(race.replace("_", "").isalnum() for race in races)
    ):
        raise InputError(
            f"{path}: race needs from 1 to 12 answers, in letters and digits, that {FEWEST} or more "
            "respondents give. Name its codes under respondents.codes.race in a file for --map."
        )
    return races


def _age_groups(ages: pd.Series, population: Population) -> pd.Series:
    edges = [population.entry_age, *population.age_group_starts[1:], population.exit_age]
    labels = np.array(["outside", *population.age_group_labels, "outside"], object)
    return pd.Series(
        labels[np.searchsorted(edges, ages.fillna(0), side="right")], ages.index, dtype=object
    ).where(ages.notna())


def _usable_respondents(men: pd.DataFrame, account: Account, city: str | None, path: Path) -> pd.DataFrame:
    named = men["id"].notna()
    copies = named & men.duplicated(keep="first")
    account.note(RESPONDENTS, "id", "repeated id, with the same answers", "the first is kept", copies)
    repeated = named & ~copies & men["id"].where(~copies).duplicated(keep=False)
    account.note(RESPONDENTS, "id", "repeated id, with other answers", "each is left out", repeated)
    outside = men["age_group"] == "outside"
    account.note(RESPONDENTS, "age", "outside the study's ages", "respondent left out", outside)
    men = men.assign(weight=men.get("weight", 1.0), elsewhere=0.0)
    if city is not None:
        counts = men["city"].value_counts() if "city" in men else pd.Series()
        if counts.get(folded(city), 0) < FEWEST_IN_ALL:
            hint = suggest(folded(city), counts.index[counts >= FEWEST_IN_ALL])
            raise InputError(
                f"--city {city}: fewer than {FEWEST_IN_ALL} rows of {path} have it in the column city. {hint}"
            )
        men["elsewhere"] = (men["city"] != folded(city)).astype(float).where(men["city"].notna())
    men = men[named & ~copies & ~repeated & ~outside & men["weight"].notna() & men["elsewhere"].notna()]
    if (men["elsewhere"] == 0).sum() < FEWEST_IN_ALL:
        raise InputError(
            f"{path}: has fewer than {FEWEST_IN_ALL} respondents who can be used. Check its ids, ages and "
            "weights."
        )
    return men.assign(respondent=np.arange(len(men)), weight=men["weight"] / men["weight"].mean())


def read_survey(
    egos: Path, partners: Path, codebook: Codebook, population: Population, city: str | None
) -> Survey:
    account = Account()
    (men, reasons, hints), (partnerships, partner_reasons, partner_hints) = (
        read_answers(egos, RESPONDENTS, codebook.respondents),
        read_answers(partners, PARTNERS, codebook.partners),
    )
    for table, why in ((men, reasons), (partnerships, partner_reasons)):
        labels = {answer: _race_label(answer) for answer in table["race"].dropna().unique()}
        why.loc[table["race"].isin([answer for answer, label in labels.items() if not label]), "race"] = (
            UNKNOWN_CODE
        )
        table["race"] = table["race"].map(labels).astype(object)
    races = _races(men["race"], codebook, egos)
    others = partnerships["race"][~partnerships["race"].isin(races)].value_counts()
    if len(others) and others.iloc[0] > max(len(partnerships) / 20, FEWEST_IN_ALL) and not codebook.races:
        raise InputError(
            f"{partners}: many partners have the race '{others.index[0]}', and the respondents' races are "
            f"{', '.join(races)}. Give it one of those, or unknown, under partners.codes.race in a file for "
            "--map."
        )
    for table, why in ((men, reasons), (partnerships, partner_reasons)):
        strange = table["race"].notna() & ~table["race"].isin(races)
        table.loc[strange, "race"], why.loc[strange, "race"] = np.nan, UNKNOWN_CODE
        table["age_group"] = _age_groups(table["age"], population)
    # These were never asked for.
    partner_reasons.loc[
        partnerships["type"] == ONE_TIME, ["ongoing", "weeks_since_start", "acts_per_week"]
    ] = ""
    partner_reasons.loc[
        (partnerships["ongoing"] == 0) & (partnerships["type"] != ONE_TIME),
        ["weeks_since_start", "acts_per_week", "condom"],
    ] = ""
    check_unknown_codes(egos, RESPONDENTS, men, reasons, hints)
    check_unknown_codes(partners, PARTNERS, partnerships, partner_reasons, partner_hints)
    if len(partnerships):
        check_types(partners, partnerships)
    _note_reasons(account, RESPONDENTS, reasons.drop(columns=[] if city else ["city"], errors="ignore"))
    _note_reasons(account, PARTNERS, partner_reasons)
    unmatched = partnerships["ego_id"].notna() & ~partnerships["ego_id"].isin(men["id"])
    padded = partnerships["ego_id"][unmatched].str.lstrip("0").isin(men["id"].dropna().str.lstrip("0"))
    if not len(partnerships) or unmatched.mean() > 0.5 or padded.sum() >= FEWEST:
        raise InputError(
            f"{partners}: many of its rows have no respondent in {egos}. Check that ego_id is written as id "
            "is, with any leading zeros."
        )
    account.note(PARTNERS, "ego_id", "partner with no respondent", "partner left out", unmatched)
    men = _usable_respondents(men, account, city, egos)
    orphaned = partnerships["ego_id"].notna() & ~unmatched & ~partnerships["ego_id"].isin(men["id"])
    account.note(PARTNERS, "ego_id", "his respondent was left out", "partner left out", orphaned)
    own = men.set_index("id")[
        ["respondent", "weight", "elsewhere", "age", "age_group", "race", "hiv", "prep"]
    ]
    own = own.rename(
        columns=lambda name: name if name in ("respondent", "weight", "elsewhere") else f"ego_{name}"
    )
    partnerships = partnerships[
        partnerships["type"].isin(LAYERS) & partnerships["ego_id"].isin(own.index)
    ].join(own, on="ego_id")
    too_long = partnerships["weeks_since_start"] > 52.2 * np.fmin(
        partnerships["age"], partnerships["ego_age"]
    )
    account.note(PARTNERS, "weeks_since_start", "longer than a partner's life", LEFT_OUT, too_long)
    partnerships.loc[too_long, "weeks_since_start"] = np.nan
    return Survey(men, partnerships, races, population.age_group_labels, account)
