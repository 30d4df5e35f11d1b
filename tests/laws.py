"""The laws that every combination of features obeys. Each function tries one generated study."""

import copy
import random
import shutil

import generated
import numpy as np
import pandas as pd
from support import results_of, run_here, write_study

from hivnet.economics.appraisal import Appraisal
from hivnet.execute.reports import report_again
from hivnet.store.descriptions import read_plan
from hivnet.store.hdf5 import StoredRun

STANDARD_ERRORS = 5  # Thousands of comparisons are made.


def run(document, folder, *targets, report=False, **options):
    study = write_study(folder / "study.yaml", document)
    return run_here(*targets, study=study, results=folder, report=report, **options)


def counts(stored):
    return {name: stored.read(f"series/{name}") for name in stored.measures}


def assert_same_counts(first, second, records=None):
    first, second = counts(first), counts(second)
    for name in first.keys() & second.keys():
        assert np.array_equal(first[name][..., :records], second[name][..., :records]), name


def analysed(document, folder, target, name):
    plan = run(document, folder, target)
    return plan.store, read_plan(plan.reports[name].outputs[-1].parent)[name]


def with_scenarios(document, **scenarios):
    return document | {"scenarios": document["scenarios"] | scenarios}


def comparison(results, scenario):
    """All that is said of it against its reference, by replicate."""
    found = [results.effects[scenario, "all"].averted]
    if results.study.design.economics:
        found += Appraisal(results).differences(scenario, results.runs[scenario].reference)
    return np.array(found)


def nothing(seed, folder):
    document, pick = generated.combined(seed), random.Random(seed).choice
    size = pick(
        [{"men": "0 /year"}, {"chance": "0 /week"}, {"when": "arrival", "places": 0}, {"who": "age > 90"}]
    )
    empty = size | {"offer": ["hiv_test", "prep"], "leave": "never", "set": {"treatment.stop": {"times": 0}}}
    change = {"at": "0 weeks", "set": {"programmes.empty": empty, "testing.chance": {"times": 1}}}
    document.setdefault("population.represents", 5000)
    results = results_of(
        run(with_scenarios(document, idle={"based_on": "more", "changes": [change]}), folder)
    )
    assert_same_counts(results.runs["idle"].stored, results.runs["more"].stored)
    assert not comparison(results, "idle").any()
    if "who" not in size:  # Nor does it move the time from which costs are discounted.
        document["scenarios"]["more"]["changes"].append(change)
        np.testing.assert_allclose(
            comparison(results_of(run(document, folder)), "more"), comparison(results, "more")
        )
    if "uncertain" in document:
        flat = document | {"uncertain": document["uncertain"] | {"treatment.restart": {"factor": [1, 1]}}}
        runs = [analysed(each, folder, "sensitivity", "sensitivity") for each in (document, flat)]
        assert_same_counts(*(StoredRun.planned(store, plan["runs"]["more"]) for store, plan in runs))
    if "optimise" in document:
        store, plan = analysed(document | {"optimise.budgets": [1e-9]}, folder, "optimise", "optimised")
        assert_same_counts(
            *(StoredRun.planned(store, each) for each in (plan["reference"], plan["fresh"][0]))
        )


def the_past(seed, folder):
    document, rng = generated.combined(seed), random.Random(seed)
    document["population"]["size"], document["time"]["record_every"] = 1000, None
    days = generated.step_days(document)
    step = rng.randrange(3, int(300 / days))
    faster = {key: {"times": 0.5} for key in ("hiv.aids_after", "treatment.partial.aids_on_art")}
    brief = {"at": f"{step * days} days", "until": f"{(step + 1) * days} days", "set": faster}
    scenarios = {"brief": {"based_on": "more", "changes": [brief]}}
    if "start" in document["time"]:
        risk = {"by_year": {"2021": 5}}
        scenarios["scheduled"] = {"based_on": "more", "set": {"transmission.receptive": {"times": risk}}}
    results = results_of(run(with_scenarios(document, **scenarios), folder))
    stored = {name: results.runs[name].stored for name in ("more", *scenarios)}
    assert_same_counts(stored["brief"], stored["more"], step + 1)
    if "scheduled" in stored:
        assert_same_counts(
            stored["scheduled"], stored["more"], results.study.model.clock.steps_of(2021)[0] + 1
        )
    # Each man gains one step on the way to AIDS, which takes at least a year. So this many more reach it.
    own, usual = (counts(stored[name]) for name in ("brief", "more"))
    expected = usual["infected"][:, 0, step] * days / 364
    gap = own["aids"][:, 0, step + 2] - usual["aids"][:, 0, step + 2]
    assert (gap <= 3 * expected + STANDARD_ERRORS * np.sqrt(3 * expected + 1)).all(), (gap, expected)


def two_spellings(seed, folder):
    document, rng = generated.combined(seed), random.Random(seed)
    values = {rng.choice(["transmission.scale", "transmission.insertive"]): {"times": rng.choice([0.2, 3])}}
    scenarios = {
        "value": {"based_on": "more", "set": values},
        "programme": {"based_on": "more", "set": {"programmes.all_men": {"who": "everybody", "set": values}}},
    }
    if "start" in document["time"]:
        schedule = {"behaviour.act_scale": {"times": {"by_year": {"2020": 0.5, "2021": 2}}}}
        changes = [
            {"at": 2020, "until": 2021, "set": {"behaviour.act_scale": {"times": 0.5}}},
            {"at": 2021, "set": {"behaviour.act_scale": {"times": 2}}},
        ]
        scenarios |= {
            "schedule": {"based_on": "more", "set": schedule},
            "changes": {"based_on": "more", "changes": changes},
        }
    document = with_scenarios(document, **scenarios)
    results = results_of(run(document, folder))
    for first, second in np.reshape(list(scenarios), (-1, 2)):
        assert_same_counts(results.runs[first].stored, results.runs[second].stored)
        np.testing.assert_allclose(comparison(results, first), comparison(results, second), rtol=1e-9)
    every = None if document["time"].get("record_every") else rng.choice(["5 weeks", "1 year"])
    other = results_of(run(document | {"time.record_every": every}, folder))
    np.testing.assert_allclose(comparison(results, "value"), comparison(other, "value"), rtol=1e-9)


def accounts(seed, folder):
    document = generated.combined(seed, always="economics")
    document["economics"] |= {"discount": 0, "horizon": "lifetime"}
    found = []
    for evaluate_from in ("0 years", "1 year"):
        document["scenarios"]["usual"]["evaluate_from"] = evaluate_from
        results = results_of(run(document, folder))
        found.append(Appraisal(results).differences("more", "usual"))
    np.testing.assert_allclose(*found, rtol=1e-7, atol=1e-5)
    appraisal, line = Appraisal(results), list(document["economics"]["costs"]).index("tests")
    paid = appraisal.totals("more").costs[:, line] - appraisal.totals("usual", "more").costs[:, line]
    tests = [results.evaluator.series(name, "hiv_tests")[..., 0].sum(axis=1) for name in ("more", "usual")]
    np.testing.assert_allclose(paid, 14 * (tests[0] - tests[1]), atol=1e-6)


def two_sides(seed, folder):
    document = generated.combined(seed)
    others = copy.deepcopy(document)
    usual = others["scenarios"].pop("usual")
    worse = {"transmission.scale": {"times": 3}, "treatment.start": {"times": 0.1}}
    others["scenarios"] |= {
        "worse": {key: usual[key] for key in ("duration", "evaluate_from")} | {"set": worse},
        "usual": usual | {"reference": "worse"},
        "rival": {"based_on": "usual", "set": {"testing.chance": {"times": 2}}},
    }
    others["scenarios"]["usual"]["set"] = usual.get("set", {}) | {key: {"times": 1} for key in worse}
    alone, among = (comparison(results_of(run(each, folder)), "more") for each in (document, others))
    np.testing.assert_allclose(alone, among, rtol=1e-7, atol=1e-5)


def size(seed, folder):
    document = generated.combined(seed, always="represents")
    rationed = {
        "few_men": {"when": "negative_test", "men": "30 /year", "offer": "prep"},
        "few_places": {"chance": "5% /week", "places": 14, "leave": "8 weeks"},
    }
    document["scenarios"]["more"]["set"] = {"programmes": rationed}
    found = []
    for men in (300, 900):
        document["population"]["size"] = men
        results = results_of(run(document, folder, replicates=16, burnins=16))
        series = [
            results.evaluator.series("more", name, True)[..., 0]
            for name in ("few_places_members", "population")
        ]
        assert np.allclose(series[1][:, 0], document["population.represents"])
        reached = results.evaluator.series("more", "few_men_reached")[..., 0]
        outcomes = [results.values["more", "all", name] for name in ("prevalence_pct", "prep_person_years")]
        found.append(
            np.array([reached.sum(axis=1), series[0].sum(axis=1), *outcomes, *comparison(results, "more")])
        )
    means, errors = np.mean(found, axis=2), np.std(found, axis=2, ddof=1) / 4
    # A count that is nearly fixed still moves by one simulated man now and then.
    rounding = np.abs(means).max(axis=0) * 0.1 * (np.arange(means.shape[1]) < 2)
    assert (np.abs(means[0] - means[1]) <= STANDARD_ERRORS * np.hypot(*errors) + rounding).all(), (
        means,
        errors,
    )


def interval_hits(seed, folder):
    """The share of fresh runs of the real population that the intervals from 16 replicates hold."""
    document, real = generated.combined(seed, always="represents"), random.Random(seed).choice([600, 1800])
    document["population"]["size"], document["population.represents"] = 600, real
    small = results_of(run(document, folder, replicates=16, burnins=16, seed=2 * seed))
    document["population"]["size"] = real
    fresh = results_of(run(document, folder, replicates=16, burnins=16, seed=2 * seed + 1))
    hits = []
    for measure in ("infections", "prevalence_pct", "prep_person_years", "pia_paired_pct", "nia_paired"):
        (low, high), values = (
            small.reported("more", "all", measure).interval,
            fresh.values["more", "all", measure],
        )
        hits += [np.mean((low <= values) & (values <= high))] * (low < high)
    return np.mean(hits)


def one_folder(seed, folder):
    document, here = generated.combined(seed, always="economics"), folder / "generated"
    document |= {
        "uncertain": {"prep.stop": {"factor": [0.5, 2]}},
        "sensitivity": {"draws": 8, "replicates": 1},
    }
    shutil.rmtree(here / "earlier", ignore_errors=True)

    def prices():
        """Of a test, as each page's numbers have it."""
        lines = pd.read_csv(here / "tables/costs.csv").query("line == 'tests'").iloc[0]
        found = {round(lines.cost / lines.quantity)}
        if (here / "sensitivity.html").exists():
            costs = pd.read_csv(here / "tables/uncertain_economics.csv").cost
            found.add(round(costs.iloc[0] / cheap.iloc[0] * 14))
        return found

    document["economics"]["costs"] = {"tests": {"event": "hiv_tests", "cost": 14}}
    run(document, folder, "all", "sensitivity", report=True)
    cheap = pd.read_csv(here / "tables/uncertain_economics.csv").cost
    resolved = here / "resolved_study.yaml"
    resolved.write_text(edited := resolved.read_text().replace("hiv_tests, cost: 14", "hiv_tests, cost: 77"))
    report_again(here)
    assert prices() == {77}
    document["economics"]["costs"]["tests"]["cost"] = 31
    run(document, folder, report=True)
    assert prices() == {31} and edited in [
        path.read_text() for path in here.glob("earlier/*/resolved_study.yaml")
    ]


LAWS = (nothing, the_past, two_spellings, accounts, two_sides, size, one_folder)
