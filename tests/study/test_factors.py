"""The Atlanta networks, and averaging over races. Expected values were worked out by hand from the tables."""

import numpy as np
import pytest
from support import assert_mean, changed

from hivnet.engine.draws import Streams
from hivnet.errors import InputError
from hivnet.network.closed import simulate_closed
from hivnet.network.estimate import refine
from hivnet.network.rules import LayerRules
from hivnet.network.terms import layer_terms
from hivnet.plan.options import read_options
from hivnet.plan.plan import Plan
from hivnet.study.composition import ties_by_pair
from hivnet.study.load import load_study


def targets(model, layer, starting=""):
    return [10_000 * term.target for term in layer_terms(model, layer) if term.label.startswith(starting)]


@pytest.mark.parametrize(
    ("scenario", "layer", "ties", "gaps"),
    [  # Black-Black, White-White, Black-White
        ("as_observed", "main", [676.05, 666.05, 97.90], [281.91, 346.35, 44.45]),
        ("as_observed", "casual", [777.30, 989.80, 255.40], [387.10, 625.55, 160.65]),
        ("null_model", "main", [670.97, 670.97, 98.06], [313.69, 313.69, 45.85]),
        ("null_model", "one_time", [152.61, 152.61, 33.37], [80.75, 80.75, 17.66]),
        ("misclassification", "casual", [979.38, 979.38, 276.25], [618.97, 618.97, 174.59]),
    ],
)
def test_ties_and_age_gaps_by_pair(disparities, scenario, layer, ties, gaps):
    model = disparities.first_model(scenario)
    assert [10_000 * t for t in ties_by_pair(model, layer, "race").values()] == pytest.approx(ties, abs=0.01)
    assert targets(model, layer, "root-age") == pytest.approx(gaps, abs=0.01)


def test_targets_from_the_degree_table(atlanta, continuum):
    assert targets(atlanta, "main", "ends: race x") == pytest.approx([305, 110, 165, 100])
    assert targets(atlanta, "casual", "concurrent") == pytest.approx([375, 575])
    cells = "ends: race x main_degree x casual_degree black"
    assert targets(atlanta, "one_time", cells) == pytest.approx([68.46, 21.30, 57.32, 15.85, 5.72], abs=0.01)
    assert targets(continuum.model, "one_time", cells) == pytest.approx(
        [57.32, 68.46, 15.85, 21.30, 5.72], abs=0.01
    )
    assert targets(load_study("atlanta_prep_corrected").model, "one_time") == targets(atlanta, "one_time")


def test_averages(disparities):
    null, behaviour = map(disparities.first_model, ("null_model", "most_sexual_behaviours"))

    def both(values):
        (value,) = {getattr(value, "amount", value) for value in values.values()}
        return value

    durations = [
        both(m.network.partnerships[k].duration.values) for m in (null, behaviour) for k in ("main", "casual")
    ]
    assert durations == pytest.approx([446.1, 155.9, 445.4, 156.5], abs=0.06)
    regressions = [*null.behaviour.acts.values(), *null.behaviour.condoms.values()]
    assert [both(r.baseline.values) for r in regressions] == pytest.approx(
        [1.4033, 0.8978, 0.2538, 0.2546, 0.3348], abs=1e-4
    )
    by_race = (
        null.testing.interval,
        null.testing.never,
        null.treatment.partial_share,
        null.treatment.restart,
    )
    assert [both(values) for values in by_race] == pytest.approx([44, 0.0645, 0.3435, 0.001785])


def test_nothing_in_the_null_model_differs_by_race(disparities):
    def differing(value, path=""):
        if isinstance(value, dict):
            swapped = {key.replace("black", "white"): item for key, item in value.items() if "black" in key}
            yield from (f"{path}.{key}" for key, item in swapped.items() if value[key] != item)
            for key, item in value.items():
                yield from differing(item, f"{path}.{key}")

    assert list(differing(disparities.first_model("null_model").as_document())) == []
    assert ".testing.never.white" in differing(disparities.first_model("care_continuum").as_document())


def test_scenarios_with_equal_targets_share_a_fit():
    plan = Plan(read_options({"study": "atlanta_disparities"}))
    assert (len(plan.runs), len(plan.fits)) == (15, 4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"factors.race_specific": ["cares"]}, "Did you mean 'care'"),
        (
            {"factors.groups.care": ["testing.intervl"], "factors.race_specific": []},
            "testing.intervl is not in",
        ),
        ({"network.partnerships.main.mean_degree": 0.3}, "follows from network.degree_table"),
        ({"network.degree_table.shares.black": [[0.5, 0.1, 0.1], [0.1, 0.1, 0.3]]}, "must sum to 1"),
        ({"testing.chance": "0.1 /week"}, "needs either 'chance' or 'interval'"),
        ({"transmission.genotype.homozygous": None}, "has no value for homozygous"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        load_study("atlanta_disparities", changes)


@pytest.mark.parametrize("layer", ["main", "casual", "one_time"])
def test_cross_sections_meet_every_target(atlanta, atlanta_fit, layer):
    rules = LayerRules(atlanta, layer, atlanta_fit[layer])
    drawn = np.array([simulate_closed(atlanta, rules, Streams(1, "test", k), 0)[0] for k in range(60)])
    for k, term in enumerate(rules.cells.terms):
        assert_mean(drawn[:, k], term.target)


def test_refinement_brings_a_closed_network_of_short_ties_to_its_targets(atlanta, atlanta_fit):
    model = changed(atlanta, {"network.partnerships.casual.duration": "12 weeks", "population.size": 2000})

    def gaps(coefficients):
        """In standard errors of the refinement, which averages 10 such runs, and of these 10."""
        rules = LayerRules(model, "casual", coefficients, closed=True)
        runs = np.array(
            [simulate_closed(model, rules, Streams(1, "test", k), 60)[8:].mean(axis=0) for k in range(10)]
        )
        wanted = [term.target for term in rules.cells.terms]
        runs = runs[:, : len(wanted)]
        return np.abs(runs.mean(axis=0) - wanted) / (runs.std(axis=0, ddof=1) * np.sqrt(2 / 10))

    assert gaps(atlanta_fit["casual"]).max() > 10
    assert gaps(refine(model, "casual", atlanta_fit["casual"])).max() < 5  # t with 9 degrees of freedom
