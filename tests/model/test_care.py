"""Testing, treatment and progression."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import BLACK, HISPANIC, WHITE, assert_share, changed, cohort, prepare, run_steps

from hivnet.model import (
    ageing,
    departures,
    progression,
    testing,
    treatment,
)
from hivnet.model.men import Art, Care, Stage


def test_routine_tests_are_memoryless_and_by_race(model):
    state = cohort(model, 100_000, race=np.arange(100_000) % 2)
    run_steps(state, changed(model, {"testing.chance.black": "0.03 /week"}), [testing], 20)
    tested = state.men.last_negative_test > 0
    assert_share(tested[BLACK::2].sum(), 50_000, 1 - 0.97**20)
    assert_share(tested[HISPANIC::2].sum(), 50_000, 1 - (1 - 0.0128) ** 20)


def test_a_test_is_negative_for_three_weeks(model):
    state = cohort(model, 1, stage=Stage.ACUTE, infected_at=0)
    run_steps(state, changed(model, {"testing.chance": "1 /week"}), [testing], 6)
    assert (state.men.last_negative_test[0], state.men.diagnosed_at[0]) == (2, 3)


def test_men_on_prep_test_every_13_weeks_and_at_no_other_time(model):
    state = cohort(model, 1000, on_prep=1, last_negative_test=0)
    run_steps(state, model, [testing], 38)
    assert set(state.men.last_negative_test) == {26}


@pytest.mark.parametrize(
    ("art", "race", "after", "chance"),
    [
        (Art.NEVER_TREATED, BLACK, Art.ON, 0.125),
        (Art.NEVER_TREATED, WHITE, Art.ON, 0.164),
        (Art.ON, WHITE, Art.STOPPED, 0.00089),
        (Art.STOPPED, HISPANIC, Art.ON, 0.0046),
    ],
)
def test_moves_on_and_off_art(model, art, race, after, chance):
    state = cohort(model, 500_000, stage=Stage.CHRONIC, diagnosed=1, art=art, race=race)
    run_steps(state, model, [treatment], 1)
    assert set(state.men.art) == {art, after}
    assert_share((state.men.art == after).sum(), 500_000, chance)
    assert state.flows.sum() == (state.men.art == after).sum()


def test_linkage_counts_from_the_week_of_diagnosis_to_13_weeks_after(model):
    diagnosed = np.arange(200_000) % 2
    state = cohort(model, 200_000, stage=Stage.CHRONIC, diagnosed=diagnosed, diagnosed_at=1, race=BLACK)
    run_steps(state, model, [treatment], 30)
    assert_share(state.men.linked.sum(), 100_000, 1 - 0.875**14)
    assert not state.men.art[diagnosed == 0].any()


def plain_course(weeks_on_art, partial):
    """Stage and load in each week, written from the published rules."""
    load, aids, treated, on = 0.0, False, False, 0
    for t, on_art in enumerate(weeks_on_art, start=1):
        treated, on = treated or on_art, on + on_art
        aids = aids or (t - on >= 780 if treated and not partial else t >= 520)
        curve = min(6.886, 6.886 * t / 6.4) if t <= 7 else 6.886 - 2.386 * (t - 6.4) / 6.4 if t <= 13 else 4.5
        if on_art:
            load = max(load - 0.25, 3.5 if partial else 1.5)
        elif not treated:
            load = min(4.5 + 2.5 * (t - 520) / 104, 7) if aids else curve
        elif aids and load >= 4.5:
            load = min(load + 2.5 / 104, 7)
        else:
            load = min(load + 0.25, curve)
        yield Stage.AIDS if aids else Stage.ACUTE if t <= 13 else Stage.CHRONIC, load


@given(st.lists(st.sampled_from([2, 5, 11, 60, 530]), max_size=5), st.booleans())
def test_stage_and_load_follow_the_plain_rules(model, spells, partial):
    """Spells alternate off and on ART."""
    weeks = [k % 2 == 1 for k, spell in enumerate(spells) for _ in range(spell)] + [False] * 900
    care = Care.PARTIAL_SUPPRESSION if partial else Care.FULL_SUPPRESSION
    state = cohort(model, 1, stage=Stage.ACUTE, infected_at=0, care=care)
    men, course = state.men, []
    for on_art in weeks:
        if on_art and men.art[0] != Art.ON:
            men.art[0], men.art_started_at[0] = Art.ON, state.step + 1
        elif not on_art and men.art[0] == Art.ON:
            men.art[0], men.steps_on_art[0] = Art.STOPPED, sum(weeks[: state.step])
        run_steps(state, model, [progression], 1)
        course.append((men.stage[0], men.viral_load[0]))
    np.testing.assert_allclose(course, list(plain_course(weeks, partial)), atol=1e-3)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {"diagnosed": 93.4, "on_art": 88.0, "suppressed": 73.5, "durably_suppressed": 92.3}),
        ({"testing.chance": "0.007 /week"}, {"diagnosed": 87.7}),
        ({"hiv.aids_death": "1/104 /week"}, {"suppressed": 77.1}),
    ],
)
def test_the_cascade_of_a_cohort_of_white_men(model, changes, expected):
    """Over the lives of men infected at a mean age of 34, against an independent calculation.

    That calculation does not give its spread of ages, which moves these shares by up to a point.
    """
    model, size = changed(model, changes), 20_000
    generator = np.random.default_rng(1)
    ages = np.minimum(15 + generator.gamma(3, 19 / 3, size), 64)
    state = cohort(
        model, size, stage=Stage.ACUTE, infected_at=0, born=-ages, care=generator.random(size) < 0.4325
    )
    engine = prepare(state, model, [ageing, departures, testing, treatment, progression])
    weeks = engine.count(state, 52 * 51)[:, 0].sum(axis=0, dtype=float)
    assert not state.men.present.any()
    lived = dict(zip(model.measures, weeks, strict=True))
    base = {
        "diagnosed": "infected",
        "on_art": "diagnosed",
        "suppressed": "on_art",
        "durably_suppressed": "suppressed",
    }
    assert {m: 100 * lived[m] / lived[base[m]] for m in expected} == pytest.approx(expected, abs=1)


def test_a_never_treated_mans_load_stops_at_the_load_of_aids(model):
    state = cohort(model, 1, stage=Stage.CHRONIC, infected_at=-520)
    loads = []
    for _ in range(3):
        run_steps(state, model, [progression], 52)
        loads.append(state.men.viral_load[0])
    assert loads == pytest.approx([5.75, 7, 7], abs=1e-4)
