"""HIV transmission, act by act, in ties between an infected and an uninfected man."""

import math
from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed, single, unsigned
from hivnet.kernels.scans import Scratch, largest, marked
from hivnet.kernels.single import ONE, F
from hivnet.model.acts import FIRST_INSERTS, SECOND_INSERTS, ActCounter, Acts, position_chances, positions
from hivnet.model.conduct import Conduct
from hivnet.model.men import NEVER, Art, Men, Stage, count_event
from hivnet.model.parameters import by_race
from hivnet.model.progression import course
from hivnet.model.state import State
from hivnet.model.sti_sites import RECTUM, URETHRA, infections_at
from hivnet.model.transmission_log import log_entries
from hivnet.network.ties import Ties
from hivnet.streams import Key, split, uniform
from hivnet.study.measures import Flow, layer_flow
from hivnet.study.schema.model import Model

HIGHEST_BASE = 0.99
UNINFECTED = np.float32(-1)
ESCAPED = -1


@packed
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


def _worst_multiplier(risks: Risks) -> float:
    """On the odds, for any exposed man and act, with a margin for single precision."""
    optional = (risks.circumcised, risks.condom, risks.prep, risks.sti)
    return (
        1.001
        * risks.scale.max()
        * risks.genotype.max()
        * math.prod(np.max(factor, initial=1) for factor in optional)
    )


class Transmission:
    """One draw decides each tie. Most lie above a cheap bound, and their acts are never worked out."""

    def __init__(self, model: Model) -> None:
        self.acts, self.risks = ActCounter(model), risks(model)
        self.worst = float(_worst_multiplier(self.risks))
        self.layers = [
            (f"transmission/{layer}", model.flows.index(layer_flow(layer))) for layer in model.network.layers
        ]
        self.logged, self.has_processes = model.transmission.log, bool(model.processes)

    def __call__(self, state: State) -> None:
        men, step, threat = state.men, state.step, np.empty(len(state.men.id), np.float32)
        worst = self.worst * float(men.susceptibility.max(initial=1)) if self.has_processes else self.worst
        _bound_threat(men, self.risks, worst, threat)
        self.acts.classify(state)
        for k, (stream, flow) in enumerate(self.layers):
            ties, scratch = state.layers[k].ties, state.layers[k].scratch
            conduct, key = self.acts.conducts[k], state.streams[stream]
            if not (listed := _list_ties_at_risk(ties, threat, conduct.most_exposures, key, step, scratch)):
                continue
            acts = self.acts.count(state, k, listed)
            count = _transmit(
                men, ties, scratch, listed, acts, conduct, self.risks, threat, state.flows, flow, key, step
            )
            if count and self.logged:
                state.log.append(log_entries(state, k, *np.divmod(scratch.found[:count], 2)))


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
    multiplier = (
        risks.scale[men.race[exposed]] * risks.genotype[men.genotype[exposed]] * men.susceptibility[exposed]
    )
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
def _infecting_site(
    conduct: Conduct,
    risks: Risks,
    men: Men,
    source: int,
    exposed: int,
    acts: Acts,
    k: int,
    step: int,
    u: float,
) -> int:
    """Of the first exposure in a discordant tie that infects, or ESCAPED."""
    source_first = men.id[source] < men.id[exposed]
    chances = position_chances(
        conduct, men, source if source_first else exposed, exposed if source_first else source
    )
    escapes = 1.0
    for act in range(acts.condomless[k] + acts.with_condom[k]):
        inserting = positions(chances, acts.luck[k], act)
        for side in (FIRST_INSERTS, SECOND_INSERTS):
            if inserting & side:
                receptive = (side == FIRST_INSERTS) == source_first
                escapes *= 1 - act_chance(
                    risks, men, source, exposed, receptive, act >= acts.condomless[k], step
                )
                if u < 1 - escapes:
                    return RECTUM if receptive else URETHRA
    return ESCAPED


@helper
def _count_infection(flows: np.ndarray, layer_flow: int, men: Men, source: int, man: int, site: int) -> None:
    by_care = Flow.INFECTIONS_FROM_UNDIAGNOSED.value + men.diagnosed[source] + (men.art[source] == Art.ON)
    by_stage = Flow.INFECTIONS_FROM_ACUTE.value + men.stage[source] - Stage.ACUTE.value
    position = Flow.INFECTIONS_WHILE_INSERTIVE.value + (site == RECTUM)
    for flow in (Flow.NEW_INFECTIONS.value, layer_flow, by_care, by_stage, position):
        count_event(flows, flow, men, man)


@kernel
def _bound_threat(men: Men, risks: Risks, worst: float, threat: np.ndarray) -> None:
    """A tie's two values multiply to minus a bound on each act's chance, unless it is concordant."""
    at_set_point, if_acute = F(max(risks.receptive, risks.insertive)), F(worst * largest(risks.acute))
    for i in range(len(men.id)):
        base = at_set_point * single.exp(F(risks.log_per_log_load) * (men.viral_load[i] - F(risks.set_point)))
        base = F(risks.suppressed) if (risks.suppressed >= 0) & (men.suppressed_since[i] != NEVER) else base
        base = base if base < F(HIGHEST_BASE) else F(HIGHEST_BASE)
        odds = base / (ONE - base) * (if_acute if men.stage[i] == Stage.ACUTE else F(worst))
        threat[i] = UNINFECTED if men.stage[i] == Stage.UNINFECTED else odds


@helper
def _bound(ties: Ties, threat: np.ndarray, place: int) -> np.float32:
    return -threat[unsigned(ties.first[place])] * threat[unsigned(ties.second[place])]


@kernel
def _list_ties_at_risk(
    ties: Ties, threat: np.ndarray, most_exposures: int, key: Key, step: int, scratch: Scratch
) -> int:
    key, bounds = split(key, step), scratch.found.view(np.float32)
    for place in range(ties.size[0]):
        bounds[place] = _bound(ties, threat, place)
    for place in range(ties.size[0]):
        scratch.marks[place] = uniform(key, ties.id[place]) < bounds[place] * F(most_exposures)
    return marked(scratch, ties.size[0])


@kernel
def _transmit(
    men: Men,
    ties: Ties,
    scratch: Scratch,
    listed: int,
    acts: Acts,
    conduct: Conduct,
    risks: Risks,
    threat: np.ndarray,
    flows: np.ndarray,
    layer_flow: int,
    key: Key,
    step: int,
) -> int:
    """Return how many are infected. `scratch.found` then holds twice each one's tie, plus the site."""
    key, count, in_an_act = split(key, step), 0, 2 if largest(conduct.both_positions) > 0 else 1
    for k in range(listed):
        place = unsigned(scratch.found[k])
        u = uniform(key, ties.id[place])
        if u >= _bound(ties, threat, place) * (in_an_act * (acts.condomless[k] + acts.with_condom[k])):
            continue
        first, second = unsigned(ties.first[place]), unsigned(ties.second[place])
        source, exposed = (second, first) if threat[first] == UNINFECTED else (first, second)
        if men.stage[exposed] != Stage.UNINFECTED:  # by another partner, in this step
            continue
        site = _infecting_site(conduct, risks, men, source, exposed, acts, k, step, u)
        if site != ESCAPED:
            men.stage[exposed], men.infected_at[exposed] = Stage.ACUTE, step
            _count_infection(flows, layer_flow, men, source, exposed, site)
            scratch.found[count] = 2 * place + site
            count += 1
    return count
