"""What a user's process can see of partners and STIs, and the acts that it shares with built-in processes."""

import numpy as np
import pytest
from support import assert_share, changed, cohort, couples, prepare

from hivnet import InputError
from hivnet.execute.single import schedules, simulate
from hivnet.model import programmes, sti_transmission
from hivnet.model.men import Art, Stage
from hivnet.study.load import load_study

SOURCE = """
import hivnet


class Mine(hivnet.Process):
    parameters = {"dose": "number"}
    flows = ["started"]
    partner_history = "8 weeks"

    def step(self, now):
        now.record("started", now.start_prep(now.men.id < 50))
"""
SHORT = {"population.size": 400, "burnins.burnin.duration": "1 year"}


@pytest.fixture(scope="module")
def entry(tmp_path_factory):
    (path := tmp_path_factory.mktemp("process") / "mine.py").write_text(SOURCE)
    return {"processes.mine": {"class": f"{path}:Mine", "parameters": {"dose": 1}}}


@pytest.fixture(scope="module")
def own(entry):
    return load_study("atlanta_prep", SHORT | entry)


def take_step(state, model, step, modules=()):
    """Return what `step` returns."""
    (runner,), returned = prepare(state, model, modules).own, []
    runner.process.step = lambda now: returned.append(step(now))
    state.engine.advance(state, 1)
    return returned[0]


def test_it_sees_present_and_past_partners(own):
    schedule = schedules(own, "observed", 1)[1]
    state, seen, engine = schedule.begin(0), [], schedule.engines[0]

    def as_ids(now, *options):
        pairs = now.partnerships(*options)
        return set(zip(now.men.id[pairs.man], now.men.id[pairs.partner], pairs.layer, strict=True))

    def step(now):
        seen.append(as_ids(now))
        assert len(seen[-1]) == 2 * sum(layer.partnerships.count for layer in state.layers)
        here = set(now.men.id[now.men.present])
        recent = {pair for pairs in seen[-5:] for pair in pairs if {*pair[:2]} <= here}
        if len(seen) >= 5:
            assert as_ids(now, "5 weeks") == recent > seen[-1]
            found = now.partners_of(now.men.diagnosed, "5 weeks", ["casual", "one_time"])
            diagnosed = set(now.men.id[now.men.diagnosed])
            assert set(now.men.id[found]) == {b for a, b, layer in recent if a in diagnosed and layer > 0}

    engine.own[0].process.step = step
    engine.advance(state, 40)
    assert len(seen) == 40


@pytest.mark.parametrize(
    ("step", "problem"),
    [
        (lambda now: now.partnerships("1 year"), 'write: partner_history = "1 year"'),
        (lambda now: now.partnerships(5), "has no unit"),
        (lambda now: now.partnerships(layers=["mian"]), "Did you mean 'main'"),
        (lambda now: now.multiply_sti_risk("gonorrhea", 1), "Did you mean 'gonorrhoea'"),
        (lambda now: now.multiply_sti_risk("chlamydia", -1), "negative"),
        (lambda now: now.sti_risk("chlamydia", "throat"), "is not a site"),
        (lambda now: now.start_art(np.arange(5)), "True or False"),
    ],
)
def test_a_wrong_call_is_refused(own, step, problem):
    with pytest.raises(InputError, match=f"test_process_acts.py, line .*{problem}"):
        take_step(cohort(own.model, 5, race=0), own.model, step)


def test_it_sees_and_alters_the_risk_of_an_sti_for_one_step(own, atlanta_fit):
    model = changed(own.model, {"sti.recipient": "partner"})
    halved = changed(model, {"sti.infections.gonorrhoea.transmission": {"times": 0.5}})

    def step(now):
        now.multiply_sti_risk("gonorrhoea", 0.5)
        assert now.sti_risk("gonorrhoea", "rectum") == pytest.approx(0.214)
        assert now.sti_risk("chlamydia", "urethra") == pytest.approx(0.205)
        assert now.has_sti("gonorrhoea", "urethra")[::2].all() and now.men.has_sti[::2].all()
        assert not now.has_sti("gonorrhoea", "rectum").any() and not now.has_sti("chlamydia").any()

    states = [couples(model, atlanta_fit, 0, 3000, race=0, sti=[0b10, 0]) for _ in range(2)]
    take_step(states[0], model, step, [sti_transmission])
    take_step(states[1], halved, lambda now: None, [sti_transmission])
    assert np.array_equal(states[0].men.sti, states[1].men.sti) and states[0].men.sti[1::2].sum() > 100
    later = take_step(states[0], model, lambda now: now.sti_risk("gonorrhoea", "rectum"), [sti_transmission])
    assert later == pytest.approx(0.428)


def test_it_starts_and_stops_prep_and_art_like_any_other_process(own):
    model = changed(
        own.model, {"programmes.p": {"when": "art_stop", "set": {"processes.mine.parameters.dose": 7}}}
    )
    with_hiv = np.resize([True, False], 6000)
    state = cohort(model, 6000, race=0, stage=with_hiv * Stage.CHRONIC, diagnosed=with_hiv)

    def step(now):
        everybody, first = now.men.present, now.men.id < 1000
        assert np.array_equal(now.start_prep(everybody), ~with_hiv) and not now.start_prep(everybody).any()
        assert np.array_equal(now.start_art(everybody), with_hiv) and now.men.on_art.sum() == 3000
        assert now.stop_prep(first).sum() == now.stop_art(first).sum() == 500
        assert np.array_equal(now.men.on_prep, ~with_hiv & ~first)

    take_step(state, model, step, [programmes])
    totals = dict(zip(model.flows, state.flows.sum(axis=(1, 2)), strict=True))
    assert [totals[f"{kind}_{end}"] for kind in ("prep", "art") for end in ("starts", "stops")] == [
        3000,
        500,
    ] * 2
    assert_share(
        (state.men.adherence == list(model.prep.risk).index("high")).sum(),
        3000,
        model.prep.adherence["black"]["high"],
    )
    doses = take_step(state, model, lambda now: now.parameter("dose"), [programmes])
    assert np.array_equal(doses, np.where(state.men.art == Art.STOPPED, 7, 1))


def test_nobody_starts_prep_in_a_burnin(entry):
    study = load_study("atlanta_prep", SHORT | entry | {"processes.mine.in_burnin": True})
    counts = dict(
        zip(study.model.measures, simulate(schedules(study, "no_prep", 1), 53)[:, 0].T, strict=True)
    )
    assert not counts["on_prep"][:53].any() and 20 < counts["started"][53] == counts["prep_starts"][53]
