"""Where each value comes from, what it is called, and which scenario leads the report."""

import re
from types import SimpleNamespace

import pytest
from support import shipped, town

import hivnet
from hivnet.analysis.naming import key_in_words
from hivnet.analysis.parameters import parameters_of
from hivnet.study.checks.advice import file_warnings
from hivnet.study.extending import shipped_studies
from hivnet.study.headline import headline_of
from hivnet.study.load import load_study

MINE = """# This comment is about the whole file.
extends: san_francisco
sources: {all: Our guess, treatment.stop: Our cohort, treatment: A review}
testing.chance.black: 0.02 /week    # NHBS 2023
# From the clinic's records,
# for 2019.
prep:
  stop: {15-24: 4% /week, all: 2% /week}
  start_probability: {times: 0.5}
# treatment.stop: 0.5 /week
treatment.stop: 0.001 /week
population.circumcised: {table: cut.csv}
hiv.aids_death: null
"""
PAPER = "Le Guillou et al. 2021, supplemental appendix"


def parameters(study):
    results = SimpleNamespace(study=study, start_from=study.design.start_from, runs=[])
    return {row.key: row for row in parameters_of(results, SimpleNamespace(own={}))}


@pytest.mark.parametrize("saved", [False, True])
def test_each_value_has_the_source_of_the_file_that_last_set_it(tmp_path, saved):
    (tmp_path / "cut.csv").write_text("race,share\nblack,60%\nhispanic,40%\nwhite,50%\n")
    (path := tmp_path / "mine.yaml").write_text(MINE)
    if saved:
        hivnet.load_study(path).save(path := tmp_path / "saved.yaml")
    found, clinic = parameters(load_study(path)), "From the clinic's records, for 2019."
    expected = {
        "testing.chance.black": "Our guess; NHBS 2023",
        "testing.chance.white": f"{PAPER}; scripts and the main paper; Table 10 prints 0.007",
        "prep.stop.15-24": f"Our guess; {clinic}",
        "prep.start_probability": f"Our guess; a multiple of the inherited value; {clinic}",
        "treatment.stop": "Our cohort",
        "treatment.restart.black": f"{PAPER}; Table 12",
        "population.circumcised.white": "cut.csv",
        "population.roles.insertive": f"{PAPER}; §3.1.9",
        "transmission.acute": f"{PAPER}; Table 14",
        "hiv.aids_death": "hivnet's default",
        "behaviour.acts.lasting.coefficients.disclosed": "hivnet's default",
    }
    assert {key: found[key].source for key in expected} == expected
    assert found["hiv.peak_load"][1:5] == ("Peak viral load in acute infection", "", 6.886, "log10 copies/mL")
    assert found["testing.chance.black"][2:5] == ("Black", 0.02, "per week")


@pytest.mark.parametrize(
    ("sources", "message"),
    [({"testing.chanse": "x"}, "Did you mean 'chance'"), ({"testing": {"chance": "x"}}, "must be text")],
)
def test_a_bad_source_is_refused(tmp_path, sources, message):
    with pytest.raises(hivnet.InputError, match=rf"town.yaml, line \d+: sources.*{message}"):
        load_study(town(tmp_path, sources=sources))


@pytest.mark.xdist_group("shipped")
@pytest.mark.parametrize("name", [name for name in shipped_studies() if "corrected" not in name])
def test_every_parameter_has_words_of_its_own(name):
    rows = parameters(shipped(name)).values()
    assert len({row[:3] for row in rows}) == len(rows) > 80
    assert not [row for row in rows if re.search(r"_|[a-z]\.[a-z]", row.parameter + row.applies_to)]


def test_a_key_in_words(continuum):
    key = "scenarios.x.changes.0.set.sti.infections.chlamydia.transmission.rectum"
    assert key_in_words(key, continuum.model) == "Probability of infection in one act (chlamydia, rectum)"


def test_the_report_leads_with_what_its_user_asked(tmp_path, study):
    assert headline_of(study, study.runs) == study.design.report.headline
    assert headline_of(study, study.runs, ["low_art-prep_25"])[:2] == ["low_art-prep_25", "primary-prep_50"]
    (tmp_path / "mine.yaml").write_text("extends: san_francisco\nscenarios.mine.based_on: low_art-prep_25")
    mine = load_study(tmp_path / "mine.yaml")
    assert headline_of(mine, mine.runs)[0] == "mine"


@pytest.mark.parametrize(
    ("lines", "warnings"),
    [
        ("report.headline: [pil]", ["The headline's 'pil' is not a scenario. Did you mean 'pill'?"]),
        ("scenarios.half_missing: null", []),
    ],
)
def test_only_a_headline_of_ones_own_must_name_scenarios(tmp_path, lines, warnings):
    (tmp_path / "mine.yaml").write_text(f"extends: injectable_prep\n{lines}")
    mine = load_study(tmp_path / "mine.yaml")
    assert [text.split(": ")[-1] for text in file_warnings(mine)] == warnings
