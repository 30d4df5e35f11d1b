"""What the act and condom regressions predict."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import expit

from hivnet.analysis.palette import palette_of
from hivnet.analysis.results import StoredResults
from hivnet.analysis.style import WIDTH, Drawn
from hivnet.study.regressions import Predictor, act_predictor, condom_predictor
from hivnet.study.schema import report

AXES = {"tie_weeks": "Weeks since the partnership formed", "combined_age": "Sum of the two ages (years)"}


def predict(
    terms: Predictor, ego: int, partner: int, weeks: np.ndarray, age: np.ndarray, on_prep: bool
) -> np.ndarray:
    by_duration = terms.tie_weeks * weeks + terms.tie_weeks_squared * weeks**2
    by_age = terms.combined_age * age + terms.combined_age_squared * age**2
    return terms.races[ego, partner] + by_duration + by_age + terms.on_prep * on_prep


def regression(results: StoredResults, spec: report.FigureSpec) -> Drawn:
    model, kind, profile = results.study.model, spec.kind, spec.profile
    assert profile is not None
    names = [results.study.group_names[race] for race in model.races]
    palette = palette_of(
        results, "group", {name: ("", race) for name, race in zip(names, model.races, strict=True)}
    )
    along = np.linspace(*profile.range, 100)
    by_weeks = profile.along == "tie_weeks"
    rows = (
        list(product(profile.layers, profile.on_prep))
        if by_weeks
        else [(layer, False) for layer in profile.layers]
    )
    columns = profile.combined_ages if by_weeks else profile.on_prep
    figure = Figure(figsize=(WIDTH, 1.4 + 1.7 * len(rows)), layout="constrained")
    axes = figure.subplots(len(rows), len(columns), sharex=True, sharey=True, squeeze=False)
    for ((layer, on_prep), column), axis in zip(product(rows, columns), axes.ravel(), strict=True):
        weeks, age, on_prep = (
            (along, np.array(column), on_prep) if by_weeks else (np.zeros(()), along, bool(column))
        )
        terms = (act_predictor if kind == "acts" else condom_predictor)(model, layer)
        for ego, name in enumerate(names):
            partners = {"--": (ego + 1) % len(names), "-": ego}
            for style, partner in partners.items():
                value = predict(terms, ego, partner, weeks, age, on_prep)
                value = np.exp(value) * 7 / model.clock.step_days if kind == "acts" else 100 * expit(value)
                axis.plot(along, value, style, color=palette[name], linewidth=1.1)
        title = [layer.replace("_", "-").capitalize()] + [f"ages sum to {column:g}"] * by_weeks
        axis.set_title(", ".join(title + ["on PrEP" if on_prep else "no PrEP"] * (len(profile.on_prep) > 1)))
    axes[0, 0].set_ylim(bottom=0)
    for axis in axes[-1]:
        axis.set_xlabel(AXES[profile.along])
    for axis in axes[:, 0]:
        axis.set_ylabel("Acts a week" if kind == "acts" else "Condom use (% of acts)")
    handles = [Line2D([], [], color=colour, label=f"{name} ego") for name, colour in palette.items()]
    handles.append(Line2D([], [], color="grey", label="Partner of the same race"))
    handles.append(Line2D([], [], color="grey", linestyle="--", label="Partner of another race"))
    figure.legend(
        handles=handles, loc="outside lower center", ncols=min(len(handles), 5), fontsize=8, columnspacing=1.2
    )
    return figure, "The ego is the index man of a pair. The curves are for pairs who are not both diagnosed."
