"""A user's script, which calls every public name. Run it in a copy of this folder, with studies/ on the
Python path."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

import hivnet


def command(*words):
    program = Path(sys.executable).with_name("hivnet")
    return subprocess.run([program, *words], check=True, capture_output=True, text=True).stdout


def columns(path):
    return set(pd.read_csv(path))


assert issubclass(hivnet.Process, object) and issubclass(hivnet.Now, object) and hivnet.__version__
study = hivnet.load_study(study="studies/every_section.yaml", changes={"population.size": 200})
assert isinstance(study, hivnet.Study) and study.name == "every_section"
assert {"burnin", "no_prep", "prep", "acts_pooled_0.5"} <= set(study.scenarios)
study = study.changed(changes={"testing.chance": {"times": 2}})
assert study.value(key="testing.chance") == {"north": "0.03 /week", "south": "0.02 /week"}
study.save(path="saved.yaml")
assert hivnet.load_study("saved.yaml").value("population.size") == 200
try:
    study.value("testing.chanse")
    raise AssertionError("An unknown key was accepted.")
except hivnet.InputError as error:
    assert "chance" in str(error)

fit = study.fit()
assert isinstance(fit, hivnet.Fit) and fit.plot().axes
assert {"layer", "statistic", "coefficient", "refined"} <= set(fit.coefficients)
DIAGNOSTICS = {"layer", "statistic", "setting", "target", "simulated", "standard_error", "gap_pct"}
assert set(fit.diagnostics) >= DIAGNOSTICS

one = study.simulate(scenario="vaccination", steps=260, seed=2)
assert one.step.max() == 260 and one.doses.sum() > 0 and {"group", "infected", "gonorrhoea"} <= set(one)

ran = study.run(results="ran", cores=2, scenarios="prep", replicates=2, burnins=2, seed=3, transmissions=True)
for results in (ran, hivnet.open_results(folder="results/every_section")):
    assert isinstance(results, hivnet.Results) and (results.folder / "report.html").exists()
    assert results.scenarios[:3] == ["burnin", "no_prep", "prep"]
    assert len(results.table()) and len(results.table(name="paired"))
    replicates = results.replicates(scenario="prep").query("group == 'all'")
    series = results.series(scenario="prep", measure="new_infections").query("group == 'all'")
    assert series.new_infections.sum() == replicates.infections.sum() == len(results.transmissions("prep"))
    assert results.plot(measure="prevalence_pct", scenarios="*", groups="races", kind="series").axes
    assert results.plot("pia_pct", ["prep"], ["all"], "boxes").axes

SMALL = ("--set", "population.size=100")
command("init", "made", "--from", "studies/extends_shipped.yaml")
assert Path("made/Snakefile").exists() and Path("made/config/studies/extends_shipped/study.yaml").exists()
assert "acts_pooled_1" in command("check", "studies/every_section.yaml", "--scale", "large")
command("fit", "studies/extends_shipped.yaml", "--out", "fitted", *SMALL)
assert columns("fitted/network.csv") >= DIAGNOSTICS and "coefficient" in columns("fitted/coefficients.csv")
RUN = ("--scenario", "tests", "--steps", "200", "--seed", "4")
command("simulate", "studies/extends_shipped.yaml", "--out", "one.csv", *RUN, *SMALL)
assert columns("one.csv") == {"step", "group", "measure", "value"}

egos = pd.read_csv("project/config/survey/synthetic_respondents.csv", dtype=str)
egos.assign(town="Rivertown").to_csv("egos.csv", index=False)
Path("codes.yaml").write_text("respondents: {columns: {city: town}}\n")
SURVEY = ("egos.csv", "project/config/survey/synthetic_partners.csv")
command(
    "survey", *SURVEY, "--out", "city", "--map", "codes.yaml", "--city", "Rivertown", "--extends", "new_city"
)
assert {"layer", "statistic", "group", "value", "low", "high"} <= columns("city/estimates.csv")
assert hivnet.load_study("city/study.yaml").value("network.partnerships.main.mean_degree") > 0
