"""Networks that stay on target while the population turns over, and targets that cannot be met."""

import re

import numpy as np
import pytest
from commands import hivnet
from support import STANDARD_ERRORS, assert_mean, pairs_in, shipped, town

from hivnet.analysis.networks import diagnostics, drift_warning, remarks
from hivnet.engine.draws import Streams
from hivnet.errors import InputError
from hivnet.execute import single
from hivnet.execute.fitting import fitted
from hivnet.execute.single import schedules
from hivnet.model.step import Engine
from hivnet.network.cells import Cells
from hivnet.network.closed import simulate_closed
from hivnet.network.estimate import fit_networks
from hivnet.network.fit import fit_layer
from hivnet.network.people import Trait
from hivnet.network.rules import LayerRules
from hivnet.plan.describing import fit_task
from hivnet.simulate.open_estimation import observe
from hivnet.study.load import load_study

MAIN, CASUAL = "network.partnerships.main", "network.partnerships.casual"
RACES = {"population.races": {"replace": {"a": 0.4, "b": 0.6}}}
QUICK_TURNOVER = RACES | {
    "population": {"size": 3000, "mortality": {"times": 15}, "arrivals": "0.0015 /week"},
    "burnins.burnin.duration": "15 years",
    MAIN: {"duration": "150 weeks", "same": {"race": 0.8}, "degree_by": {"race": {"b": 0.52}}},
}
TINY = {
    "population.size": 100,
    "burnins.burnin.duration": "10 years",
    f"{MAIN}.duration": "3 weeks",
    CASUAL: {"duration": "3 weeks", "mean_degree": 0.5, "concurrent": 0.08},
}


def running(study, fit, runs):
    engine = Engine(study.model.for_burnin(), fit)
    observed = [observe(engine, study.fitting.steps, Streams(1, "test", k)) for k in range(runs)]
    return {name: np.array([run[name][0] for run in observed]) for name in study.model.network.layers}


@pytest.mark.integration
@pytest.mark.parametrize(
    ("changes", "runs"),
    [(QUICK_TURNOVER, 30), pytest.param(TINY, 200, marks=pytest.mark.slow)],
    ids=["turnover", "100 men"],
)
def test_the_running_population_meets_its_targets(changes, runs):
    study = load_study("new_city", changes)
    measured = running(study, fitted(study.fitting, ""), runs)
    for row in diagnostics(study.model, {f"epidemic/{name}": values for name, values in measured.items()}):
        promised = 0.01 if row.statistic.startswith(("ties", "duration")) else 0.03
        assert abs(row.simulated - row.target) <= max(
            promised * row.target, STANDARD_ERRORS * row.standard_error
        ), row
    assert drift_warning(study.model, {"run": measured}) == ""
    unrefined = running(study, fit_networks(study.model), 8)
    assert re.search(
        "over 5% off their targets. .*(main|casual) partnerships is up to",
        drift_warning(study.model, {"run": unrefined}),
    )


def test_a_scenario_keeps_the_fit_unless_it_changes_the_networks():
    changes = {"scenarios.tests": {"reference": "prep", "set": {"testing.chance": {"times": 2}}}}
    changes["scenarios.fewer"] = {"reference": "prep", "set": {f"{CASUAL}.mean_degree": 0.8}}
    study = load_study("new_city", changes)
    keys = {name: fit_task(run.phases[0].fitting, "").key for name, run in study.runs.items()}
    assert keys["burnin"] == keys["no_prep"] == keys["tests"] != keys["fewer"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({f"{MAIN}.mean_degree": 2}, "mean_degree = 2: is more partners than the cap allows"),
        ({f"{MAIN}.degree_by.race": {"b": 2.5}}, "race.b = 2.5: is more partners than max_degree allows"),
        ({f"{MAIN}.degree_by.race": {"b": 0.9}}, "do not add up to twice the partnerships.*at least 0.54"),
        (
            {f"{MAIN}.degree_by.race": {"a": 0.2, "b": 0.3}},
            "do not add up to twice the partnerships.*from 0.248 to 0.272",
        ),
        ({f"{CASUAL}.concurrent": 0.5}, "concurrent = 0.5.*from 0 and below 0.441"),
        (
            {"population.races": {"replace": {"a": 0.00001, "b": 0.99999}}},
            "races.a.*has no members.*raise the size to 50000",
        ),
        (
            {
                "population.roles": {"insertive": 0, "versatile": 0.729},
                f"{MAIN}.degree_by.role": {"insertive": 0.4, "receptive": 0.4, "versatile": 0.4},
            },
            "role.insertive.*no members",
        ),
        ({f"{MAIN}.duration": "3 days"}, "longer than one step, which is 7 day"),
        ({f"{MAIN}.duration": "100 weeks", "network.departures": "0.006 /week"}, "below 0.00501 a step"),
        ({f"{MAIN}.duration": "30 years"}, r"longer than departures allow.*after 12\d\d weeks"),
    ],
)
def test_arithmetic_refuses_these_at_once(changes, message):
    with pytest.raises(InputError, match=message):
        load_study("new_city", RACES | changes)


def test_the_fit_gives_the_range_that_would_work():
    """With equal activity, the 40% can take at most 80% of ties across."""
    model = load_study(
        "new_city", RACES | {MAIN: {"same": {"race": 0.1}, "degree_by": {"race": {"b": 0.472}}}}
    ).model
    with pytest.raises(
        InputError,
        match=r"same.race: .*It is 0.1\. With the others as they are, 0.2 to 0.99\d would work",
    ):
        fit_layer(model, "main")


def test_targets_on_a_boundary_are_constraints():
    model = load_study("new_city", RACES | {MAIN: {"same": {"race": 1}, "concurrent": 0}}).model
    rules = LayerRules(model, "main", fit_layer(model, "main"), closed=True)
    measured = dict(
        zip(
            (t.label for t in rules.cells.terms),
            simulate_closed(model, rules, Streams(1, "test", 0), 4).T,
            strict=False,
        )
    )
    assert not measured["concurrent men"].any() and np.array_equal(measured["same race"], measured["ties"])
    assert [remark.split()[0] for remark in remarks(model)][:2] == [f"{MAIN}.same.race", f"{MAIN}.concurrent"]


@pytest.mark.integration
def test_a_groups_mean_degree_holds_while_a_group_with_no_partners_grows():
    main = {"mean_degree": 0.45, "max_degree": 3, "duration": "26 weeks"}
    main["degree_by"] = {"age_group": {"15-34": 0.5, "35-99": 0}}
    changes = {
        "population": {
            "size": 2000,
            "exit_age": 100,
            "oldest_at_start": 15 + 20 / 0.9,
            "age_groups": ["15-34", "35-99"],
        },
        "population.mortality": {"replace": {"15-99": "0.004 /year"}},
        "population.arrivals": "0.045 /year",
        "network": {"partnerships": {"replace": {"main": main}}, "contacts": None},
        "behaviour.acts.lasting": {"replace": {"layers": ["main"], "baseline": "1 /week"}},
        "behaviour.condoms": {"replace": {"lasting": {"layers": ["main"]}}},
        "burnins.burnin.duration": "16 years",
    }
    study = load_study("new_city", changes)
    (schedule,), degrees = single.schedules(study, "burnin", 1), np.zeros((12, 4))
    for replicate in range(12):
        state = schedule.begin(replicate)
        for quarter in range(4):
            schedule.advance(state, range(208))
            young = (state.men.present == 1) & (state.people.age < 35)
            degrees[replicate, quarter] = state.people.traits[Trait.DEGREES, young].mean()
        assert young.sum() < 0.6 * state.men.present.sum()
    # Men who turn 35 take their partnerships with them, and so hold 26 weeks in 20 years of the layer's ends.
    for quarter in degrees.T:
        assert_mean(quarter, 0.5 * (1 - 0.5 / 20))
    measured = running(study, fitted(study.fitting, ""), 8)
    rows = {row.statistic: row for row in diagnostics(study.model, {"epidemic/main": measured["main"]})}
    assert rows["ends: age_group 15-34"].target == pytest.approx(2000 * 0.9 * 0.5)
    assert drift_warning(study.model, {"run": measured}) == ""


@pytest.mark.parametrize("name", ["san_francisco", "atlanta_disparities", "puma"])
def test_every_stated_target_has_a_row(name):
    model = shipped(name).model
    for layer, given in model.network.layers.items():
        cells = Cells(model, layer)
        keys = {term.key for term in (*cells.fitted.terms, *cells.implied.terms)}
        stated = {
            f"{given.tables_key}.{key}.{label}"
            for key, table in given.means_by(model.clock).items()
            for label in table
        }
        stated |= {
            f"same.{trait}.{label}".removesuffix(".all")
            for trait, table in given.same.items()
            for label in table
        }
        stated |= {
            f"relative_log_odds.{trait}.{pair}"
            for trait, table in given.relative_log_odds.items()
            for pair in table
        }
        assert stated and stated <= keys


def test_check_warns_of_short_partnerships_with_the_gap_that_a_closed_population_shows(tmp_path):
    main = {"replace": {"mean_degree": 0.5, "max_degree": 5, "duration": "3 weeks"}}
    path = town(tmp_path, network__partnerships__main=main, population__size=5000)
    expected = int(re.search(r"main.duration: .* about (\d+)% over", hivnet("check", path).stderr)[1])
    model = load_study(path).model
    rules = LayerRules(model, "main", fit_layer(model, "main"), closed=True)
    ties = simulate_closed(model, rules, Streams(1, "test", 0), 20)[1:, 0]
    assert_mean(100 * (ties / 0.25 - 1), expected)


def test_a_table_may_have_only_its_reference_level():
    model = load_study("new_city", {f"{MAIN}.degree_by.race.everyone": 0.472}).model
    assert [term.label for term in Cells(model, "main").implied.terms] == [
        "ends: race everyone",
        "ends: age_group 15-24",
    ]
    assert np.isfinite(fit_layer(model, "main")).all()


@pytest.mark.parametrize(("unstated", "are_equal"), [("equal", True), ("ergm", False)])
def test_a_smaller_group_has_as_many_partners(unstated, are_equal):
    changes = {"population.races": {"replace": {"few": 0.2, "many": 0.8}}, f"{MAIN}.same.race": 0.8}
    changes |= {
        "network.estimation": "published",
        "network.unstated_degrees": unstated,
        "population.size": 40_000,
    }
    state = schedules(load_study("new_city", changes), "burnin", 1)[0].begin(0)
    ends = np.bincount(state.men.race[np.concatenate(pairs_in(state.layers[0]))])
    few, many = ends / np.bincount(state.men.race[state.men.present == 1])
    assert (abs(few - many) < STANDARD_ERRORS * np.sqrt(2 * 0.472 / 8000)) == are_equal
