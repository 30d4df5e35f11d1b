"""HIV transmission, act by act, in ties between an infected and an uninfected man."""

import math
from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, unsigned
from hivnet.model.acts import Conduct, Occasion, Pair, act_counts, conduct, occasion, pair_at, positions
from hivnet.model.men import NEVER, Art, Men, Stage, count_event
from hivnet.model.parameters import by_race
from hivnet.model.progression import course
from hivnet.model.state import State
from hivnet.model.sti_sites import RECTUM, URETHRA, infections_at
from hivnet.model.transmission_log import log_entries
from hivnet.network.ties import Ties
from hivnet.streams import Key, marked, split, uniform
from hivnet.study.measures import Flow, layer_flow
from hivnet.study.schema.model import Model

HIGHEST_BASE = 0.99
LOAD_STEPS = 8  # in one log10, in the table of bounds
HIGHEST_LOAD = 16
UNINFECTED = np.float32(-1)
ESCAPED = -1


class Risks(NamedTuple):
    on_odds: bool
    receptive: float
    insertive: float
    log_per_log_load: float
    set_point: float
    suppressed: float
    """Negative if a suppressed source is treated like any other."""
    acute: np.ndarray
    """By steps since infection."""
    circumcised: float
    condom: np.ndarray
    scale: np.ndarray
    genotype: np.ndarray
    prep: np.ndarray
    """By class of adherence."""
    sti: np.ndarray
    """By exposed site, and the number of other infections there."""


def risks(model: Model) -> Risks:
    given, sti, clock = model.transmission, model.sti, model.clock
    since = np.arange(len(course(model).acute_loads))
    rise, fall = clock.steps(model.hiv.acute_rise), clock.steps(model.hiv.acute_fall)
    left = np.clip((rise + fall - since) / fall, 0, 1) if given.acute_tapers else np.ones(len(since))
    by_site = np.array([[sti.hiv_risk_rectum], [sti.hiv_risk_urethra]] if sti else [[1.0], [1.0]])
    return Risks(
        on_odds=given.multipliers_act_on == "odds",
        receptive=given.receptive,
        insertive=given.insertive,
        log_per_log_load=math.log(given.per_log_load),
        set_point=model.hiv.set_point_load,
        suppressed=-1.0 if given.suppressed is None else given.suppressed,
        acute=1 + (given.acute - 1) * left,
        circumcised=given.circumcised,
        condom=by_race(given.condom),
        scale=by_race(given.scale),
        genotype=np.array(list(given.genotype.values()) or [1.0]),
        prep=np.array(list(model.prep.risk.values()) if model.prep else [], np.float64),
        sti=by_site ** np.array([0, 1, sti.coinfection_power if sti else 1]),
    )


def _bounds(risks: Risks) -> np.ndarray:
    """On the chance in any act: by whether the source is acute, whether he is suppressed, and his load."""
    loads = np.arange(HIGHEST_LOAD * LOAD_STEPS + 1) / LOAD_STEPS
    base = max(risks.receptive, risks.insertive) * np.exp(risks.log_per_log_load * (loads - risks.set_point))
    base = np.append(np.maximum(base[:-1], base[1:]), HIGHEST_BASE)
    suppressed = base if risks.suppressed < 0 else np.full_like(base, risks.suppressed)
    bases = np.minimum([base, suppressed], HIGHEST_BASE)
    optional = (risks.circumcised, risks.condom, risks.prep, risks.sti)
    worst = (
        risks.scale.max() * risks.genotype.max() * math.prod(np.max(factor, initial=1) for factor in optional)
    )
    odds = bases / (1 - bases) * worst * 1.001  # a margin for single precision
    return np.minimum([odds, odds * risks.acute.max()], 1).astype(np.float32)


class Transmission:
    def __init__(self, model: Model) -> None:
        self.conducts = [conduct(model, layer) for layer in model.network.layers]
        self.risks = risks(model)
        self.bounds = _bounds(self.risks)
        self.flows = [model.flows.index(layer_flow(layer)) for layer in model.network.layers]
        self.logged = model.transmission.log

    def __call__(self, state: State) -> None:
        men = state.men
        threat = np.empty(len(men.id), np.float32)
        _bound_threat(men, state.infected, self.bounds, threat)
        for k, (layer, rules, flow) in enumerate(zip(state.layers, self.conducts, self.flows, strict=True)):
            key, now = state.streams[f"transmission/{layer.rules.name}"], occasion(state, layer.rules.name)
            found = layer.scratch[0]
            count = _transmit(men, layer.ties, rules, self.risks, threat, state.flows, flow, key, now, found)
            if count and self.logged:
                state.log.append(log_entries(state, k, *np.divmod(found[:count], 2)))


@helper
def act_chance(
    risks: Risks, men: Men, source: int, exposed: int, receptive: bool, condom: bool, step: int
) -> float:
    """That one exposure infects a man, who is `receptive` in it or else insertive."""
    if risks.suppressed >= 0 and men.suppressed_since[source] != NEVER:
        base = risks.suppressed
    else:
        by_load = math.exp(risks.log_per_log_load * (men.viral_load[source] - risks.set_point))
        base = (risks.receptive if receptive else risks.insertive) * by_load
    base = min(base, HIGHEST_BASE)
    site = RECTUM if receptive else URETHRA
    multiplier = risks.scale[men.race[exposed]] * risks.genotype[men.genotype[exposed]]
    multiplier *= risks.sti[site, infections_at(men, exposed, site)]
    if men.stage[source] == Stage.ACUTE:
        multiplier *= risks.acute[min(step - men.infected_at[source], len(risks.acute) - 1)]
    if condom:
        multiplier *= risks.condom[men.race[source if receptive else exposed]]
    if men.circumcised[exposed] and not receptive:
        multiplier *= risks.circumcised
    if men.on_prep[exposed]:
        multiplier *= risks.prep[men.adherence[exposed]]
    chance = base * multiplier
    return chance / (chance + 1 - base) if risks.on_odds else min(chance, 1.0)


@helper
def _infecting_position(conduct: Conduct, risks: Risks, men: Men, pair: Pair, step: int, u: float) -> int:
    """The site of the first exposure in a discordant tie that infects, or ESCAPED. Its ego is the source."""
    source, exposed = pair.ego, unsigned(pair.first + pair.second - pair.ego)
    condomless, with_condom = act_counts(conduct, men, pair)
    escapes = 1.0
    for act in range(condomless + with_condom):
        inserting = positions(conduct, men, pair, act)
        for side, man in enumerate((pair.first, pair.second)):
            if inserting[side]:
                escapes *= 1 - act_chance(risks, men, source, exposed, man == source, act >= condomless, step)
                if u < 1 - escapes:
                    return RECTUM if man == source else URETHRA
    return ESCAPED


@helper
def _count_infection(flows: np.ndarray, layer_flow: int, men: Men, source: int, man: int, site: int) -> None:
    by_care = Flow.INFECTIONS_FROM_UNDIAGNOSED.value + men.diagnosed[source] + (men.art[source] == Art.ON)
    by_stage = Flow.INFECTIONS_FROM_ACUTE.value + men.stage[source] - Stage.ACUTE.value
    position = Flow.INFECTIONS_WHILE_INSERTIVE.value + (site == RECTUM)
    for flow in (Flow.NEW_INFECTIONS.value, layer_flow, by_care, by_stage, position):
        count_event(flows, flow, men, man)


@kernel
def _bound_threat(men: Men, infected: np.ndarray, bounds: np.ndarray, threat: np.ndarray) -> None:
    """A tie's two values multiply to minus a bound on each act's chance, unless it is concordant."""
    threat[:] = UNINFECTED
    for slot in infected:
        man = unsigned(slot)
        acute, suppressed = (
            np.uint8(men.stage[man] == Stage.ACUTE),
            np.uint8(men.suppressed_since[man] != NEVER),
        )
        threat[man] = bounds[acute, suppressed, unsigned(min(men.viral_load[man], HIGHEST_LOAD) * LOAD_STEPS)]


@kernel
def _transmit(
    men: Men,
    ties: Ties,
    conduct: Conduct,
    risks: Risks,
    threat: np.ndarray,
    flows: np.ndarray,
    layer_flow: int,
    key: Key,
    now: Occasion,
    found: np.ndarray,
) -> int:
    """Return how many are infected. `found` then holds twice each one's tie, plus the site."""
    key, count = split(key, now.step), 0
    # One draw decides each tie. Most lie above a cheap bound, and their acts are never worked out.
    for place in range(ties.size[0]):
        bound = -threat[unsigned(ties.first[place])] * threat[unsigned(ties.second[place])]
        found[place] = uniform(key, ties.id[place]) < bound * conduct.most_exposures
    for place in found[: marked(found, ties.size[0])]:
        exposed = ties.first[place] if threat[ties.first[place]] == UNINFECTED else ties.second[place]
        if men.stage[exposed] != Stage.UNINFECTED:  # by another partner, in this step
            continue
        pair = pair_at(conduct, men, ties, place, now)
        site = _infecting_position(conduct, risks, men, pair, now.step, uniform(key, ties.id[place]))
        if site != ESCAPED:
            men.stage[exposed], men.infected_at[exposed] = Stage.ACUTE, now.step
            _count_infection(flows, layer_flow, men, pair.ego, exposed, site)
            found[count] = 2 * place + site
            count += 1
    return count
