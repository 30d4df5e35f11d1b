"""Whether a place's 95% intervals hold the true infections, on figures that the model made itself.

Each town has parameters drawn from the priors, and is simulated at its full size. Its figures get their
reporting error, and go through `hivnet place` and the whole pipeline, with fewer men and simulations.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from support import STANDARD_ERRORS, results_of, run_here, write_study

from hivnet.analysis.yearly import Yearly
from hivnet.execute import single
from hivnet.importers.places.study import make_place
from hivnet.plan.priors import values_at
from hivnet.reading.units import UnitScale
from hivnet.study.load import load_study

TOWNS, FITTED, UNTIL = int(os.environ.get("TOWNS", 32)), range(2013, 2019), 2023
CENSUS = {("all", "population"): 40_000, ("a", "population_share_pct"): 35, ("b", "population_share_pct"): 65}
USUAL = {
    **{(group, "diagnoses"): count for group, count in (("all", 400), ("a", 250), ("b", 150))},
    **{(group, "living_diagnosed"): count for group, count in (("all", 6500), ("a", 3700), ("b", 2800))},
    ("all", "prep_users"): 1000,
    ("all", "suppressed_of_diagnosed_pct"): 60,
}
SMALLER = {
    "population.size": 5000,
    "calibration": {"budget": 241, "generation": 80, "checks": 1},
    "scales.default": {"replicates": 96, "burnins": 96},
}


def place(folder, figures):
    rows = [(FITTED[0], *key, value) for key, value in CENSUS.items()] + figures
    folder.mkdir()
    pd.DataFrame(rows, columns=["year", "group", "measure", "value"]).to_csv(folder / "town.csv", index=False)
    return make_place([folder / "town.csv"], folder, until=UNTIL).path


def truth(path, seed, generator):
    """By measure, year and group."""
    priors = load_study(path).design.calibration.priors
    (values,) = values_at(
        priors.values(), [UnitScale()] * len(priors), generator.normal(size=(1, len(priors)))
    )
    draw = {key: prior.setting(value) for (key, prior), value in zip(priors.items(), values, strict=True)}
    men = round(load_study(path, draw).model.population.represents)
    study = load_study(path, draw | {"population.represents": men, "population.size": men})
    stages = single.schedules(study, "status_quo", seed)
    counts = single.simulate(stages, single.steps_to_take(stages, None))[stages[0].steps + 1 :]
    by_year = dict(
        zip(
            study.counted.measures,
            counts.reshape(-1, 52, *counts.shape[1:]).transpose(3, 0, 1, 2),
            strict=True,
        )
    )
    return {
        "infections": by_year["new_infections"].sum(axis=1),
        "diagnoses": by_year["new_diagnoses"].sum(axis=1),
        "living_diagnosed": by_year["diagnosed"][:, -1],
        "prep_users": by_year["uninfected_prep_in_last_year"][:, -1],
        "suppressed_of_diagnosed_pct": 100 * by_year["suppressed"][:, -1] / by_year["diagnosed"][:, -1],
    }


def one_town(folder, number):
    generator, groups = np.random.default_rng([1, number]), ["all", "a", "b"]
    usual = place(
        folder / f"usual{number}", [(year, *key, value) for key, value in USUAL.items() for year in FITTED]
    )
    true, observed = truth(usual, 1000 + number, generator), load_study(usual).design.observed
    shared = {(measure, year): generator.normal() for _, measure in USUAL for year in FITTED}
    figures = []
    for group, measure in USUAL:
        for k, year in enumerate(FITTED):
            error = (
                observed[measure].error_of(group) * (shared[measure, year] + generator.normal()) / np.sqrt(2)
            )
            figures.append(
                (year, group, measure, round(true[measure][k, groups.index(group)] * np.exp(error)))
            )
    path = place(folder / f"town{number}", figures)
    study = write_study(path.with_name("smaller.yaml"), {"extends": path.name} | SMALLER)
    yearly = Yearly(results_of(run_here(study=study, results=path.parent, seed=number, report=False)))
    return [
        (number, year, group, true["infections"][k, g], *yearly.band("status_quo", "infections", group, year))
        for k, year in enumerate(range(FITTED[0], UNTIL + 1))
        for g, group in enumerate(groups)
    ]


def test_95_percent_intervals_hold_the_true_infections(tmp_path, say, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        rows = [row for town in pool.map(one_town, [tmp_path] * TOWNS, range(TOWNS)) for row in town]
    table = pd.DataFrame(rows, columns=["town", "year", "group", "true", "median", "low", "high"])
    table["held"] = table.true.between(table.low, table.high)
    table["width"] = (table.high - table.low) / table["median"]
    table.to_csv(tmp_path / "intervals.csv", index=False)
    parts = {
        "All years": table,
        "Fitted years": table.query("year in @FITTED"),
        "Forecast": table.query("year not in @FITTED"),
    }
    for name, part in parts.items():
        by_town = part.groupby("town").held.mean()
        say(
            f"{name}: {by_town.mean():.1%} held (standard error {by_town.sem():.1%}), at a mean width of "
            f"{part.width.mean():.0%}"
        )
    # A town's years are not independent, so the error is taken between towns.
    by_town = table.groupby("town").held.mean()
    assert abs(by_town.mean() - 0.95) < STANDARD_ERRORS * by_town.sem()
