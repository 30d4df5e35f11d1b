"""A user's process: the shipped example of injectable PrEP, and the one in the manual."""

import json
import re

import numpy as np
import pytest
from commands import batch_on_two_ranks
from support import (
    ROOT,
    SMALL,
    assert_share,
    changed,
    cohort,
    couples,
    prepare,
    results_of,
    run_here,
    run_steps,
    town,
)

from hivnet import InputError, open_results
from hivnet.execute.single import schedules, simulate
from hivnet.model import (
    prep,
    transmission,
)
from hivnet.model.fast import bounds
from hivnet.model.men import Stage
from hivnet.store.hdf5 import StoredRun, read_arrays, write_arrays
from hivnet.store.tasks import StartTask
from hivnet.study.load import load_study
from hivnet.study.outcomes.measures import Flow

MANY = 20_000
SHORT = {
    "population.size": 800,
    "burnins.burnin.duration": "2 years",
    "scenarios.no_prep.duration": "3 years",
}
CODE, STUDY, WITH_DATA = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs/own-process.md").read_text(), re.S)


@pytest.fixture(scope="module")
def example():
    return load_study("injectable_prep", SHORT)


def started(example, **parameters):
    """Men who all had their first injection at step 1."""
    values = {"prefer": 1, "start": 1, "stop": "0 /week", "miss": 0} | parameters
    model = changed(example.model, {"processes.injections.parameters": values})
    state = cohort(model, MANY, indicated_at=0, last_negative_test=1)
    run_steps(state, model, [prep], 1)
    return state, model, lambda flow: state.flows[model.flows.index(flow)].sum()


def test_injections_keep_their_interval_and_exclude_the_pill(example):
    state, model, total = started(example)
    run_steps(state, model, [prep], 24)
    assert total("injections") == 4 * MANY and total("prep_starts") == 0
    assert np.all(state.men.last_negative_test == 25) and state.men.susceptibility == pytest.approx(0.03)


def test_what_is_written_to_an_empty_slot_does_not_reach_the_next_man(example):
    state, _, _ = started(example)
    (runner,) = state.engine.own
    name, blank = next(iter(runner.process.attributes.items()))
    runner.process.step = lambda now: getattr(now.own, name).fill(not blank)
    state.men.present[:10] = 0
    runner.step(state, None)
    assert np.flatnonzero(state.own[f"injections/{name}"] == blank).tolist() == list(range(10))


def test_missed_visits_and_waning(example):
    state, model, total = started(example, miss=0.3, catch_up="0 /week", protects_for="8 weeks")
    run_steps(state, model, [prep], 14)
    assert_share(total("missed_visits"), MANY, 0.3)
    late = state.own["injections/injected_at"] == 1
    assert state.men.susceptibility[late] == pytest.approx(1 - 0.97 / 2)
    run_steps(state, model, [prep], 3)
    assert not state.own["injections/enrolled"][late].any() and state.own["injections/enrolled"][~late].all()


def test_a_visit_finds_an_infection_and_ends_injections(example):
    state, model, total = started(example)
    state.men.stage[:100], state.men.infected_at[:100] = Stage.ACUTE, 2
    run_steps(state, model, [prep], 8)
    assert (total("new_diagnoses"), total("injections")) == (100, 2 * MANY - 100)


@pytest.mark.parametrize("factor", [0.25, 40])
def test_a_factor_on_risk_reaches_transmission(example, fit, factor):
    counts = []
    for model, susceptibility in (
        (example.model, factor),
        (changed(example.model, {"transmission.scale": {"times": factor}}), 1),
    ):
        state = couples(model, fit, 0, MANY, stage=[Stage.CHRONIC, 0], viral_load=[4.5, 0])
        (runner,) = prepare(state, model, [bounds, transmission]).own
        runner.process.step = lambda now, by=susceptibility: now.multiply_risk(by if now.step > 2 else 0)
        state.engine.advance(state, 3)
        counts.append(state.flows[Flow.NEW_INFECTIONS].sum())
    assert counts[0] == counts[1] > 0


@pytest.mark.parametrize("shape", [(10, 1), (3,)])
def test_a_factor_on_risk_of_the_wrong_shape_is_refused(example, fit, shape):
    state = couples(example.model, fit, 0, 5)
    (runner,) = prepare(state, example.model, [bounds, transmission]).own
    runner.process.step = lambda now: now.multiply_risk(np.ones(shape))
    with pytest.raises(InputError, match="one factor on risk, or one for each slot"):
        state.engine.advance(state, 1)


def test_switched_off_it_changes_nothing(example):
    plain = load_study(
        "injectable_prep",
        SHORT
        | {
            "processes": None,
            "scenarios.half": None,
            "scenarios.half_missing": None,
            "outcomes": {"replace": {}},
            "report": None,
        },
    )
    kept = [example.model.measures.index(measure) for measure in plain.model.measures]
    assert np.array_equal(
        simulate(schedules(example, "pill", 1), 260)[..., kept], simulate(schedules(plain, "pill", 1), 260)
    )


def test_it_survives_a_checkpoint_and_a_growing_population(tmp_path):
    schedule = schedules(
        load_study("injectable_prep", SHORT | {"population.arrivals": "0.003 /week"}), "half", 1
    )[1]
    unbroken, interrupted, task = schedule.begin(0), schedule.begin(0), StartTask(run="", name="")
    schedule.advance(unbroken, range(150))
    schedule.advance(interrupted, range(70))
    write_arrays(task.folder(tmp_path) / "state.h5", task, interrupted.snapshot())
    resumed = schedule.begin(0, read_arrays(task.folder(tmp_path) / "state.h5"))
    schedule.advance(resumed, range(70, 150))
    np.testing.assert_equal(resumed.snapshot(), unbroken.snapshot())
    enrolled = unbroken.own["injections/enrolled"]
    assert enrolled.any() and not enrolled[unbroken.men.present == 0].any()


@pytest.mark.integration
def test_the_manuals_example_under_mpi_and_its_results_open_without_running_it(tmp_path):
    (tmp_path / "vaccine.py").write_text(CODE)
    (tmp_path / "vaccine.yaml").write_text(
        STUDY.replace("san_francisco", str(SMALL)) + "report.figures: {replace: {}}\n"
    )
    run_here(study=tmp_path / "vaccine.yaml", results=tmp_path / "results", scenarios="vaccination")
    folder = tmp_path / "results/vaccine"
    run = json.loads((folder / "plan.json").read_text())["runs"]["vaccination"]
    stored = StoredRun(folder / "store/runs" / run["key"], run["batches"], 4)
    alone = stored.read("series/vaccinated")
    stored.paths[0].unlink()
    batch_on_two_ranks(stored.paths[0])
    assert np.array_equal(stored.read("series/vaccinated"), alone) and alone[:, 0, -1].min() > 300
    (tmp_path / "vaccine.py").write_text("raise SystemExit('it was run')")
    assert open_results(folder).replicates("vaccination").doses_per_averted.min() > 0


@pytest.mark.parametrize(
    ("code", "study", "message"),
    [
        (CODE, STUDY.replace(":Vaccine", ":Vacine"), "no subclass of hivnet.Process named Vacine"),
        (CODE, STUDY.replace("vaccine.py", "absent.py"), "cannot be loaded.*FileNotFoundError"),
        (CODE + "1 / 0\n", STUDY, r"vaccine.py, line \d+: ZeroDivisionError"),
        (CODE, STUDY.replace("risk: 0.5", "rsk: 0.5"), "Did you mean 'risk'"),
        (CODE, STUDY.replace("20% /year", "0.2"), "uptake = 0.2: has no unit"),
        (CODE.replace('["doses"]', '["infected"]'), STUDY, "'infected' needs a name of its own"),
    ],
    ids=range(6),
)
def test_bad_input(tmp_path, code, study, message):
    (tmp_path / "vaccine.py").write_text(code)
    (tmp_path / "vaccine.yaml").write_text(study)
    with pytest.raises(InputError, match=f"vaccine.yaml, line .*{message}"):
        load_study(tmp_path / "vaccine.yaml")


def test_the_manuals_process_with_data_rests_on_it(tmp_path):
    (tmp_path / "waning.py").write_text(WITH_DATA)
    path, infections = town(tmp_path, processes__waning={"class": "waning.py:Waning"}), []
    for risk in (0, 9):
        (tmp_path / "risk_by_age.txt").write_text(f"15 {risk}\n65 {risk}\n")
        results = results_of(run_here(study=path, results=tmp_path, report=False))
        infections.append(results.values["prep", "all", "infections"].sum())
    assert infections[0] == 0 < infections[1]
