import re

import pytest
from support import ROOT, shipped

from hivnet.errors import InputError
from hivnet.study.extending import shipped_studies
from hivnet.study.load import load_study
from hivnet.study.parameters import read_model
from hivnet.study.reference import reference_page


def extended(tmp_path, text):
    (tmp_path / "mine.yaml").write_text(f"extends: san_francisco\n{text}\n")
    return load_study(tmp_path / "mine.yaml")


@pytest.mark.xdist_group("shipped")
@pytest.mark.parametrize("name", shipped_studies())
def test_a_shipped_study_defines_all_that_it_publishes(name):
    study = shipped(name)
    assert study.name == name
    assert read_model(study.model.as_document(), "written out") == study.model
    assert {row.scenario for row in study.published} <= {*study.scenarios, *study.burnins}
    assert {row.measure for row in study.published} <= set(study.design.outcomes)
    assert {row.group for row in study.published} <= set(study.model.groups)


def test_the_grids_expand_into_the_papers_scenarios(study):
    assert len(study.scenarios) == 5 + 21
    primary, secondary = study.scenarios["primary-prep_50"], study.scenarios["low_art-prep_12.5"]
    assert [(p.after, round(p.model.prep.stop["white"].amount, 6)) for p in primary.phases] == [
        (0, 0.02589),
        (208, 0.006997),
    ]
    assert (primary.burnin, primary.reference, primary.evaluation) == (
        "empirical_art-burnin",
        "primary-prep_25",
        (208, 728),
    )
    assert (secondary.burnin, secondary.reference, secondary.evaluation) == (
        "low_art-burnin",
        "low_art-prep_0",
        (0, 520),
    )
    model = secondary.phases[0].model
    assert (model.prep.stop["black"].amount, model.treatment.stop["white"].amount) == pytest.approx(
        (0.064725, 0.002136)
    )
    assert study.burnins["low_art-burnin"].steps == 3380


def test_a_new_scenario_takes_its_timing_from_its_base(tmp_path):
    study = extended(
        tmp_path,
        "scenarios: {mine: {based_on: low_art-prep_0, set: {testing.chance.black: 0.1 /week}}}",
    )
    mine = study.scenarios["mine"]
    assert (study.name, mine.burnin, mine.steps, mine.evaluation) == ("mine", "low_art-burnin", 533, (0, 520))
    assert [chance.amount for chance in mine.phases[0].model.testing.chance.values()] == [0.1, 0.0128, 0.0128]


def test_the_corrected_study_differs_in_its_slip_alone(model):
    corrected = load_study(
        "san_francisco_corrected", {"prep.indications.untested_partner.judged_on": "random_partner"}
    )
    assert corrected.model == model != load_study("san_francisco_corrected").model


SCENARIO = "scenarios: {a: {reference: primary-prep_25, %s}}"
BAD = [
    ("populaton: {size: 5}", "populaton", "Did you mean 'population'"),
    ("population: {sise: 500}", "population.sise = 500", "Did you mean 'size'"),
    ("population.size: 100.5", "population.size = 100.5", "whole number"),
    ("population.size: -5", "population.size = -5", "greater than or equal to 20"),
    ("population.size: 10,000", "population.size = 10,000", "comma"),
    ("behaviour.act_scale: lots", "behaviour.act_scale = lots", "must be a number"),
    ("behaviour.act_scale: .nan", "behaviour.act_scale = .nan", "must be a number"),
    ("behaviour.act_scale:", "behaviour.act_scale", "has no value"),
    ("prep.start_probability: 68.5", "prep.start_probability = 68.5", "write 68.5%"),
    ("treatment.start.black: 1.2 /week", "treatment.start.black = 1.2 /week", "between 0 and 1"),
    ("treatment.start.blak: 0.2 /week", "treatment.start.blak", "Did you mean 'black'"),
    ("population.races.black: 10%", "population.races", "must sum to 1"),
    ("prep.adherence.low: 0.5", "prep.adherence", "must sum to 1"),
    ("testing.window: 21", "testing.window = 21", "has no unit"),
    ("testing.chance: 0.01", "testing.chance = 0.01", "like '0.01 /week'"),
    ("testing.window: 3 weaks", "testing.window = 3 weaks", "Did you mean 'week'"),
    ("population.age_groups: [15-24, 30-64]", "population.age_groups", "should begin at 25"),
    ("network.partnerships.main.mean_degree: 2.5", "mean_degree = 2.5", "below max_degree"),
    ("network.partnerships.main.duration: 3 days", "duration = 3 days", "longer than one step"),
    ("network.partnerships.main.duration: 90 years", "duration = 90 years", "departures alone end"),
    ("network.partnerships.main.same.rase: 50%", "same.rase", "Did you mean 'race'"),
    ("behaviour.acts.lasting.layers: [main, casul]", "layers", "Did you mean 'casual'"),
    (
        "scenarios: {a: {reference: primary-prep_26}}",
        "reference = primary-prep_26",
        "Did you mean 'primary-prep_",
    ),
    ("scenarios: {a: {}}", "scenarios.a.duration", "name a reference"),
    ("scenarios: {../a: {duration: 1 year}}", "scenarios.../a", "not a usable name"),
    (
        SCENARIO % "changes: [{at: 15 years, set: {prep.stop: 0 /week}}]",
        "changes.0.at = 15 years",
        "outside the run",
    ),
    (SCENARIO % "changes: [{at: -1 years, set: {}}]", "changes.0.at = -1 years", "negative"),
    (SCENARIO % "set: {prep.stopp: 0 /week}", "prep.stopp = 0 /week", "Did you mean 'stop'"),
    (SCENARIO % "set: {prep.stop: {times: 100}}", "prep.stop = 2.589", "between 0 and 1"),
    (SCENARIO % "set: {prep.stopp: {times: 2}}", "prep.stopp", "Did you mean 'stop'"),
    (SCENARIO % "set: {population.size: 500}", "scenarios.a.set", "in a burn-in"),
    (SCENARIO % "evaluate_to: 9 years", "scenarios.a.reference", "cannot be compared"),
    (SCENARIO % "burnin: low_art", "burnin = low_art", "Did you mean 'low_art-burnin'"),
    ("outcomes.x: {label: X, formula: infectd / 2}", "outcomes.x.formula", "Did you mean 'infected'"),
    ("outcomes.x: {label: X, formula: infected.real}", "outcomes.x.formula", "Use names, numbers"),
    ("targets.prevalence: {all: 3}", "targets.prevalence", "Did you mean 'prevalence_pct'"),
    ("report.tables.table_20.rows: [coverag]", "table_20.rows", "Did you mean 'coverage'"),
    (
        "network.partnerships.main.mean_degree: 0.49",
        "partnerships.main",
        "not its stated 0.321",
    ),
    ("network.partnerships.main.degree_by.race.black: 0.6", "partnerships.main", "reference level (black)"),
    (SCENARIO % "set: {treatment.partial_share: 0.1}", "scenarios.a.set", "arrivals_only"),
    ("format: 3", "format = 3", "later hivnet"),
]


@pytest.mark.parametrize(("text", "key", "cure"), BAD, ids=[text for text, *_ in BAD])
def test_bad_input_is_refused_with_its_file_key_value_and_cure(tmp_path, text, key, cure):
    with pytest.raises(InputError) as refusal:
        extended(tmp_path, text)
    assert re.search(rf"mine\.yaml, line 2: .*{re.escape(key)}.*{re.escape(cure)}", str(refusal.value))


def test_values_added_to_a_scenario_follow_those_it_has(tmp_path):
    level = "grids.secondary.axes.coverage.prep_50.set"
    study = extended(tmp_path, f"{level}.prep.stop.black: 0.02 /week\n{level}.prep.test_every: 26 weeks")
    prep = study.scenarios["low_art-prep_50"].phases[0].model.prep
    assert [round(chance.amount, 6) for chance in prep.stop.values()] == [0.02, 0.006997, 0.006997]
    assert prep.test_every.amount == 26


@pytest.mark.parametrize(("others", "white"), [("0.01 /week", 0.01), ("{times: 2}", 0.00178)])
def test_a_value_for_all_replaces_inherited_ones(tmp_path, others, white):
    stop = extended(tmp_path, f"treatment.stop: {{all: {others}, black: 0.02 /week}}").model.treatment.stop
    assert (stop["black"].amount, stop["white"].amount) == (0.02, white)


def test_a_study_cannot_extend_itself(tmp_path):
    (tmp_path / "a.yaml").write_text("extends: b.yaml")
    (tmp_path / "b.yaml").write_text("extends: a.yaml")
    with pytest.raises(InputError, match="leads back"):
        load_study(tmp_path / "a.yaml")


def test_the_reference_page_is_current():
    assert (ROOT / "docs/reference.md").read_text(encoding="utf-8") == reference_page(), "run: make docs"


@pytest.mark.parametrize(
    "example",
    [
        text
        for page in ("studies", "calibration")
        for text in re.findall(r"```yaml\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.S)
    ],
)
def test_the_examples_in_the_manual_are_valid(tmp_path, study, example):
    assert extended(tmp_path, example.replace("extends: san_francisco\n", "")).document | {
        "name": "",
        "title": "",
    } != (study.document | {"name": "", "title": ""})
