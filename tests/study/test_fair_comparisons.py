"""`based_on`, the list of what differs, and what is said of a value that was lost or does nothing."""

import numpy as np
import pandas as pd
import pytest
from commands import hivnet, snakemake
from support import page_of, results_of, run_here, said_of, shipped, town

import hivnet as api
from hivnet.analysis.changes import ScenarioChanges
from hivnet.errors import InputError
from hivnet.model.step import Engine
from hivnet.study.checks.advice import all_warnings
from hivnet.study.checks.comparisons import Comparisons
from hivnet.study.extending import shipped_studies
from hivnet.study.load import load_study

TESTS, HALF = {"testing.chance": {"times": 2}}, {"prep.stop": {"times": 0.5}}
RETAIN = {"at": "1 year", "set": {"treatment.stop": {"times": 0.1}}}
HISTORY = {"duration": "3 years", "changes": [RETAIN]}
LATER = [{"at": "2 years", "set": TESTS}]
SOLVE = {"outcome": "prep_person_years", "target": 60, "key": "prep.start_probability", "between": [0, 1]}


def study(tmp_path, **scenarios):
    return load_study(town(tmp_path, scenarios=scenarios))


def test_a_lost_history_is_refused_and_one_that_is_written_out_is_listed(tmp_path):
    more = {"reference": "history", "changes": LATER}
    done = hivnet("check", town(tmp_path, scenarios={"history": HISTORY, "more": more}))
    assert done.returncode == 2 and "town.yaml, line" in done.stderr and "'based_on: history'" in done.stderr
    assert "sets treatment.stop (from year 1), which 'more' lacks" in done.stderr
    more["set"] = {"treatment.stop": "0.00089 /week"}
    path = town(tmp_path, scenarios={"history": HISTORY, "more": more})
    done, plan = hivnet("check", path), run_here(study=path, results=tmp_path, scenarios="more")
    assert pd.read_csv(plan.folder / "tables/differences.csv").to_numpy().tolist() == [
        ["more", "history", "treatment.stop", 1, "8.9e-05 /week", "0.00089 /week"],
        ["more", "history", "testing.chance", 2, "0.0128 /week", "0.0256 /week"],
    ]
    assert "0.0256 /week" in done.stdout and "0.0256 /week" in page_of(plan)


@pytest.mark.parametrize(
    ("reference", "own", "lost"),
    [
        (HISTORY, {"changes": [RETAIN, *LATER]}, None),
        (HISTORY, {"based_on": "base", "changes": LATER}, None),
        (HISTORY, {}, None),  # it asks what the history did
        (HISTORY, {"changes": [RETAIN | {"at": "2 years"}]}, None),  # it asks about timing
        (HISTORY, {"changes": [RETAIN | {"set": {"treatment.stop": {"times": 3}}}]}, None),
        (HISTORY, {"set": {"treatment.stop": "0.002 /week"}}, None),
        (HISTORY, {"set": {"treatment.stop": {"times": 2}}}, "treatment.stop"),
        (HISTORY, {"changes": [{"at": "2 years", "set": {"treatment.stop": "0 /week"}}]}, "treatment.stop"),
        ({"set": {"prep.start_probability": 0}}, {"set": HALF}, None),
        ({"set": {"prep.start_probability": 0}}, {"set": TESTS}, "prep.start_probability"),
        ({"set": {"prep.start_probability": 0} | TESTS}, {}, "testing.chance"),
        ({"set": {"prep.stop": "0 /week"}}, {"set": {"prep.start_probability": 0.9}}, "prep.stop"),
        ({"solve": SOLVE}, {"set": TESTS}, "prep.start_probability"),
        ({"set": {"testing.chance": "0.05 /week"}}, {"set": TESTS}, "testing.chance"),  # it would halve them
        ({"set": TESTS, "changes": [{"at": "1 year", "set": TESTS}]}, {"changes": LATER}, "testing.chance"),
        (
            {
                "set": {"prep.start_probability": 0},
                "changes": [{"at": "1 year", "set": {"prep.start_probability": 0.685}}],
            },
            {"set": HALF},
            "prep.start_probability",
        ),
    ],
)
def test_what_counts_as_lost(tmp_path, reference, own, lost):
    scenarios = {"base": {"duration": "3 years"} | reference, "own": {"reference": "base"} | own}
    refusals = [text for text in said_of(town(tmp_path, scenarios=scenarios)) if text.startswith("refused")]
    assert [f"sets {lost}" in text for text in refusals] == [True] * bool(lost)


@pytest.mark.xdist_group("shipped")
@pytest.mark.parametrize("name", shipped_studies())
def test_no_shipped_study_raises_an_alarm(name):
    loaded = shipped(name)
    assert all_warnings(loaded, loaded.runs) == []
    assert not (name.endswith("_corrected") and loaded.design.slips)


def test_the_same_value_in_another_unit_is_no_difference_and_timing_is(tmp_path):
    own = {"reference": "prep", "burnin": "none", "set": {"prep.test_every": "91 days"}}
    loaded = study(tmp_path, own=own)
    assert [row[2:] for row in Comparisons(loaded, ["own"]).differences()["own"]] == [
        ("burnin", 0, "burnin", "none")
    ]


def test_own_values_lie_on_top_at_every_time(tmp_path):
    base = {"duration": "3 years", "changes": [{"at": "1 year", "set": {"prep.stop": "0.1 /week"} | TESTS}]}
    own = {"based_on": "base", "set": HALF | {"testing.chance": "0.05 /week"}}
    loaded = study(
        tmp_path, base=base, own=own, third={"based_on": "own", "reference": "base", "changes": LATER}
    )
    values = {
        name: [
            (p.after, p.model.prep.stop["everyone"].amount, p.model.testing.chance["everyone"].amount)
            for p in run.phases
        ]
        for name, run in loaded.scenarios.items()
    }
    assert values["own"] == [(0, 0.012945, 0.05), (52, 0.05, 0.05)]
    assert values["third"] == [*values["own"], (104, 0.05, 0.1)]
    assert [loaded.scenarios[name].reference for name in ("own", "third")] == ["base", "base"]


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({"a": {"based_on": "b"}, "b": {"based_on": "a"}}, "based_on = a: leads back"),
        ({"a": {"based_on": "perp"}}, "Did you mean 'prep'"),
        ({"a": {"based_on": "prep", "duration": "1 year"}}, "based_on = prep: is evaluated over 156 steps"),
    ],
)
def test_a_bad_base_is_refused(tmp_path, scenarios, message):
    with pytest.raises(InputError, match=message):
        study(tmp_path, **scenarios)


def test_shared_steps_are_computed_once_and_change_no_number(tmp_path, monkeypatch):
    fewer = {"at": "130 weeks", "set": {"network.partnerships.casual.mean_degree": 0.8}}
    based = {
        "base": HISTORY,
        "own": {"based_on": "base", "changes": LATER},
        "third": {"based_on": "own", "changes": [fewer]},
    }
    flat = {
        "base": HISTORY,
        "own": {"reference": "base", "changes": [RETAIN, *LATER]},
        "third": {"reference": "own", "changes": [RETAIN, *LATER, fewer]},
    }
    steps, advance = [], Engine.advance

    def noting(engine, state, many=1, **options):
        steps.extend(range(state.step, state.step + many))
        advance(engine, state, many, **options)

    monkeypatch.setattr(Engine, "advance", noting)
    found = []
    for name, scenarios in (("based", based), ("flat", flat)):
        steps.clear()
        path = town(tmp_path, scenarios={"replace": scenarios}, time__record_every="30 weeks")
        results = results_of(run_here(study=path, results=tmp_path / name, transmissions=True, report=False))
        stored = [results.runs[run].stored for run in scenarios]
        parts = ("series/new_infections", "totals/on_prep", "networks/casual")
        found.append([array for run in stored for array in (*map(run.read, parts), run.log()["step"])])
        assert sum(step >= 104 for step in steps) == 2 * (156 + 52 + 26 if name == "based" else 3 * 156)
    assert all(map(np.array_equal, *found))


@pytest.mark.integration
def test_a_solved_value_is_taken_and_not_solved_again(tmp_path):
    scenarios = {
        "base": {"reference": "no_prep", "solve": SOLVE},
        "own": {"based_on": "base", "changes": LATER},
    }
    assert hivnet("init", tmp_path).returncode == 0
    options = {"study": town(tmp_path, scenarios=scenarios), "results": "with {braces}"}
    run_here(study=options["study"], results=tmp_path / options["results"], scenarios="base", report=False)
    assert "Choosing the next values" not in snakemake(tmp_path, scenarios="own", **options).stderr
    results = api.open_results(tmp_path / "with {braces}/town")
    assert results.table("solved").scenario.tolist() == ["base"]
    assert results.table("differences").query("scenario == 'own'").key.tolist() == ["testing.chance"]
    base, own = (results.series(name, "on_prep") for name in scenarios)
    assert base[base.step <= 104].equals(own[own.step <= 104]) and not base.equals(own)


def test_the_report_says_when_a_scenario_changed_no_count(tmp_path):
    scenarios = {"idle": {"based_on": "no_prep", "set": HALF}, "tests": {"based_on": "no_prep", "set": TESTS}}
    page = page_of(run_here(study=town(tmp_path, scenarios=scenarios), results=tmp_path))
    assert "“idle” has the same counts as its reference" in page and page.count("has the same counts") == 1


def test_a_scenario_on_an_unsolved_value_is_judged_at_both_ends_of_its_span(tmp_path):
    scenarios = {
        "base": {"duration": "3 years", "solve": SOLVE},
        "longer": {"based_on": "base", "set": HALF},
        "ended": {"based_on": "base", "changes": [{"at": "2 years", "set": {"prep.start_probability": 0}}]},
        "more": {"based_on": "base", "set": {"prep.start_probability": {"times": 1.4}}},
    }
    loaded = load_study(town(tmp_path, prep__start_probability=0, scenarios={"replace": scenarios}))
    (warning,) = all_warnings(loaded, ["longer", "ended"])
    assert warning.startswith("'more' will be refused if") and "1.4" in warning
    (row,) = Comparisons(loaded, ["ended"]).differences()["ended"]
    assert row[2:] == ("prep.start_probability", 2, "to be solved for: from 0 to 1", "0")


def test_a_factor_on_a_yearly_probability_is_explained(tmp_path):
    path = town(tmp_path, scenarios={"more": {"based_on": "prep", "set": TESTS}}, testing__chance="45% /year")
    changes = ScenarioChanges(results_of(run_here(study=path, results=tmp_path, report=False)))
    assert changes.lines("more")[0][-1].endswith("0.45 /year (2 times the probability in each time step)")
