"""The act and condom model of each layer, as the rules in acts.py need it (section 4)."""

import math
from collections.abc import Sequence

import numpy as np

from hivnet.engine.blocks import Block, Floats, Floats2
from hivnet.engine.draws import LARGEST_POISSON_MEAN
from hivnet.model.men import LOAD_ROUNDING
from hivnet.model.strata import Stratified, stratified
from hivnet.study.members import variants_of
from hivnet.study.regressions import Predictor, act_predictor, condom_predictor, highest_value, steepest_slope
from hivnet.study.schema.model import Model

NO_SUCH_MEN = 7
LONG_WEEKS = 1500  # A regression's square term may give the few longer partnerships far more acts.
WELL, ILL, TOO_ILL = range(3)


def _most_acts(log_mean: float) -> int:
    mean = math.exp(min(log_mean, math.log(LARGEST_POISSON_MEAN)))
    return math.ceil(mean + 4.5 * math.sqrt(mean) + 3.5)


class RegressionParameters(Block):
    """Of the log of the mean number of acts in a step, or of the log odds of a condom."""

    races: Floats2
    """Every constant, by the ego's race and his partner's."""
    weeks: float
    weeks_squared: float
    ages: float
    ages_squared: float
    both_diagnosed: float
    ego_diagnosed: float
    disclosed: float
    on_prep: float

    def __init__(self, terms: Predictor) -> None:
        self.races, self.weeks, self.weeks_squared = terms.races, terms.tie_weeks, terms.tie_weeks_squared
        self.ages, self.ages_squared = terms.combined_age, terms.combined_age_squared
        self.both_diagnosed, self.ego_diagnosed = terms.both_diagnosed, terms.ego_diagnosed
        self.disclosed, self.on_prep = terms.disclosed, terms.on_prep


class LayerBehaviour(Block):
    acts: RegressionParameters
    condoms: RegressionParameters
    occasions: int
    """Each has one act or none: a contact is one, and so may each day be. It is 0 if acts are Poisson."""
    highest_rate: float
    discloses: bool
    anybody_discloses: bool
    """Whatever programmes he is a member of."""
    tells_new_partner: Stratified
    open_share: float
    """Of couples, who tell each other of any diagnosis. One of the next two is added to their log rate."""
    if_open_and_concordant: float
    if_open_and_discordant: float
    always_condoms: int
    """What stands for this layer in a man's set of that name."""
    most_acts: int
    """More in a step, in a partnership of up to `long_after` steps, add under a millionth to the risk."""
    long_after: int
    most_acts_if_long: int
    drift: float
    """The most that time alone moves the probability of a condomless act, in a step."""

    def __init__(self, model: Model, layer: str, variants: Sequence[Model]) -> None:
        given, lasting = model.behaviour, layer in model.network.partnerships
        condoms = condom_predictor(model, layer)
        acts = act_predictor(model, layer) if lasting else Predictor(np.zeros_like(condoms.races), *[0.0] * 8)
        self.acts, self.condoms = RegressionParameters(acts), RegressionParameters(condoms)
        self.occasions = int(model.clock.step_days) * given.acts_in(layer).at_most_daily if lasting else 1
        self.highest_rate = self.occasions or LARGEST_POISSON_MEAN
        self.anybody_discloses = any(layer in variant.behaviour.disclosure for variant in variants)
        if layer in given.disclosure:
            self.discloses, self.tells_new_partner = True, stratified(model, given.disclosure[layer])
        self.open_share = acts.open_share
        self.if_open_and_concordant, self.if_open_and_discordant = acts.concordant, acts.discordant
        always = list(given.always_condoms.shares) if given.always_condoms else []
        self.always_condoms = always.index(layer) if layer in always else NO_SUCH_MEN
        self.long_after = round(LONG_WEEKS * 7 / model.clock.step_days)
        self.most_acts = self.occasions or _most_acts(highest_value(acts, model, LONG_WEEKS + 1))
        self.most_acts_if_long = self.occasions or _most_acts(highest_value(acts, model))
        # With m condomless acts on average, P(none) moves by at most m exp(-m), or 1, for a unit of log m.
        slope = steepest_slope(acts, model) + steepest_slope(condoms, model)
        self.drift = slope * (1 if self.occasions else 1 / math.e)


class BehaviourParameters(Block):
    layers: tuple[LayerBehaviour, ...]
    weeks_per_step: float
    acts_kept: Floats
    """By illness: the share of acts that still take place."""
    no_acts_above_load: float
    both_positions: Floats2
    """By the two men's races."""
    compensates: bool
    """Whether PrEP changes the condom use of any man, whatever programmes he is a member of."""
    condom_use_on_prep: Floats
    """By class of adherence: it multiplies the probability of a condom."""

    def __init__(self, model: Model) -> None:
        given, prep, races = model.behaviour, model.prep, model.races
        variants = variants_of(model)
        self.layers = tuple(LayerBehaviour(model, layer, variants) for layer in model.network.layers)
        load, kept = given.no_acts_above_load, given.acts_kept_in_aids
        self.weeks_per_step = model.clock.step_days / 7
        # A man may have been found too ill under a threshold that a scenario has since removed.
        self.acts_kept = np.array([1, kept, kept if load is None else 0])
        self.no_acts_above_load = math.inf if load is None else load - LOAD_ROUNDING
        self.both_positions = np.array([[given.both_positions.between(a, b) for b in races] for a in races])
        if prep:
            self.compensates = any(variant.prep and variant.prep.condom_use for variant in variants)
            self.condom_use_on_prep = np.array([prep.condom_use.get(name, 1) for name in prep.risk])


def is_affected_by_illness(model: Model) -> bool:
    return model.behaviour.acts_kept_in_aids < 1 or model.behaviour.no_acts_above_load is not None
