"""A layer's regressions for acts and condoms, tabulated by the kinds of the two men.

A man's kind is his race, his health, and whether he is diagnosed and on PrEP. Tables by pair are flat:
the kind of the man who entered the population first x the number of kinds + his partner's.
"""

import math
from typing import NamedTuple

import numpy as np

from hivnet.kernels import kernel, packed
from hivnet.kernels.single import F
from hivnet.model.men import NO_CLASS, Men, Stage
from hivnet.model.parameters import by_race
from hivnet.streams import LARGEST_POISSON_MEAN
from hivnet.study.regressions import Predictor, act_predictor, condom_predictor, highest_value
from hivnet.study.schema.model import Model

UNINFECTED, INFECTED, AIDS, TOO_ILL = range(4)  # health


class Slopes(NamedTuple):
    """The terms of a regression that no table can hold."""

    weeks: np.float32
    weeks_squared: np.float32
    ages: np.float32
    ages_squared: np.float32
    disclosed: np.float32


@packed
class Conduct(NamedTuple):
    kinds: int
    log_rate: np.ndarray
    """By pair: of the mean number of acts in a step."""
    log_odds: np.ndarray
    """By pair: of a condom in an act."""
    acts: Slopes
    condoms: Slopes
    days: int
    """The chances of one act in a step: 1 for a contact, and 0 if acts are Poisson."""
    highest_rate: np.ndarray
    most_exposures: int
    """No man has more in one tie and step."""
    weeks_per_step: np.float32
    no_acts_above_load: np.float32
    both_positions: np.ndarray
    discloses: bool
    tells: np.ndarray
    """By whether he was diagnosed during the tie, and pair: that the infected man has told the other."""
    open_share: np.float32
    if_open: np.ndarray
    """By pair: added to the log rate of a couple who tell each other of any diagnosis."""
    has_habits: bool
    always_bit: int
    """In `Men.always_condoms`; 0 if the layer has no such men."""
    condom_kept: np.ndarray
    """By whether he is on PrEP, and his class of adherence: multiplies the chance of a condom."""


@kernel
def classify(men: Men, conduct: Conduct, kinds: np.ndarray) -> None:
    for i in range(len(men.id)):
        in_aids = men.stage[i] == Stage.AIDS
        health = (
            (men.stage[i] != Stage.UNINFECTED)
            + in_aids
            + (in_aids & (men.viral_load[i] >= conduct.no_acts_above_load))
        )
        kinds[i] = ((men.race[i] * 4 + health) * 2 + men.diagnosed[i]) * 2 + men.began_step_on_prep[i]


def _slopes(terms: Predictor) -> Slopes:
    slopes = (terms.tie_weeks, terms.tie_weeks_squared, terms.combined_age, terms.combined_age_squared)
    return Slopes(*map(F, (*slopes, terms.disclosed)))


def conduct(model: Model, layer: str) -> Conduct:
    behaviour, prep, lasting = model.behaviour, model.prep, layer in model.network.partnerships
    race, health, diagnosed, on_prep = np.indices((len(model.races), 4, 2, 2)).reshape(4, -1)
    first, second = np.indices((len(race), len(race))).reshape(2, -1)
    discordant = (health[first] == UNINFECTED) != (health[second] == UNINFECTED)
    source = np.where(discordant & (health[first] == UNINFECTED), second, first)

    def constant(terms: Predictor, ego: np.ndarray) -> np.ndarray:
        return (
            terms.races[race[ego], race[first + second - ego]]
            + terms.both_diagnosed * (diagnosed[first] & diagnosed[second])
            + terms.on_prep * (on_prep[first] | on_prep[second])
            + terms.ego_diagnosed * diagnosed[ego]
        )

    condoms = condom_predictor(model, layer)
    acts = act_predictor(model, layer) if lasting else Predictor(np.zeros_like(condoms.races), *[0.0] * 8)
    kept = np.array([1, 1, behaviour.acts_kept_in_aids, 0])[np.maximum(health[first], health[second])]
    with np.errstate(divide="ignore"):
        illness = np.log(kept)
    days = int(model.clock.step_days) * behaviour.acts_in(layer).at_most_daily if lasting else 1
    mean = math.exp(min(highest_value(acts, model), math.log(LARGEST_POISSON_MEAN)))
    most_acts = days or math.ceil(mean + 6 * math.sqrt(mean) + 6)  # the tail is below a draw's 2^-24
    both = np.array([[behaviour.both_positions.between(a, b) for b in model.races] for a in model.races])
    can_tell = discordant & (diagnosed[source] == 1) & (layer in behaviour.disclosure)
    at_outset = by_race(behaviour.disclosure.get(layer) or dict.fromkeys(model.races, 0))[race[source]]
    always = list(behaviour.always_condoms.shares) if behaviour.always_condoms else []
    condom_kept = np.ones((2, NO_CLASS + 1), F)
    if prep:
        condom_kept[1, : len(prep.risk)] = [prep.condom_use.get(name, 1) for name in prep.risk]
    return Conduct(
        kinds=len(race),
        log_rate=(constant(acts, first) + illness).astype(F),
        log_odds=constant(condoms, source).astype(F),
        acts=_slopes(acts),
        condoms=_slopes(condoms),
        days=days,
        highest_rate=((days or LARGEST_POISSON_MEAN) * kept).astype(F),
        most_exposures=most_acts * (2 if both.any() else 1),
        weeks_per_step=F(model.clock.step_days / 7),
        no_acts_above_load=F(
            math.inf if behaviour.no_acts_above_load is None else behaviour.no_acts_above_load
        ),
        both_positions=both,
        discloses=layer in behaviour.disclosure or acts.open_share > 0,
        tells=np.array([can_tell * at_outset, can_tell], F),
        open_share=F(acts.open_share),
        if_open=np.where(diagnosed[first] == diagnosed[second], acts.concordant, acts.discordant).astype(F),
        has_habits=layer in always or bool(condom_kept.min() < 1),
        always_bit=1 << always.index(layer) if layer in always else 0,
        condom_kept=condom_kept,
    )
