"""The options that the PUMA study needs, and the length of a step."""

import math

import numpy as np
import pytest
from plain_acts import act_rate
from scipy import stats
from support import (
    assert_distribution,
    assert_mean,
    assert_share,
    changed,
    cohort,
    couples,
    drawn_acts,
    pairs_in,
    run_steps,
)

from hivnet.engine.draws import Streams
from hivnet.errors import InputError
from hivnet.model import (
    departures,
    progression,
    treatment,
)
from hivnet.model.initial import initial_state
from hivnet.model.men import Art, Care, Stage
from hivnet.model.step import Engine
from hivnet.network.closed import simulate_closed
from hivnet.network.estimate import fit_networks
from hivnet.network.rules import LayerRules
from hivnet.network.statistics import parts_of
from hivnet.network.terms import layer_terms
from hivnet.simulate.recording import record
from hivnet.simulate.schedule import Schedule
from hivnet.study.load import load_study

MANY = 20_000


@pytest.fixture(scope="module")
def puma():
    return load_study("puma").model


@pytest.fixture(scope="module")
def puma_fit(puma):
    return fit_networks(puma)


def test_targets_follow_from_relative_log_odds(puma, puma_fit):
    main, casual = (
        {t.label: 10_000 * t.target for t in layer_terms(puma, name)} for name in ("main", "casual")
    )
    pairs = ["black/black", "latino/latino", "black/latino", "latino/other", "black/other"]
    assert [main[f"pairs: {p}"] for p in pairs] == pytest.approx([201.2, 213.1, 141.4, 558.9, 187.2], abs=0.2)
    assert [casual[f"pairs: {p}"] for p in pairs] == pytest.approx([30.0, 30.6, 28.2, 88.6, 26.9], abs=0.1)
    by_label = dict(zip(casual, puma_fit["casual"], strict=True))
    neither, one = (by_label[f"pairs: undiagnosed/{other}"] for other in ("undiagnosed", "diagnosed"))
    assert [-one, neither - one] == pytest.approx([1.35, 0.46], abs=1e-3)


def test_cross_sections_meet_the_targets(puma, puma_fit):
    for layer in puma_fit:
        rules = LayerRules(puma, layer, puma_fit[layer])
        drawn = np.array([simulate_closed(puma, rules, Streams(1, "test", k), 0)[0] for k in range(60)])
        for k, term in enumerate(rules.cells.terms):
            assert_mean(drawn[:, k], term.target)


def test_mixing_follows_diagnoses_made_during_a_run(puma, puma_fit):
    state = initial_state(Engine(puma, puma_fit), Streams(1, "test", 0))
    assert not np.any(state.men.diagnosed & (state.men.stage == Stage.UNINFECTED))
    state.men.diagnosed[:] = state.men.id % 2
    state.men.changes.note_all()
    casual, kinds = state.layers[1], np.zeros(3, int)
    for step in range(1, 20):
        casual.advance(step)
        first, second = pairs_in(casual)
        kinds += np.bincount(state.men.diagnosed[first] + state.men.diagnosed[second], minlength=3)
    # The halves differ a little in activity, which cancels in the odds ratio.
    log_odds_ratio = math.log(4 * kinds[0] * kinds[2] / kinds[1] ** 2)
    assert abs(log_odds_ratio - (1.35 + 0.46)) < 4 * math.sqrt(np.sum([1, 4, 1] / kinds))


@pytest.mark.parametrize(
    ("is_open", "diagnosed", "rate"),
    [(False, [1, 0], 0.114), (True, [1, 0], 0.108), (True, 0, 0.167), (True, 1, 0.167)],
)
def test_acts_by_disclosure(puma, puma_fit, is_open, diagnosed, rate):
    model = changed(puma, {"behaviour.acts.main.if_disclosed.share": int(is_open)})
    couple, state = (couples(model, puma_fit, 0, many, diagnosed=diagnosed) for many in (1, 10 * MANY))
    assert act_rate(model, "main", couple, is_open=is_open) == pytest.approx(rate)
    assert_share(drawn_acts(model, state, 0)[0].sum(), 10 * MANY, rate)


@pytest.mark.parametrize("days", [1, 7])
def test_a_day_has_one_act_at_most_and_fewer_in_aids(puma, puma_fit, days):
    changes = {"behaviour.condoms.none.baseline": 0.25, "behaviour.acts.main.if_disclosed": None}
    model = changed(puma, {"time.step": f"{days} days"} | changes)
    condomless, with_condom, _ = drawn_acts(
        model, couples(model, puma_fit, 0, MANY, stage=[Stage.AIDS, 0]), 0
    )
    for acts, chance in ((condomless + with_condom, 0.114 * 0.6), (with_condom, 0.114 * 0.6 * 0.25)):
        assert_distribution(np.bincount(acts, minlength=9), stats.binom.pmf(range(9), days, chance))
    condomless, with_condom, _ = drawn_acts(
        model, couples(model, puma_fit, 1, MANY, stage=[Stage.AIDS, 0]), 1
    )
    assert_distribution(np.bincount(condomless + 2 * with_condom), [0.4, 0.45, 0.15])


def test_aids_lowers_a_rate_that_is_above_the_cap(puma, puma_fit):
    model = changed(puma, {"behaviour.acts.main": {"if_disclosed": None, "coefficients": {"intercept": 3}}})
    condomless, _, _ = drawn_acts(model, couples(model, puma_fit, 0, MANY, stage=[Stage.AIDS, 0]), 0)
    assert_share(condomless.sum(), MANY, 0.6)


def test_disclosure_is_drawn_once_for_a_tie(puma, puma_fit):
    rates = {"baseline": "1 /day", "if_disclosed": {"concordant": "0 /day"}}
    model = changed(puma, {"behaviour.acts.main": rates})
    state, undisclosed = couples(model, puma_fit, 0, MANY), []
    for state.step in (1, 500):
        undisclosed.append(drawn_acts(model, state, 0)[0])
    assert np.array_equal(*undisclosed)
    assert_share(undisclosed[0].sum(), MANY, 0.1)


@pytest.mark.parametrize(
    ("care", "race", "start", "aids", "death"),
    [
        (Care.FULL_SUPPRESSION, 0, 1497, None, None),
        (Care.PARTIAL_SUPPRESSION, 1, 1825, 4745, 5475),
        (Care.NEVER_TREATED, 2, None, 3650, 4380),
    ],
)
def test_the_three_paths_of_treatment(puma, care, race, start, aids, death):
    model = changed(puma, {"population.mortality": {"replace": {"0+": "0 /year"}}})
    state = cohort(model, 1, stage=Stage.ACUTE, infected_at=0, diagnosed=1, care=care, race=race)
    men, days, loads = state.men, {}, [0]
    for day in range(1, 6000):
        run_steps(state, model, [departures, treatment, progression], 1)
        loads.append(float(men.viral_load[0]))
        for event, happened in enumerate(
            (men.art[0] == Art.ON, men.stage[0] == Stage.AIDS, not men.present[0])
        ):
            if happened:
                days.setdefault(event, day)
    assert [days.get(event) for event in range(3)] == [start, aids, death]
    assert [loads[21], loads[40]] == pytest.approx([6.886, 4.5])
    assert loads[start or 2000] == {0: 1.5, 1: 3.5, 2: 4.5}[race]
    assert loads[(death or 6000) - 1] == pytest.approx({0: 1.5, 1: 6.0, 2: 7.0}[race], abs=0.01)


@pytest.mark.integration
def test_the_length_of_a_step_is_only_a_unit(puma):
    """Weekly steps round a tie of 1,120 days by 1 part in 160. They also sample the acute peak coarsely, and
    pass nothing on within the week: 5% is allowed for that, beyond Monte Carlo error."""
    found = []
    for days in (1, 7):
        model = changed(puma, {"time.step": f"{days} days", "population.size": 2000})
        schedule = Schedule("scenario", 1, 3640 // days, {0: Engine(model, fit_networks(model))})
        yearly = range(1820 // days, schedule.steps + 1, 364 // days)
        runs = [
            record(schedule, k, schedule.begin(k), [0, schedule.steps], networks_at=yearly) for k in range(20)
        ]
        main, casual = (
            parts_of(rules.cells, np.array([run.networks[rules.name] for run in runs]))
            for rules in schedule.engines[0].layers
        )
        infections = [run.series[-1, 0, model.measures.index("new_infections")] for run in runs]
        duration = days * main.ongoing[:, 0] / main.ended[:, 0]
        found.append([main.statistics[:, 0], duration, casual.statistics[:, 0] / days, np.array(infections)])
    for daily, weekly, allowed in zip(*found, (1 / 160, 1 / 160, 0, 0.05), strict=True):
        error = math.sqrt((daily.var(ddof=1) + weekly.var(ddof=1)) / len(daily))
        assert abs(daily.mean() - weekly.mean()) < 4 * error + allowed * daily.mean()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"network.diagnosed_share": None}, "Give the share to fit it on"),
        ({"network.partnerships.main.same.race": 0.5}, "fixes same.race"),
        ({"network.partnerships.main.relative_log_odds.race.black.other": None}, "no value for black/other"),
        ({"network.partnerships.main.relative_log_odds.race.other.black": -9}, "not a known kind of pair"),
        ({"behaviour.act_scale": 7}, "allows one act a day"),
        ({"time.step": "0.5 days"}, "needs a step of whole days"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        load_study("puma", changes)
