"""Anal intercourse within partnerships: disclosure, the number of acts, condoms and position (section 4)."""

import math

from scipy.special import expit, logit

from hivnet.plain.men import Act, Man, Partnership
from hivnet.plain.natural_history import LOAD_ROUNDING
from hivnet.plain.simulation import Simulation, for_man
from hivnet.study.schema.behaviour import Coefficients

MOST_ACTS = 500  # This caps the mean in a step, against a regression that is taken far beyond its data.


def is_disclosed(sim: Simulation, partnership: Partnership) -> bool:
    """Goodreau et al. 2017. A diagnosed man may tell a new partner who does not have HIV. He always tells one
    whom he had when he was diagnosed."""
    ego, _ = partnership.ego_and_partner
    by_race = sim.values(ego).behaviour.disclosure.get(partnership.layer)
    if by_race is None or not (partnership.is_discordant and ego.diagnosed):
        return False
    return ego.diagnosed_at > partnership.formed_at or partnership.disclosure_rank < for_man(by_race, ego)


def linear_predictor(
    sim: Simulation, terms: Coefficients, partnership: Partnership, ego: Man, partner: Man
) -> float:
    """Sections 4.1 and 4.2. The regressions for acts and for condoms have the same kinds of term."""
    weeks, combined_age = (sim.step - partnership.formed_at) * sim.clock.step_days / 7, ego.age + partner.age
    return (
        terms.intercept
        + terms.city
        + terms.layer.get(partnership.layer, 0)
        + (terms.same_race if ego.race == partner.race else terms.other_race)[ego.race]
        + (terms.tie_weeks + terms.tie_weeks_by_layer.get(partnership.layer, 0)) * weeks
        + terms.tie_weeks_squared * weeks**2
        + terms.combined_age * combined_age
        + terms.combined_age_squared * combined_age**2
        + terms.both_diagnosed * (ego.diagnosed and partner.diagnosed)
        # Section 4.2 has the ego's PrEP. The authors' code takes either man's.
        + terms.on_prep * (ego.on_prep or partner.on_prep)
        # The last two terms are from Goodreau et al. 2017.
        + terms.ego_diagnosed * ego.diagnosed
        + terms.disclosed * partnership.disclosed
    )


def act_rate(sim: Simulation, partnership: Partnership) -> float:
    """Section 4.1. The mean number of acts in a step of a lasting partnership, from a Poisson regression."""
    regression, (first, second) = sim.model.behaviour.acts_in(partnership.layer), partnership.men
    baseline = regression.baseline.between(first.race, second.race)
    # In PUMA, most couples tell each other of any diagnosis, and their rate follows what they know.
    if (couples := regression.if_disclosed) and partnership.openness_rank < couples.share:
        baseline = couples.concordant if first.diagnosed == second.diagnosed else couples.discordant
    predictor = linear_predictor(sim, regression.coefficients, partnership, first, second)
    return sim.model.behaviour.act_scale * sim.clock.rate(baseline) * math.exp(min(predictor, 700))


def number_of_acts(sim: Simulation, partnership: Partnership) -> int:
    """Section 4.1. It is Poisson, or 1 for a one-time contact. In PUMA, each day has one act or none."""
    behaviour = sim.model.behaviour
    if partnership.layer in sim.model.network.contacts:
        acts = 1
    elif behaviour.acts_in(partnership.layer).at_most_daily:
        days, rate = int(sim.clock.step_days), act_rate(sim, partnership)
        acts = sum(sim.happens(rate / days) for _ in range(days))
    else:
        acts = sim.poisson(min(act_rate(sim, partnership), MOST_ACTS))
    # A man with AIDS has no acts once his load is high (section 4.1), and in PUMA has fewer throughout.
    loads_in_aids = [man.viral_load for man in partnership.men if man.stage == "aids"]
    if not loads_in_aids:
        return acts
    if (
        behaviour.no_acts_above_load is not None
        and max(loads_in_aids) >= behaviour.no_acts_above_load - LOAD_ROUNDING
    ):
        return 0
    return sum(sim.happens(behaviour.acts_kept_in_aids) for _ in range(acts))


def condom_probability(sim: Simulation, partnership: Partnership) -> float:
    """Section 4.2. That an act has a condom, from a logistic regression."""
    regression = next(r for r in sim.model.behaviour.condoms.values() if partnership.layer in r.layers)
    ego, partner = partnership.ego_and_partner
    baseline = regression.baseline.between(ego.race, partner.race)
    predictor = linear_predictor(sim, regression.coefficients, partnership, ego, partner)
    probability = float(expit(logit(baseline) + predictor))
    # Jenness et al. 2019. Some men always use condoms, and PrEP may lower anybody's use.
    if any(partnership.layer in man.always_condoms_in for man in partnership.men):
        probability = 1
    return probability * min(condom_use_kept(sim, man) for man in partnership.men)


def condom_use_kept(sim: Simulation, man: Man) -> float:
    prep = sim.values(man).prep
    return prep.condom_use.get(man.adherence or "", 1) if prep and man.on_prep else 1


def positions(sim: Simulation, partnership: Partnership) -> list[tuple[Man, Man]]:
    """Section 4.4. Roles decide who is insertive. Between two versatile men, their preferences do.

    They may also take both positions in one act, as in Goodreau et al. 2017.
    """
    first, second = partnership.men
    if first.role == "insertive" or second.role == "receptive":
        return [(first, second)]
    if first.role == "receptive" or second.role == "insertive":
        return [(second, first)]
    if sim.happens(sim.model.behaviour.both_positions.between(first.race, second.race)):
        return [(first, second), (second, first)]
    first_inserts = sim.happens(first.insertivity / (first.insertivity + second.insertivity))
    return [(first, second)] if first_inserts else [(second, first)]


def draw_acts(sim: Simulation) -> None:
    """Each act has its own condom and position. PrEP starts and stops later in the step, so a change in it
    moves condom use only from the next."""
    for partnership in sim.all_partnerships():
        partnership.disclosed = is_disclosed(sim, partnership)
        number = number_of_acts(sim, partnership)
        condom = condom_probability(sim, partnership) if number else 0
        partnership.time, is_contact = sim.random.random(), partnership.layer in sim.model.network.contacts
        times = [partnership.time if is_contact else sim.random.random() for _ in range(number)]
        partnership.acts = [Act(sim.happens(condom), positions(sim, partnership), time) for time in times]
