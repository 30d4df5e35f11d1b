"""Calendar years, schedules, and counts in a real population."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import page_of, results_of, run_here, town

from hivnet import open_results
from hivnet.errors import InputError
from hivnet.reading.units import Clock
from hivnet.study.by_year import in_year
from hivnet.study.checks.advice import all_warnings
from hivnet.study.checks.calibration import checked_calibration
from hivnet.study.checks.real_time import start_of
from hivnet.study.checks.uncertain import checked_inputs
from hivnet.study.load import load_study, resolved_files

RAMP = {"by_year": {"2011": "10%", "2014": "40%"}}
KEY = "prep.start_probability"


def dated(changes=()):
    return load_study("new_city", {"time.start": 2010, KEY: RAMP} | dict(changes))


def starts(study, scenario="prep", race="everyone"):
    run = study.scenarios[scenario]
    return [round(100 * run.phase_at(52 * k).model.prep.start_probability[race], 6) for k in range(7)]


def test_a_schedule_is_a_line_between_its_points_and_level_outside_them():
    study = dated()
    assert starts(study) == [10, 10, 20, 30, 40, 40, 40]
    assert [phase.after for phase in study.scenarios["prep"].phases] == [0, 104, 156, 208]
    assert [phase.after for phase in study.burnins["burnin"].phases] == [0]
    assert starts(study, "no_prep") == [0] * 7 and all_warnings(study, study.runs) == []


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({KEY: {"by_year": {"2010": "50%", "2015": "50%", "2016": "60%"}}}, [50, 50, 50, 50, 50, 50, 60]),
        ({"prep": {"start_probability": {"by_year": {"2010": "50%"}}}}, [50] * 7),
        ({KEY: "5%"}, [5] * 7),
        ({KEY: {"times": 2}}, [20, 20, 40, 60, 80, 80, 80]),
        ({f"{KEY}.everyone": {"times": 2}}, [20, 20, 40, 60, 80, 80, 80]),
        ({f"{KEY}.by_year.2016": "60%"}, [10, 10, 20, 30, 40, 50, 60]),
        ({f"{KEY}.by_year.2014": "70%"}, [10, 10, 30, 50, 70, 70, 70]),
        ({f"{KEY}.by_year.2012+": {"times": 1.75}}, [10, 10, 30, 50, 70, 70, 70]),
        ({KEY: {"by_year": {"2014": "unchanged", "2016": "80%"}}}, [10, 10, 20, 30, 40, 60, 80]),
        ({KEY: {"by_year": {"2012": "unchanged", "2016": "20%"}}}, [10, 10, 20, 20, 20, 20, 20]),
        ({KEY: {"times": {"by_year": {"2013": 1, "2015": 2}}}}, [10, 10, 20, 30, 60, 80, 80]),
        ({KEY: {"by_year": {"2013": {"times": 1}, "2015": {"times": 2}}}}, [10, 10, 20, 30, 60, 80, 80]),
    ],
)
def test_a_change_over_a_schedule_is_the_same_in_the_study_in_a_scenario_and_when_resolved(
    tmp_path, values, expected
):
    in_a_scenario = dated({"scenarios.prep.set": values})
    assert starts(in_a_scenario) == expected
    for study in (in_a_scenario, load_study(_saved(tmp_path / "a.yaml", dated()), values)):
        assert starts(study) == starts(load_study(_saved(tmp_path / "b.yaml", study))) == expected


def test_a_scenarios_schedule_changes_nothing_before_its_first_year():
    assert starts(dated({"scenarios.prep.set": {KEY: {"by_year": {"2015": "50%"}}}})) == [
        10,
        10,
        20,
        30,
        40,
        50,
        50,
    ]
    programme = {
        "who": "eligible",
        "offer": "prep",
        "men": {"by_year": {"2013": "100 /year", "2015": "200 /year"}},
    }
    for where in ("programmes.p", "scenarios.prep.set.programmes.p"):
        run = dated(
            {where: programme, "population.represents": 9000, "scenarios.prep.set.prep.start_probability": 0}
        ).runs["prep"]
        assert [run.phase_at(52 * k).model.programmes["p"].men.amount for k in range(6)] == pytest.approx(
            [0, 0, 0, 100, 150, 200]
        )


def _saved(path, study):
    path.write_bytes(resolved_files(study, path.name)[path.name])
    return path


def test_one_race_can_have_a_schedule_and_a_point_can_be_a_table():
    races = {"population.races": {"replace": {"a": 0.5, "b": 0.5}}}
    one = load_study("new_city", races | {"time.start": 2010, f"{KEY}.a": RAMP})
    assert starts(one, race="a") == starts(dated()) and starts(one, race="b") == [68.5] * 7
    parting = dated(races | {KEY: {"by_year": {"2010": "10%", "2012": {"a": "30%", "b": "50%"}}}})
    assert [starts(parting, race=race)[:3] for race in "ab"] == [[10, 20, 30], [10, 30, 50]]


def test_the_line_does_not_depend_on_the_unit_written():
    def halfway(first, second):
        study = dated({"testing.chance": {"by_year": {"2010": first, "2012": second}}})
        return study.model.clock.chance(study.scenarios["prep"].phase_at(52).model.testing.chance["everyone"])

    assert halfway("0.01 /week", "0.05 /week") == pytest.approx(0.03)
    assert halfway(f"{1 - 0.99**52} /year", "0.05 /week") == pytest.approx(0.03)


def test_a_schedule_of_a_network_target_gets_a_fit_for_each_year():
    study = dated(
        {KEY: 0.5, "network.partnerships.main.mean_degree": {"by_year": {"2011": 0.4, "2013": 0.5}}}
    )
    run = study.scenarios["prep"]
    assert [p.fitting.model.network.partnerships["main"].mean_degree for p in run.phases] == [0.4, 0.45, 0.5]
    assert run.networks_until == 104


@given(
    st.dictionaries(st.integers(2000, 2040), st.floats(0, 100), min_size=1, max_size=5),
    st.integers(1995, 2045),
)
def test_any_schedule_agrees_with_numpy(points, year):
    document = {
        "time": {"step": "1 week", "start": 1990},
        "x": {"by_year": {str(y): v for y, v in points.items()}},
    }
    expected = np.interp(year, sorted(points), [points[y] for y in sorted(points)])
    assert in_year(document, year, ["x"])["x"] == pytest.approx(expected, abs=1e-9)


@given(st.sampled_from([1, 3.5, 7, 10, 30]), st.sampled_from([360, 364, 365, 365.25]), st.integers(0, 5000))
def test_each_step_lies_in_its_calendar_year(step_days, year_days, steps):
    clock = Clock(step_days, year_days, 2000)
    first, last = clock.steps_of(clock.year_after(steps))
    assert first <= steps < last and clock.steps_of(2000)[0] == 0


def test_a_year_is_its_first_of_january():
    def scenario(duration, evaluate_from, at, until):
        change = {"at": at, "until": until, "set": {"behaviour.act_scale": 0.5}}
        entry = {"duration": duration, "evaluate_from": evaluate_from, "changes": [change]}
        run = dated({"scenarios.own": entry}).scenarios["own"]
        return run.steps, run.evaluation, [phase.after for phase in run.phases]

    assert scenario(2020, 2016, 2017.5, 2019) == scenario("10 years", "6 years", "7.5 years", "9 years")
    study = dated(
        {"outcomes.then": {"label": "Then", "formula": "infected", "from": 2013, "length": "1 year"}}
    )
    assert study.design.outcomes["then"].window(104, 520, study.model.clock) == (156, 208)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time.start": None}, r"start_probability.by_year: needs a calendar"),
        ({"time.start": None, KEY: 0, "scenarios.prep.evaluate_from": 2015}, "2015: is read as a year, but"),
        (
            {"scenarios.prep.changes": [{"at": 2009, "set": {KEY: 0}}]},
            r"changes.0.at = 2009: is before time.start",
        ),
        ({"scenarios.prep.changes": [{"at": 2021, "set": {KEY: 0}}]}, "from the start of 2010 until 2020"),
        ({"scenarios.prep.evaluate_from": "2015-06-01"}, "write 2025.5"),
        ({"scenarios.prep.evaluate_from": 15}, "has no unit"),
        ({KEY: {"by_year": {"2011": 0, "later": 1}}}, "by_year.later = 1: is not a calendar year"),
        ({KEY: {"replace": {"by_year": [1, 2]}}}, "must give a value for each of some years"),
        ({KEY: {"by_year": {"2011": 0, "2012": 3}}}, r"(?s)between 0 and 1.*\(in 2012\)"),
        ({"prep.stop": {"by_year": {"2010": "0.1 /week", "2012": 0.2}}}, "has a point that has no unit"),
        ({"prep.stop.by_year.2015": "0.1 /week"}, "follows no schedule"),
        ({f"{KEY}.by_year.2020+": {"times": 2}}, "has no point for 2020.*2011, 2014"),
        ({"population.size": {"by_year": {"2010": 100, "2011": 200}}}, "cannot change population.size"),
        ({"testing.never": RAMP}, "arrivals_only"),
        ({"time.step": {"by_year": {"2010": "1 day"}}}, "cannot be used here"),
        ({"population.represents": "100.000"}, "no mark between thousands"),
        ({"scenarios.prep.set": {"population.represents": 5e4}}, "cannot change population.represents"),
        ({"observed.nia": {"error": 0.1}}, "has no value for each year"),
        ({"observed.infections": {"error": 0.1, "values": {"all": {"2009": 1}}}}, "is before time.start"),
        ({"observed.infections": {"error": 0.1, "values": {"asian": {"2011": 1}}}}, "not a known group"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        dated(changes)


FITTED = {
    "observed.infections": {"error": 0.1, "values": {"all": {"2011": 90, "2012": 80}}},
    "scenarios.no_prep.set": None,
    "calibration": {"run": "prep", "priors": {f"{KEY}.by_year.2011": {"factor": [0.5, 2]}}},
}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"calibration.priors": {f"{KEY}.by_year.2018": {"between": [0, 1]}}},
            "is not a point of its schedule",
        ),
        ({"calibration.priors": {f"{KEY}.by_year.2014": {"factor": [1, 3]}}}, "reaches 3"),
        ({"calibration.run": "burnin"}, "is a burn-in, which has no calendar years"),
        ({"observed.infections.values.all.2020": 5}, "is after the end of 'prep'"),
        ({"observed": None}, "Give targets, or series under 'observed'"),
    ],
)
def test_a_bad_calibration_to_series(changes, message):
    checked_calibration(dated(FITTED))
    with pytest.raises(InputError, match=message):
        checked_calibration(dated(FITTED | changes))


def test_a_place_starts_from_its_posterior():
    assert start_of(dated(FITTED), None) == "posterior" and start_of(dated(), None) == "every"
    with pytest.raises(InputError, match="would leave out the calibration"):
        start_of(dated(FITTED), "best")


def test_a_range_keeps_a_schedules_shape_or_is_refused():
    study = dated({"uncertain": {KEY: {"between": [0.39, 0.41]}}})
    with pytest.raises(InputError, match=r"'factor: .*by_year\.YEAR"):
        checked_inputs(study, [study.scenarios["prep"]])
    drawn = study.values.phases(study.scenarios["prep"].timeline.with_draw({KEY: {"times": 2}}))
    assert [model.prep.start_probability["everyone"] for _, model, _ in drawn] == pytest.approx(
        [0.2, 0.4, 0.6, 0.8]
    )


def test_a_schedules_point_can_be_solved_for_at_a_year(tmp_path):
    solve = {"outcome": "then", "target": 25, "key": f"{KEY}.by_year.2011", "between": [0, 1]}
    changes = {"time__start": 2010, KEY: RAMP, "scenarios__prep__solve": solve}
    outcome = {"label": "Then", "formula": "prep_starts", "from": 2011, "length": "1 year"}
    results = results_of(
        run_here(study=town(tmp_path, **changes, outcomes__then=outcome), results=tmp_path, report=False)
    )
    first, second, third, *_ = starts(results.study)
    assert first == second == pytest.approx(100 * results.study.design.solved["prep"]) and third != second
    assert results.summaries["prep", "all", "then"].median == pytest.approx(25, abs=3)


def test_a_run_is_reported_by_calendar_year_and_in_the_real_population(tmp_path):
    """The same men are simulated whatever they represent, if a programme is scaled alike."""

    def run(folder, scale):
        folder.mkdir()
        programme = {"men": f"{52 * scale} /year", "who": "not diagnosed", "offer": "hiv_test"}
        changes = {
            "time__start": 2010,
            "time__year": "365 days",
            "time__record_every": "20 weeks",
            "programmes": {"tests": programme, "members": {"who": "everybody", "places": 30 * scale}},
            "transmission__scale": {"by_year": {"2010": 0, "2011": 9, "2012": 0}},
        }
        study = town(folder, **changes, population__represents=400 * scale, scenarios__no_prep__burnin="none")
        return run_here(study=study, results=folder, report=scale > 1)

    small, large = run(tmp_path / "small", 1), run(tmp_path / "large", 25)
    simulated, real = results_of(small), results_of(large)
    for measure, scale in (
        ("infections", 25),
        ("population", 25),
        ("incidence_per_100py", 1),
        ("prevalence_pct", 1),
    ):
        assert real.values["prep", "all", measure] == pytest.approx(
            scale * simulated.values["prep", "all", measure]
        )
    assert (real.evaluator.series("prep", "members_members")[:, -1, 0] == 750).all()
    assert real.evaluator.series("prep", "tests_reached")[:, :, 0].sum(axis=1) == pytest.approx(3900, abs=25)
    days = [each.evaluator.series("prep", "median_days_on_prep") for each in (simulated, real)]
    assert np.array_equal(*days) and days[0].any()
    yearly = pd.read_csv(large.folder / "tables/yearly.csv")
    assert list(yearly) == ["scenario", "year", "group", "measure", "median", "low", "high"]
    infections = yearly.query("scenario == 'prep' and group == 'all' and measure == 'infections'")
    total = real.values["prep", "all", "infections"].mean()
    assert (
        dict(zip(infections.year, infections["median"], strict=True)) == {2010: 0, 2011: total, 2012: 0}
        and total
    )
    assert "2010 to 2012" in page_of(large) and "real population of about 10,000 men" in page_of(large)
    years = open_results(large.folder).series("prep", "population").year
    assert (years.min(), round(years.max())) == (2010, 2013)
    axis = open_results(large.folder).plot("incidence_per_100py", "prep").axes[0]
    assert axis.lines[0].get_xdata().round().tolist()[0] == 2010
