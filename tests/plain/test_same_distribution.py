"""The fast engine against the plain one, in small and busy populations. `make verify` looks more closely."""

import numpy as np
import pytest
from comparing import Trial, compare
from support import EVERY_KIND_OF_PROGRAMME, FOR_OTHER_STIS

BUSY = {"population.size": 300, "transmission.scale": 10, "population.arrivals": {"times": 3}}
CASES = {
    "san_francisco": ("empirical_art-prep_25", {"testing.chance": {"times": 4}}, 600),
    "atlanta_prep": (
        "observed",
        {
            "sti.infections.gonorrhoea.initial": {"rectum": 0.1, "urethra": 0.1},
            "sti.infections.chlamydia.imported": "0.3% /week",
        },
        20,
    ),
    "puma": ("baseline", {"time.step": "5 days"}, 100),
}


@pytest.mark.integration
@pytest.mark.parametrize(
    "study",
    ["atlanta_prep", *(pytest.param(name, marks=pytest.mark.slow) for name in ("san_francisco", "puma"))],
)
def test_every_count_agrees(study):
    scenario, changes, burnin = CASES[study]
    found = Trial(study, scenario, BUSY | changes, burnin, steps=70).compare(fast=200, plain=16)
    assert found.differing == [] and found.compared > 60


@pytest.mark.integration
@pytest.mark.parametrize("study", ["san_francisco", pytest.param("atlanta_prep", marks=pytest.mark.slow)])
def test_every_count_agrees_with_programmes(study):
    scenario, changes, burnin = CASES[study]
    programmes = EVERY_KIND_OF_PROGRAMME | (FOR_OTHER_STIS if study == "atlanta_prep" else {})
    pause = {"programmes.app": None, "programmes.navigation.places": 3}
    paused = {"based_on": scenario, "changes": [{"at": "25 weeks", "until": "35 weeks", "set": pause}]}
    changes = changes | {"population.represents": BUSY["population.size"]}
    trial = Trial(
        study, "a", BUSY | changes | {"programmes": programmes, "scenarios.a": paused}, burnin, steps=50
    )
    found = trial.compare(fast=200, plain=16)
    assert found.differing == [] and found.compared > 120


def test_the_comparison_finds_a_difference_of_the_size_that_it_says(model):
    random, shape = np.random.default_rng(1), (len(model.groups), len(model.measures))
    ours, found = random.poisson(400, (400, *shape)), []
    detectable = compare(model, ours, random.poisson(400, (30, *shape))).detectable
    for _ in range(200):
        means = np.full(shape, 400.0)
        means[0, model.measures.index("new_infections")] *= 1 + detectable
        ours = random.poisson(400, (400, *shape))
        found.append(len(compare(model, ours, random.poisson(means, (30, *shape))).differing))
    assert 0.8 < np.mean(found) < 0.98
