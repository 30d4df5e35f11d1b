import math

import numpy as np
import pytest
from support import assert_mean, changed

from hivnet.analysis.networks import remarks
from hivnet.engine.draws import Streams
from hivnet.errors import InputError
from hivnet.network.closed import simulate_closed
from hivnet.network.diagnostics import diagnose
from hivnet.network.fit import fit_layer
from hivnet.network.rules import LayerRules
from hivnet.network.terms import layer_terms
from hivnet.study.checks.feasibility import REFERENCE_GAP

# Worked out separately from the paper's tables, for 10,000 men: ties; ends by race, by age group and by
# other traits; same-race ties; same-age ties; concurrent men.
TARGETS = {
    "main": [2360, 747, 3843, 1112, 1063, 883, 734, 1131, 536, 315, 1805, 331, 364, 291, 192, 122, 240],
    "casual": [4410, 1297, 7135, 1469, 1883, 2148, 5848, 2866, 2792, 267, 353, 354, 302, 251, 2600],
    "one_time": [965, 272, 1594, 365, 435, 447, 459, 0, 0, 60, 220, 400, 482, 851, 689, 307],
}
PERSISTENCE_LOG_ODDS = {
    "main": [4.292, 5.523, 6.439, 7.058, 8.222, 5.851],
    "casual": [4.251, 4.682, 5.114, 5.694, 5.525, 5.009],
}


@pytest.mark.parametrize("layer", TARGETS)
def test_targets(model, layer):
    # The hand figures started from rounded shares.
    assert [10_000 * term.target for term in layer_terms(model, layer)] == pytest.approx(
        TARGETS[layer], abs=2
    )


@pytest.mark.parametrize("layer", PERSISTENCE_LOG_ODDS)
def test_persistence_is_adjusted_for_departures(model, fit, layer):
    ending = LayerRules(model, layer, fit[layer]).ending_probability
    assert np.log((1 - ending) / ending) == pytest.approx(PERSISTENCE_LOG_ODDS[layer], abs=1e-3)


def test_a_fit_with_a_closed_form(model):
    """With one partner at most and no other term, the odds of a tie are m / (1 - m)^2 over N."""
    plain = {"mean_degree": 0.4, "max_degree": 1, "duration": "50 weeks"}
    roles = {"insertive": 0, "receptive": 0, "versatile": 1}
    simple = changed(
        model, {"network.partnerships.main": {"replace": plain}, "population.roles": {"replace": roles}}
    )
    assert fit_layer(simple, "main") == pytest.approx([math.log(0.4 / 0.6**2)])


def test_targets_that_conflict_are_named(model):
    with pytest.raises(InputError, match=r"(?s)network.partnerships.casual: no network.*same.race: \+"):
        fit_layer(changed(model, {"network.partnerships.casual.same.race": "30%"}), "casual")


@pytest.mark.parametrize("layer", TARGETS)
def test_cross_sections_of_10000_men_meet_every_target(model, fit, layer):
    rules = LayerRules(model, layer, fit[layer])
    drawn = np.array([simulate_closed(model, rules, Streams(1, "test", k), 0)[0] for k in range(100)])
    for k, term in enumerate(rules.cells.terms):
        assert_mean(drawn[:, k], term.target)


def test_a_closed_network_keeps_its_ties_and_durations(model, fit):
    rules = LayerRules(model, "casual", fit["casual"], closed=True)
    runs = np.array(
        [simulate_closed(model, rules, Streams(1, "test", k), 12)[1:].mean(axis=0) for k in range(30)]
    )
    rows = {row.statistic: row for row in diagnose(model, rules.cells, "closed", runs)}
    assert rows["duration in weeks: different"].target == 131.9
    # The authors' reference level pools the youngest men and the oldest, so only their sum is fitted.
    young, old = (rows.pop(f"ends: age_group {ages}") for ages in ("15-24", "55-64"))
    assert young.gap_pct > 50 and "15-24, 55-64 of age group are one reference" in " ".join(remarks(model))
    assert young.simulated + old.simulated == pytest.approx(young.target + old.target, rel=0.04)
    for statistic in ("ends: race black", "ends: main_degree 2"):  # these take the ends that remain
        assert abs(rows.pop(statistic).gap_pct) < 100 * REFERENCE_GAP
    for statistic, row in rows.items():
        # Formation odds are approximate, by about one part in the shortest duration.
        approximation = 0 if statistic.startswith("duration") else row.target / 66.7
        assert abs(row.simulated - row.target) < 4 * row.standard_error + approximation, statistic


def test_mean_degree_does_not_depend_on_the_size_of_the_population(model, fit):
    larger = changed(model, {"population.size": 40_000})
    rules = LayerRules(model, "main", fit["main"])
    assert_mean(
        [simulate_closed(larger, rules, Streams(1, "test", k), 0)[0, 0] for k in range(12)], 0.472 / 2
    )
