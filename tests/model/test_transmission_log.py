"""Where infections come from: the counts, and the log."""

import numpy as np
import pandas as pd
import pytest
from commands import hivnet, snakemake
from support import assert_share, cohort, pairs_in, run_steps, tie

from hivnet import InputError, open_results
from hivnet.execute.single import schedules, simulate
from hivnet.model import (
    transmission,
)
from hivnet.model.fast import bounds
from hivnet.model.men import Stage
from hivnet.study.load import load_study
from hivnet.study.outcomes.measures import LOG_COLUMNS

SCENARIOS = {
    "san_francisco": "primary-prep_25",
    "atlanta_disparities": "as_observed-observed_start",
    "puma": "baseline",
}


@pytest.mark.parametrize("study", SCENARIOS)
def test_each_entry_has_an_infected_source_and_a_tie(study):
    plain, logged = (
        schedules(load_study(study, {"transmission.log": on}), SCENARIOS[study], 1)[-1]
        for on in (False, True)
    )
    assert np.array_equal(simulate([plain], 100), simulate([logged], 100))
    state, entries = logged.begin(0), 0
    for step in range(100):
        state.log = []
        logged.advance(state, range(step, step + 1))
        men, slot = state.men, {man: k for k, man in enumerate(state.men.id.tolist())}
        rows = [dict(zip(LOG_COLUMNS, row, strict=True)) for block in state.log for row in block.tolist()]
        assert sorted(row["recipient"] for row in rows) == sorted(men.id[men.infected_at == state.step])
        for row in rows:
            source, layer = slot[row["source"]], state.layers[row["layer"]]
            assert men.stage[source] != Stage.UNINFECTED and men.infected_at[source] < state.step
            tied = zip(*pairs_in(layer), strict=True)
            assert {source, slot[row["recipient"]]} in map(set, tied)
            assert men.role[slot[row["recipient"]]] != row["position"]  # no insertive-only man is receptive
        entries += len(rows)
    assert entries > 20


def test_the_position_is_that_of_the_exposure_that_infected(model, fit):
    size = 600_000
    source = np.arange(size) % 2
    state = cohort(model, size, fit, stage=source * Stage.CHRONIC, viral_load=source * 5.5, infected_at=0)
    tie(state, 0, range(0, size, 2), range(1, size, 2))
    run_steps(state, model, [bounds, transmission], 1)
    counts = dict(zip(model.flows, state.flows.sum(axis=(1, 2)), strict=True))
    assert_share(
        counts["infections_while_receptive"], counts["new_infections"], 0.008938 / (0.008938 + 0.003379)
    )


@pytest.mark.slow
def test_the_puma_study_with_a_log(tmp_path):
    hivnet("init", tmp_path)
    (tmp_path / "mine.yaml").write_text(
        "extends: puma\npopulation.size: 1000\nburnins.burnin.duration: 2 years\n"
        "grids.main_acts.duration: 3 years\n"
        "scenarios.unlogged: {reference: baseline, set: {transmission.log: false}}\n"
    )
    options = {"replicates": 3, "burnins": 1, "batch": 2, "scenarios": "no_main_acts,unlogged"}
    snakemake(tmp_path, study="mine.yaml", transmissions="true", **options)
    folder = tmp_path / "results/mine"
    assert {path.stem for path in folder.glob("figures/figure*.pdf")} == {f"figure_{n}" for n in range(2, 6)}
    results = open_results(folder)
    outcomes = pd.read_csv(folder / "tables/outcomes.csv").set_index(["scenario", "group", "measure"])["mean"]
    log = results.transmissions("baseline")
    assert log.step.between(1, 1095).all() and set(log.replicate) == {0, 1, 2}
    assert (log.recipient_race == "latino").sum() == pytest.approx(
        3 * outcomes["baseline", "latino", "infections"]
    )
    kinds = {
        "from_main": log.layer == "main",
        "from_acute": log.source_stage == "acute",
        "from_aids": log.source_stage == "aids",
        "from_undiagnosed": ~log.source_diagnosed,
        "from_untreated": log.source_diagnosed & (log.source_treatment != "on_art"),
        "from_treated": log.source_treatment == "on_art",
        "while_receptive": log.position == "receptive",
    }
    for kind, chosen in kinds.items():
        share = 100 * chosen.groupby(log.replicate).mean().mean()
        assert share > 0 and outcomes["baseline", "all", f"infections_{kind}_pct"] == pytest.approx(share)
    assert set(results.transmissions("no_main_acts").layer) == {"casual"}
    with pytest.raises(InputError, match="transmissions=true"):
        results.transmissions("unlogged")
