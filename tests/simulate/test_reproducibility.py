"""What keyed randomness promises."""

import numpy as np
import pytest
from support import SMALL

from hivnet.execute.single import schedules, simulate
from hivnet.store.hdf5 import read_arrays, write_arrays
from hivnet.store.tasks import StartTask
from hivnet.study.load import load_study

REFERENCE = "empirical_art-prep_25"
MEASURES = load_study(SMALL).model.measures
BURNIN, YEAR = 156, 52


def series(changes=None, name=REFERENCE, seed=1, steps=BURNIN + 3 * YEAR):
    scenarios = {"changed": {"reference": REFERENCE, "changes": [{"at": "1 year", "set": changes or {}}]}}
    study = load_study(SMALL, {"scenarios": scenarios})
    return simulate(schedules(study, "changed" if changes else name, seed), steps)


def column(counts, measure):
    return counts[:, :, MEASURES.index(measure)]


@pytest.fixture(scope="module")
def reference():
    return series()


def test_the_seed_decides_the_numbers(reference):
    assert np.array_equal(series(), reference)
    assert not np.array_equal(series(seed=2), reference)


def test_the_books_balance(reference):
    population = column(reference, "population")
    assert np.array_equal(
        np.diff(population, axis=0), (column(reference, "arrivals") - column(reference, "departures"))[1:]
    )
    assert np.array_equal(population[:, 0], population[:, 1:].sum(axis=1))
    cascade = [
        column(reference, m) for m in ("durably_suppressed", "suppressed", "on_art", "diagnosed", "infected")
    ]
    assert np.all(np.diff(cascade, axis=0) >= 0) and cascade[0][-1, 0] > 0


def test_a_scenario_is_its_reference_until_its_first_change(reference):
    other = series({"prep.stop": "1 /week"})
    assert np.flatnonzero((other != reference).any(axis=(1, 2)))[0] == BURNIN + YEAR + 1
    assert np.array_equal(column(other, "arrivals"), column(reference, "arrivals"))


@pytest.mark.parametrize(
    "changes",
    [
        {"prep.stop": {"times": 1}, "network.partnerships.main.mean_degree": 0.472},
        {"testing.window": "3 weeks"},
        {"behaviour.no_acts_above_load": 5.7499},  # between two loads that can occur
    ],
)
def test_a_change_with_no_effect_changes_nothing(reference, changes):
    assert np.array_equal(series(changes), reference)


def test_prep_that_does_nothing_leaves_every_infection_as_it_was():
    inert = {
        "prep.risk": {"low": 1, "medium": 1, "high": 1},
        "testing.chance": "1 /week",
        "prep.test_every": "1 week",
    }
    inert |= {f"behaviour.condoms.{name}.coefficients.on_prep": 0 for name in ("lasting", "one_time")}
    study = load_study(SMALL, inert)
    without, offered = (simulate(schedules(study, f"empirical_art-prep_{c}", 1), 500) for c in (0, 75))
    assert column(offered, "on_prep").max() > 100 and column(offered, "new_infections")[BURNIN:].sum() > 0
    assert np.array_equal(column(without, "new_infections"), column(offered, "new_infections"))


def test_noting_indications_does_not_disturb_the_burnin(reference):
    alone = series(name="empirical_art-burnin")
    kept = [k for k, measure in enumerate(MEASURES) if measure != "uninfected_eligible"]
    assert np.array_equal(alone[:, :, kept], reference[: BURNIN + 1, :, kept])
    assert column(reference, "uninfected_eligible")[BURNIN, 0] > 0


def test_no_acts_no_infections():
    study = load_study(
        SMALL, {"behaviour.act_scale": 0, "network.contacts.one_time": {"replace": {"rate": "0 /week"}}}
    )
    assert column(simulate(schedules(study, REFERENCE, 1), 300), "new_infections").sum() == 0


@pytest.mark.parametrize("stop", [0, 1, 100, 208, 250])
def test_resuming_from_a_checkpoint_equals_an_unbroken_run(tmp_path, stop):
    # Growth makes the arrays outgrow their room on both sides of the checkpoint.
    schedule = schedules(load_study(SMALL, {"population.arrivals": "0.002 /week"}), "primary-prep_75", 1)[1]
    unbroken, interrupted = schedule.begin(3), schedule.begin(3)
    schedule.advance(unbroken, range(300))
    schedule.advance(interrupted, range(stop))
    task = StartTask(run="", name="")
    write_arrays(task.folder(tmp_path) / "state.h5", task, interrupted.snapshot())
    resumed = schedule.begin(3, read_arrays(task.folder(tmp_path) / "state.h5"))
    schedule.advance(resumed, range(stop, 300))
    np.testing.assert_equal(resumed.snapshot(), unbroken.snapshot())


@pytest.mark.parametrize("at", ["0 years", "1 year"])
def test_a_scenario_can_change_the_networks(at):
    """To more cells than the burn-in had, and to more contacts than men."""
    by_risk = dict(zip("12345", [0.5, 0.882, 0.882, 0.882, 1.264], strict=True))
    changes = {"network.partnerships.casual.degree_by.risk_group": by_risk}
    changes["network.contacts.one_time"] = {"rate": {"times": 20}, "rate_by": {"times": 20}}
    study = load_study(
        SMALL, {"scenarios.a": {"reference": REFERENCE, "changes": [{"at": at, "set": changes}]}}
    )
    burnin, scenario = schedules(study, "a", 1)
    state = scenario.begin(0, burnin.begin(0).snapshot())
    scenario.advance(state, range(500))
    men, contacts = state.men, state.layers[2]
    degree = state.people.traits[state.layers[1].rules.degree_row]
    assert (
        degree[(men.risk_group == 0) & (men.present == 1)].mean() < 0.7 * degree[men.risk_group == 4].mean()
    )
    assert len(men.id) < contacts.partnerships.count <= contacts.partnerships.slots
