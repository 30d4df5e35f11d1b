"""Acts, condoms, position and transmission."""

import math

import numpy as np
import pytest
from plain_acts import act_rate, condom_chance
from scipy import stats
from support import (
    BLACK,
    HISPANIC,
    assert_distribution,
    assert_share,
    changed,
    cohort,
    couples,
    drawn_acts,
    run_steps,
    tie,
)

from hivnet.model.acts import ActCounter, position_chances, positions
from hivnet.model.conduct import conduct
from hivnet.model.men import Stage
from hivnet.model.transmission import Transmission, act_chance, risks
from hivnet.network.people import Role
from hivnet.streams import Key, poisson_quantile, split, two_uniforms
from hivnet.study.measures import Flow

MANY = 20_000


def logit(chance):
    return math.log(chance / (1 - chance))


def test_the_regressions_for_two_white_men_of_35(model):
    men = cohort(model, 2).men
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
    plain, men = cohort(model, 2).men, cohort(model, 2, **columns).men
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


@pytest.mark.parametrize("layer", range(3))
@pytest.mark.parametrize(("named", "fitted"), [("study", "fit"), ("continuum", "atlanta_fit")])
def test_the_kernel_draws_the_acts_that_the_plain_rules_give(request, named, fitted, layer):
    model, fit = request.getfixturevalue(named).model, request.getfixturevalue(fitted)
    name, random, ties = list(fit)[layer], np.random.default_rng(1).integers, 1500
    levels = {"race": len(model.races), "stage": 4, "viral_load": 8, "diagnosed": 2, "began_step_on_prep": 2}
    columns = {
        c: random(n, size=2 * ties) for c, n in (levels | {"adherence": 3, "always_condoms": 4}).items()
    }
    state = couples(model, fit, layer, ties, 30, born=-random(18, 40, 2 * ties), **columns)
    key = Key(split(state.streams[f"acts/{name}"], 30))
    for k, (condomless, with_condom, told) in enumerate(zip(*drawn_acts(model, state, layer), strict=True)):
        rate, condom = (
            rule(model, name, state.men, 2 * k, 2 * k + 1, 30, told) for rule in (act_rate, condom_chance)
        )
        u, v = two_uniforms(Key(split(key, state.layers[layer].ties.id[k])), 0)
        if name in model.network.partnerships:
            expected = poisson_quantile(rate * (1 - condom), u), poisson_quantile(rate * condom, v)
        else:
            expected = u >= 1 - rate * (1 - condom), u < rate * condom
        assert (condomless, with_condom) == expected


def test_a_ties_acts_do_not_depend_on_which_others_are_listed(model, fit):
    state, counter = couples(model, fit, 1, 2000, 30), ActCounter(model)
    every = drawn_acts(model, state, 1)[0]
    state.layers[1].scratch.found[:600] = listed = np.arange(200, 2000, 3)
    assert np.array_equal(counter.count(state, 1, 600).condomless[:600], every[listed])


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
    men = cohort(model, 2, role=roles, insertivity=[0.2, 0.6]).men
    chances = position_chances(conduct(model, "main"), men, 0, 1)
    drawn = np.bincount([positions(chances, Key(1), act) for act in range(5000)], minlength=4)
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
    men = cohort(
        model, 2, **({"stage": [Stage.CHRONIC, 0], "viral_load": 4.5, "infected_at": 0} | columns)
    ).men
    assert act_chance(risks(model), men, 0, 1, receptive, condom, 5) == pytest.approx(expected, rel=2e-4)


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
    )
    tie(state, 0, range(0, 2 * pairs, 2), range(1, 2 * pairs, 2))
    state.step = 99
    run_steps(state, [Transmission(model)], 1)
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
    run_steps(state, [Transmission(certain)], 1)
    assert state.men.stage[2:].tolist() == [Stage.ACUTE, Stage.UNINFECTED]
    assert state.flows[Flow.NEW_INFECTIONS].sum() == 1
