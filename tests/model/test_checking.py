"""The checking mode finds each kind of stale bookkeeping, and changes no result."""

from collections import Counter

import numpy as np
import pytest

from hivnet import InputError
from hivnet.engine.checking import BookkeepingError
from hivnet.engine.drifting import ABOVE
from hivnet.execute.single import schedules, simulate
from hivnet.model.act_counts import count_acts
from hivnet.model.fast.act_lists import ActList, find_acts
from hivnet.model.men import Stage
from hivnet.study.load import load_study

SCENARIOS = {
    "san_francisco": "empirical_art-prep_50",
    "atlanta_prep": "observed",
    "atlanta_disparities": "as_observed-observed_start",
    "puma": "baseline",
}


def schedule_of(monkeypatch, study, every):
    monkeypatch.setenv("HIVNET_CHECK", str(every))
    return schedules(load_study(study, {"population.size": 1000}), SCENARIOS[study], 1)[-1]


@pytest.mark.integration
@pytest.mark.parametrize("study", SCENARIOS)
def test_checking_every_step_finds_nothing_and_changes_nothing(monkeypatch, study):
    checked, unchecked = (simulate([schedule_of(monkeypatch, study, every)], 300) for every in (1, 0))
    assert np.array_equal(checked, unchecked)


@pytest.mark.parametrize("study", ["san_francisco", "atlanta_prep"])
def test_the_lists_of_acts_are_those_of_the_acts_drawn_in_full(monkeypatch, study):
    schedule = schedule_of(monkeypatch, study, 0)
    schedule.advance(state := schedule.begin(0), range(200))
    lists, listed = [part.argument for part in state.parts if isinstance(part.argument, ActList)], Counter()
    for step in range(200, 240):
        schedule.advance(state, range(step, step + 1))
        for each in lists:
            find_acts(state, each)
            acts = count_acts(state, each.partnerships)
            counted = (acts.condomless + acts.with_condom) * acts.disclosed
            expected = each.partnerships.listed()[(counted if each.after_disclosure else acts.condomless) > 0]
            found = np.flatnonzero(each.kept.side[: each.partnerships.extent] == ABOVE)
            assert found.tolist() == expected.tolist()
            listed[each] += len(found)
    assert len(lists) >= 3
    assert all(listed[each] for each in lists)


def test_layers_share_buckets_where_one_layout_suits_them(monkeypatch):
    for study, expected in (("san_francisco", [True, True, False]), ("atlanta_prep", [True] * 3)):
        layers = schedule_of(monkeypatch, study, 0).begin(0).layers
        assert [layer.buckets is layers[0].buckets for layer in layers] == expected


def infect_unnoticed(state):
    state.men.stage[(state.men.stage == 0) & (state.men.present == 1)] = Stage.CHRONIC


def put_off_every_test(state):
    part = next(part for part in state.parts if part.kernel.function.__name__ == "screen_at_random")
    part.argument.dates += 64


def move_unnoticed(state):
    state.men.risk_group[:100] = 4 - state.men.risk_group[:100]


def lose_a_partnership(state):
    state.layers[1].partnerships.count -= 1


def miscount(state):
    state.census.ledger.totals[0, 0] += 1


def narrow_the_margins(state):
    kept = next(part.argument for part in state.parts if isinstance(part.argument, ActList)).kept
    kept.value /= 2


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (infect_unnoticed, "acted on a row that was not due"),
        (put_off_every_test, "screen_at_random"),
        (move_unnoticed, "in the wrong cell"),
        (lose_a_partnership, "miscounted its partnerships"),
        (miscount, "census has lost count"),
        (narrow_the_margins, "drifted past its margin"),
    ],
)
def test_stale_bookkeeping_is_found(monkeypatch, spoil, message):
    schedule = schedule_of(monkeypatch, "san_francisco", 1)
    state = schedule.begin(0)
    state.engine.count(state, 20)
    spoil(state)
    with pytest.raises(BookkeepingError, match=message):
        state.engine.count(state, 1)


def test_the_interval_must_be_a_number(monkeypatch):
    with pytest.raises(InputError, match="HIVNET_CHECK is 'yes'"):
        schedule_of(monkeypatch, "puma", "yes")
