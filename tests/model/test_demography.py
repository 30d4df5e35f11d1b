import numpy as np
import pytest
from scipy import stats
from support import (
    BLACK,
    WHITE,
    assert_distribution,
    assert_share,
    changed,
    cohort,
    prepare,
    run_now,
    run_steps,
    tie,
)

from hivnet.engine.draws import Streams
from hivnet.model import (
    ageing,
    arrivals,
    departures,
)
from hivnet.model.initial import initial_state
from hivnet.model.men import NEVER, Art, Care, Stage
from hivnet.model.state import ATTRIBUTES
from hivnet.model.step import Engine
from hivnet.network.people import Trait
from hivnet.study.outcomes.measures import Flow


def test_men_age_by_calendar_years_and_change_group_on_their_birthday(model):
    state = cohort(model, 3, born=[-23.5, -24.5, -54.1])
    run_steps(state, model, [ageing], 52)
    assert state.people.age == pytest.approx(np.array([23.5, 24.5, 54.1]) + 364 / 365)
    assert state.men.age_group.tolist() == [0, 1, 4]


@pytest.mark.parametrize(
    ("race", "age", "stage", "survival"),
    [
        (BLACK, 62, Stage.UNINFECTED, 1 - 0.02052),
        (WHITE, 35.1, Stage.CHRONIC, 1 - 0.00266),
        (WHITE, 33.9, Stage.UNINFECTED, 1 - 0.00199),
        (BLACK, 62, Stage.AIDS, (1 - 0.02052) * (1 - 1 / 250) ** 52),
    ],
)
def test_deaths_in_a_year(model, race, age, stage, survival):
    state = cohort(model, 300_000, race=race, born=-age, stage=stage)
    run_steps(state, model, [departures], 52)
    assert_share(state.men.present.sum(), 300_000, survival)
    assert state.flows[Flow.DEPARTURES, race].sum() == 300_000 - state.men.present.sum()
    assert (state.flows[Flow.AIDS_DEATHS].sum() > 0) == (stage == Stage.AIDS)


def test_a_man_leaves_at_65_with_his_ties_and_his_slot_is_wiped(model, fit):
    state = cohort(model, 4, fit, born=[-65, -64.9, -30, -30], stage=Stage.CHRONIC, diagnosed=1)
    tie(state, 1, [0, 0, 2], [1, 2, 3])
    run_now(state, model, [departures])
    assert state.men.present.tolist() == [0, 1, 1, 1]
    assert state.people.traits[Trait.TOTAL_DEGREE].tolist() == [0, 0, 1, 1]
    assert state.layers[1].partnerships.count == 1
    assert all(getattr(state.men, name)[0] == kind.blank for name, kind in ATTRIBUTES.items())


def test_arrivals_are_poisson_on_the_starting_size(model):
    state, counts = cohort(model, 10), []
    prepare(state, model, [arrivals])
    for _ in range(5000):
        state.engine.advance(state)
        counts.append(state.next_id)
    assert_distribution(np.bincount(np.diff(counts), minlength=50), stats.poisson.pmf(np.arange(50), 4.5))


def test_arrivals_have_the_stated_traits(model):
    state = cohort(model, 1)
    run_steps(state, changed(model, {"population.size": 10_000_000}), [arrivals], 20)
    men, new = state.men, state.men.id > 0
    assert sorted(men.id[new]) == list(range(1, state.next_id))
    assert (
        np.allclose(men.entered_at[new] * 7 / 365 - men.born[new], 15)
        and np.all(men.last_negative_test == NEVER)
        and not men.stage.any()
    )
    assert_distribution(np.bincount(men.race[new]), [0.038, 0.153, 0.809])
    assert_distribution(np.bincount(men.role[new]), [0.185, 0.271, 0.544])
    assert_distribution(np.bincount(men.risk_group[new]), [0.2] * 5)
    assert_distribution(np.bincount((men.insertivity[new] * 3.9999).astype(int)), [0.25] * 4)
    for race, (circumcised, partial) in enumerate([(0.62, 0.473), (0.42, 0.473), (0.55, 0.4325)]):
        of_race = new & (men.race == race)
        assert_share(men.circumcised[of_race].sum(), of_race.sum(), circumcised)
        assert_share((men.care[of_race] == Care.PARTIAL_SUPPRESSION).sum(), of_race.sum(), partial)


def test_the_initial_state(model, fit):
    state = initial_state(Engine(model, fit), Streams(1, "test", 0))
    men, infected = state.men, np.flatnonzero(state.men.stage)
    assert np.bincount(men.race).tolist() == [380, 1530, 8090]
    assert np.bincount(men.age_group) == pytest.approx([1962] * 4 + [2154], abs=1)
    assert np.bincount(men.race[infected]).tolist() == [141, 397, 1967]
    since = -men.infected_at[infected]
    assert (since.min(), since.max()) == (13, 520)
    assert np.all(since <= np.maximum((state.people.age[infected] - 15) * 365 / 7, 13) + 0.01)
    assert men.diagnosed.sum() == len(infected) and np.all(men.art == Art.NEVER_TREATED)
    assert np.all(men.viral_load[infected][since > 13] == 4.5)
    assert state.people.traits[Trait.TOTAL_DEGREE].sum(dtype=int) == 2 * sum(
        layer.partnerships.count for layer in state.layers[:2]
    )
