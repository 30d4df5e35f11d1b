import numpy as np
import pytest
from support import assert_distribution, assert_share, census, changed, cohort, run_steps, tie

from hivnet.model import (
    indications,
    prep,
    testing,
)
from hivnet.model.men import NEVER, Care, Stage
from hivnet.study.outcomes.measures import Flow

MANY = 100_000


def indicated(model, fit, ties, condoms=0, judged_on="own_partner", size=4, **columns):
    """Who earns an indication at step 100, when every tie surely has acts."""
    baselines = {f"behaviour.condoms.{name}.baseline": condoms for name in ("lasting", "one_time")}
    rule = {"prep.indications.untested_partner.judged_on": judged_on}
    model = changed(model, baselines | rule | {"behaviour.act_scale": 100})
    state = cohort(model, size, fit, **columns)
    state.step = 99
    for layer, (first, second) in ties.items():
        tie(state, layer, first, second)
    run_steps(state, model, [indications], 1)
    return np.flatnonzero(state.men.indicated_at == 100).tolist()


TWO_TIES = {0: ([0], [1]), 2: ([0], [2])}
ONE_TIE = {1: ([0], [1])}


@pytest.mark.parametrize(
    ("ties", "given", "expected"),
    [
        (TWO_TIES, {}, [0]),
        (TWO_TIES, {"condoms": 1}, []),
        (TWO_TIES, {"diagnosed": [0, 1, 1, 0]}, [0]),
        (TWO_TIES, {"diagnosed": [1, 0, 0, 0]}, []),
        (TWO_TIES, {"last_negative_test": [0, NEVER, NEVER, NEVER]}, [0, 1, 2]),
        (ONE_TIE, {}, []),  # a partner who never tested does not count
        (ONE_TIE, {"last_negative_test": [75, 74, 0, 0]}, [0]),  # 26 weeks are over 180 days; 25 are not
        (ONE_TIE, {"last_negative_test": 0, "condoms": 1}, []),
        (ONE_TIE, {"last_negative_test": 0, "diagnosed": [0, 1, 0, 0]}, []),
    ],
)
def test_indications(model, fit, ties, given, expected):
    assert indicated(model, fit, ties, **given) == expected


def test_the_published_slip_judges_a_man_on_anybodys_partner(model, fit):
    couples = {0: (range(0, 20_000, 2), range(1, 20_000, 2))}
    tests = np.where(np.arange(20_000) < 6000, 0, 99)
    assert indicated(model, fit, couples, size=20_000, last_negative_test=tests) == list(range(6000))
    men = np.array(
        indicated(model, fit, couples, size=20_000, last_negative_test=tests, judged_on="random_partner")
    )
    assert_share((men < 6000).sum(), 6000, 0.3)
    assert_share((men >= 6000).sum(), 14_000, 0.3)


def after_step_100(model, size=MANY, **columns):
    state = cohort(model, size, **columns)
    state.step = 99
    run_steps(state, model, [prep], 1)
    return state


@pytest.mark.parametrize(("tested", "indication", "chance"), [(100, 74, 0.685), (100, 73, 0), (99, 100, 0)])
def test_starting_needs_a_negative_test_now_and_an_indication_in_26_weeks(model, tested, indication, chance):
    state = after_step_100(model, last_negative_test=tested, indicated_at=indication)
    assert_share(state.men.on_prep.sum(), MANY, chance)
    assert state.flows[Flow.PREP_STARTS].sum() == state.men.on_prep.sum()


def test_condom_use_moves_only_from_the_step_after_a_start(model):
    state = cohort(model, 100, last_negative_test=1, indicated_at=1)
    run_steps(state, model, [indications, prep], 1)
    assert state.men.on_prep.any() and not state.men.began_step_on_prep.any()
    started = state.men.on_prep.copy()
    run_steps(state, model, [indications, prep], 1)
    assert np.array_equal(state.men.began_step_on_prep, started)


def test_adherence_is_drawn_once(model):
    men = after_step_100(model, last_negative_test=100, indicated_at=100).men
    assert_distribution(np.bincount(men.adherence[men.on_prep == 1]), [0.089, 0.127, 0.784])
    assert set(
        after_step_100(model, last_negative_test=100, indicated_at=100, adherence=0).men.adherence
    ) == {0}


@pytest.mark.parametrize(
    ("columns", "chance"),
    [
        ({}, 0.02589),  # no longer eligible, but not yet reassessed
        ({"diagnosed": 1}, 1),
        ({"last_negative_test": 100, "prep_reviewed_at": 48}, 1),
        ({"last_negative_test": 100, "prep_reviewed_at": 49}, 0.02589),
        ({"last_negative_test": 100, "prep_reviewed_at": 48, "indicated_at": 90}, 0.02589),
    ],
)
def test_stopping(model, columns, chance):
    state = after_step_100(model, on_prep=1, adherence=2, **columns)
    assert_share(state.flows[Flow.PREP_STOPS].sum(), MANY, chance)


def test_passing_reassessment_restarts_its_clock(model):
    men = after_step_100(
        model, 100, on_prep=1, adherence=2, last_negative_test=100, prep_reviewed_at=0, indicated_at=90
    ).men
    assert set(men.prep_reviewed_at[men.on_prep == 1]) == {100}


def test_the_census_of_prep(model):
    state = cohort(
        model,
        6,
        on_prep=[1, 1, 1, 0, 0, 0],
        prep_changed_at=[90, 70, 20, 49, 48, NEVER],
        stage=[Stage.ACUTE, 0, 0, 0, 0, 0],
        indicated_at=[100, 74, 73, 100, NEVER, 100],
        entered_at=[0, 0, 0, 0, 48, 49],
    )
    state.step = 100
    counts = dict(zip(model.measures, census(state, model)[0].tolist(), strict=True))
    expected = {"on_prep": 3, "uninfected_on_prep": 2, "uninfected_eligible": 3, "median_days_on_prep": 210}
    expected |= {"uninfected_present_a_year": 4, "uninfected_prep_in_last_year": 3}
    assert {name: counts[name] for name in expected} == expected


@pytest.mark.parametrize("step", ["1 day", "3 days", "1 week", "10 days", "2 weeks"])
def test_indications_are_judged_by_the_week_whatever_the_step(model, fit, step):
    """Each man has two partners, and acts with each at 0.1 a week. He is eligible if any of the last 4 weeks
    had an act with both. Each of the steps ends a week on day 210."""
    plain = {"layers": ["main", "casual"], "baseline": "0.2 /week"}
    condoms = {"replace": {"any": {"layers": ["main", "casual", "one_time"], "baseline": 0.5}}}
    rules = {"replace": {"window": "3 weeks", "two_partners": True}}
    changes = {
        "behaviour.acts.lasting": {"replace": plain},
        "behaviour.condoms": condoms,
        "prep.indications": rules,
    }
    model = changed(model, changes | {"time.step": step})
    state = cohort(model, 90_000, fit)
    for layer in (0, 1):
        tie(state, layer, range(0, 90_000, 3), range(1 + layer, 90_000, 3))
    run_steps(state, model, [indications], round(210 / model.clock.step_days))
    eligible = census(state, model)[0, model.measures.index("uninfected_eligible")]
    assert_share(eligible, 30_000, 1 - (1 - (1 - np.exp(-0.1)) ** 2) ** 4)


def test_a_man_who_never_seeks_a_test_has_those_that_come_with_prep(model):
    state = cohort(model, 2, care=Care.NEVER_TESTS, on_prep=[1, 0], adherence=2, last_negative_test=0)
    run_steps(state, model, [testing], 30)
    assert state.men.last_negative_test.tolist() == [26, 0]
