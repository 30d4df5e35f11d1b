"""The fast engine against the plain one, on every count: in the shipped studies, and at the extremes."""

import pytest
from comparing import Trial
from support import EVERY_KIND_OF_PROGRAMME, FOR_OTHER_STIS

from hivnet.study.extending import shipped_studies
from hivnet.study.load import load_study

MEN = {"population.size": 1000}
BUSY = MEN | {"transmission.scale": 30}
"""The plain engine is slow, so only a far higher incidence lets it show a small difference in infections."""

STUDIES = {
    "san_francisco": ("empirical_art-prep_25", 1000),
    "san_francisco_corrected": ("empirical_art-prep_25", 1000),
    "atlanta_disparities": ("as_observed-observed_start", 100),
    "atlanta_prep": ("observed", 100),
    "atlanta_prep_corrected": ("observed", 100),
    "atlanta_budget": ("no_programmes", 1000),
    "puma": ("baseline", 1000),
    "atlanta_disparities_corrected": ("as_observed-observed_start", 100),
    "atlanta_budget_corrected": ("no_programmes", 1000),
    "puma_corrected": ("baseline", 1000),
    "puma_conjecture": ("baseline", 1000),
    "new_city": ("no_prep", 100),
    **dict.fromkeys(("place_atlanta", "place_los_angeles", "place_san_francisco"), ("status_quo", 100)),
}
"""By study: a scenario, and the steps that are taken before the two engines part."""
PUBLISHED = ["san_francisco", "atlanta_disparities", "atlanta_prep", "puma"]

EVERY_HAZARD = ("testing.chance", "treatment.start", "treatment.stop", "treatment.restart", "prep.stop")
EXTREMES = {
    "high hazards": dict.fromkeys(EVERY_HAZARD, "0.4 /week") | {"hiv.aids_death": "0.5 /week"},
    "20 men": {"population.size": 20},
    "daily steps": {"time.step": "1 day"},
    "steps of 10 days": {"time.step": "10 days"},
    "partnerships of three steps": {"network.partnerships.casual.duration": {"replace": "3 weeks"}},
    "values by age": {
        "testing.chance.white.15-24": "0.1 /week",
        "prep.stop.white.25-34": "0.2 /week",
        "treatment.stop.white.45-54": "0.05 /week",
        "transmission.scale.white.35-44": 20,
    },
}


def test_every_shipped_study_is_here_unless_it_has_a_process_of_its_own():
    assert set(STUDIES) == {name for name in shipped_studies() if not load_study(name).model.processes}


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_as_it_is_shipped(study, say):
    scenario, burnin = STUDIES[study]
    say(found := Trial(study, scenario, MEN, burnin, steps=156).compare(fast=400, plain=16))
    assert found.differing == []


@pytest.mark.parametrize("study", PUBLISHED)
def test_a_study_with_many_infections(study, say):
    say(found := Trial(study, STUDIES[study][0], BUSY, burnin=0, steps=52).compare(fast=1500, plain=150))
    assert found.differing == []


PROGRAMMES = {
    "san_francisco": {"programmes": EVERY_KIND_OF_PROGRAMME},
    "atlanta_prep": {"programmes": EVERY_KIND_OF_PROGRAMME | FOR_OTHER_STIS},
    "atlanta_budget": {
        "programmes.initiation.probability": 0.5,
        "programmes.adherence.men": "2 /week",
        "programmes.persistence.places": 40,
        "prep.adherence": {"low": 1, "medium": 0, "high": 0},
    },
}


@pytest.mark.parametrize("study", PROGRAMMES)
def test_a_study_with_programmes(study, say):
    changes = BUSY | {"population.size": 500, "population.represents": 500} | PROGRAMMES[study]
    say(found := Trial(study, STUDIES[study][0], changes, burnin=0, steps=52).compare(fast=1500, plain=150))
    assert found.differing == []


@pytest.mark.parametrize("extreme", EXTREMES)
def test_an_extreme(extreme, say):
    changes = {"population.size": 400, "transmission.scale": 5} | EXTREMES[extreme]
    trial = Trial("san_francisco", "empirical_art-prep_25", changes, burnin=20, steps=104)
    say(found := trial.compare(fast=400, plain=200 if extreme == "20 men" else 20))
    assert found.differing == []
