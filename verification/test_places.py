"""The three shipped places, fitted to 2018 as docs/places.md runs them, and scored on the years after."""

import pandas as pd
from commands import hivnet, hivnet_process
from support import ROOT

from hivnet.analysis.forecast import skill_of


def test_the_fit_and_the_forecast(tmp_path, say):
    tables = []
    for path in sorted(ROOT.glob("config/places/*.csv")):
        name = f"{path.stem}_2018"
        assert hivnet("place", path, "--out", name, "--fit-until", 2018, cwd=tmp_path).returncode == 0
        assert (done := hivnet_process("run", name, cwd=tmp_path)).returncode == 0, done.stderr
        tables.append(pd.read_csv(tmp_path / "results" / name / "tables/forecast.csv"))
    rows = pd.concat(tables).query("measure == 'diagnoses' and group == 'all' and scored")
    fit, forecast = (skill_of(list(rows[rows.use == use].itertuples())) for use in ("fitted", "held_out"))
    say(f"Fitted: {fit}. Held out: {forecast}.")
    assert fit.error < 8 and forecast.error < forecast.error_of_trend
    assert forecast.figures == 12 and forecast.within >= 10
