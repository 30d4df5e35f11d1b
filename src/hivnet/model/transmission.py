"""HIV transmission, act by act, in partnerships between a man with HIV and a man without (section 8)."""

import math

import numpy as np

from hivnet.engine.blocks import Block, Floats, Floats2, Longs
from hivnet.engine.draws import stream
from hivnet.engine.visits import action, has_come, is_draw_below, recurring_draw, rule
from hivnet.model.acts import draw_acts, ego_and_partner, positions
from hivnet.model.men import NEVER, Art, Attribute, Man, Stage
from hivnet.model.process import BuiltInProcess
from hivnet.model.progression import NaturalHistory
from hivnet.model.sti_sites import RECTUM, URETHRA, infections_at
from hivnet.model.strata import Stratified, for_man, parameters_for, stratified
from hivnet.model.transmission_log import keep_log, log_infection
from hivnet.model.world import World, count, in_layer, men_in
from hivnet.network.partnerships import Partnership
from hivnet.study.members import variants_of
from hivnet.study.outcomes.measures import Flow, layer_flow
from hivnet.study.schema.model import Model
from hivnet.study.schema.strata import cells

TRANSMISSION = stream("HIV transmission")
HIGHEST_BASE = 0.99


class Risks(Block):
    on_odds: bool
    receptive: float
    insertive: float
    log_per_log_load: float
    set_point: float
    suppressed: float
    """It is negative if a suppressed source is treated like any other."""
    acute: Floats
    """By steps since infection."""
    highest_acute: float
    circumcised: float
    condom: Stratified
    scale: Stratified
    genotype: Floats
    prep: Floats
    """By class of adherence."""
    sti: Floats2
    """By exposed organ, and whether it has no other infection, one, or more."""
    highest_receptive: float
    highest_insertive: float
    highest_in_an_act: float
    """The most by which a condom and circumcision multiply the risk. It is 1 if they protect. These three
    hold for the members of any programmes too."""
    both_positions: bool
    layer_flows: Longs
    logged: bool

    def __init__(self, model: Model) -> None:
        given, sti, clock = model.transmission, model.sti, model.clock
        self.on_odds, self.logged = given.multipliers_act_on == "odds", given.log
        self.receptive, self.insertive = given.receptive, given.insertive
        self.log_per_log_load, self.set_point = math.log(given.per_log_load), model.hiv.set_point_load
        self.suppressed = -1.0 if given.suppressed is None else given.suppressed
        since = np.arange(len(NaturalHistory(model).acute_loads))
        rise, fall = clock.steps(model.hiv.acute_rise), clock.steps(model.hiv.acute_fall)
        left = np.clip((rise + fall - since) / fall, 0, 1) if given.acute_tapers else np.ones(len(since))
        self.acute = 1 + (given.acute - 1) * left
        self.circumcised, self.condom = given.circumcised, stratified(model, given.condom)
        self.scale, self.genotype = (
            stratified(model, given.scale),
            np.array([*given.genotype.values()] or [1.0]),
        )
        self.prep = np.array([*model.prep.risk.values()] if model.prep else [])
        by_organ = np.array([[sti.hiv_risk_rectum], [sti.hiv_risk_urethra]] if sti else [[1.0], [1.0]])
        self.sti = by_organ ** np.array([0, 1, sti.coinfection_power if sti else 1])
        self.highest_acute = self.acute.max()
        each = [variant.transmission for variant in variants_of(model)]
        self.highest_receptive = max(its.receptive for its in each)
        self.highest_insertive = max(its.insertive for its in each)
        condom = max(1, *(value for its in each for value in cells(its.condom)))
        self.highest_in_an_act = condom * max(1, *(its.circumcised for its in each))
        self.both_positions = any(model.behaviour.both_positions.values.values())
        self.layer_flows = np.array([*map(model.flows.index, map(layer_flow, model.network.layers))])


process = BuiltInProcess(
    "transmission",
    Risks,
    attributes={
        # Users' processes set this multiplier, for one step.
        "susceptibility": Attribute(np.float32, 1, announced=False),
    },
)


@rule
def base_probability(world: World, source: Man, at_set_point: float) -> float:
    """It rises with the source's viral load, and has a value of its own if he is suppressed (section 8.2)."""
    given = parameters_for(world, source).transmission
    if given.suppressed >= 0 and source.suppressed_since != NEVER:
        return min(given.suppressed, HIGHEST_BASE)
    by_load = math.exp(given.log_per_log_load * (source.viral_load - given.set_point))
    return min(at_set_point * by_load, HIGHEST_BASE)


@rule
def own_multiplier(world: World, exposed: Man, organ: int) -> float:
    """For the exposed man's race and age, genotype, PrEP, and other STIs at the exposed organ."""
    given = parameters_for(world, exposed).transmission
    multiplier = for_man(given.scale, exposed) * given.genotype[exposed.genotype]
    multiplier *= given.sti[organ, min(infections_at(exposed, organ), 2)]
    return multiplier * given.prep[exposed.adherence] if exposed.on_prep else multiplier


@rule
def act_probability(world: World, source: Man, exposed: Man, receptive: bool, condom: bool) -> float:
    """That one exposure infects a man, who is `receptive` in it or else insertive (section 8.2)."""
    given = parameters_for(world, exposed).transmission
    base = base_probability(world, source, given.receptive if receptive else given.insertive)
    multiplier = own_multiplier(world, exposed, RECTUM if receptive else URETHRA) * exposed.susceptibility
    if source.stage == Stage.ACUTE:
        acute = parameters_for(world, source).transmission.acute
        multiplier *= acute[min(world.step - source.infected_at, len(acute) - 1)]
    if condom:
        insertive = source if receptive else exposed
        multiplier *= for_man(parameters_for(world, insertive).transmission.condom, insertive)
    if exposed.circumcised and not receptive:
        multiplier *= given.circumcised
    probability = base * multiplier
    return probability / (probability + 1 - base) if given.on_odds else min(probability, 1.0)


@action
def _infect(world: World, partnership: Partnership, source: Man, man: Man, receptive: bool) -> None:
    man.stage, man.infected_at = Stage.ACUTE, world.step
    count(world, Flow.NEW_INFECTIONS, man)
    count(world, world.transmission.layer_flows[partnership.layer], man)
    count(world, Flow.INFECTIONS_WHILE_RECEPTIVE if receptive else Flow.INFECTIONS_WHILE_INSERTIVE, man)
    if source.stage == Stage.ACUTE:
        count(world, Flow.INFECTIONS_FROM_ACUTE, man)
    else:
        count(
            world,
            Flow.INFECTIONS_FROM_AIDS if source.stage == Stage.AIDS else Flow.INFECTIONS_FROM_CHRONIC,
            man,
        )
    if source.art == Art.ON:
        count(world, Flow.INFECTIONS_FROM_TREATED, man)
    else:
        count(
            world,
            Flow.INFECTIONS_FROM_UNTREATED if source.diagnosed else Flow.INFECTIONS_FROM_UNDIAGNOSED,
            man,
        )
    if world.transmission.logged:
        log_infection(world, partnership, source, man, receptive)


@action
def _expose(world: World, partnership: Partnership, bound: float) -> None:
    """Each exposure infects independently (section 8.2). So one draw, u, picks the first that does: the first
    by which the probability of having been infected passes it."""
    first, second = men_in(world, partnership)
    source, exposed = ego_and_partner(first, second)
    if exposed.stage != Stage.UNINFECTED:  # Another partner has infected him in this step.
        return
    u = recurring_draw(world, in_layer(TRANSMISSION, partnership), partnership)
    acts, escapes = draw_acts(world, partnership), 1.0
    if u >= bound * (acts.condomless + acts.with_condom):
        return
    for act in range(acts.condomless + acts.with_condom):
        first_inserts, second_inserts = positions(world, first, second, acts, act)
        for inserts, insertive in ((first_inserts, first), (second_inserts, second)):
            if inserts:
                receptive = insertive.slot == source.slot
                escapes *= 1 - act_probability(world, source, exposed, receptive, act >= acts.condomless)
                if u < 1 - escapes:
                    _infect(world, partnership, source, exposed, receptive)
                    return


@process.for_each_partnership()
def transmit_hiv(world: World, partnership: Partnership) -> None:
    """Only a discordant partnership can transmit (section 8.1), and only it has a bound above 0. A man who is
    infected in this step passes nothing on until the next, when fast/bounds.py sets his bounds again."""
    first, second = men_in(world, partnership)
    bound = first.infectiousness_bound * second.susceptibility_bound
    bound += second.infectiousness_bound * first.susceptibility_bound
    layer = world.behaviour.layers[partnership.layer]
    is_long = partnership.lasting and has_come(world, partnership.since + layer.long_after)
    in_step = bound * (layer.most_acts_if_long if is_long else layer.most_acts)
    if is_draw_below(world, in_layer(TRANSMISSION, partnership), partnership, in_step):
        _expose(world, partnership, bound)


process.for_the_population(keep_log)
