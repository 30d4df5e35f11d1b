"""A value means the same whatever unit it is written in."""

import numpy as np
import pytest
from support import ROOT, changed, results_of, run_here, town

from hivnet.errors import InputError
from hivnet.execute.schedules import Schedules
from hivnet.plan.priors import values_at
from hivnet.reading.units import Chance
from hivnet.simulate import open_estimation
from hivnet.study.checks.calibration import checked_calibration
from hivnet.study.load import load_study
from hivnet.study.quantities import unit_scale_for
from hivnet.study.schema.calibration import Prior

YEARLY = f"{1 - (1 - 0.0128) ** 52!r} /year"


def weekly(model):
    return model.clock.chance(model.testing.chance["white"])


@pytest.mark.parametrize("written", ["0.0128 /week", YEARLY, f"{1 - 0.9872 ** (1 / 7)!r} /day"])
@pytest.mark.parametrize(
    ("scaling", "expected"),
    [
        ({"times": 2}, 0.0256),
        ({"times": 60}, 0.768),  # it would round to certainty in a year
        ({"times": 100, "at_most": 1}, 1),
        ({"times": 2, "at_most": YEARLY}, 0.0128),
        ({"times": 2, "at_most": 0.02}, 0.02),
    ],
)
def test_times_multiplies_the_probability_for_one_step(model, written, scaling, expected):
    assert weekly(
        changed(changed(model, {"testing.chance": written}), {"testing.chance": scaling})
    ) == pytest.approx(expected, rel=1e-12)


def test_the_step_is_that_of_the_finished_study(tmp_path):
    path = town(tmp_path, testing__chance={"times": 2})
    model = load_study(path, {"time.step": "2 weeks"}).model
    assert model.clock.chance(model.testing.chance["everyone"]) == pytest.approx(2 * (1 - 0.9872**2))


def test_a_product_over_1_is_refused_unless_it_is_capped(tmp_path):
    with pytest.raises(InputError, match=r"probability of 1\.28 in one step"):
        load_study(town(tmp_path, testing__chance=YEARLY), {"testing.chance": {"times": 100}})
    path = town(tmp_path, treatment__start="0.2 /day")
    with pytest.raises(InputError, match="add 'at_most: 1'"):
        load_study(path, {"treatment.start": {"times": 2}})
    study = load_study(path, {"treatment.start": {"times": 2, "at_most": 1}})
    assert study.model.treatment.start["everyone"].amount == 1


def test_a_users_own_probability_is_multiplied_likewise(tmp_path):
    process = {
        "class": f"{ROOT}/tests/released/studies/vaccine.py:Vaccine",
        "parameters": {"uptake": YEARLY, "risk": 1},
    }
    model = load_study(
        town(tmp_path, processes={"v": process}), {"processes.v.parameters.uptake": {"times": 3}}
    ).model
    assert model.processes["v"].in_steps(model.races, model.ages, model.clock, "v")["uptake"] == {
        "everyone": pytest.approx(0.0384)
    }


def test_pooling_averages_the_probability_for_one_step(model):
    by_race = {"black": "0.0032 /week", "hispanic": "0.02 /week", "white": YEARLY}
    factors = {"groups": {"care": ["testing.chance"]}, "race_specific": []}
    assert weekly(changed(model, {"testing.chance": by_race, "factors": factors})) == pytest.approx(0.012)


@pytest.mark.parametrize(("distribution", "middle"), [("uniform", 0.025), ("log_uniform", 0.02)])
def test_a_prior_is_spread_over_the_probability_for_one_step(model, distribution, middle):
    prior = Prior(between=[f"{1 - (1 - p) ** 52!r} /year" for p in (0.01, 0.04)], distribution=distribution)
    ((median,),) = values_at([prior], [unit_scale_for("testing.chance", prior, model)], np.zeros((1, 1)))
    assert model.clock.chance(Chance(median, "year")) == pytest.approx(middle, rel=1e-9)


def test_a_span_that_reaches_certainty_keeps_its_own_unit(model):
    prior = Prior(between=["0 /year", "100% /year"])
    assert values_at([prior], [unit_scale_for("testing.chance", prior, model)], np.zeros((1, 1))) == 0.5


def calibration(key, span):
    targets = {"prep_person_years": {"values": {"all": 90}, "tolerance": 30}}
    sizes = {"budget": 20, "generation": 18, "particles": 9, "checks": 2}
    return {"run": "ramp", "priors": {key: span}, "targets": targets} | sizes


RAMP = {"ramp": {"reference": "no_prep", "changes": [{"at": "1 year", "set": {"prep.stop": {"times": 0.5}}}]}}
PLACE = "scenarios.ramp.changes.0.set.prep.stop"


@pytest.mark.parametrize(
    ("key", "span", "stop_at"),
    [
        (PLACE, {"factor": [0.1, 4]}, lambda x: 0.02589 * 0.5 * x),
        (f"{PLACE}.times", {"between": [0.1, 2]}, lambda x: 0.02589 * x),
    ],
    ids=["factor", "between"],
)
def test_a_prior_on_a_value_inside_changes(tmp_path, key, span, stop_at):
    plan = run_here(
        "calibrate",
        study=town(tmp_path, scenarios=RAMP, calibration=calibration(key, span)),
        results=tmp_path,
    )
    median = float((plan.folder / "tables/posterior.csv").read_text().splitlines()[1].split(",")[5])
    stops = [
        p.model.prep.stop["everyone"].amount
        for p in load_study(plan.folder / "calibrated.yaml").scenarios["ramp"].phases
    ]
    assert stops == pytest.approx([0.02589, stop_at(median)], rel=1e-3)
    tried = next(
        run for run in plan.graph.batched.values() if run.replicates == 18 and run.task.name == "ramp"
    )
    schedules = Schedules(plan.store, tried.task)
    later = {schedules.schedule(k).engines[52].model.prep.stop["everyone"].amount for k in range(3)}
    assert len(later) == 3 and schedules.schedule(0).engines[0].model.prep.stop["everyone"].amount == 0.02589


def test_a_prior_on_a_change_that_is_not_there_says_so(tmp_path):
    path = town(
        tmp_path, scenarios=RAMP, calibration=calibration(PLACE.replace(".0.", ".1."), {"factor": [1, 2]})
    )
    with pytest.raises(InputError, match=f"counted from 0.*Did you mean '{PLACE}'"):
        checked_calibration(load_study(path))


@pytest.mark.integration
def test_a_burnin_that_solves_for_mortality_gets_the_open_fit_that_its_resolved_study_gets(
    tmp_path, monkeypatch
):
    for name, rounds in (("APPROACH", 1), ("MOST_ROUNDS", 2), ("MEN_IN_A_ROUND", 1)):
        monkeypatch.setattr(open_estimation, name, rounds)  # a rough fit still depends on mortality
    solve = {"outcome": "population", "target": 370, "key": "population.mortality", "factor": [1, 30]}
    path = town(tmp_path, network__estimation="open", burnins__burnin__solve=solve, time__step="2 weeks")
    first = run_here(study=path, results=tmp_path / "first", scenarios="no_prep", seed=5)
    again = run_here(study=first.folder / "resolved_study.yaml", results=tmp_path / "again", report=False)
    assert not again.graph.tasks.keys() & {run.task.key for run in first.runs.values()}
    np.testing.assert_equal(results_of(again).values, results_of(first).values)
