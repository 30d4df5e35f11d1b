"""Weighted estimates for the chosen city, with 95% intervals that allow for clustering by respondent."""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from hivnet.importers.survey.answers import Z
from hivnet.importers.survey.cleaning import FEWEST

COUNT, SHARE = families.Poisson(), families.Binomial()


class SurveyEstimate(NamedTuple):
    value: float
    low: float
    high: float


def regress(
    rows: pd.DataFrame, outcome: pd.Series, terms: pd.DataFrame, family: families.Family
) -> dict[str, SurveyEstimate]:
    """Living elsewhere is a main effect, so the other terms are those of the chosen city."""
    if 0 < rows["elsewhere"].mean() < 1:
        terms = terms.assign(elsewhere=rows["elsewhere"])
    design = terms.to_numpy(float)
    scales = np.abs(design).max(axis=0)
    with warnings.catch_warnings(
        action="ignore"
    ):  # it doubts weights in a sandwich, but applies them rightly
        model = GLM(outcome.to_numpy(float), design / scales, family, var_weights=rows["weight"].to_numpy())
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": pd.factorize(rows["respondent"])[0]})
        values, errors = fit.params / scales, np.nan_to_num(fit.bse) / scales
    return {
        name: SurveyEstimate(v, v - Z * e, v + Z * e)
        for name, v, e in zip(terms, values.tolist(), errors.tolist(), strict=True)
        if name != "elsewhere" or rows["respondent"].groupby(rows["elsewhere"]).nunique().min() >= FEWEST
    }


def means_by(
    rows: pd.DataFrame, outcome: pd.Series, groups: pd.Series, labels: Sequence[str], family: families.Family
) -> dict[str, SurveyEstimate]:
    """A group with too few respondents is left out."""
    known = outcome.notna() & groups.isin(labels)
    rows, outcome, groups = rows[known], outcome[known], groups[known]
    sizes, means = rows["respondent"].groupby(groups).nunique(), outcome.groupby(groups).mean()
    labels = [label for label in labels if sizes.get(label, 0) >= FEWEST]
    # A regression cannot reach a bound. There the interval is the rule of three.
    found = {
        label: SurveyEstimate(0.0, 0.0, min(3 / sizes[label], 1)) for label in labels if means[label] == 0
    }
    found |= {
        label: SurveyEstimate(1.0, max(1 - 3 / sizes[label], 0), 1.0)
        for label in labels
        if family is SHARE and means[label] == 1
    }
    if inside := [label for label in labels if label not in found]:
        used = groups.isin(inside)
        terms = pd.DataFrame({k: groups[used] == label for k, label in enumerate(inside)})
        fit = list(regress(rows[used], outcome[used], terms, family).values())
        with np.errstate(over="ignore"):
            found |= {
                label: SurveyEstimate(*family.link.inverse(np.array(e)).tolist())
                for label, e in zip(inside, fit, strict=False)
            }
    return {label: found[label] for label in labels}


def mean_error(rows: pd.DataFrame, values: np.ndarray) -> float:
    """The standard error of a weighted mean."""
    weights = rows["weight"].to_numpy() / rows["weight"].sum()
    totals = np.bincount(pd.factorize(rows["respondent"])[0], weights * (values - weights @ values))
    return math.sqrt(np.sum(totals**2) * len(totals) / max(len(totals) - 1, 1))


def _quantiles(rows: pd.DataFrame, values: pd.Series, shares: Sequence[float]) -> np.ndarray:
    return np.quantile(
        values.to_numpy(), np.clip(shares, 0, 1), weights=rows["weight"].to_numpy(), method="inverted_cdf"
    )


def median(rows: pd.DataFrame, values: pd.Series) -> SurveyEstimate:
    """With Woodruff's interval (JASA 1952), centred on the log scale lest its ends be two men's answers."""
    (middle,) = _quantiles(rows, values, [0.5])
    margin = Z * mean_error(rows, (values <= middle).to_numpy(float))
    low, high = np.maximum(_quantiles(rows, values, [0.5 - margin, 0.5 + margin]), 0.5)
    return SurveyEstimate(float(middle), middle * math.sqrt(low / high), middle * math.sqrt(high / low))


def means_of_fifths(rows: pd.DataFrame, values: pd.Series) -> list[SurveyEstimate]:
    """A man at a boundary is shared between two fifths. Errors come from the influence function."""
    order = np.argsort(values.to_numpy(), kind="stable")
    weights = rows["weight"].to_numpy()[order] / rows["weight"].sum()
    edges, ordered = np.linspace(0, 1, 6), values.to_numpy()[order]
    means = 5 * np.diff(
        np.interp(edges, np.append(0, weights.cumsum()), np.append(0, (weights * ordered).cumsum()))
    ).round(12)
    bounds = _quantiles(rows, values, edges.tolist())
    margins = [5 * Z * mean_error(rows, values.clip(*bounds[k : k + 2]).to_numpy()) for k in range(5)]
    return [
        SurveyEstimate(mean, max(mean - margin, 0), mean + margin)
        for mean, margin in zip(means.tolist(), margins, strict=True)
    ]


def rescaled(estimate: SurveyEstimate, city: SurveyEstimate, everywhere: SurveyEstimate) -> SurveyEstimate:
    """By the city's ratio to the whole sample, of which it is a part."""
    if min(estimate.value, city.value, everywhere.value) <= 0 or city == everywhere:
        return estimate
    own, local, shared = (((e.high - e.low) / 2 / e.value) ** 2 for e in (estimate, city, everywhere))
    value, spread = estimate.value * city.value / everywhere.value, math.sqrt(own + max(local - shared, 0))
    return SurveyEstimate(value, value * math.exp(-spread), value * math.exp(spread))
