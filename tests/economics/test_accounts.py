"""Discounted costs and QALYs, against sums worked out apart, closed forms, and the engine itself."""

import h5py
import numpy as np
import pandas as pd
import pytest
from support import assert_mean, page_of, results_of, run_here, stored_files, town

from hivnet.economics.appraisal import Appraisal
from hivnet.errors import InputError
from hivnet.execute.reports import report_again
from hivnet.study.health import STATES
from hivnet.study.load import load_study

SIMPLE = {
    "horizon": "2 years",
    "costs": {
        "drug": {"who": "on_prep", "cost": "30 /month"},
        "tests": {"event": "hiv_tests", "cost": 13.71},
    },
    "utilities": {"hiv": {"who": "infected", "weight": 0.89}},
}
REAL = {"population.represents": 400, "scenarios.no_prep.burnin": "none"}
NO_EPIDEMIC = {
    "population.arrivals": "0 /week",
    "transmission.scale": 0,
    "scenarios": {"replace": {"alone": {"burnin": "none", "duration": "5 years"}}},
    "prep": None,
}


def run(folder, economics, replicates=3, report=False, **changes):
    study = town(folder, economics=economics, **changes)
    return run_here(study=study, results=folder, replicates=replicates, report=report)


def totals(plan):
    appraisal = Appraisal(results_of(plan))
    return {run: appraisal.totals(run) for run in appraisal.runs}


def stored(plan, scenario, name):
    with h5py.File(plan.store / plan.runs[scenario].files[0]) as file:
        return file[name][()]


def discounted(plan, count, rate=0.03):
    """Of all men in the first two years, with each week at its middle."""
    weeks = stored(plan, "prep", f"series/{count}")[:, 0, 1:105]
    return sum(weeks[:, week] * (1 + rate) ** -((week + 0.5) / 52) for week in range(104))


LATE = {"scenarios__no_prep__evaluate_from": "26 weeks"}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """A finished study that has no economics."""
    return run(tmp_path_factory.mktemp("plain"), None)


@pytest.mark.parametrize("how", ["by health", "yearly records", "added later", "evaluated later"])
def test_totals_equal_sums_of_the_stored_series(plain, tmp_path, how):
    folder = plain.folder.parent if how == "added later" else tmp_path
    changes = {"yearly records": {"time__record_every": "40 weeks"}, "evaluated later": LATE}.get(how, {})
    before, horizon = stored_files(folder), "78 weeks" if changes is LATE else "2 years"
    found = totals(run(folder, SIMPLE | {"horizon": horizon}, **changes))["prep"]
    drug, tests = 360 * discounted(plain, "on_prep") / 52, 13.71 * discounted(plain, "hiv_tests")
    assert drug.min() > 0 and found.costs == pytest.approx(np.column_stack([drug, tests]), rel=1e-12)
    qalys = (discounted(plain, "population") - 0.11 * discounted(plain, "infected")) / 52
    assert found.qalys == pytest.approx(qalys, rel=1e-12)
    assert (stored_files(folder) == before) == (how == "added later")


def test_utilities_multiply_and_counts_are_among_the_real_men(plain, tmp_path):
    lines = {"hiv": {"who": "infected", "weight": 0.9}, "art": {"who": "on_art", "weight": 0.5}}
    lines["elsewhere"] = {"who": "everybody", "weight": 0.1, "only": ["no_prep"]}
    plan = run(tmp_path, SIMPLE | {"utilities": lines}, population__represents=4000)
    men, infected, on_art = (discounted(plain, count) / 52 for count in ("population", "infected", "on_art"))
    expected = men - infected + 0.9 * (infected - on_art) + 0.45 * on_art
    scale = 4000 / stored(plan, "prep", "series/population")[:, 0, 0]
    assert totals(plan)["prep"].qalys == pytest.approx(scale * expected, rel=1e-12)


def test_the_counts_by_health_agree_with_the_census(tmp_path):
    economics = {"costs": {"young": {"who": "age_group == '15-24'", "cost": "1 /year"}}}
    plan = run(tmp_path, economics, population__count_by_age=True, hiv__aids_after="3 years")
    men = stored(plan, "prep", "health/men")[:, 0]
    for name in ("infected", "acute", "aids", "diagnosed", "on_art", "suppressed", "on_prep"):
        among = men[:, :, [getattr(state, name) for state in STATES]].sum(axis=2)
        assert among.any() and np.array_equal(among, stored(plan, "prep", f"series/{name}")[:, 2:, 1:]), name


def test_a_programme_costs_money_while_it_is_switched_on(tmp_path):
    costs = {
        "staff": {"programme": "visits", "cost": "1000 /month"},
        "each": {"event": "visits_reached", "cost": 5},
        "members": {"who": "visits_members", "cost": "1 /week"},
    }
    change = {"at": "1 year", "until": "2 years", "set": {"programmes.visits.men": "2 /week"}}
    plan = run(
        tmp_path,
        {"discount": 0, "costs": costs},
        programmes={"visits": {"men": "0 /week", "leave": "4 weeks"}},
        scenarios__prep={"changes": [change], "set": {"prep.start_probability": 0}},
        **REAL,
    )
    found, members = totals(plan), stored(plan, "prep", "series/visits_members")[:, 0].sum(axis=1)
    assert not found["no_prep"].costs.any() and members.min() > 300
    assert found["prep"].costs == pytest.approx(np.array([[12_000, 5 * 104, weeks] for weeks in members]))


def test_a_programme_that_only_a_found_value_switches_on_costs_money(tmp_path):
    solve = {
        "key": "programmes.visits.men",
        "between": ["0 /week", "9 /week"],
        "outcome": "seen",
        "target": 300,
    }
    plan = run(
        tmp_path,
        {"discount": 0, "horizon": "2 years", "costs": {"staff": {"programme": "visits", "cost": "9 /year"}}},
        programmes={"visits": {"men": "0 /week"}},
        outcomes__seen={"label": "Seen", "formula": "visits_reached"},
        scenarios__prep={"solve": solve, "set": {"prep.start_probability": 0}},
        **REAL,
    )
    assert totals(plan)["prep"].cost == pytest.approx([18] * 3) and not totals(plan)["no_prep"].cost.any()


def test_what_a_scenario_changes_ends_with_the_run(tmp_path):
    """It begins too late to move any man, so only rates or lines that outlasted the run could tell."""
    change = {"at": "155 weeks", "set": {"testing.chance": "5% /week", "treatment.stop": "0 /week"}}
    lines = {"utilities": {"own": {"who": "everybody", "weight": 0.5, "only": ["late"]}}}
    found = totals(run(tmp_path, lines, scenarios__late={"based_on": "no_prep", "changes": [change]}))
    own, reference = found["late"], found["no_prep"]
    assert own.later_qalys == pytest.approx(reference.later_qalys, rel=0.003)
    assert own.qalys - own.later_qalys == pytest.approx(
        (reference.qalys - reference.later_qalys) / 2, rel=1e-4
    )


def test_naming_the_table_again_keeps_a_parents_prices_and_null_removes_it(tmp_path):
    town(tmp_path, economics={"unit_values": "united_states", "costs": {"prep_drug": {"cost": "999 /year"}}})

    def costs(name):
        (tmp_path / "mine.yaml").write_text(f"extends: town.yaml\neconomics: {{unit_values: {name}}}\n")
        return load_study(tmp_path / "mine.yaml").design.economics.costs

    drug = costs("united_states")["prep_drug"]
    assert (str(drug.cost), drug.source, drug.price_year) == ("999 /year", "", "") and not costs("null")


def test_bands_of_completed_years_cover_every_man_once(tmp_path):
    bands = {"young": "age <= 29", "old": "age >= 30", "all": "everybody"}
    costs = {name: {"who": who, "cost": "1 /year"} for name, who in bands.items()}
    young, old, everybody = totals(run(tmp_path, {"costs": costs}))["prep"].costs.T
    assert young + old == pytest.approx(everybody)


def test_a_line_follows_based_on_and_can_take_anothers_place(tmp_path):
    costs = {
        "pill": {"who": "on_prep", "cost": "1 /year"},
        "injection": {"who": "on_prep and age >= 30", "cost": "1 /year", "only": ["a"], "replaces": ["pill"]},
        "generic": {"who": "on_prep and age >= 30", "cost": "0.5 /year", "only": ["c"], "replaces": ["pill"]},
    }
    costs["doses"] = {"event": "prep_starts", "cost": 1, "only": ["d"], "replaces": ["pill"]}
    scenarios = {
        "d": {"based_on": "prep"},
        "a": {"based_on": "prep"},
        "b": {"based_on": "a"},
        "c": {"based_on": "b"},
    }
    plan = run(tmp_path, {"costs": costs}, scenarios=scenarios, report=True)
    years = {run: its.quantities for run, its in totals(plan).items()}
    assert years["a"][:, :2].all() and years["a"].sum(axis=1) == pytest.approx(years["prep"][:, 0])
    assert np.array_equal(years["b"], years["a"]) and np.array_equal(years["c"], years["a"][:, [0, 2, 1, 3]])
    assert years["d"][:, 3].all() and not years["d"][:, :3].any()
    assert pd.read_csv(plan.folder / "tables/economics.csv", index_col=0).verdict["c"] == "dominant"
    assert "QALY" not in page_of(plan) and not (plan.folder / "tables/acceptability.csv").exists()


@pytest.mark.parametrize(
    ("values", "programme"),
    [
        ({"population.mortality": {"times": 3}}, None),
        ({"treatment.stop": {"times": 30}}, None),
        ({"testing.chance": "2% /week"}, {"chance": "2% /week", "offer": "hiv_test"}),
    ],
)
def test_the_references_programmes_go_on_after_the_run(tmp_path, values, programme):
    programme = programme or {"who": "everybody", "set": values}
    scenarios = {"neither": {}, "value": values, "programme": {"programmes.p": programme}}
    found = totals(
        run(
            tmp_path,
            {},
            12,
            scenarios={
                "replace": {name: {"duration": "2 years", "set": its} for name, its in scenarios.items()}
            },
            testing__chance="0 /week" if "offer" in programme else "1% /week",
            transmission__scale=3,
            prep=None,
        )
    )
    neither, value, by_programme = (found[name].later_qalys.mean() for name in scenarios)
    assert abs(by_programme - value) < 0.15 * abs(neither - value)


@pytest.mark.parametrize("horizon", ["5 years", "lifetime"])
def test_a_cohort_with_constant_mortality_has_the_closed_form(tmp_path, horizon):
    """Men begin evenly aged from 15 to 55, and some pass the exit age of 57 only if they are followed."""
    ages = {"population.oldest_at_start": 50 if horizon == "5 years" else 55, "population.exit_age": 57}
    plan = run(
        tmp_path,
        {"horizon": horizon, "costs": {"care": {"who": "everybody", "cost": "100 /year"}}},
        16,
        population__size=2000,
        population__mortality={"replace": {"15+": "4% /year"}},
        hiv__initial__prevalence=0,
        **NO_EPIDEMIC | ages,
    )
    loss, found = -np.log(0.96) + np.log(1.03), totals(plan)["alone"]
    years = 5 if horizon == "5 years" else (120 - np.linspace(15, 55, 1000)) * 365 / 364
    # Men are counted at the end of a week, when half a week's more deaths have come than at its middle.
    expected = 2000 * np.mean(1 - np.exp(-loss * years)) / loss * 0.96 ** (0.5 / 52 * (horizon == "5 years"))
    assert_mean(found.qalys, expected)
    assert found.qalys.std() / 4 < 0.005 * expected and found.cost == pytest.approx(100 * found.qalys)


def test_every_man_is_followed_once_past_the_exit_age_or_the_end(tmp_path):
    nobody_dies = {"population__mortality": {"replace": {"15+": "0 /year"}}, "hiv__aids_death": "0 /week"}
    plan = run(tmp_path, {}, **nobody_dies, **LATE)
    exits, remaining = (stored(plan, "prep", f"health/{name}") for name in ("exits", "remaining"))
    assert exits.any() and np.array_equal(
        exits.sum(axis=(1, 2, 3)), stored(plan, "prep", "series/departures")[:, 0, 2:].sum(axis=1)
    )
    assert np.array_equal(remaining.sum(axis=(1, 2, 3)), stored(plan, "prep", "series/population")[:, 0, -1])


@pytest.mark.integration
def test_the_cohort_model_gives_what_the_engine_does_when_it_runs_on(tmp_path):
    """Men with HIV are simulated to their deaths, or else for two years, after which they are followed."""
    bands = {"15-39": "0.2% /year", "40-59": "0.6% /year", "60-79": "3% /year", "80-119": "25% /year"}
    economics = {"unit_values": "united_states", "costs": {"hiv_test": None, "positive_test": None}}
    cohort = NO_EPIDEMIC | {
        "population.size": 1500,
        "population.mortality": {"replace": bands},
        "population.age_groups": ["15-24", "25-34", "35-44", "45-54", "55+"],
        "population.oldest_at_start": 60,
        "hiv.initial": {"prevalence": "90%", "history": "untreated", "diagnosed": 0},
        "hiv.initial.infected_for": ["1 week", "4 years"],
        "treatment.stop": "0.003 /week",
        "network.partnerships": {layer: {"same": None} for layer in ("main", "casual")},
        "network.contacts.one_time.same": None,
    }
    short, whole = (
        totals(run(tmp_path, economics | own, 8, **cohort, **changes))["alone"]
        for own, changes in (
            ({}, {"population__exit_age": 65, "scenarios__alone__duration": "2 years"}),
            (
                {"horizon": "90 years"},
                {"population__exit_age": 120, "scenarios__alone__duration": "90 years"},
            ),
        )
    )
    assert short.later_qalys.mean() > 0.8 * short.qalys.mean() and not whole.later_qalys.any()
    # The method's stated accuracy is 2%, and each mean has a Monte Carlo error of about 0.4%.
    assert short.qalys.mean() == pytest.approx(whole.qalys.mean(), rel=0.02)
    assert short.cost.mean() == pytest.approx(whole.cost.mean(), rel=0.02)


def test_men_can_acquire_hiv_after_the_run_at_their_references_incidence(tmp_path):
    """Nobody dies of it or leaves, so a man stays free of it with probability exp(-incidence x years)."""
    lines = {"costs": {"well": {"who": "not infected", "cost": "1 /year"}}, "discount": "10% /year"}
    changes = {
        "population__mortality": {"replace": {"15+": "0 /year"}},
        "population__exit_age": 120,
        "population__oldest_at_start": 60,
        "population__age_groups": ["15-24", "25-34", "35-44", "45-54", "55+"],
        "transmission__scale": 3,
    }
    plan = run(tmp_path, lines, **changes)
    men, infected, new = (
        stored(plan, "no_prep", f"series/{c}")[:, 0, 1:] for c in ("population", "infected", "new_infections")
    )
    incidence = 52 * new.sum() / (men - infected).sum()
    well = (stored(plan, "prep", "series/population") - stored(plan, "prep", "series/infected"))[:, 0, -1]
    assert incidence > 0.01
    assert totals(plan)["prep"].later_cost == pytest.approx(
        well * 1.1**-3 / (incidence + np.log(1.1)), rel=0.003
    )


def test_other_prices_simulate_nothing_and_the_report_says_what_they_give(tmp_path):
    economics = {"unit_values": "united_states", "costs": {"prep_drug": {"cost": "360 /year"}}}
    risky = {"transmission__scale": 4, "population__size": 1000}
    plan = run(tmp_path, economics, 12, report=True, **risky)
    before, first = stored_files(tmp_path), pd.read_csv(plan.folder / "tables/economics.csv", index_col=0)
    assert list(first)[:5] == ["cost", "qalys", "extra_cost", "qalys_gained", "icer"]
    assert first.verdict["prep"] == "dominant" and "So it is dominant" in page_of(plan)

    even = pd.read_csv(plan.folder / "tables/break_even.csv", index_col="line").loc["prep_drug"]
    for column, zero in (("break_even", "net_benefit"), ("cost_neutral", "extra_cost")):
        priced = economics | {"costs": {"prep_drug": {"cost": f"{even[column]:.5f} /year"}}}
        found = totals(run(tmp_path, priced, 12, **risky))
        cost, qalys = (
            np.mean(getattr(found["prep"], k) - getattr(found["no_prep"], k)) for k in ("cost", "qalys")
        )
        assert (
            abs({"net_benefit": 1e5 * qalys - cost, "extra_cost": cost}[zero])
            < 1e-5 * first.net_benefit["prep"]
        )

    for change in (
        {"discount": "5% /year"},
        {"horizon": "3 years"},
        {"utilities.hiv_suppressed.weight": 0.5},
    ):
        other = totals(
            run(tmp_path, economics, 12, **risky, **{f"economics.{k}": v for k, v in change.items()})
        )
        assert other["prep"].qalys.mean() < 0.99 * first.qalys["prep"]
    assert stored_files(tmp_path) == before

    resolved = plan.folder / "resolved_study.yaml"
    resolved.write_text(resolved.read_text().replace("cost: 360 /year", "cost: 900000 /year"))
    report_again(plan.folder)
    dearer = pd.read_csv(plan.folder / "tables/economics.csv", index_col=0).loc["prep"]
    assert dearer.icer == pytest.approx(dearer.extra_cost / dearer.qalys_gained) and dearer.icer_se > 0
    assert dearer.qalys_gained == first.qalys_gained["prep"] and "for each QALY gained" in page_of(plan)
    assert f"{dearer.extra_cost / 1e6:,.2f}" in page_of(plan) and "Extra cost ($ million)" in page_of(plan)
    resolved.write_text(resolved.read_text().replace("age < 30", "age < 31"))
    with pytest.raises(InputError, match="simulated without the counts"):
        report_again(plan.folder)


def test_a_price_that_comes_to_three_decimals_is_not_taken_for_thousands(tmp_path):
    town(tmp_path, economics=SIMPLE)
    (tmp_path / "mine.yaml").write_text("extends: town.yaml\neconomics.costs.tests.cost: {times: 0.5}\n")
    plan = run_here(study=tmp_path / "mine.yaml", results=tmp_path, replicates=2, report=False)
    assert results_of(plan).study.design.economics.costs["tests"].cost == 6.855


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("costs.drug: {who: on_prep, cost: 360}", "needs a period. Write it like '360 /year'"),
        ("costs.drug: {programme: none, cost: 360 /year}", "'none' is not a known programme"),
        ("costs.tests: {event: hiv_tests, cost: 9 /year}", "paid once for each event. Remove '/year'"),
        ("costs.tests: {event: hiv_test, cost: 9}", "not a known event. Did you mean 'hiv_tests'?"),
        ("costs.tests: {event: on_prep, cost: 9}", "counts men, and not events"),
        ("costs.drug: {who: on_perp, cost: 1 /year}", "Did you mean 'on_prep'?"),
        ("costs.drug: {who: partners > 2, cost: 1 /year}", "cannot use 'partners'"),
        ("costs.drug: {who: on_prep, event: hiv_tests, cost: 1}", "needs one of 'who', 'event' and"),
        ("costs.drug: {who: on_prep, cost: $360 /year}", "Leave out the currency"),
        ("costs.drug: {who: on_prep, cost: 16.576 /year}", "could have a mark between thousands"),
        ("costs.drug: {who: on_prep, cost: -1 /year}", "cannot be negative"),
        ("costs.drug: {who: on_prep, cost: 1 /year, only: [perp]}", "Did you mean 'prep'?"),
        ("utilities.hiv: {who: infected, weight: 1.2}", "between 0 for death and 1 for full health"),
        ("utilities.hiv: {who: infected, weight: 89}", "write 89%"),
        ("utilities.hiv: {who: linked, weight: 0.9}", "is not a state of health"),
        ("discount: 3", "Write it like '3% /year'"),
        ("discount: 3% /week", "Write it like '3% /year'"),
        ("horizon: 20 years", "is longer than the 10 years over which 'no_prep' is evaluated"),
        ("horizon: forever", "like '10 years', or 'lifetime'"),
        ("unit_values: usa", "is not a shipped table"),
    ],
)
def test_bad_input_is_refused_with_its_line_before_any_simulation(tmp_path, line, message):
    (tmp_path / "mine.yaml").write_text(f"extends: new_city\neconomics.{line}\n")
    with pytest.raises(InputError, match=r"mine\.yaml, line 2: economics\.") as refusal:
        run_here(study=tmp_path / "mine.yaml", results=tmp_path)
    assert message in str(refusal.value) and not stored_files(tmp_path)
