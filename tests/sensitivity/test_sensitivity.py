import json

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import STANDARD_ERRORS, assert_mean, assert_share, run_here, stored_files, town

from hivnet.analysis.intervals import Spread
from hivnet.errors import InputError
from hivnet.execute.reports import report_again
from hivnet.plan.draws import draw_inputs
from hivnet.reading.units import UnitScale
from hivnet.sensitivity.correlation import partial_rank_correlations, share_by_chance
from hivnet.study.checks.uncertain import checked_inputs
from hivnet.study.load import load_study
from hivnet.study.schema.calibration import Prior

UNIT = Prior(between=(0, 1))


def drawn(inputs, draws, design="latin_hypercube", seed=1):
    return draw_inputs([UNIT] * inputs, [UnitScale()] * inputs, design, draws, seed)


@pytest.mark.parametrize("design", ["latin_hypercube", "sobol"])
def test_a_test_functions_ranking_is_recovered_and_an_inert_input_is_near_zero(design):
    x = drawn(5, 256, design)
    assert all(sorted((64 * column).astype(int)) == sorted(list(range(64)) * 4) for column in x.T)
    noise = np.random.default_rng(2).normal(0, 0.3, len(x))
    found = partial_rank_correlations(x, np.exp(2 * x[:, 0] - 8 * x[:, 1] + 4 * x[:, 3] + x[:, 4] + noise))
    assert np.argsort(-abs(found.prcc)).tolist() == [1, 3, 0, 4, 2]
    assert np.sign(found.prcc[[0, 1, 3, 4]]).tolist() == [1, -1, 1, 1]
    assert abs(found.prcc[2]) < STANDARD_ERRORS / 16 and found.explained > 0.9


def test_it_is_the_partial_correlation_of_the_ranks():
    generator = np.random.default_rng(3)
    x = generator.normal(size=(60, 3)) @ generator.normal(size=(3, 3))
    outcome = x @ [1, 2, 0] + generator.normal(size=60)
    precision = np.linalg.inv(stats.spearmanr(x, outcome).statistic)
    expected = -precision[:3, 3] / np.sqrt(precision.diagonal()[:3] * precision[3, 3])
    assert partial_rank_correlations(x, outcome).prcc == pytest.approx(expected)


def test_an_inert_inputs_interval_holds_zero_19_times_in_20():
    generator, held = np.random.default_rng(4), 0
    for _ in range(2000):
        x = generator.random((40, 3))
        found = partial_rank_correlations(x, x[:, 0] + x[:, 1] + generator.normal(size=40))
        held += found.low[2] < 0 < found.high[2]
    assert_share(held, 2000, 0.95)


def test_one_of_many_inert_inputs_stands_out_once_in_20():
    generator = np.random.default_rng(6)
    found = [partial_rank_correlations(generator.random((40, 6)), generator.random(40)) for _ in range(2000)]
    assert_share(sum(each.stand_out.any() for each in found), 2000, 0.05)


def test_odd_outcomes():
    x = drawn(2, 30)
    assert np.isnan(partial_rank_correlations(x, np.ones(30)).prcc).all()
    assert partial_rank_correlations(x, x[:, 0]).prcc == pytest.approx([1, 0])
    outcome = np.where(x[:, 0] > 0.8, np.inf, np.where(x[:, 0] < 0.2, np.nan, x[:, 0]))
    found = partial_rank_correlations(x, outcome)
    assert found.draws == 24 and found.prcc[0] > 0.9


def test_the_share_of_chance():
    generator = np.random.default_rng(5)
    values = generator.normal(size=(50, 2000, 1)) + 2 * generator.normal(size=(50, 2000, 2))
    assert_mean([*map(share_by_chance, values)], 2 / 3)


def table(plan, name):
    return pd.read_csv(plan.folder / f"tables/{name}.csv")


def burnins_kept(plan):
    paths = plan.store.glob("starts/*/0*.h5")
    return sum(len([name for name in h5py.File(path) if name.isdecimal()]) for path in paths)


def test_a_study_finds_what_matters_and_other_prices_simulate_nothing(tmp_path):
    def analyse(price):
        uncertain = {
            "prep.start_probability": {"between": [0.02, 0.9]},
            "economics.costs.prep_drug.cost": {"between": ["360 /year", price]},
            "prep.risk.low": {"factor": [0.9, 1.1]},
        }
        study = town(
            tmp_path,
            uncertain=uncertain,
            economics={"unit_values": "united_states"},
            sensitivity={"draws": 32, "replicates": 2},
            prep__adherence={"low": 0, "medium": 0, "high": 1},  # So the risk of low adherers is inert.
            transmission__scale=5,
            population__size=1000,
        )
        return run_here("sensitivity", study=study, results=tmp_path)

    plan = analyse("200000 /year")
    found, before = table(plan, "sensitivity"), stored_files(tmp_path)
    assert list(found)[:4] == ["scenario", "measure", "parameter", "prcc"] and burnins_kept(plan) == 1
    low = found.set_index(["scenario", "measure", "parameter"]).low["prep"]
    assert low["pia_paired_pct", "prep.start_probability"] > 0.3
    assert low["extra_cost", "economics.costs.prep_drug.cost"] > 0.3
    assert found.query("parameter == 'prep.risk.low'").prcc.abs().max() < STANDARD_ERRORS / 28**0.5

    draws, described = table(plan, "draws"), plan.reports["sensitivity"].files["plan.json"]
    infections = {}
    for name, run in json.loads(described)["sensitivity"]["runs"].items():
        with h5py.File(plan.store / "runs" / run["key"] / run["batches"][0]) as file:
            infections[name] = file["series/new_infections"][:4, 0, 1:].sum(axis=1).reshape(2, 2).sum(axis=1)
    pia = 100 - 100 * infections["prep"] / infections["no_prep"]
    assert draws["prep: pia_paired_pct"][:2].tolist() == pytest.approx(pia)
    interval = table(plan, "uncertainty").query("measure == 'pia_paired_pct'")[["low", "high"]].to_numpy()
    assert interval[0] == pytest.approx(Spread().interval(draws["prep: pia_paired_pct"].to_numpy()))
    priced = found.dropna().query("parameter == 'economics.costs.prep_drug.cost'")
    assert set(priced.measure) == {"extra_cost", "net_benefit"}
    assert "averts a median of" in (plan.folder / "sensitivity.html").read_text(encoding="utf-8")

    cheaper = table(analyse("400 /year"), "draws")
    assert stored_files(tmp_path) == before and cheaper["prep: qalys_gained"].equals(
        draws["prep: qalys_gained"]
    )
    assert cheaper["prep: extra_cost"].mean() < draws["prep: extra_cost"].mean()
    assert report_again(plan.folder) == [plan.folder / "sensitivity.html"]


def test_an_input_that_bears_on_the_burnin_gets_its_own_and_each_draw_is_paired(tmp_path):
    study = town(
        tmp_path,
        uncertain={"transmission.scale": {"between": [0.1, 12]}},
        sensitivity={"draws": 8, "measures": ["at_first", "nia_paired"]},
        outcomes__at_first={"label": "At first", "formula": "100 * infected / population", "at": "0 weeks"},
        burnins__burnin__duration="5 years",
        scenarios__same={"based_on": "prep"},
    )
    plan = run_here("sensitivity", study=study, results=tmp_path)
    draws = table(plan, "draws").sort_values("transmission.scale")
    assert draws["prep: at_first"].iloc[-1] > draws["prep: at_first"].iloc[0] + 15 and burnins_kept(plan) == 8
    assert draws["prep: at_first"].equals(draws["no_prep: at_first"]) and not draws["same: nia_paired"].any()


def test_a_draws_replicates_share_a_burnin_and_the_draws_take_them_in_turn(tmp_path):
    study = town(
        tmp_path,
        economics={"horizon": "1 year", "costs": {"drug": {"who": "on_prep", "cost": "1 /year"}}},
        uncertain={"economics.costs.drug.cost": {"factor": [1, 2]}},
        sensitivity={"draws": 8, "measures": ["at_first"]},
        outcomes__at_first={"label": "At first", "formula": "infected / population", "at": "0 weeks"},
    )
    plan = run_here("sensitivity", study=study, results=tmp_path, start_from="every", burnins=3)
    first = table(plan, "draws")["prep: at_first"].to_numpy()
    assert len(set(first)) == 3 and (first[3:] == first[:-3]).all()
    assert not table(plan, "uncertainty").share_by_chance.any()


def test_an_input_that_varies_only_the_reference_gets_a_warning(tmp_path):
    study = load_study(
        town(
            tmp_path,
            uncertain={"prep.stop": {"factor": [1, 2]}},
            scenarios__kept={"based_on": "prep", "set": {"prep.stop": "0 /week"}},
        )
    )
    (warning,) = checked_inputs(study, list(study.scenarios.values())).warnings
    assert "like scenarios.kept.set.prep.stop" in warning


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("uncertain: {prep.stpo: {factor: [1, 2]}}", "Did you mean 'stop'?"),
        ("uncertain: {prep.start_probability: {factor: [1, 2]}}", "reaches 2, which is refused"),
        ("uncertain: {population.risk_groups: {between: [4, 5]}}", "uncertain.population.risk_groups"),
        ("uncertain: {scenarios.prep.set.prep.stop: {factor: [1, 2]}}", "is not a number that a burn-in or"),
        ("uncertain: {economics.discount: {factor: [1, 2]}}", "needs an 'economics' section"),
        ("uncertain: {economics.costs.x.cost: {factor: [1, 2]}}\neconomics: {}", "is not a known value"),
        ("uncertain: {economics.discount: {between: [0, 5]}}\neconomics: {}", "reaches 5, which is refused"),
        ("sensitivity.measures: [pia_pct]\nuncertain: {prep.stop: {factor: [1, 2]}}", "would mix the draws"),
        (
            "sensitivity.measures: [net_benefit]\nuncertain: {prep.stop: {factor: [1, 2]}}",
            "needs an 'economics'",
        ),
    ],
)
def test_bad_input_is_refused_with_its_line_before_any_simulation(tmp_path, lines, message):
    (tmp_path / "mine.yaml").write_text(f"extends: new_city\n{lines}\n")
    with pytest.raises(InputError, match=r"mine\.yaml, line 2: ") as refusal:
        run_here("sensitivity", study=tmp_path / "mine.yaml", results=tmp_path)
    assert message in str(refusal.value) and not stored_files(tmp_path)


def test_each_draw_has_its_own_threshold_and_the_answer_is_for_the_scenario_asked_for(tmp_path):
    study = town(
        tmp_path,
        economics={"costs": {"drug": {"who": "on_prep", "cost": "9000 /year"}}},
        uncertain={"economics.willingness_to_pay": {"between": [20_000, 50_000]}},
        sensitivity={"draws": 8, "replicates": 1},
        scenarios__a={"based_on": "prep", "set": {"prep.stop": {"times": 0.5}}},
        scenarios__b={"based_on": "a", "reference": "no_prep", "set": {"testing.chance": {"times": 2}}},
    )
    plan = run_here("sensitivity", study=study, results=tmp_path, scenarios="b")
    means = table(plan, "uncertain_economics").set_index("scenario")
    assert means.net_benefit["b"] == pytest.approx(table(plan, "draws")["b: net_benefit"].mean())
    page = (plan.folder / "sensitivity.html").read_text(encoding="utf-8")
    assert "“b” averts a median" in page and "life years" in page and "QALY" not in page
