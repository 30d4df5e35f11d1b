"""Whole runs of the fast engine against what theory gives. Those in tests/model/ take one rule each."""

import numpy as np
import pytest
from comparing import Trial, compare
from support import assert_mean

from hivnet.execute.single import schedules
from hivnet.study.load import load_study

REPLICATES = 24


def runs(changes, steps, scenario="empirical_art-prep_25"):
    """For each measure, the counts of all men by replicate and step."""
    schedule = schedules(load_study("san_francisco", changes), scenario, seed=1)[-1]
    engine = schedule.engines[0]
    counts = np.array([engine.count(schedule.begin(k), steps)[:, 0] for k in range(REPLICATES)])
    return dict(zip(engine.model.measures, np.moveaxis(counts, 2, 0), strict=True))


@pytest.mark.parametrize(("days", "death"), [(7, 0.002), (1, 0.02), (7, 0.3)])
def test_the_population_settles_at_arrivals_times_the_mean_stay(days, death):
    changes = {
        "time.step": f"{days} days",
        "population.size": 2000,
        "population.arrivals": f"{death} /week",
        "population.mortality": {"replace": {"0+": f"{death} /week"}},
        "hiv.initial.prevalence": 0,
    }
    survives, steps_to_exit = (1 - death) ** (days / 7), np.ceil(50 * 365 / days)
    expected = 2000 * death * days / 7 * (1 - survives**steps_to_exit) / (1 - survives)
    settled = min(int(14 / (1 - survives)), int(steps_to_exit) + 60)
    assert_mean(runs(changes, settled + 200)["population"][:, settled:].mean(axis=1), expected)


@pytest.mark.parametrize(("stop", "restart"), [(0.02, 0.05), (0.4, 0.9)])
def test_art_settles_at_the_balance_of_stopping_and_restarting(stop, restart):
    changes = {"treatment.stop": f"{stop} /week", "treatment.restart": f"{restart} /week"}
    changes |= {"treatment.start": "1 /week", "transmission.scale": 0}
    found = runs(changes, 300)
    assert_mean((found["on_art"] / found["diagnosed"])[:, 200:].mean(axis=1), restart / (stop + restart))


@pytest.mark.parametrize("tests", [0.0128, 0.5])
def test_the_undiagnosed_are_found_at_the_rate_of_testing(tests):
    changes = {"hiv.initial.diagnosed": 0, "testing.chance": f"{tests} /week", "prep.start_probability": 0}
    found = runs(changes | {"transmission.scale": 0}, 6)
    assert_mean(1 - found["diagnosed"][:, -1] / found["infected"][:, -1], (1 - tests) ** 6)


def test_a_population_that_dies_out_goes_on_with_no_men():
    changes = {"population.size": 20, "population.arrivals": "0 /week"}
    found = runs(changes | {"population.mortality": {"replace": {"0+": "0.5 /week"}}}, 300)
    assert np.all(found["departures"].sum(axis=1) == 20)
    assert not any(counts[:, 60:].any() for counts in found.values())


def test_pairing_takes_two_thirds_of_the_variance_out_of_the_infections_averted(say):
    """At 25% coverage and Empirical ART, from one burn-in, as the study runs it."""
    study, infections, start = load_study("san_francisco"), [], None
    for coverage in (0, 25):
        burnin, schedule = schedules(study, f"empirical_art-prep_{coverage}", seed=1)
        if start is None:
            burnin.advance(state := burnin.begin(0), range(burnin.steps))
            start = state.snapshot()
        column = schedule.engines[0].model.measures.index("new_infections")
        states = (schedule.begin(k, start | {"flows": 0 * start["flows"]}) for k in range(200))
        infections.append([state.engine.count(state, schedule.steps)[:, 0, column].sum() for state in states])
    ratio = np.var(np.subtract(*infections)) / np.var(infections, axis=1).sum()
    say(f"the variance of paired NIA is {ratio:.2f} of the unpaired")
    assert ratio < 1 / 3


def test_a_programme_that_tests_everybody_agrees_with_that_rate_under_testing(say):
    """Without PrEP, on every count that both have."""
    common = {"population.size": 1000, "transmission.scale": 10, "hiv.initial.diagnosed": 0}
    programme = {"chance": "3% /week", "offer": ["hiv_test"]}
    routine, instead = (
        Trial("san_francisco", "empirical_art-prep_0", common | changes, burnin=0, steps=156)
        for changes in (
            {"testing.chance": "3% /week"},
            {"testing.chance": "0 /week", "programmes.p": programme},
        )
    )
    shared = [instead.model.measures.index(measure) for measure in routine.model.measures]
    ours, theirs = (
        np.array([*map(routine.fast, range(600))]),
        np.array([*map(instead.fast, range(600, 1200))]),
    )
    say(found := compare(routine.model, ours, theirs[..., shared]))
    assert found.differing == []
