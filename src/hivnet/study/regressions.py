"""The act and condom regressions of one layer, with their constants gathered."""

import math
from typing import NamedTuple

import numpy as np

from hivnet.reading.units import DAYS_IN_CALENDAR_YEAR
from hivnet.study.schema.behaviour import ActRegression, Condoms
from hivnet.study.schema.model import Model


class Predictor(NamedTuple):
    races: np.ndarray
    """Every constant, by the ego's race and his partner's."""
    tie_weeks: float
    tie_weeks_squared: float
    combined_age: float
    combined_age_squared: float
    both_diagnosed: float
    ego_diagnosed: float
    disclosed: float
    on_prep: float
    open_share: float = 0.0
    """Of couples who disclose. One of the next two terms is then added."""
    concordant: float = 0.0
    discordant: float = 0.0


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf


def _predictor(
    model: Model, layer: str, regression: ActRegression | Condoms, baselines: list[list[float]]
) -> Predictor:
    terms = regression.coefficients
    by_race = [
        [(terms.same_race if ego == partner else terms.other_race)[ego] for partner in model.races]
        for ego in model.races
    ]
    return Predictor(
        np.array(baselines) + by_race + terms.intercept + terms.city + terms.layer.get(layer, 0.0),
        terms.tie_weeks + terms.tie_weeks_by_layer.get(layer, 0.0),
        terms.tie_weeks_squared,
        terms.combined_age,
        terms.combined_age_squared,
        terms.both_diagnosed,
        terms.ego_diagnosed,
        terms.disclosed,
        terms.on_prep,
    )


def act_predictor(model: Model, layer: str) -> Predictor:
    """Of the log of the mean number of acts in a step."""
    acts = model.behaviour.acts_in(layer)
    rates = [[model.clock.rate(acts.baseline.between(a, b)) for b in model.races] for a in model.races]
    predictor = _predictor(
        model, layer, acts, [[_log(r * model.behaviour.act_scale) for r in row] for row in rates]
    )
    if (couples := acts.if_disclosed) is None:
        return predictor
    same, differ = (_log(model.clock.rate(r) / rates[0][0]) for r in (couples.concordant, couples.discordant))
    return predictor._replace(open_share=couples.share, concordant=same, discordant=differ)


def condom_predictor(model: Model, layer: str) -> Predictor:
    """Of the log odds that an act has a condom."""
    condoms = next(condoms for condoms in model.behaviour.condoms.values() if layer in condoms.layers)
    chances = [[condoms.baseline.between(a, b) for b in model.races] for a in model.races]
    return _predictor(model, layer, condoms, [[_log(p) - _log(1 - p) for p in row] for row in chances])


def _ranges(model: Model) -> tuple[tuple[float, float], tuple[float, float]]:
    """Of the weeks that a partnership can have lasted, and of the sum of the two ages."""
    youngest, oldest = model.population.entry_age, max(model.population.exit_age, model.population.oldest)
    return (0, (oldest - youngest) * 53), (2 * youngest, 2 * oldest)


def steepest_slope(predictor: Predictor, model: Model) -> float:
    """The most by which it changes in a step, as the partnership and its men grow older."""
    (weeks, ages), days = _ranges(model), model.clock.step_days
    return max(
        abs(
            (predictor.tie_weeks + 2 * predictor.tie_weeks_squared * lasted) * days / 7
            + (predictor.combined_age + 2 * predictor.combined_age_squared * age)
            * 2
            * days
            / DAYS_IN_CALENDAR_YEAR
        )
        for lasted in weeks
        for age in ages
    )


def highest_value(predictor: Predictor, model: Model, longest: float = math.inf) -> float:
    """Over every pair that can occur, in a partnership of up to so many weeks."""
    weeks, ages = _ranges(model)

    def highest(linear: float, squared: float, low: float, high: float) -> float:
        turn = min(max(-linear / (2 * squared), low), high) if squared else low
        return max(x * (linear + x * squared) for x in (low, turn, high))

    return (
        float(predictor.races.max())
        + highest(predictor.tie_weeks, predictor.tie_weeks_squared, 0, min(weeks[1], longest))
        + highest(predictor.combined_age, predictor.combined_age_squared, *ages)
        + max(predictor.both_diagnosed, 0)
        + max(predictor.concordant, predictor.discordant, 0)
        + sum(max(term, 0) for term in (predictor.ego_diagnosed, predictor.disclosed, predictor.on_prep))
    )
