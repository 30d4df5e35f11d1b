"""The options that the Atlanta studies use, each against a closed form."""

import math

import numpy as np
import pytest
from plain_acts import condom_chance
from support import (
    BLACK,
    act_probability,
    assert_distribution,
    assert_mean,
    assert_share,
    census,
    changed,
    drawn_acts,
    drawn_positions,
    run_steps,
)
from support import cohort as any_cohort
from support import couples as any_couples

from hivnet.engine.draws import Streams
from hivnet.model import (
    arrivals,
    departures,
    indications,
    prep,
    progression,
    sti_care,
    sti_transmission,
    testing,
    transmission,
    treatment,
)
from hivnet.model.fast import bounds
from hivnet.model.initial import initial_state
from hivnet.model.men import Art, Care, Stage
from hivnet.model.step import Engine
from hivnet.network.people import Role
from hivnet.study.outcomes.measures import Flow

WHITE = 1
MANY = 40_000
NG_RECTUM, NG_URETHRA, CT_RECTUM, CT_URETHRA = 1, 2, 4, 8


def cohort(model, size, fit=None, **columns):
    return any_cohort(model, size, fit, **({"race": BLACK, "born": -30} | columns))


def couples(model, fit, layer, **columns):
    return any_couples(model, fit, layer, MANY, **({"race": BLACK, "born": -30} | columns))


@pytest.fixture(scope="module")
def with_prep(continuum):
    return continuum.model


def test_tests_at_fixed_intervals(atlanta):
    care = [0, 0, 0, Care.NEVER_TESTS]
    state = cohort(
        atlanta,
        4,
        race=[BLACK, WHITE, BLACK, BLACK],
        last_negative_test=0,
        entered_at=[0, 0, 10, 0],
        care=care,
    )
    run_steps(state, atlanta, [testing], 100)
    assert state.men.last_negative_test.tolist() == [86, 90, 96, 0]


@pytest.mark.parametrize(
    ("art", "care", "death"),
    [
        (Art.NEVER_TREATED, Care.NEVER_TESTS, 625),  # the load reaches 7 in week 624
        (Art.ON, Care.PARTIAL_SUPPRESSION, 780 + 146),  # AIDS in week 780, then 146 weeks' rise from 3.5
        (Art.STOPPED, Care.FULL_SUPPRESSION, 520 + 104),
        (Art.ON, Care.FULL_SUPPRESSION, None),
    ],
)
def test_death_at_a_fatal_load(atlanta, art, care, death):
    model = changed(
        atlanta,
        {"population.mortality": {"times": 0}, "treatment": {k: "0 /week" for k in ("stop", "restart")}},
    )
    state = cohort(model, 1, stage=Stage.ACUTE, infected_at=0, art=art, care=care, born=-18)
    while state.men.present[0] and state.step < 1100:
        run_steps(state, model, [departures, treatment, progression], 1)
    assert (state.step, state.flows[Flow.AIDS_DEATHS].sum()) == (death or 1100, bool(death))


def test_nobody_starts_art_in_aids(atlanta):
    state = cohort(atlanta, 2000, stage=np.resize([Stage.AIDS, Stage.CHRONIC], 2000), diagnosed=1)
    run_steps(state, atlanta, [treatment], 1)
    assert not state.men.art[::2].any()
    assert_share(state.men.art[1::2].sum(), 1000, 0.092)


@pytest.mark.parametrize(("since", "acute"), [(3, 6), (6, 6), (7, 1 + 5 * 5 / 6), (12, 1)])
def test_multipliers_on_the_probability_with_a_tapering_acute_stage(atlanta, since, acute):
    men = cohort(atlanta, 2, stage=[Stage.ACUTE, 0], infected_at=0, viral_load=6.5, genotype=1)
    assert act_probability(atlanta, men, True, True, since) == pytest.approx(
        0.008938 * 2.45**2 * acute * 0.25 * 0.3
    )


@pytest.mark.parametrize(
    ("sti", "new", "receptive", "multiplier"),
    [
        (NG_URETHRA, 0, True, 0.44),  # the insertive man's condom
        (CT_RECTUM, 0, True, 0.44 * 2.78),
        (NG_RECTUM | CT_RECTUM, 0, True, 0.44 * 3.41),
        (NG_RECTUM | CT_RECTUM, NG_RECTUM, True, 0.44 * 2.78),
        (NG_URETHRA | CT_URETHRA, 0, False, 0.26 * 1.93),
    ],
)
def test_stis_at_the_exposed_site_raise_the_odds_of_hiv(with_prep, sti, new, receptive, multiplier):
    men = cohort(
        with_prep,
        2,
        race=[BLACK, WHITE],
        stage=[Stage.CHRONIC, 0],
        viral_load=4.5,
        sti=[15, sti],
        sti_new=[0, new],
    )
    chance, base = (
        act_probability(with_prep, men, receptive, True, 99),
        0.008938 if receptive else 0.003379,
    )
    assert chance / (1 - chance) == pytest.approx(base / (1 - base) * multiplier, rel=1e-3)


def test_both_positions_are_two_exposures_with_one_condom(atlanta, atlanta_fit):
    model = changed(atlanta, {"transmission.scale": 50})
    state = couples(model, atlanta_fit, 2, stage=[Stage.CHRONIC, 0], viral_load=[4.5, 0])
    assert_share((drawn_positions(model, state, 5000) == 3).sum(), 5000, 0.42)
    run_steps(state, model, [bounds, transmission], 1)
    expected = 0
    for share, protection in ((0.49, 0.25), (0.51, 1)):
        receptive, insertive = 50 * protection * 0.008938, 50 * protection * 0.003379
        expected += share * (
            0.42 * (1 - (1 - receptive) * (1 - insertive)) + 0.58 * (receptive + insertive) / 2
        )
    assert_share(state.flows[Flow.NEW_INFECTIONS].sum(), MANY, expected)


@pytest.mark.parametrize(
    ("columns", "share"),
    [
        ({"diagnosed_at": 0}, 0.527),
        ({"diagnosed_at": 0, "race": [BLACK, WHITE]}, 0.828),
        ({"diagnosed_at": 1}, 1),
        ({"diagnosed": 0}, 0),
        ({"stage": Stage.CHRONIC, "diagnosed": 1}, 0),
    ],
)
def test_disclosure_is_drawn_once_for_a_tie(atlanta, atlanta_fit, columns, share):
    state = couples(atlanta, atlanta_fit, 1, **({"stage": [0, Stage.CHRONIC], "diagnosed": [0, 1]} | columns))
    told = []
    for state.step in (5, 50):
        told.append(drawn_acts(atlanta, state, 1)[2])
    assert np.array_equal(*told)
    assert_share(told[0].sum(), MANY, share)


def raised(chance, log_odds):
    return 1 / (1 + (1 - chance) / chance * math.exp(-log_odds))


@pytest.mark.parametrize(
    ("layer", "columns", "disclosed", "expected"),
    [
        ("main", {"stage": [0, 2], "diagnosed": [0, 1]}, False, raised(0.1491, 0.67)),
        ("main", {"stage": [0, 2], "diagnosed": [0, 1]}, True, raised(0.1491, 0.67 + 0.85)),
        ("main", {"stage": 2, "diagnosed": [0, 1], "always_condoms": 3}, False, 0.1491),
        ("casual", {"always_condoms": [0, 1]}, False, 1),
        ("one_time", {"always_condoms": [0, 1]}, False, 0.1917),
        ("one_time", {"always_condoms": [2, 0], "began_step_on_prep": 1, "adherence": [1, 2]}, False, 0.59),
        ("casual", {"began_step_on_prep": [1, 0], "adherence": [0, 2]}, False, 0.1846),
    ],
)
def test_condom_use(with_prep, layer, columns, disclosed, expected):
    men = cohort(with_prep, 2, **columns)
    assert condom_chance(with_prep, layer, men, disclosed=disclosed) == pytest.approx(expected)


def test_arrivals_lifelong_traits(with_prep):
    state = cohort(with_prep, 1)
    run_steps(state, changed(with_prep, {"population.size": 10_000_000}), [arrivals], 10)
    men, white = state.men, (state.men.id > 0) & (state.men.race == WHITE)
    assert_distribution(np.bincount(men.always_condoms[white]), [0.625, 0.049, 0.159, 0.167])
    assert_distribution(np.bincount(men.genotype[white]), [0.803, 0.176, 0.021])
    assert_distribution(np.bincount(men.care[white]), [0.617, 0.331, 0.052])


def test_the_initial_state(with_prep, atlanta_fit):
    model = changed(with_prep, {"population.size": 100_000})
    men = initial_state(Engine(model, atlanta_fit), Streams(1, "test", 0)).men
    infected, white = men.stage > 0, men.race == WHITE
    assert np.bincount(men.race[infected]).tolist() == [21_700, 6600]
    assert_distribution(
        np.bincount(men.genotype[infected & white], minlength=3), np.array([0.803, 0.0528, 0]) / 0.8558
    )
    assert_mean(-men.born[infected & white], 29 + 22**2 / 12 / 12)
    assert not men.diagnosed[men.care == Care.NEVER_TESTS].any()
    treated = white & (men.art != Art.NEVER_TREATED) & (men.stage == Stage.CHRONIC)
    assert_share((men.art[treated] == Art.ON).sum(), treated.sum(), 0.00291 / (0.00291 + 0.0071))
    assert men.viral_load.max() <= 7.05 and (-men.infected_at[treated]).min() == 56
    assert [(men.sti & bit > 0).sum() for bit in (1, 2, 4, 8)] == [500, 500, 1300, 1300]
    assert not (men.sti[men.role == Role.INSERTIVE] & (NG_RECTUM | CT_RECTUM)).any()


@pytest.mark.parametrize(
    ("recipient", "roles", "sti", "gains", "chance"),
    [
        ("partner", [Role.INSERTIVE, Role.RECEPTIVE], [NG_URETHRA, 0], (1, NG_RECTUM), 0.428),
        ("partner", [Role.RECEPTIVE, Role.INSERTIVE], [CT_RECTUM | NG_URETHRA, 0], (1, CT_URETHRA), 0.205),
        ("by_ego_urethra", [Role.RECEPTIVE, Role.INSERTIVE], [NG_RECTUM, 0], (0, NG_URETHRA), 0.350),
        ("by_ego_urethra", [Role.RECEPTIVE, Role.INSERTIVE], [CT_URETHRA, CT_URETHRA], (1, CT_RECTUM), 0.231),
        ("by_ego_urethra", [Role.INSERTIVE, Role.RECEPTIVE], [0, NG_RECTUM], (0, NG_URETHRA), 0.350),
    ],
)
def test_who_gets_a_transmitted_sti(with_prep, atlanta_fit, recipient, roles, sti, gains, chance):
    model = changed(with_prep, {"sti.recipient": recipient})
    state = couples(model, atlanta_fit, 2, role=roles, sti=sti)
    run_steps(state, model, [sti_transmission], 1)
    side, bit = gains
    new = state.men.sti_new[side::2]
    assert set(new) == {0, bit} and not state.men.sti_new[1 - side :: 2].any()
    assert_share((new > 0).sum(), MANY, 0.8083 * chance + 0.1917 * raised(chance, math.log(0.44)))
    symptomatic = {NG_RECTUM: 0.16, NG_URETHRA: 0.90, CT_RECTUM: 0.14, CT_URETHRA: 0.58}[bit]
    assert_share((state.men.sti_symptoms > 0).sum(), (new > 0).sum(), symptomatic)
    counts = dict(zip(model.measures, census(state, model)[0], strict=True))
    name = "gonorrhoea" if bit < CT_RECTUM else "chlamydia"
    assert counts[f"new_{name}"] == (new > 0).sum()
    assert counts["gonorrhoea"] + counts["chlamydia"] == np.bitwise_count(state.men.sti).sum()


@pytest.mark.parametrize(
    ("columns", "weeks", "treated"),
    [
        ({"sti": NG_RECTUM}, 29, 0.10),
        ({"sti": NG_URETHRA, "sti_symptoms": NG_URETHRA, "race": WHITE}, 29, 0.96),
        ({"sti": CT_RECTUM, "race": WHITE}, 38, 0.05),
        ({"sti": CT_RECTUM, "on_prep": 1, "prep_changed_at": 0}, 38, 0),
        ({"sti": CT_RECTUM, "on_prep": 1, "prep_changed_at": -25}, 38, 1),  # screened in the first week
    ],
)
def test_treatment_is_decided_once_and_speeds_recovery(with_prep, columns, weeks, treated):
    state = cohort(with_prep, MANY, **columns)
    run_steps(state, with_prep, [sti_care], 4)
    stays = 1 - 1 / weeks
    assert_share((state.men.sti > 0).sum(), MANY, stays * (treated * 0.5**3 + (1 - treated) * stays**3))
    assert not (state.men.sti_symptoms | state.men.sti_treated | state.men.sti_decided)[
        state.men.sti == 0
    ].any()


@pytest.mark.parametrize(
    ("role", "rectal"), [(Role.RECEPTIVE, 1), (Role.VERSATILE, 0.5), (Role.INSERTIVE, 0)]
)
def test_an_sti_is_imported_at_the_site_that_a_role_exposes(with_prep, role, rectal):
    model = changed(with_prep, {"sti.infections.gonorrhoea.imported": "10% /week"})
    state = cohort(model, MANY, role=role)
    run_steps(state, model, [sti_transmission], 3)
    for site, share in ((NG_RECTUM, rectal), (NG_URETHRA, 1 - rectal)):
        assert_share((state.men.sti & site > 0).sum(), MANY, 1 - (1 - 0.1 * share) ** 3)
    assert not (state.men.sti & CT_RECTUM).any()


def test_both_sites_share_a_draw_and_a_cure(with_prep):
    state = cohort(with_prep, MANY, sti=NG_RECTUM | NG_URETHRA | CT_RECTUM, sti_new=CT_RECTUM)
    run_steps(state, with_prep, [sti_care], 1)
    men, both = state.men, state.men.sti == NG_RECTUM | NG_URETHRA | CT_RECTUM
    assert set(men.sti_treated[both]) == {0, NG_RECTUM | NG_URETHRA} and np.all(men.sti & CT_RECTUM)
    assert_share((men.sti_treated[both] > 0).sum(), both.sum(), 0.10)


@pytest.mark.parametrize(
    ("layer", "columns", "share"),
    [
        (0, {}, 0),
        (1, {}, 1 - math.exp(-1.2838 * (1 - 0.1846))),
        (2, {}, 1 - 0.1917),
        (2, {"always_condoms": 2, "on_prep": 1, "adherence": 2}, 1 - 0.59),
        (0, {"stage": [0, 2], "diagnosed": [0, 1], "diagnosed_at": 0}, 0.685 * (1 - math.exp(-2.0174))),
        (0, {"sti_treated": 1}, 1),
        (0, {"sti_screened": 1}, 0),
    ],
)
def test_indications(with_prep, atlanta_fit, layer, columns, share):
    state = couples(with_prep, atlanta_fit, layer, **columns)
    run_steps(state, with_prep, [indications], 1)
    assert_share((state.men.indicated_at[::2] == 1).sum(), MANY, share)


def test_the_prep_continuum(with_prep):
    state = cohort(with_prep, 2 * MANY, stage=np.resize([0, Stage.ACUTE], 2 * MANY), indicated_at=0)
    men = state.men
    for tests in range(1, 21):
        men.last_negative_test[:] = state.step + 1
        run_steps(state, with_prep, [prep], 1)
        if tests == 1:
            assert_share(men.on_prep.sum(), MANY, 0.5 * 0.76 * 0.63)
    ever = men.adherence < 3
    assert_share(ever.sum(), MANY, 0.5 * 0.76)  # awareness and access are for life; prescription is not
    assert not ever[1::2].any()
    assert_distribution(
        np.bincount(men.adherence[ever]), np.array([0.402 * 89 / 216, 0.402 * 127 / 216, 0.598])
    )
    users = men.on_prep.sum()
    run_steps(state, with_prep, [prep], 406 // 7)
    assert_share(men.on_prep.sum(), users, 0.5)


def test_a_man_who_stops_waits_for_a_later_test(with_prep):
    state = cohort(
        with_prep, MANY, on_prep=1, adherence=2, last_negative_test=1, indicated_at=1, prep_reviewed_at=0
    )
    run_steps(state, with_prep, [prep], 1)
    assert state.flows[Flow.PREP_STOPS].sum() > 0 == state.flows[Flow.PREP_STARTS].sum()


def test_counts_by_race_and_age(with_prep):
    state = cohort(
        with_prep, 4, race=[BLACK, BLACK, WHITE, WHITE], born=[-19, -31, -22, -23], stage=[0, 2, 2, 0]
    )
    infected = dict(zip(with_prep.groups, census(state, with_prep)[:, 1].tolist(), strict=True))
    assert {group: n for group, n in infected.items() if n} == {
        "all": 2,
        "black": 1,
        "white": 1,
        "black_30_39": 1,
        "white_20_24": 1,
    }
