"""The rules for acts and condoms in plain Python, for the two men in slots `first` and `second`."""

import math

from scipy.special import expit

from hivnet.model.men import Stage
from hivnet.study.regressions import act_predictor, condom_predictor


def _predict(terms, model, men, ego, partner, steps_tied, disclosed):
    weeks, age = steps_tied * model.clock.step_days / 7, float(men.age[ego] + men.age[partner])
    return (
        terms.races[men.race[ego], men.race[partner]]
        + terms.tie_weeks * weeks
        + terms.tie_weeks_squared * weeks**2
        + terms.combined_age * age
        + terms.combined_age_squared * age**2
        + terms.both_diagnosed * bool(men.diagnosed[ego] and men.diagnosed[partner])
        + terms.on_prep * bool(men.began_step_on_prep[ego] or men.began_step_on_prep[partner])
        + terms.ego_diagnosed * bool(men.diagnosed[ego])
        + terms.disclosed * disclosed
    )


def act_rate(model, layer, men, first=0, second=1, steps_tied=100, disclosed=False, is_open=False):
    rate = 1.0
    if layer in model.network.partnerships:
        terms = act_predictor(model, layer)
        known = terms.concordant if men.diagnosed[first] == men.diagnosed[second] else terms.discordant
        rate = math.exp(_predict(terms, model, men, first, second, steps_tied, disclosed) + known * is_open)
    loads = [men.viral_load[man] for man in (first, second) if men.stage[man] == Stage.AIDS]
    if loads and max(loads) >= (model.behaviour.no_acts_above_load or math.inf):
        return 0.0
    return rate * (model.behaviour.acts_kept_in_aids if loads else 1)


def condom_chance(model, layer, men, first=0, second=1, steps_tied=100, disclosed=False):
    ego, partner = (second, first) if men.stage[second] and not men.stage[first] else (first, second)
    chance = expit(_predict(condom_predictor(model, layer), model, men, ego, partner, steps_tied, disclosed))
    always = list(model.behaviour.always_condoms.shares) if model.behaviour.always_condoms else []
    if layer in always and any(men.always_condoms[man] >> always.index(layer) & 1 for man in (first, second)):
        chance = 1.0
    on_prep = [
        man for man in (first, second) if men.began_step_on_prep[man] and model.prep and model.prep.condom_use
    ]
    return chance * min(
        (model.prep.condom_use.get(list(model.prep.risk)[men.adherence[man]], 1) for man in on_prep),
        default=1,
    )
