"""The rules that involve no chance give the same values in both engines, for any men."""

import math

import numpy as np
import pytest
from support import act_probability, census, changed, couples, prepare, run_now

from hivnet.engine.compiling import kernel
from hivnet.model import acts, progression
from hivnet.plain import acts as plain_acts
from hivnet.plain import natural_history
from hivnet.plain import transmission as plain_transmission
from hivnet.plain.counts import take_census
from hivnet.plain.from_fast_engine import copy_of
from hivnet.study.load import load_study

PAIRS, STEP = 400, 700


@pytest.fixture(scope="module", params=["san_francisco", "atlanta_prep", "atlanta_disparities", "puma"])
def any_model(request):
    return changed(load_study(request.param).model, {"behaviour.acts_kept_in_aids": 0.7})


def random_pairs(model, layer):
    random, size = np.random.default_rng(1).integers, 2 * PAIRS
    levels = {"race": len(model.races), "stage": 4, "circumcised": 2, "care": 4, "art": 3, "linked": 2}
    levels |= {"genotype": max(len(model.transmission.genotype), 1), "on_prep": 2 if model.prep else 1}
    levels |= {
        "always_condoms": 4 if model.behaviour.always_condoms else 1,
        "sti": 4 ** len(model.infections),
    }
    men = {name: random(many, size=size) for name, many in levels.items()}
    has_hiv = men["stage"] > 0
    since = np.where(men["stage"] == 1, random(1, 12, size), random(60, 6000, size))
    men |= {"diagnosed": has_hiv * random(2, size=size), "began_step_on_prep": men["on_prep"]}
    men |= {name: men[name] * men["diagnosed"] for name in ("art", "linked")}
    men |= {"viral_load": has_hiv * random(10, 70, size) / 10 + has_hiv * 0.01, "infected_at": STEP - since}
    men |= {
        "steps_on_art": (men["art"] > 0) * since // 3,
        "art_started_at": STEP + 1,
        "born": -random(18, 33, size),
    }
    men |= {"sti_new": men["sti"] & random(16, size=size), "prep_changed_at": STEP - random(90, size=size)}
    if model.prep:
        men |= {"adherence": random(3, size=size), "indicated_at": STEP - random(40, size=size)}
    state = couples(model, None, layer, PAIRS, STEP, **men)
    run_now(state, model, [acts])
    return state, copy_of(state, state.engine, seed=1)


@kernel
def mean_acts(world, partnerships, slot):
    partnership = partnerships[slot]
    highest = world.behaviour.layers[partnership.layer].highest_rate
    without, with_one = acts.mean_acts(acts.predictions(world, partnership), highest, math.exp)
    return without, with_one, acts.is_disclosed(world, partnership)


@pytest.mark.parametrize("layer", [0, -1])
def test_acts_and_condoms(any_model, layer):
    opens = (
        {"behaviour.acts.main.if_disclosed.share": 1}
        if any_model.behaviour.acts_in("main").if_disclosed
        else {}
    )
    model = changed(any_model, opens)
    state, sim = random_pairs(model, layer)
    held, limit = state.layers[layer].partnerships, model.behaviour.no_acts_above_load or math.inf
    for slot, partnership in enumerate(sim.all_partnerships()):
        without, with_one, partnership.disclosed = mean_acts(state, held, slot)
        loads = [man.viral_load for man in partnership.men if man.stage == "aids"]
        kept = 0.7 * (max(loads) < limit) if loads else 1
        rate = kept * (plain_acts.act_rate(sim, partnership) if held.lasting else 1)
        condom = plain_acts.condom_probability(sim, partnership)
        assert (without, with_one) == pytest.approx((rate * (1 - condom), rate * condom), rel=1e-5, abs=1e-12)


def test_the_probability_of_hiv_in_an_act(any_model):
    state, sim = random_pairs(any_model, 0)
    pairs = [p.ego_and_partner for p in sim.all_partnerships() if p.is_discordant]
    assert len(pairs) > 100
    for source, exposed in pairs:
        receptive, condom = source.id % 4 < 2, source.id % 8 < 4
        assert act_probability(
            any_model, state, receptive, condom, STEP, source.id, exposed.id
        ) == pytest.approx(
            plain_transmission.act_probability(sim, source, exposed, receptive, condom), rel=1e-5
        )


def test_stage_load_and_counts_over_the_years(any_model):
    state, sim = random_pairs(any_model, 0)
    for _ in range(12):
        prepare(state, any_model, [progression]).advance(state, 25)
        for _ in range(25):
            sim.step += 1
            natural_history.progress(sim)
        assert state.men.viral_load == pytest.approx([man.viral_load for man in sim.men], abs=1e-3)
        assert np.array_equal(census(state, any_model), take_census(sim))
