"""Whole replicates through the public API, of whichever hivnet is on the path. Their totals go to a file."""

import json
import sys

import pandas as pd

import hivnet

name, scenario, changes, seeds, out = json.loads(sys.argv[1])
study = hivnet.load_study(name, changes)
totals = {
    seed: study.simulate(scenario, seed=seed).drop(columns="step").groupby("group", sort=False).sum()
    for seed in range(*seeds)
}
pd.concat(totals, names=["seed"]).to_csv(out)
