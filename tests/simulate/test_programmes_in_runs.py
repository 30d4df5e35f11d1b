"""Programmes through whole runs: pairing, restarts, shared steps, searches and the report."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from commands import batch_on_two_ranks
from support import EVERY_KIND_OF_PROGRAMME, SMALL, page_of, results_of, run_here, town

from hivnet.execute.single import schedules, simulate
from hivnet.store.hdf5 import read_arrays, write_arrays
from hivnet.store.tasks import StartTask
from hivnet.study.load import load_study

REFERENCE = "empirical_art-prep_25"
TRACING = {"when": "hiv_test", "partners": {"within": "26 weeks", "found": 0.4}, "offer": ["hiv_test", "art"]}
TRACING["who"] = "years_since_test > 0.1"
REAL = {"population.represents": 400}


def series(changes, steps=156 + 120):
    study = load_study(SMALL, REAL | {"scenarios.a": {"based_on": REFERENCE, "changes": changes}})
    stages = schedules(study, "a", 1)
    return dict(zip(stages[-1].counted.measures, np.moveaxis(simulate(stages, steps), 2, 0), strict=True))


@pytest.mark.parametrize("switch", [{"who": "age > 200 and years_since_test > 1"}, {"places": 0}])
def test_programmes_that_reach_nobody_change_no_number(switch):
    idle = {
        name: {"leave": "never"} | programme | switch for name, programme in EVERY_KIND_OF_PROGRAMME.items()
    }
    without, found = series([]), series([{"at": "1 week", "until": "2 years", "set": {"programmes": idle}}])
    np.testing.assert_equal({name: found[name] for name in without}, without)
    assert found["tracing_partners"].any() and not any(found[f"{name}_reached"].any() for name in idle)


def test_a_programme_runs_from_its_start_until_its_end():
    programme = {"men": "9 /week", "offer": {"hiv_test": "5% /week"}}
    found = series([{"at": "20 weeks", "until": "50 weeks", "set": {"programmes.p": programme}}])
    for count in ("p_reached", "p_members"):
        assert np.flatnonzero(found[count][:, 0]).tolist() == list(range(156 + 21, 156 + 51))


def test_a_later_programme_finds_the_partners_from_before_it_began():
    """Also those of the burn-in. It finds as many as one that had been running, but had found nobody."""
    at_once = [{"at": "0 weeks", "set": {"programmes.p": TRACING | {"offer": {"art": 0}}}}]
    later = [at_once[0] | {"at": "5 weeks"}]
    always, late = (series(changes, 156 + 60)["p_partners"][157:, 0] for changes in (at_once, later))
    assert np.array_equal(late[5:], always[5:]) and not late[:5].any()
    assert always[:10].mean() > 0.7 * always[30:].mean()


@pytest.mark.parametrize("stop", [0, 30, 31, 60, 100])
def test_members_and_past_partners_survive_a_checkpoint(tmp_path, stop):
    changes = [
        {"at": "30 weeks", "until": "90 weeks", "set": {"programmes.outreach": None, "programmes.app": None}},
        {
            "at": "60 weeks",
            "set": {"programmes.late": {"men": "1 /week", "set": {"prep.adherence.low": 0.089}}},
        },
    ]
    values = {"programmes": EVERY_KIND_OF_PROGRAMME, "population.arrivals": "0.002 /week"}
    study = load_study(SMALL, REAL | values | {"scenarios.a": {"based_on": REFERENCE, "changes": changes}})
    schedule = schedules(study, "a", 1)[1]
    unbroken, interrupted = schedule.begin(3), schedule.begin(3)
    schedule.advance(unbroken, range(130))
    schedule.advance(interrupted, range(stop))
    task = StartTask(run="", name="")
    write_arrays(task.folder(tmp_path) / "state.h5", task, interrupted.snapshot())
    resumed = schedule.begin(3, read_arrays(task.folder(tmp_path) / "state.h5"), stop)
    schedule.advance(resumed, range(stop, 130))
    np.testing.assert_equal(ours := resumed.snapshot(), unbroken.snapshot())
    assert len(ours["layers/one_time/history/id"]) > 300 and ours["men/member_of"].any()


def later(programme):
    return {"based_on": "prep", "changes": [{"at": "1 year", "set": {"programmes.p": programme}}]}


@pytest.mark.parametrize("programme", [EVERY_KIND_OF_PROGRAMME["clinic"], TRACING])
def test_sharing_the_first_steps_changes_no_number(tmp_path, programme):
    found = []
    for scenario in (later(programme), later(programme) | {"based_on": None, "reference": "prep"}):
        study = town(
            tmp_path, scenarios__a=scenario, programmes__q=EVERY_KIND_OF_PROGRAMME["navigation"], **REAL
        )
        plan = run_here(study=study, results=tmp_path / str(len(found)), report=False)
        stored = results_of(plan).runs["a"].stored
        found.append({name: stored.read(f"series/{name}") for name in stored.measures})
        shares = plan.runs["a"].task.goes_on_from is not None
        assert shares == (bool(scenario["based_on"]) and programme is not TRACING)
    np.testing.assert_equal(*found)
    assert found[0]["p_reached"].any()


def test_batches_and_mpi_ranks_change_no_number(tmp_path):
    study = town(
        tmp_path,
        population__races={"replace": {"black": 0.5, "white": 0.5}},
        programmes=EVERY_KIND_OF_PROGRAMME,
        scenarios__a=later({"men": "2 /week", "offer": "art"}),
        **REAL,
    )

    def stored_in(folder, batch):
        plan = run_here(study=study, results=tmp_path / folder, report=False, replicates=4, batch=batch)
        assert plan.runs["a"].task.goes_on_from
        return results_of(plan).runs["a"].stored

    singly, together = stored_in("singly", 1), stored_in("together", 4)
    together.paths[0].unlink()
    batch_on_two_ranks(together.paths[0])
    for name in singly.measures:
        assert np.array_equal(singly.read(f"series/{name}"), together.read(f"series/{name}")), name
    assert all(singly.read(f"series/{name}_reached").any() for name in EVERY_KIND_OF_PROGRAMME)


def test_a_programme_leaves_the_burnin_and_the_other_scenarios_as_they_were(tmp_path):
    plans = [
        run_here(study=town(tmp_path, **changes), results=tmp_path, report=False)
        for changes in ({}, {"scenarios__a": later(TRACING)}, {"programmes__p": TRACING})
    ]
    assert len({plan.runs["burnin"].task.key for plan in plans}) == 1
    assert plans[0].runs["prep"].task.key == plans[1].runs["prep"].task.key != plans[2].runs["prep"].task.key


def test_the_solver_can_find_a_programmes_size(tmp_path):
    solve = {"key": "programmes.p.places", "between": [0, 200], "outcome": "enrolled", "target": 70}
    scenario = {
        "based_on": "prep",
        "set": {"programmes.p": {"who": "everybody", "places": 1, "offer": ["prep"]}},
        "solve": solve,
    }
    outcome = {"label": "Enrolled", "formula": "p_members + q_members", "at": "end"}
    other = {"based_on": "prep", "set": {"programmes.q": {"who": "everybody", "offer": ["art"]}}}
    study = town(tmp_path, scenarios__a=scenario, scenarios__b=other, outcomes__enrolled=outcome, **REAL)
    results = results_of(run_here(study=study, results=tmp_path, report=False))
    assert results.values["a", "all", "enrolled"] == pytest.approx([70, 70], abs=1.1)
    assert results.values["prep", "all", "enrolled"].tolist() == [0, 0]


def test_a_prior_can_be_on_a_members_value(tmp_path):
    programme = {"who": "everybody", "set": {"testing.chance": {"times": 1}}}
    calibration = {"run": "prep", "budget": 20, "generation": 18, "particles": 9, "checks": 2}
    calibration["priors"] = {"programmes.p.set.testing.chance.times": {"between": [5, 20]}}
    calibration["targets"] = {"tests": {"values": {"all": 3000}, "tolerance": 5000}}
    outcome = {"label": "Tests", "formula": "hiv_tests"}
    study = town(
        tmp_path,
        programmes__p=programme,
        calibration=calibration,
        outcomes__tests=outcome,
        prep__start_probability=0,
    )
    results = results_of(run_here(study=study, results=tmp_path, report=False, start_from="posterior"))
    usual = 0.0128 * results.evaluator.series("prep", "uninfected")[:, 1:, 0].sum(axis=1)
    assert np.all(results.values["prep", "all", "tests"] / usual > 4)


@pytest.mark.integration
def test_a_small_programme_stays_paired_with_its_reference(tmp_path):
    scenario = {
        "based_on": "prep",
        "set": {"programmes.p": {"men": "10 /year", "offer": ["hiv_test", "prep"]}},
    }
    study = town(tmp_path, scenarios__a=scenario, population__size=2000, population__represents=2000)
    effect = results_of(run_here(study=study, results=tmp_path, report=False, replicates=24)).effects[
        "a", "all"
    ]
    assert effect.averted.var() < 0.05 * (effect.own.infections.var() + effect.expected.infections.var())
    assert effect.own.prep_years.mean() > effect.expected.prep_years.mean()


def test_the_report_gives_the_effort_and_warns_of_a_programme_that_reached_nobody(tmp_path):
    programmes = {
        "drive": {"men": "1040 /year", "who": "not diagnosed and age < 64", "offer": ["hiv_test", "prep"]},
        "crowd": {"men": "500 /week", "who": "diagnosed and age < 30", "offer": {"art": 0.001}},
        "late": {"when": "diagnosis", "offer": ["prep"]},
        "elders": {"who": "age > 200", "offer": ["art"]},
        "unfunded": {
            "who": "everybody",
            "places": 0,
            "set": {"prep.stop": {"times": 0.5}, "testing.chance": None, "testing.interval": "1 year"},
        },
    }
    change = {"at": "0 years", "until": "2 years", "set": {"programmes.drive": programmes.pop("drive")}}
    scenario = {"label": "A drive", "based_on": "no_prep", "changes": [change]}
    study = town(tmp_path, scenarios__a=scenario, programmes=programmes, transmission__scale=8, **REAL)
    plan = run_here(study=study, results=tmp_path, replicates=12, scenarios="a")
    efforts = pd.read_csv(plan.folder / "tables/programmes.csv").query("group == 'all' and scenario == 'a'")
    row = efforts.set_index(["programme", "measure"]).loc["drive", "reached"]
    averted = results_of(plan).effects["a", "all"].averted.mean()
    assert (row["mean"], row.reference_mean) == pytest.approx((2080, 0), abs=1)
    assert (
        row.per_infection_averted == pytest.approx(row["mean"] / averted)
        and row.low < 2080 / averted < row.high
    )
    page = page_of(plan)
    assert f"For each infection averted, there are {row.per_infection_averted:,.0f} men reached and" in page
    assert "“crowd” reached under 90% of its 'men'" in page and "“late” had no offer taken up" in page
    assert (
        "“drive”, until year 2, which reaches 1,040 men a year who meet “not diagnosed and age < 64”; and"
        in page
    )
    assert (
        "“elders” reached nobody in “No PrEP” and “A drive”" in page
        and "programme “drive” reached" not in page
    )
    assert "“unfunded” reached nobody, because a value of 0" in page and "members of unfunded" in page
    assert 'data-heading="Programme">drive<' in (plan.folder / "report.html").read_text()  # Phones show it.
    assert "Programmes" in openpyxl.load_workbook(plan.folder / "results.xlsx").sheetnames


@pytest.mark.parametrize(
    "key", ["treatment.durable_after", "treatment.stop", "prep.test_every", "hiv.aids_after"]
)
def test_swapping_amounts_gives_the_numbers_of_a_new_engine(key, monkeypatch):
    changes = [{"at": "20 weeks", "set": {key: {"times": 0.3}}}]
    swapped = series(changes)
    monkeypatch.setattr("hivnet.model.step.differ_only_in_amounts", lambda *_: False)
    np.testing.assert_equal(swapped, series(changes))
