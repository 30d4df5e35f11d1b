"""HIV transmission, act by act, in ties between an infected and an uninfected man."""

import math
from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, unsigned
from hivnet.model.acts import Conduct, act_counts, conduct, first_is_insertive
from hivnet.model.men import NEVER, Men, Stage
from hivnet.model.parameters import by_race
from hivnet.model.state import State
from hivnet.network.ties import Ties
from hivnet.streams import Key, marked, split, uniform
from hivnet.study.measures import Flow
from hivnet.study.schema.model import Model

HIGHEST_BASE = 0.99
LOAD_STEPS = 8  # in one log10, in the table of bounds
HIGHEST_LOAD = 16
UNINFECTED = np.float32(-1)


class Risks(NamedTuple):
    receptive: float
    insertive: float
    log_per_log_load: float
    set_point: float
    suppressed: float
    """Negative if a suppressed source is treated like any other."""
    acute: float
    circumcised: float
    condom: np.ndarray
    scale: np.ndarray
    prep: np.ndarray
    """By class of adherence."""


def risks(model: Model) -> Risks:
    given = model.transmission
    return Risks(
        given.receptive,
        given.insertive,
        math.log(given.per_log_load),
        model.hiv.set_point_load,
        -1.0 if given.suppressed is None else given.suppressed,
        given.acute,
        given.circumcised,
        by_race(given.condom),
        by_race(given.scale),
        np.array(list(model.prep.risk.values()) if model.prep else [], np.float64),
    )


def _bounds(risks: Risks) -> np.ndarray:
    """On the chance in any act: by whether the source is acute, whether he is suppressed, and his load."""
    loads = np.arange(HIGHEST_LOAD * LOAD_STEPS + 1) / LOAD_STEPS
    base = max(risks.receptive, risks.insertive) * np.exp(risks.log_per_log_load * (loads - risks.set_point))
    base = np.append(np.maximum(base[:-1], base[1:]), HIGHEST_BASE)
    bases = np.minimum(
        [base, base if risks.suppressed < 0 else np.full_like(base, risks.suppressed)], HIGHEST_BASE
    )
    worst = (
        risks.scale.max()
        * max(risks.circumcised, 1)
        * risks.condom.max(initial=1)
        * risks.prep.max(initial=1)
    )
    odds = bases / (1 - bases) * worst * 1.001  # a margin for single precision
    return np.array([odds, odds * risks.acute], np.float32)


class Transmission:
    def __init__(self, model: Model) -> None:
        self.conducts = [conduct(model, layer) for layer in model.network.layers]
        self.risks = risks(model)
        self.bounds = _bounds(self.risks)

    def __call__(self, state: State) -> None:
        men, streams = state.men, state.streams
        threat = np.empty(len(men.id), np.float32)
        _bound_threat(men, state.infected, self.bounds, threat)
        for layer, layer_conduct in zip(state.layers, self.conducts, strict=True):
            keys = streams[f"acts/{layer.rules.name}"], streams[f"transmission/{layer.rules.name}"]
            _transmit(
                men,
                layer.ties,
                layer_conduct,
                self.risks,
                threat,
                state.flows,
                keys,
                state.step,
                layer.scratch[0],
            )


@helper
def act_chance(risks: Risks, men: Men, source: int, exposed: int, receptive: bool, condom: bool) -> float:
    """That one act infects the exposed man, who is `receptive` in it or else insertive."""
    if risks.suppressed >= 0 and men.suppressed_since[source] != NEVER:
        base = risks.suppressed
    else:
        by_load = math.exp(risks.log_per_log_load * (men.viral_load[source] - risks.set_point))
        base = (risks.receptive if receptive else risks.insertive) * by_load
    base = min(base, HIGHEST_BASE)
    odds = base / (1 - base) * risks.scale[men.race[exposed]]
    if men.stage[source] == Stage.ACUTE:
        odds *= risks.acute
    if condom:
        odds *= risks.condom[men.race[source if receptive else exposed]]
    if men.circumcised[exposed] and not receptive:
        odds *= risks.circumcised
    if men.on_prep[exposed]:
        odds *= risks.prep[men.adherence[exposed]]
    return odds / (1 + odds)


@helper
def tie_chance(
    conduct: Conduct, risks: Risks, men: Men, first: int, second: int, steps_tied: int, luck: Key
) -> float:
    """That any of this step's acts in a discordant tie infects."""
    source, exposed = (second, first) if men.stage[first] == Stage.UNINFECTED else (first, second)
    condomless, with_condom = act_counts(conduct, men, first, second, steps_tied, luck)
    escapes = 1.0
    for act in range(condomless + with_condom):
        receptive = first_is_insertive(men, first, second, luck, act) == (source == first)
        escapes *= 1 - act_chance(risks, men, source, exposed, receptive, act >= condomless)
    return 1 - escapes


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
    keys: tuple[Key, Key],
    step: int,
    found: np.ndarray,
) -> None:
    acts_key, key = split(keys[0], step), split(keys[1], step)
    # One draw decides each tie. Most lie above a cheap bound, and their acts are never worked out.
    for place in range(ties.size[0]):
        bound = (
            -threat[unsigned(ties.first[place])] * threat[unsigned(ties.second[place])] * conduct.most_acts
        )
        found[place] = uniform(key, ties.id[place]) < bound
    for place in found[: marked(found, ties.size[0])]:
        first, second = ties.first[place], ties.second[place]
        exposed = first if threat[first] == UNINFECTED else second
        if men.stage[exposed] != Stage.UNINFECTED:  # by another partner, in this step
            continue
        luck = split(acts_key, ties.id[place])
        if uniform(key, ties.id[place]) < tie_chance(
            conduct, risks, men, first, second, step - ties.since[place], luck
        ):
            men.stage[exposed], men.infected_at[exposed] = Stage.ACUTE, step
            flows[Flow.NEW_INFECTIONS.value, men.race[exposed]] += 1
