"""A value that differs by race can also differ by age group."""

import numpy as np
import pytest
from support import (
    BLACK,
    SMALL,
    WHITE,
    assert_distribution,
    assert_share,
    changed,
    cohort,
    run_here,
    run_steps,
    write_study,
)

from hivnet import InputError, open_results
from hivnet.engine.draws import Streams
from hivnet.execute.single import schedules, simulate
from hivnet.model import ageing, prep, testing
from hivnet.model.initial import initial_state
from hivnet.model.step import Engine
from hivnet.study.load import load_study
from hivnet.study.parameters import read_model
from hivnet.study.schema.strata import ByAge

YOUNG = "15-24"


def test_each_stratum_has_its_own_probability(model):
    model = changed(model, {f"testing.chance.black.{YOUNG}": "0.2 /week"})
    state = cohort(
        model,
        150_000,
        race=np.resize([BLACK, BLACK, WHITE], 150_000),
        born=np.resize([-20, -30, -20], 150_000),
    )
    run_steps(state, model, [testing], 3)
    for k, weekly in enumerate([0.2, 0.0128, 0.0128]):
        assert_share((state.men.last_negative_test[k::3] > 0).sum(), 50_000, 1 - (1 - weekly) ** 3)


def test_a_man_takes_the_values_of_his_new_age_group_from_his_birthday(model):
    model = changed(model, {"testing.chance": {"replace": {"all": "0 /week", "25-34": "1 /week"}}})
    state = cohort(model, 1, born=-24.9)
    run_steps(state, model, [ageing, testing], 5)
    assert state.men.last_negative_test[0] < 0
    run_steps(state, model, [ageing, testing], 1)
    assert state.men.last_negative_test[0] == 6


def test_a_table_of_classes_by_age(model):
    model = changed(model, {f"prep.adherence.white.{YOUNG}": {"low": 0.5, "high": 0.373}})
    state = cohort(model, 60_000, born=np.resize([-20, -30], 60_000), last_negative_test=1, indicated_at=1)
    run_steps(state, model, [prep], 1)
    for k, shares in enumerate([[0.5, 0.127, 0.373], [0.089, 0.127, 0.784]]):
        assert_distribution(np.bincount(state.men.adherence[k::2][state.men.on_prep[k::2] == 1]), shares)


def test_initial_prevalence_by_age(model, fit):
    model = changed(model, {"hiv.initial.prevalence": {"replace": {"all": 0.3, YOUNG: 0.05}}})
    men = initial_state(Engine(model, fit), Streams(1, "test", 0)).men
    assert [np.mean(men.stage[(men.age_group > 0) == older] > 0) for older in (0, 1)] == pytest.approx(
        [0.05, 0.3], abs=0.001
    )


def test_age_groups_may_come_before_races(model):
    by_age = {"all": "1% /week", YOUNG: {"all": "2% /week", "black": "3% /week"}}
    chances = changed(model, {"testing.chance": {"replace": by_age}}).testing.chance
    found = [chances[race][age].amount for race in ("black", "white") for age in (YOUNG, "25-34")]
    assert found == [0.03, 0.01, 0.02, 0.01]


def by_race_keys(document, races, path=()):
    if isinstance(document, dict) and list(document) == races:
        yield path, document
    elif isinstance(document, dict):
        for key, value in document.items():
            yield from by_race_keys(value, races, (*path, key))


def test_every_value_by_race_can_be_by_age_and_the_same_values_change_nothing():
    """But for those that a network is fitted to, and those in which age has a place already."""
    small = {"population.size": 500, "burnins.burnin.duration": "1 year", "grids": None, "report": None}
    small |= {"scenarios.equal_to_white": None, "calibration": None}
    study = load_study("atlanta_prep", small)
    others = {"network", "races", "roles", "genotypes", "mortality", "age_gradient", "coefficients"}
    changes = {
        ".".join(path): {
            "replace": {race: dict.fromkeys(study.model.ages, value) for race, value in table.items()}
        }
        for path, table in by_race_keys(study.model.as_document(), study.model.races)
        if not others & set(path)
    }
    by_age = load_study("atlanta_prep", small | changes)
    assert len(changes) > 20 and isinstance(by_age.model.prep.adherence["black"], ByAge)
    assert read_model(by_age.model.as_document(), "a test") == by_age.model
    assert np.array_equal(*(simulate(schedules(each, "observed", 1), 200) for each in (study, by_age)))


def test_a_scenario_can_set_one_stratum_and_multiply_them_all(tmp_path):
    key = f"prep.start_probability.white.{YOUNG}"
    document = {
        "extends": str(SMALL),
        "report.figures": {"replace": {}},
        "scenarios": {
            "faster": {
                "based_on": "empirical_art-prep_25",
                "set": {"testing.chance.white": {YOUNG: "0.1 /week"}},
            },
            "twice": {"based_on": "faster", "set": {"testing.chance": {"times": 2}, key: 1}},
        },
    }
    path = write_study(tmp_path / "young.yaml", document)
    chances = load_study(path).first_model("twice").testing.chance
    assert [chances["white"][age].amount for age in (YOUNG, "25-34")] == pytest.approx([0.2, 0.0256])
    results = open_results(run_here(study=path, scenarios="twice", results=tmp_path).folder)
    faster, twice = (results.series(name, "on_prep").on_prep.mean() for name in ("faster", "twice"))
    assert twice > faster


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"testing.chance.black.15-25": "1% /week"}, r"black.15-25.*not a known age group.*'15-24'"),
        ({"testing.chance.black": {"replace": {YOUNG: "1% /week"}}}, "has no value for 25-34, 35-44"),
        ({f"testing.chance.black.{YOUNG}": 0.1}, r"testing.chance.black.15-24 = 0.1: has no unit"),
        ({f"testing.chance.{YOUNG}": "1% /week"}, "Give it within each race, as in black.15-24"),
        ({f"prep.adherence.black.{YOUNG}.low": 0.9}, "must sum to 1"),
        ({f"testing.never.black.{YOUNG}": 0.9}, "pass 1 together"),
    ],
)
def test_bad_input(model, changes, message):
    with pytest.raises(InputError, match=message):
        changed(model, changes)
