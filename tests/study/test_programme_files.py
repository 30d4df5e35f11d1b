"""Programmes and changes that end, as a study file gives them."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import said_of

from hivnet.errors import InputError
from hivnet.study.checks.advice import all_warnings
from hivnet.study.checks.idle_keys import idle_keys
from hivnet.study.conditions import AllOf, AnyOf, Comparison, Not, parse_condition
from hivnet.study.load import load_study
from hivnet.study.members import variants_of
from hivnet.study.parameters import read_model

LABELS = {
    "race": ["a", "non-b"],
    "role": ["insertive"],
    "age_group": ["15-24", "25+"],
    "risk_group": ["1", "2"],
}
HEAD = "extends: new_city\npopulation: {represents: 50000, races: {replace: {black: 40%, white: 60%}}}\n"


def loaded(folder, text):
    (folder / "mine.yaml").write_text(HEAD + text)
    return load_study(folder / "mine.yaml")


def whole(lines):
    has_who = any(line.startswith("who:") for line in lines)
    return lines if has_who else [*lines, "who: everybody"]


def in_the_study(lines):
    """Its keys begin on line 5."""
    return "programmes:\n  mine:\n" + "".join(f"    {line}\n" for line in whole(lines))


def in_a_scenario(lines):
    """Its keys begin on line 8."""
    head = "scenarios:\n  more:\n    based_on: prep\n    set:\n      programmes.mine:\n"
    return head + "".join(f"        {line}\n" for line in whole(lines))


ENDING = """scenarios.prep:
  changes:
    - {at: 1 year, until: 3 years, set: {programmes.a: {who: age < 25, chance: 1% /week, offer: [prep]}}}
"""
REFUSED = [
    ("who: race == balck", "Did you mean 'black'"),
    ("who: diagnosd", "Did you mean 'diagnosed'"),
    ("who: black", "Write 'race == black'"),
    ("who: race", "Compare it"),
    ("who: race = black", "is not a condition"),
    ("who: infected & diagnosed", "the words and, or and not"),
    ("who: infected == true", "or 'not infected'"),
    ("who: viral_load == 2", "Give a range"),
    ("who: age < old", "Give a plain number"),
    ("who: race < black", "have no order"),
    ("who: risk_group == 0", "Choose from: 1, 2, 3, 4, 5"),
    ("who: __import__('os').mkdir('ran')", "cannot use"),
    ("who: age < 25 or open('ran', 'w')", "cannot use"),
    ("who: has_sti", "needs a 'sti' section"),
    ("who: viral_load > 200", "log10"),
    ("until: 6 years", "under a scenario's 'changes'"),
    ("when: diagnosed", "Did you mean 'diagnosis'"),
    ("offer: [hiv_tests]", "Did you mean 'hiv_test'"),
    ("offer: {vaccine: 50%}", "Choose from: hiv_test, prep, art, sti_screen"),
    ("offer: {prep: 30}", "write 30%"),
    ("offer: {hiv_test: 4 /year}", "write '4/52 /week'"),
    ("offer: [sti_screen]", "needs a 'sti' section"),
    ("leave: prep_stopp", "Did you mean 'prep_stop'"),
    ("leave: 6", "has no unit"),
    ("leave: {after: 1 year}", "or a list of these"),
    ("men: 10% /year", "use 'chance'"),
    ("men: 2000", "has no unit"),
    ("men: 2.000 /year", "between thousands"),
    ("places: -1", "0 or more"),
    ("places: 1.500", "between thousands"),
    ("probability: 50%", "when: diagnosis"),
    ("chanse: 1% /week", "Did you mean 'chance'"),
    ("set: {network.partnerships.main.mean_degree: 0.3}", "not a value that a single man has"),
    ("set: {behaviour.act_scale: 0.5}", "move it to a scenario's own 'set'"),
    ("set: {population.size: 50}", "not a value that a single man has"),
    ("set: {prep.indications.window: 1 week}", "not a value that a single man has"),
    ("set: {hiv.initial.prevalence: 1%}", "not a value that a single man has"),
    ("set: {programmes.mine.places: 1}", "not a value that a single man has"),
    ("set: {testing.never: 0}", "drawn once"),
    ("set: {perp.stop: 1% /week}", "Did you mean 'prep'"),
    ("set: {prep.stopp: 1% /week}", "Did you mean 'stop'"),
    ("set: {prep.stop: 0.5}", "has no unit"),
    ("set: {prep.median_time_to_stop: {times: 2}}", "is not there to be multiplied"),
    ("set: {prep.start_probability: {times: 2}}", "between 0 and 1"),
    ("set: {testing.interval: 3 months}", "Remove that one with null"),
    ("set: {sti.hiv_risk_rectum: 1}", "needs a 'sti' section"),
    ("set: {prep.risk.none: 1, prep.adherence.none: 0}", "classes of adherence"),
]


@pytest.mark.parametrize(("place", "line"), [(in_the_study, 5), (in_a_scenario, 8)])
@pytest.mark.parametrize(("text", "cure"), REFUSED)
def test_bad_input_is_refused_with_its_file_its_line_and_a_cure(
    tmp_path, monkeypatch, place, line, text, cure
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError) as refusal:
        loaded(tmp_path, place([text]))
    assert f"mine.yaml, line {line}: programmes.mine." in str(refusal.value) and cure in str(refusal.value)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (in_the_study(["chance: 1% /week", "men: 5 /week"]), "line 6: .*Remove one with null"),
        (in_the_study(["when: diagnosis", "partners: {within: 1 year, layers: [mian]}"]), "line 6: .*'main'"),
        (
            in_the_study(["when: diagnosis", "partners: {within: 1 year, found: {main: 1}}"]),
            "no value for casual",
        ),
        (in_the_study(["when: diagnosis", "partners: {within: 1 year, of: olde}"]), "line 6: .*partners.of"),
        ("scenarios.prep.set: {programmes.outrech.offer.prep: 30%}", "does not say whom it reaches"),
        (
            ENDING + "    - {at: 2 years, set: {programmes.a.chance: 9% /week, programmes.a.offer.prep: 1}}",
            "line 6: .*lacks its 'who'",
        ),
        (
            ENDING
            + "scenarios.b: {based_on: prep, set: {programmes.a.men: 5 /week, programmes.a.chance: null}}",
            "line 6: .*changes part",
        ),
        (
            in_the_study(["set: {testing.chance: 5% /week}"])
            + "programmes.mine.set.testing.chance: {times: 2}",
            "line 7: .*value itself",
        ),
        ("programmes.new: {who: everybody, offer: [prep]}", "'new_diagnoses', which is taken"),
        ("programmes.doxy-pep: {who: everybody, offer: [prep]}", "letters, digits and _"),
        (
            "".join(
                f"programmes.p{k}: {{who: everybody, set: {{testing.window: 1 day}}}}\n" for k in range(7)
            ),
            "limit of 16",
        ),
        (
            "scenarios.prep.changes: [{at: 2 years, until: 18 months, set: {testing.window: 1 day}}]",
            "not its length",
        ),
    ],
)
def test_other_refusals(tmp_path, text, problem):
    with pytest.raises(InputError, match=problem):
        loaded(tmp_path, text)


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        (["who: age <= 24", "offer: [prep]"], None),
        (["when: negative_test", "offer: [hiv_test]"], "set off by its own tests"),
        (["men: 500 /year", "offer: [hiv_test]"], None),
        (["when: prep_start", "places: 5", "offer: [hiv_test]"], "when a member leaves"),
        (["chance: 1% /week"], "only counts men"),
        (["chance: 100% /year", "offer: [hiv_test]"], "not a rate"),
        (["set: {testing.window: 3 weeks}"], "values that they have anyway"),
        (["when: diagnosis", "partners: {within: 2 years}", "offer: [art]"], "burnins.burnin.lead_in"),
        (["when: diagnosis", "partners: {within: 1 year}", "offer: [art]"], None),
    ],
)
@pytest.mark.parametrize("place", [in_the_study, in_a_scenario])
def test_what_is_said_of_a_doubtful_programme(tmp_path, place, lines, warning):
    (tmp_path / "mine.yaml").write_text(HEAD + place(lines))
    found = said_of(tmp_path / "mine.yaml")
    assert [warning in text and "mine.yaml, line" in text for text in found] == [True] * bool(warning)


def test_a_condition_is_parsed():
    parsed = parse_condition("race in [a, non-b] and not 18 <= age < 25 or age_group == '25+'", LABELS)
    races = AllOf((AnyOf((Comparison("race", "==", 0), Comparison("race", "==", 1))),))
    ages = Not(AllOf((Comparison("age", ">=", 18), Comparison("age", "<", 25))))
    assert parsed == AnyOf((AllOf((races, ages)), AllOf((Comparison("age_group", "==", 1),))))


WORDS = [
    "age",
    "race",
    "a",
    "infected",
    "not",
    "and",
    "in",
    "is",
    "1e999",
    "9" * 400,
    "'a'",
    "b'a'",
    "True",
    "é",
]


@given(
    st.lists(st.sampled_from([*WORDS, *"()[],<-.\0", "==", "lambda:", "1", "1j"]), max_size=8).map(" ".join)
)
def test_any_text_is_a_condition_or_is_refused_in_words(text):
    with suppress(ValueError):
        assert isinstance(parse_condition(text, LABELS), Comparison | Not | AllOf | AnyOf)


NAVIGATION = in_the_study(["offer: [hiv_test, prep]", "places: 500", "set: {prep.stop: {times: 0.5}}"])


@pytest.mark.parametrize("written", ["set: {{{}}}", "changes: [{{at: 0 years, set: {{{}}}}}]"])
def test_a_scenario_can_set_any_part(tmp_path, written):
    values = "programmes.mine.offer.prep: 30%, programmes.mine.places: {times: 1.5}, "
    values += "programmes.mine.set.prep.stop.times: 0.25, programmes.mine.set.testing.window: 1 day"
    model = loaded(
        tmp_path,
        f"{NAVIGATION}scenarios.prep: {{reference: null, duration: 9 years, {written.format(values)}}}",
    ).first_model("prep")
    for read in (model, read_model(model.as_document(), "a stored task")):
        others, members = variants_of(read)
        assert read.programmes["mine"].offer == {"hiv_test": 1, "prep": 0.3}
        assert read.programmes["mine"].places == 750 and members.testing.window.amount == 1
        assert members.prep.stop["black"].amount == pytest.approx(others.prep.stop["black"].amount / 4)


def test_a_factor_keeps_its_cap_and_null_gives_members_the_studys_value(tmp_path):
    lines = ["chance: 40% /year", "leave: 40% /year"]
    lines += ["set: {prep.start_probability: {times: 1.01, at_most: 70%}, transmission.scale: 3}"]
    later = ["set.prep.start_probability.times: 1.4", "set.transmission.scale: null"]
    later += ["chance: {times: 2}", "leave: {times: 2}"]
    model = loaded(tmp_path, in_the_study(lines) + "".join(f"programmes.mine.{x}\n" for x in later)).model
    members, programme = variants_of(model)[1], model.programmes["mine"]
    assert (members.prep.start_probability["black"], members.transmission) == (0.7, model.transmission)
    assert programme.leaving(model.labels).chances == [programme.chance["black"]]


def test_a_whole_programme_can_begin_before_that_of_its_base(tmp_path):
    sooner = (
        "scenarios.b: {based_on: prep, set: {programmes.a: {who: age < 30, chance: 1% /week, offer: [prep]}}}"
    )
    phases = (
        loaded(tmp_path, ENDING + "  reference: null\n  duration: 9 years\n" + sooner).scenarios["b"].phases
    )
    assert [phase.model.programmes["a"].who for phase in phases] == ["age < 30"] * 3


def test_a_members_value_for_all_men_covers_every_race_and_age(tmp_path):
    by_stratum = "prep.adherence: {black: {15-24: {low: 1, medium: 0, high: 0}}}\n"
    values = "set: {prep.adherence: {low: 0, medium: 0, high: 1}, testing.chance.25-34: 9% /week}"
    members = variants_of(loaded(tmp_path, by_stratum + in_the_study([values])).model)[1]
    assert {
        *(s["high"] for s in members.prep.adherence["black"].values()),
        members.prep.adherence["white"]["high"],
    } == {1}
    assert [chance.amount for chance in members.testing.chance["white"].values()] == [
        0.0128,
        0.09,
        *[0.0128] * 3,
    ]


def test_two_programmes_can_be_compared_once_the_loss_is_written_out(tmp_path):
    text = "scenarios.a: {based_on: prep, set: {programmes.a: {who: everybody, offer: [art]}}}\n"
    text += "scenarios.b: {based_on: prep, reference: a, "
    text += "set: {programmes.b: {who: everybody, offer: [prep]}%s}}\n"
    with pytest.raises(InputError, match="Write null"):
        loaded(tmp_path, text % "")
    meant = loaded(tmp_path, text % ", programmes.a: null")
    assert all_warnings(meant, meant.runs) == [] and idle_keys(meant, meant.runs) == ([], [])


def test_a_change_that_ends_puts_the_earlier_values_back(tmp_path):
    text = """scenarios:
  base: {based_on: prep, changes: [{at: 2 years, set: {testing.chance: 2% /week, testing.window: 1 day}}]}
  shock:
    based_on: base
    changes:
      - at: 1 year
        until: 3 years
        set: {testing.chance: {times: 0.5}, programmes.relief: {who: everybody, offer: [art]}}
      - {at: 4 years, until: 20 years, set: {testing.window: 14 days}}
"""
    study = loaded(tmp_path, text)
    found = [
        (
            p.after,
            p.model.testing.chance["black"].amount,
            p.model.testing.window.amount,
            [*p.model.programmes],
        )
        for p in study.scenarios["shock"].phases
    ]
    assert found == [
        (0, 0.0128, 21, []),
        (52, 0.0064, 21, ["relief"]),
        (104, 0.01, 1, ["relief"]),
        (156, 0.02, 1, []),
        (208, 0.02, 14, []),
    ]
    (warning,) = all_warnings(study, study.runs)
    assert "shock.changes.1.until" in warning and "never come back" in warning
    longer = loaded(tmp_path, text + "  longer: {based_on: shock, duration: 20 years, evaluate_to: 10 years}")
    assert all_warnings(longer, ["shock"]) == []
