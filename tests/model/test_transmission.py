"""Acts, condoms, position and transmission."""

import math

import numpy as np
import pytest
from plain_acts import act_rate, condom_chance
from scipy import stats
from support import (
    BLACK,
    HISPANIC,
    act_probability,
    assert_distribution,
    assert_share,
    changed,
    cohort,
    couples,
    drawn_acts,
    drawn_positions,
    run_steps,
    tie,
)

from hivnet.model import (
    transmission,
)
from hivnet.model.fast import bounds
from hivnet.model.men import Stage
from hivnet.network.people import Role
from hivnet.study.outcomes.measures import Flow

MANY = 20_000


def logit(chance):
    return math.log(chance / (1 - chance))


def test_the_regressions_for_two_white_men_of_35(model):
    men = cohort(model, 2)
    assert act_rate(model, "main", men) == pytest.approx(1.480, abs=5e-4)
    assert condom_chance(model, "main", men) == pytest.approx(0.272, abs=5e-4)
    assert condom_chance(model, "one_time", men, steps_tied=0) == pytest.approx(0.323, abs=5e-4)


@pytest.mark.parametrize(
    ("layer", "columns", "acts", "condoms"),
    [
        ("casual", {}, -1.123 - 0.05555, 0.57433 + 0.12236),
        ("main", {"diagnosed": 1, "stage": Stage.CHRONIC}, 0.4067, -1.6064),
        ("main", {"diagnosed": [1, 0], "stage": Stage.CHRONIC}, 0, 0),
        ("main", {"began_step_on_prep": [0, 1]}, 0, -0.52641),
        ("main", {"race": [BLACK, HISPANIC]}, 0.5019 - 0.1797, -0.31033 + 0.50121),
        (
            "main",
            {"race": [BLACK, HISPANIC], "stage": [0, Stage.CHRONIC]},
            0.5019 - 0.1797,
            -0.38142 + 0.50121,
        ),
    ],
)
def test_each_term_of_the_regressions(model, layer, columns, acts, condoms):
    plain, men = cohort(model, 2), cohort(model, 2, **columns)
    base, tied = (model, "main", plain), (model, layer, men)
    assert math.log(act_rate(*tied) / act_rate(*base)) == pytest.approx(acts, abs=1e-6)
    assert logit(condom_chance(*tied)) - logit(condom_chance(*base)) == pytest.approx(condoms, abs=1e-6)


@pytest.mark.parametrize("scale", [1, 2.5, 6])
def test_acts_are_poisson_and_each_has_its_own_condom(model, fit, scale):
    model = changed(model, {"behaviour.act_scale": scale})
    condomless, with_condom, _ = drawn_acts(model, couples(model, fit, 0, MANY, 100), 0)
    acts = condomless + with_condom
    assert_distribution(np.bincount(acts, minlength=60), stats.poisson.pmf(np.arange(60), 1.480 * scale))
    assert_distribution(np.bincount(with_condom[acts == 4], minlength=5), stats.binom.pmf(range(5), 4, 0.272))


@pytest.mark.parametrize(
    ("stage", "load", "acts"), [(Stage.AIDS, 5.75, 0), (Stage.AIDS, 5.7, 1), (Stage.ACUTE, 6.8, 1)]
)
def test_late_aids_ends_acts(model, fit, stage, load, acts):
    condomless, with_condom, _ = drawn_acts(
        model, couples(model, fit, 2, 50, stage=[0, stage], viral_load=[0, load]), 2
    )
    assert set(condomless + with_condom) == {acts}


@pytest.mark.parametrize(
    ("roles", "share"),
    [
        ((Role.INSERTIVE, Role.VERSATILE), 1),
        ((Role.RECEPTIVE, Role.INSERTIVE), 0),
        ((Role.VERSATILE, Role.RECEPTIVE), 1),
        ((Role.VERSATILE, Role.INSERTIVE), 0),
        ((Role.VERSATILE, Role.VERSATILE), 0.25),
    ],
)
def test_position(model, roles, share):
    state = cohort(model, 2, role=roles, insertivity=[0.2, 0.6])
    drawn = np.bincount(drawn_positions(model, state, 5000), minlength=4)
    assert_share(drawn[1], 5000, share)
    assert drawn[0] == drawn[3] == 0


def on_odds(base, multiplier):
    odds = base / (1 - base) * multiplier
    return odds / (1 + odds)


@pytest.mark.parametrize(
    ("columns", "receptive", "condom", "expected"),
    [
        ({}, True, False, 0.006570),
        ({"stage": [Stage.ACUTE, 0], "viral_load": 6.886}, True, False, 0.2652),
        ({"circumcised": 1, "race": [HISPANIC, BLACK]}, False, True, on_odds(0.003379, 0.4 * 0.3 * 1.4)),
        ({"circumcised": 1, "viral_load": 3.5}, True, False, on_odds(0.008938 / 2.45, 0.73333)),
        ({"suppressed_since": 0, "stage": [Stage.ACUTE, 0]}, False, False, on_odds(0.000022, 6 * 0.73333)),
        ({"on_prep": [0, 1], "adherence": 1}, True, False, on_odds(0.008938, 0.19 * 0.73333)),
        ({"viral_load": 12}, True, False, on_odds(0.99, 0.73333)),
    ],
)
def test_the_chance_in_one_act(model, columns, receptive, condom, expected):
    men = cohort(model, 2, **({"stage": [Stage.CHRONIC, 0], "viral_load": 4.5, "infected_at": 0} | columns))
    assert act_probability(model, men, receptive, condom, 5) == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("source_first", [True, False])
@pytest.mark.parametrize(("stage", "load", "acute"), [(Stage.CHRONIC, 4.5, 1), (Stage.ACUTE, 6.886, 6)])
def test_infections_in_discordant_ties(model, fit, source_first, stage, load, acute):
    """With Poisson acts, a man escapes with chance exp(-rate x the mean chance in an act)."""
    pairs = 200_000
    is_source = np.arange(2 * pairs) % 2 != source_first
    state = cohort(
        model,
        2 * pairs,
        fit,
        stage=is_source * stage,
        viral_load=is_source * load,
        insertivity=0.2 + 0.4 * is_source,
        infected_at=0,
        born=100 * 7 / 365 - 35,
    )
    tie(state, 0, range(0, 2 * pairs, 2), range(1, 2 * pairs, 2))
    state.step = 99
    run_steps(state, model, [bounds, transmission], 1)
    mean_chance = sum(
        position * condoms * on_odds(base * 2.45 ** (load - 4.5), acute * 0.73333 * protection)
        for position, base in ((0.75, 0.008938), (0.25, 0.003379))
        for condoms, protection in ((0.272, 0.3), (0.728, 1))
    )
    infected = (state.men.infected_at == 100).sum()
    assert_share(infected, pairs, 1 - math.exp(-1.480 * mean_chance))
    assert (
        state.flows[Flow.NEW_INFECTIONS].sum() == infected == state.men.stage[~is_source].astype(bool).sum()
    )


def test_a_man_is_infected_once_and_passes_nothing_on_in_the_same_step(model, fit):
    certain = changed(model, {"transmission.scale": 1e12})
    state = cohort(model, 4, fit, stage=[Stage.CHRONIC, Stage.CHRONIC, 0, 0], viral_load=[4.5, 4.5, 0, 0])
    tie(state, 2, [0, 1, 2], [2, 2, 3])
    run_steps(state, certain, [bounds, transmission], 1)
    assert state.men.stage[2:].tolist() == [Stage.ACUTE, Stage.UNINFECTED]
    assert state.flows[Flow.NEW_INFECTIONS].sum() == 1


def test_acts_resume_when_a_scenario_removes_the_load_that_ends_them(model, fit):
    state = couples(model, fit, 2, 50, stage=[0, Stage.AIDS], viral_load=[0, 6])
    for each, acts in ((model, 0), (changed(model, {"behaviour.no_acts_above_load": None}), 50)):
        condomless, with_condom, _ = drawn_acts(each, state, 2)
        assert condomless.sum() + with_condom.sum() == acts
