"""What the report says of a study's inputs."""

import numpy as np
import pytest
from support import STANDARD_ERRORS, pairs_in, results_of, run_here, town

from hivnet.analysis.assumptions import ALIKE, assumptions_of, mixing_by_race
from hivnet.analysis.changes import ScenarioChanges
from hivnet.analysis.networks import statistic_in_words
from hivnet.analysis.parameters import parameters_of
from hivnet.engine.draws import Streams
from hivnet.model.initial import initial_state
from hivnet.model.step import Engine
from hivnet.network.estimate import fit_networks
from hivnet.study.load import load_study

EVEN = {"race": {"few": 0.472, "many": 0.472}}


@pytest.mark.parametrize(
    ("few", "main", "words"),
    [
        (0.3, {}, "without regard to race"),
        (0.3, {"same": {"race": "85%"}}, "smaller group have fewer main partners"),
        (0.3, {"same": {"race": "85%"}, "degree_by": EVEN}, ""),
        (0.5, {"same": {"race": "85%"}}, ""),
    ],
)
def test_it_says_when_a_smaller_group_gets_fewer_partners(tmp_path, few, main, words):
    changes = {
        "population.size": 40_000,
        "network.unstated_degrees": "ergm",
        "population.races": {"replace": {"few": few, "many": 1 - few}},
        "network.partnerships.main": main,
    }
    model = load_study(town(tmp_path, **changes)).model
    said = mixing_by_race(model)
    assert words in said and bool(said) == bool(words)

    state = initial_state(Engine(model, fit_networks(model)), Streams(1, "test", 0))
    degree = np.bincount(np.concatenate(pairs_in(state.layers[0])), minlength=40_000)[:40_000]
    smaller, larger = (degree[state.men.race[:40_000] == race] for race in (0, 1))
    # The two ends of a partnership are mostly in one group, which at most doubles the variance.
    error = np.sqrt(2 * (smaller.var() / len(smaller) + larger.var() / len(larger)))
    assert (larger.mean() - smaller.mean() > STANDARD_ERRORS * error) == ("smaller group" in said)


@pytest.mark.parametrize(
    ("changes", "are_alike"),
    [
        ({}, True),
        ({"testing.chance.few": "0.02 /week"}, False),
        ({"scenarios.prep.set": {"prep.stop.few": {"times": 0.5}}}, False),
    ],
)
def test_it_says_when_no_value_differs_by_race(tmp_path, changes, are_alike):
    study = town(tmp_path, population__races={"replace": {"few": 0.3, "many": 0.7}}, **changes)
    results = results_of(run_here(study=study, results=tmp_path, report=False))
    changed = ScenarioChanges(results)
    assert (ALIKE in assumptions_of(results, changed, list(parameters_of(results, changed)))) == are_alike


def test_a_group_of_several_traits_is_named_level_by_level(atlanta):
    statistic = "ends: race x main_degree x casual_degree white/1/2"
    assert statistic_in_words(atlanta, "one_time", statistic) == (
        "contact ends (White, main degree 1, casual degree 2)"
    )
