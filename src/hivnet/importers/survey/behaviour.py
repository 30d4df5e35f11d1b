"""The act and condom regressions of a survey, as in section 4 of the appendix of Le Guillou et al. (2021)."""

import numpy as np
import pandas as pd
from statsmodels.genmod.families import Family

from hivnet.importers.survey.answers import Problem
from hivnet.importers.survey.cleaning import FEWEST, PARTNERS, Survey
from hivnet.importers.survey.codebook import CASUAL, MAIN, ONE_TIME
from hivnet.importers.survey.inference import COUNT, SHARE, SurveyEstimate, regress
from hivnet.importers.survey.networks import WEEKS_IN_YEAR, NetworkEstimates
from hivnet.study.schema.population import Population

RESPONDENTS_PER_TERM = 10
WIDEST_EXTRAPOLATION = np.log(3)
TIE_AGE_TERMS = (["tie_weeks_squared"], ["tie_weeks", f"tie_weeks_by_layer.{CASUAL}"])

Coefficients = dict[str, SurveyEstimate]
"""By dotted key, as a study file has them."""


def _terms(partnerships: pd.DataFrame, races: list[str], lasting: bool, with_prep: bool) -> pd.DataFrame:
    """In order of importance. Pairs within the largest race are the reference."""
    ages, weeks, casual = (
        partnerships["age"] + partnerships["ego_age"],
        partnerships["weeks_since_start"],
        partnerships["type"] == CASUAL,
    )
    ages += (
        1.0 * (ages.dropna() % 1 == 0).all()
    )  # completed years are half a year short, and the model's are exact
    terms = {"intercept": 1.0} | ({f"layer.{CASUAL}": casual} if lasting else {})
    terms |= {"both_diagnosed": (partnerships["hiv"] == 1) & (partnerships["ego_hiv"] == 1)}
    terms |= {"on_prep": partnerships["ego_prep"].where(partnerships["ego_hiv"] != 1, 0)} if with_prep else {}
    terms |= {"combined_age": ages} | ({"tie_weeks": weeks} if lasting else {})
    known = partnerships["race"].notna() & partnerships["ego_race"].notna()
    for race in races:
        own, same = partnerships["ego_race"] == race, partnerships["race"] == partnerships["ego_race"]
        terms |= {f"same_race.{race}": (own & same).astype(float).where(known)} if race != races[0] else {}
        terms |= {f"other_race.{race}": (own & ~same).astype(float).where(known)} if len(races) > 1 else {}
    terms |= {"combined_age_squared": ages**2}
    terms |= (
        {f"tie_weeks_by_layer.{CASUAL}": weeks * casual, "tie_weeks_squared": weeks**2} if lasting else {}
    )
    return pd.DataFrame(terms, partnerships.index).astype(float)


def _supported(rows: pd.DataFrame, outcome: pd.Series, terms: pd.DataFrame, family: Family) -> list[str]:
    """The terms that enough respondents bear on, that the outcome does not separate, and that add
    something."""
    design = terms.to_numpy() / np.maximum(terms.abs().max().to_numpy(), 1e-300)
    kept: list[int] = []
    products, most = design.T @ design, rows["respondent"].nunique() // RESPONDENTS_PER_TERM
    for k in range(design.shape[1]):
        sides = [design[:, k] != 0] + [design[:, k] == 0] * bool(k and np.isin(design[:, k], (0, 1)).all())
        varied = all(
            rows["respondent"][side].nunique() >= FEWEST
            and 0 < outcome[side].mean() < (1 if family is SHARE else np.inf)
            for side in sides
        )
        if (
            varied
            and len(kept) < most
            and np.linalg.matrix_rank(products[np.ix_([*kept, k], [*kept, k])], rtol=1e-10) > len(kept)
        ):
            kept.append(k)
    return list(terms.columns[kept]) if kept[:1] == [0] else []


def _explodes(fit: Coefficients, longest_seen: float, longest: float) -> bool:
    """Whether the model's longest partnerships would have far more acts than any in the survey is predicted
    to."""
    linear, squared, casual = (
        fit[key].value if key in fit else 0
        for key in ("tie_weeks", "tie_weeks_squared", f"tie_weeks_by_layer.{CASUAL}")
    )
    weeks = np.append(np.linspace(0, longest_seen, 50), max(longest, longest_seen))
    curves = weeks * (np.array([[linear], [linear + casual]]) + weeks * squared)
    return bool(np.any(curves[:, -1] > curves[:, :-1].max(axis=1) + WIDEST_EXTRAPOLATION))


def _strays(fit: Coefficients, seen: pd.Series, population: Population) -> bool:
    """Whether the model's youngest or oldest couples would lie far outside all predictions for the
    survey's."""
    linear, squared = (
        fit[key].value if key in fit else 0 for key in ("combined_age", "combined_age_squared")
    )
    ages = np.append(
        np.linspace(seen.min(), seen.max(), 50), [2 * population.entry_age, 2 * population.exit_age]
    )
    curve = ages * (linear + ages * squared)
    return bool(max(curve.max() - curve[:-2].max(), curve[:-2].min() - curve.min()) > WIDEST_EXTRAPOLATION)


def _fit(
    survey: Survey,
    name: str,
    partnerships: pd.DataFrame,
    outcome: pd.Series,
    terms: pd.DataFrame,
    family: Family,
    population: Population,
) -> Coefficients:
    def note(left_out: list[str], why: str) -> None:
        if left_out:
            survey.account.append(
                Problem(
                    PARTNERS,
                    str(outcome.name),
                    f"{why}: {name} {', '.join(left_out)}",
                    "left out of the regression",
                    len(left_out),
                    "",
                )
            )

    used = list(terms)
    while True:  # a term that is left out must not cost the rows that lack it
        complete = outcome.notna() & terms[used].notna().all(axis=1)
        kept = (
            _supported(partnerships[complete], outcome[complete], terms.loc[complete, used], family)
            if complete.any()
            else []
        )
        lacking = terms.loc[outcome.notna(), [term for term in used if term not in kept]].isna().sum()
        if not lacking.any():
            break
        used.remove(lacking.idxmax())
    partnerships, outcome, terms = partnerships[complete], outcome[complete], terms[complete]
    note([term for term in terms if term not in kept], "empty or small group")
    fit = regress(partnerships, outcome, terms[kept], family) if kept else {}
    longest = (population.exit_age - population.entry_age) * WEEKS_IN_YEAR
    for simpler in TIE_AGE_TERMS if family is COUNT and fit else ():
        if _explodes(fit, terms["tie_weeks"].max(), longest):
            note([term for term in simpler if term in kept], "unsafe beyond the longest partnership reported")
            kept = [term for term in kept if term not in simpler]
            fit = regress(partnerships, outcome, terms[kept], family)
    for term in ("combined_age_squared", "combined_age"):
        if term in fit and _strays(fit, terms["combined_age"], population):
            note([term], "unsafe beyond the ages reported")
            kept.remove(term)
            fit = regress(partnerships, outcome, terms[kept], family)
    return fit


def regressions(
    estimates: NetworkEstimates, races: list[str], population: Population
) -> dict[tuple[str, str], Coefficients]:
    """By kind and name, as under `behaviour`. `races` has the largest first."""
    survey, contacts = estimates.survey, estimates.partnerships[ONE_TIME]
    lasting = pd.concat([estimates.partnerships[MAIN], estimates.partnerships[CASUAL]])
    wanted = {
        ("acts", "lasting"): (
            lasting,
            lasting["acts_per_week"] * WEEKS_IN_YEAR,
            _terms(lasting, races, True, False),
            COUNT,
        ),
        ("condoms", "lasting"): (lasting, lasting["condom"], _terms(lasting, races, True, True), SHARE),
        ("condoms", ONE_TIME): (contacts, contacts["condom"], _terms(contacts, races, False, True), SHARE),
    }
    return {key: _fit(survey, " ".join(key[::-1]), *given, population) for key, given in wanted.items()}
