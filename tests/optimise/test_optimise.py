import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import run_here, stored_files, town

from hivnet.errors import InputError
from hivnet.optimise.search import Search, Trials
from hivnet.optimise.spending import Spending, spent_on, values_of
from hivnet.optimise.surrogate import Surrogate
from hivnet.store.tasks import RunTask
from hivnet.study.checks.levers import checked_optimise, is_whole
from hivnet.study.load import load_study
from hivnet.study.schema.decisions import Lever

SLOPES, NOISE = np.array([10.0, 6.0, 0.5]), 0.15


def gain(mixes):
    """By Lagrange, the best mix gives each funded lever 1 + x in proportion to its slope."""
    return np.log1p(mixes) @ SLOPES


def search_after_its_rounds(budgets, excess=None, seed=1):
    generator, spending = np.random.default_rng(seed), Spending(np.zeros(3), np.full(3, 6.0))
    trials = Trials(np.empty((0, 3)), *np.empty((5, 0)))
    for turn in range(7):
        mixes = Search(spending, budgets, trials, seed).next_mixes(10)
        noise = generator.normal(0, NOISE, (2, 10))
        noise[0] += generator.normal(0, 1)  # A round's mixes share its luck.
        over = excess(mixes) + noise[1] / 3 if excess else np.full(10, np.nan)
        new = (
            mixes,
            np.full(10, turn),
            gain(mixes) + noise[0],
            np.full(10, NOISE**2),
            over,
            np.full(10, NOISE**2 / 9),
        )
        trials = Trials(*map(np.concatenate, zip(trials, new, strict=True)))
    return Search(spending, budgets, trials, seed)


def searched(budgets, excess=None):
    return [*map(search_after_its_rounds(budgets, excess).ranking, budgets)]


def test_a_noisy_problems_known_optima_are_found():
    best = np.array([[0.5, 0, 0], [1.5, 0.5, 0], [4, 2, 0]])
    found = searched(best.sum(axis=1).tolist())
    for ranking, known in zip(found, best, strict=True):
        # What it loses is under the noise of one trial.
        assert gain(ranking.mixes[0]) > gain(known) - NOISE and ranking.mixes[0].sum() <= known.sum() + 1e-9
        assert ranking.mixes[0] == pytest.approx(known, abs=0.5) and ranking.gain[0] == ranking.gain.max()


def test_later_rounds_try_better_mixes_than_most_of_the_first():
    trials = search_after_its_rounds([6.0]).trials
    first, last = (gain(trials.mixes[trials.rounds == turn]) for turn in (0, 6))
    assert last.min() > np.quantile(first, 0.75)


def test_a_limit_moves_the_optimum_to_its_edge():
    (ranking,) = searched([6.0], lambda mixes: mixes[:, 0] - mixes[:, 1] + 2)
    assert ranking.mixes[0] == pytest.approx([2, 4, 0], abs=0.15) and ranking.excess[0] <= 0
    (impossible,) = searched([6.0], lambda mixes: 9 - mixes[:, 2])
    assert impossible.excess[0] > 0 and impossible.mixes[0, 2] > 5.5


def test_a_mix_that_a_round_chose_twice_counts_once():
    mixes = np.random.default_rng(1).random((12, 3))
    trials = mixes, np.arange(12) // 6, gain(mixes), np.full(12, NOISE**2)
    once, twice = Surrogate(*trials), Surrogate(*(part[[*range(12), 0, 7]] for part in trials))
    assert twice.covariance(mixes) == pytest.approx(once.covariance(mixes))


def test_places_are_bought_whole():
    study = load_study("atlanta_budget")
    settings = checked_optimise(study)
    whole = [name for name, lever in settings.levers.items() if is_whole(study, settings, lever)]
    assert whole == ["persistence"]


@given(st.floats(0, 3000), st.integers(0, 99))
def test_no_mix_passes_its_budget_or_a_levers_span(spare, seed):
    levers = [
        Lever(key="a", between=(0, 0.1), cost=6913.056),
        Lever(key="b", between=(3, 200), cost=11.04),
        Lever(key="c", factor=(0.5, 1), cost=77),
    ]
    budget, ends = 3 * 11.04 + spare, np.array([lever.ends for lever in levers])
    mixes = Spending.on(levers, 4000).candidates(budget, 20, np.random.default_rng(seed))
    values = values_of(levers, [False, True, False], mixes)
    assert (ends[:, 0] <= values).all() and (values <= ends[:, 1]).all() and not (values[:, 1] % 1).any()
    spent = spent_on(levers, values).sum(axis=1)
    assert (spent <= budget + 1e-5).all() and spent[:3].min() > min(budget, 2937) - 12


PROGRAMMES = {
    "starts": {"who": "not on_prep and not diagnosed", "men": "0 /year", "offer": ["prep"]},
    "leaflets": {"who": "everybody", "places": 0},
}
LEVERS = {
    "starts": {"key": "programmes.starts.men", "between": ["0 /year", "1500 /year"], "cost": "50 /year"},
    "leaflets": {"key": "programmes.leaflets.places", "between": [0, 400], "cost": 100},
}


def optimised(folder, **settings):
    study = town(
        folder,
        programmes=PROGRAMMES,
        population__represents=400,
        optimise={"levers": LEVERS, "budgets": [20_000], "rounds": 3, "mixes": 6, "replicates": 4} | settings,
        transmission__scale=6,
        economics={"utilities": {"hiv": {"who": "infected", "weight": 0.7}}},
        scenarios__no_prep__evaluate_from="1 year",
        scenarios__by_hand={
            "based_on": "no_prep",
            "changes": [{"at": "1 year", "set": {"programmes.starts.men": "200 /year"}}],
        },
    )
    plan = run_here("optimise", study=study, results=folder, replicates=8)
    return plan, pd.read_csv(plan.folder / "tables/optima.csv").iloc[0]


@pytest.mark.integration
def test_a_study_funds_the_programme_that_works_and_reports_fresh_seeds(tmp_path):
    plan, optimum = optimised(tmp_path, compare_with={"by_hand": 20_000})
    assert optimum["value: starts"] == 200 and optimum["value: leaflets"] == 0 and optimum.spent == 20_000
    assert optimum.gain == optimum.infections_averted > 4 * optimum.gain_se
    # The same values, set by a scenario, give the very same replicates.
    (rival,) = pd.read_csv(plan.folder / "tables/compared_mixes.csv").itertuples()
    assert (rival.gain, rival.optimum_gains_more, rival.optimum_gains_more_se) == (optimum.gain, 0, 0)
    described = json.loads(plan.reports["optimised"].files["plan.json"])["optimised"]
    seeds = [
        task.seed
        for task in plan.graph.tasks.values()
        if isinstance(task, RunTask) and task.timeline and task.timeline.row == 0
    ]
    assert len(set(seeds)) == 4 and seeds[-1] == RunTask.read(plan.store, described["fresh"][0]["key"]).seed
    assert "the best mix found spends $20,000 on starts." in (plan.folder / "optimise.html").read_text(
        "utf-8"
    )

    before = stored_files(tmp_path)
    optimised(tmp_path, compare_with={"by_hand": 20_000}, rounds=4)
    runs = [path for path in stored_files(tmp_path).keys() - before.keys() if path.parts[-3] == "runs"]
    assert len(runs) == 1 + 6 + 1  # One more reference, its mixes, and the optimum.


@pytest.mark.integration
def test_qalys_can_be_sought_under_a_limit(tmp_path):
    limit = {"measure": "prep_person_years", "at_most": 100}
    plan, optimum = optimised(
        tmp_path, maximise="qalys_gained", limit=limit, compare_with={"by_hand": 20_000}
    )
    assert 0 < optimum["value: starts"] < 200 and optimum.limited == pytest.approx(100, abs=15)
    assert optimum.gain > optimum.infections_averted > 0
    # A mix that gains more by breaking the limit is no fault of the search.
    page = (plan.folder / "optimise.html").read_text("utf-8")
    assert "clearly worse in 1" in page and "own mix does not keep the limit" in page
    assert "does better than the mix found" not in page


def test_a_limit_in_percent_and_a_lever_from_the_scenarios_own_value_are_read_as_meant():
    lever = {"key": "prep.start_probability", "between": [0.715, 1], "free": 0.715, "cost": 1}
    changes = {
        "optimise.limit": {"measure": "pia_paired_pct", "at_least": "3%"},
        "optimise.levers.more": lever,
    }
    assert checked_optimise(load_study("atlanta_budget", changes)).limit.bound == 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("budgets: [700,000]", "A comma separates budgets"),
        ("budgets: [-5]", "cannot be negative"),
        ("budgets: [1 million /year]", "Remove '/year'"),
        (
            "budgets: [1000]\noptimise.levers.persistence.between: [9, 99]",
            "the cheapest costs 9,941.76. Raise",
        ),
        ("levers.persistence.key: programmes.persistence.plaecs", "Did you mean 'places'?"),
        ("levers.initiation.between: [0, 10]", "reaches 10, which is refused"),
        ("levers.adherence.between: [0, 2080]", "has no unit"),
        ("levers.adherence.cost: 0", "must be above 0"),
        ("levers.more: {key: prep.start_probability, factor: [0.5, 1.2], cost: 1}", "both sides of 1"),
        ("levers.more: {key: population.size, between: [50, 90], cost: 1}", "cannot change"),
        (
            "levers.more: {key: prep.start_probability, between: [0.5, 1], cost: 1}",
            "'no_programmes' has 0.715",
        ),
        ("levers.more: {key: programmes.typo.places, between: [0, 9], cost: 1}", "check the name"),
        ("compare_with.budget_3: 2 million", "Add that to optimise.budgets"),
        ("maximise: qalys_gained", "needs an 'economics' section"),
        ("limit: {measure: prevalence, at_most: 1}", "Did you mean 'prevalence_pct'?"),
        ("scenario: none", "is not a known scenario"),
        ("at: 20 years", "is outside the evaluation"),
    ],
)
def test_bad_input_is_refused_with_its_line_before_any_simulation(tmp_path, line, message):
    (tmp_path / "mine.yaml").write_text(f"extends: atlanta_budget\noptimise.{line}\n")
    with pytest.raises(InputError, match=r"mine\.yaml, line 2: optimise\.") as refusal:
        run_here("optimise", study=tmp_path / "mine.yaml", results=tmp_path)
    assert message in str(refusal.value) and not stored_files(tmp_path)
