"""The acts of a partnership in a step: disclosure, their number, condoms and position (section 4).

Nothing is stored. Each is a function of the partnership's keyed draws, so the indications for PrEP and the
transmission of every infection see the same acts, and each works out only those that it needs.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from hivnet.engine.draws import (
    Key,
    binomial_quantile,
    few_poisson,
    quick_uniform,
    split,
    stream,
    two_uniforms,
    uniform,
)
from hivnet.engine.sets import either, has
from hivnet.engine.tables import swapped_if
from hivnet.engine.vectors import ONE, indicator
from hivnet.engine.visits import action, lifelong_key, rule
from hivnet.model.behaviour import (
    ILL,
    TOO_ILL,
    BehaviourParameters,
    RegressionParameters,
    is_affected_by_illness,
)
from hivnet.model.men import CODE, Man, Stage
from hivnet.model.process import BuiltInProcess
from hivnet.model.progression import aids
from hivnet.model.strata import for_man, parameters_for
from hivnet.model.world import World, age, in_layer, men_in
from hivnet.network.partnerships import Partnership
from hivnet.network.people import Role

ACTS, DISCLOSURE = stream("acts"), stream("disclosure")

process = BuiltInProcess("behaviour", BehaviourParameters, attributes={"illness": CODE})


class Predictions(NamedTuple):
    """What the act and condom model says of a partnership in a step."""

    log_rate: Any
    condom_log_odds: Any
    acts_kept: Any
    condom_use_kept: Any


class Acts(NamedTuple):
    """The acts are numbered from 0, and the condomless ones come first."""

    condomless: int
    with_condom: int
    key: Key
    """Its draws from the second on give each act's positions."""


@process.for_each_man(only_if=is_affected_by_illness, among=aids)
def note_illness(world: World, man: Man) -> None:
    """AIDS may thin a man's acts, and a high load in AIDS ends them (section 4.1)."""
    man.illness = TOO_ILL if man.viral_load >= world.behaviour.no_acts_above_load else ILL


@rule
def ego_and_partner(first: Man, second: Man) -> tuple[Man, Man]:
    """The ego is the man with HIV in a discordant pair, and otherwise the one who entered first."""
    return swapped_if((first.stage == Stage.UNINFECTED) & (second.stage != Stage.UNINFECTED), first, second)


@rule
def _disclosure_draws(world: World, partnership: Partnership) -> tuple[float, float]:
    """They are made once for a partnership."""
    seed = world.first_seed if partnership.since <= world.reseeded_at else world.seed
    key = split(seed ^ in_layer(DISCLOSURE, partnership), partnership.id)
    return two_uniforms(key, partnership.since)  # type: ignore[return-value]


@rule
def is_disclosed(world: World, partnership: Partnership) -> bool:
    """Whether a man with HIV has told a partner without it. If he is diagnosed while they are partners, he
    always tells (Goodreau et al. 2017)."""
    if not world.behaviour.layers[partnership.layer].anybody_discloses:
        return False
    ego, partner = ego_and_partner(*men_in(world, partnership))
    layer = parameters_for(world, ego).behaviour.layers[partnership.layer]
    if (
        not (layer.discloses and ego.diagnosed)
        or ego.stage == Stage.UNINFECTED
        or partner.stage != Stage.UNINFECTED
    ):
        return False
    told_at_outset = _disclosure_draws(world, partnership)[0] < for_man(layer.tells_new_partner, ego)
    return told_at_outset | (ego.diagnosed_at > partnership.since)


@rule
def _predict(
    world: World, terms: RegressionParameters, ego: Man, partner: Man, since: int, disclosed: bool
) -> float:
    """The linear predictor of the regression for acts (section 4.1) or for condoms (section 4.2)."""
    weeks, ages = (world.step - since) * world.behaviour.weeks_per_step, age(world, ego) + age(world, partner)
    return (
        terms.races[ego.race, partner.race]
        + (terms.weeks + terms.weeks_squared * weeks) * weeks
        + (terms.ages + terms.ages_squared * ages) * ages
        + terms.both_diagnosed * indicator(ego.diagnosed & partner.diagnosed)
        + terms.ego_diagnosed * indicator(ego.diagnosed)
        + terms.disclosed * indicator(disclosed)
        + terms.on_prep * indicator(ego.began_step_on_prep | partner.began_step_on_prep)
    )


@rule
def _log_rate(world: World, partnership: Partnership, disclosed: bool) -> float:
    """Of acts in a step (section 4.1). A one-time contact is one act."""
    if not partnership.lasting:
        return 0.0
    layer, (first, second) = world.behaviour.layers[partnership.layer], men_in(world, partnership)
    log_rate = _predict(world, layer.acts, first, second, partnership.since, disclosed)
    if layer.open_share > 0 and _disclosure_draws(world, partnership)[1] < layer.open_share:
        concordant = first.diagnosed == second.diagnosed
        log_rate += layer.if_open_and_concordant if concordant else layer.if_open_and_discordant
    return log_rate


@rule
def _condom_log_odds(world: World, partnership: Partnership, disclosed: bool) -> float:
    """Of a condom in an act (section 4.2). Some men always use one (Jenness et al. 2019)."""
    layer, (first, second) = world.behaviour.layers[partnership.layer], men_in(world, partnership)
    if has(either(first.always_condoms, second.always_condoms), layer.always_condoms):
        return math.inf
    ego, partner = ego_and_partner(first, second)
    return _predict(world, layer.condoms, ego, partner, partnership.since, disclosed)


@rule
def _risk_compensation(world: World, man: Man) -> float:
    """PrEP may lower the condom use of any man (Jenness et al. 2019)."""
    if not (world.behaviour.compensates and man.began_step_on_prep):
        return 1.0
    return parameters_for(world, man).behaviour.condom_use_on_prep[man.adherence]


@rule
def predictions(world: World, partnership: Partnership) -> Predictions:
    disclosed, (first, second) = is_disclosed(world, partnership), men_in(world, partnership)
    return Predictions(
        _log_rate(world, partnership, disclosed),
        _condom_log_odds(world, partnership, disclosed),
        world.behaviour.acts_kept[max(first.illness, second.illness)],
        min(_risk_compensation(world, first), _risk_compensation(world, second)),
    )


@rule
def mean_acts(predicted: Predictions, highest_rate: Any, exp: Callable[[Any], Any]) -> tuple[Any, Any]:
    """The mean numbers in a step without a condom, and with one."""
    rate = predicted.acts_kept * min(exp(predicted.log_rate), highest_rate)
    with_condom = rate * predicted.condom_use_kept / (ONE + exp(-predicted.condom_log_odds))
    return rate - with_condom, with_condom


@rule
def acts_keys(world: World, partnership: Partnership) -> tuple[Key, Key]:
    """One is the partnership's, and the other is the step's."""
    purpose = in_layer(ACTS, partnership)
    return lifelong_key(world, purpose, partnership), split(world.seed ^ purpose, -2 - world.step)


@rule
def acts_key(world: World, partnership: Partnership) -> Key:
    return split(acts_keys(world, partnership)[0], world.step)


@action
def draw_acts(world: World, partnership: Partnership) -> Acts:
    """A Poisson number of acts, each with a condom or not, is two independent Poisson numbers. Where each
    occasion has one act at most, it is a condomless act, an act with a condom, or none."""
    layer, key = world.behaviour.layers[partnership.layer], acts_key(world, partnership)
    without, with_one = mean_acts(predictions(world, partnership), layer.highest_rate, math.exp)
    u, occasions = quick_uniform(*acts_keys(world, partnership)), layer.occasions
    none = math.exp(-without) if occasions == 0 else (1 - without / occasions) ** occasions
    # With no condomless act, u / none is a fresh draw. So u alone also says whether there is any act.
    v = u / none if u < none else uniform(key, 0)
    if occasions == 0:
        return Acts(few_poisson(without, none, u), few_poisson(with_one, math.exp(-with_one), v), key)
    condomless = binomial_quantile(occasions, without / occasions, u)
    others = binomial_quantile(occasions - condomless, with_one / max(occasions - without, 1e-9), v)
    return Acts(condomless, others, key)


@rule
def can_insert(man: Man, partner: Man) -> bool:
    return (man.role != Role.RECEPTIVE) & (partner.role != Role.INSERTIVE)


@rule
def positions(world: World, first: Man, second: Man, acts: Acts, act: int) -> tuple[bool, bool]:
    """Whether the first man is insertive in an act, and whether the second is. Two versatile men may take
    both positions. If they do not, each is insertive in proportion to his preference (section 4.4)."""
    if first.role != Role.VERSATILE or second.role != Role.VERSATILE:
        return can_insert(first, second), can_insert(second, first)
    u, both = uniform(acts.key, act + 1), world.behaviour.both_positions[first.race, second.race]
    first_alone = (1 - both) * first.insertivity / (first.insertivity + second.insertivity)
    return u < both + first_alone, (u < both) | (u >= both + first_alone)


@rule
def time_of(key: Key, act: int) -> float:
    """When in its step an act takes place, from 0 to 1."""
    return uniform(split(key, -1), act)
