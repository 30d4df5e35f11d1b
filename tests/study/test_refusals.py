"""Input that could mean two things is refused with its line, and each way to write a meaning is accepted."""

import pytest

from hivnet.cli.check import check
from hivnet.errors import InputError
from hivnet.network.terms import layer_terms
from hivnet.study.conditions import parse_condition
from hivnet.study.load import load_study

REAL = "population.represents: 50000\n"
DATED = "time.start: 2020\n"
PRICED = "economics.unit_values: united_states\n"
FITTED = """observed.infections: {error: 10%, values: {all: {2021: 90}}}
calibration: {run: prep, priors: {transmission.scale: {factor: [0.5, 2]}}}
scenarios.no_prep: {set: null, changes: [{at: 2020, set: {prep.start_probability: 0}}]}
"""
DEARER = """scenarios.a: {based_on: prep, set: {prep.stop: {times: 0.5}}}
economics.costs.pill: {who: on_prep, cost: 9 /year, only: [prep]}
"""


def loaded(folder, text, extends="new_city"):
    (folder / "mine.yaml").write_text(f"extends: {extends}\n{text}\n")
    return load_study(folder / "mine.yaml")


def campaign(until):
    values = "{programmes.p: {men: 9 /day, offer: art}}"
    return f"scenarios.a: {{based_on: prep, changes: [{{at: 2 years, until: {until}, set: {values}}}]}}"


@pytest.mark.parametrize(
    ("before", "line", "said", "cures"),
    [
        ("", "programmes.p: {men: 100 /year, offer: art}", "population.represents", {"": REAL}),
        ("", "programmes.p: {who: eligible, places: 0, offer: prep}", "population.represents", {"": REAL}),
        (
            "programmes.p: {who: everybody, offer: art}\n",
            "economics.costs.c: {programme: p, cost: 9 /year}",
            "fixed cost",
            {"": REAL},
        ),
        (REAL, "programmes.p: {when: prep_start, places: 5}", "'leave: never'", {"5}": "5, leave: never}"}),
        (
            "",
            "programmes.p: {who: age < 25, chance: 80% /year, set: {testing.chance: {times: 4}}}",
            "'leave: not (age < 25)'",
            {"25,": "25, leave: not (age < 25),", "age < 25": "age >= 25 and diagnosed"},
        ),
        (
            "",
            "programmes.p: {when: negative_test, offer: [hiv_test]}",
            "its own tests",
            {
                "[hiv_test]": "{hiv_test: 5% /week}, leave: 1 year",
                "when": "who: years_since_test >= 0.25, when",
            },
        ),
        ("", "testing.chance: 1 /year", "'1/52 /week'", {"1 /year": "1/52 /week", "1 /ye": "100% /day #"}),
        ("", "uncertain: {prep.stop: {between: [0 /year, 1 /year]}}", "not a rate", {"1 /year": "0.9 /year"}),
        (REAL, campaign("738 days"), "should last 10 days", {"738": "735", "": "time.step: 2 days\n"}),
        (DATED, "scenarios.no_prep.duration: 2030 years", "write 2030 with no unit", {" years": ""}),
        (
            "prep.stop: 30% /year\n",
            "scenarios.prep.set: {prep.stop: {times: 2, at_most: 0.5}}",
            "has no unit",
            {"0.5": "0.5 /year"},
        ),
        (
            "burnins.big: {duration: 3 years, set: {population.size: 2000}}\n",
            "scenarios.a: {reference: prep, burnin: big}",
            "2,000 men",
            {"": REAL},
        ),
        (
            "burnins.b: {duration: 3 years}\neconomics: {}\n",
            "scenarios.a: {reference: prep, burnin: b}",
            "no cost is counted",
            {", burnin: b": ""},
        ),
        (
            "",
            "scenarios.a: {based_on: prep, duration: 20 years, evaluate_from: 10 years}",
            "years 10 to 20",
            {},
        ),
        (
            DATED + FITTED,
            "scenarios.a: {based_on: prep, set: {testing.chance: {times: 2}}}",
            "'changes: [{at: 2022",
            {
                "set: {testing.chance: {times: 2}}": "changes: [{at: 2020, set: {prep.stop: {times: 2}}}]",
                "2}": "{by_year: {2022: 2}}}",
            },
        ),
        (
            "",
            "uncertain: "
            "{prep.start_probability: {between: [40%, 90%], distribution: normal, mean: 65, sd: 10%}}",
            "write 65%",
            {"65": "65%"},
        ),
        (
            "",
            "calibration.priors: "
            "{prep.start_probability: {between: [40%, 90%], distribution: normal, mean: 65%, sd: 10}}",
            "far wider",
            {"10}": "10%}"},
        ),
        (
            PRICED,
            "economics.costs.generic: {who: on_prep, cost: 9 /year}",
            "'replaces: [prep_drug]'",
            {
                "r}": "r, adds: true}",
                "year}": "year, replaces: [prep_*]}",
                "generic": "prep_drug",
                "": "economics.costs.prep_drug: null\n",
            },
        ),
        (
            PRICED,
            "economics.utilities.hiv: {who: infected, weight: 0.9}",
            "hiv_suppressed",
            {"9}": "9, replaces: ['*']}"},
        ),
        (
            PRICED,
            "economics.costs.visit: {event: prep_starts, cost: 9}",
            "prep_first_visit",
            {"prep_starts": "prep_stops"},
        ),
        (
            DEARER,
            "economics.costs.more: {who: on_prep, cost: 1 /year, only: [a]}",
            "'adds: true'",
            {"]}": "], adds: true}", "[a]": "[a], replaces: [pill]"},
        ),
        (
            "population.races: {replace: {a: 10%, b: 90%}}\n",
            "network.partnerships.main.same.race: 70%",
            "above 80.0%",
            {"70%": "85%", "": "network.unstated_degrees: ergm\n"},
        ),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_a_refusal_and_its_cures(tmp_path, before, line, said, cures):
    with pytest.raises(InputError, match=rf"mine\.yaml, line {before.count(chr(10)) + 2}: ") as refusal:
        loaded(tmp_path, before + line)
    assert said in str(refusal.value)
    for old, new in cures.items():
        loaded(tmp_path, before + line.replace(old, new, 1))


def test_draws_that_are_invalid_together_are_named_and_analyses_are_timed(tmp_path, capsys):
    text = "network.estimation: published\nuncertain:\n  prep.stop: {factor: [0.5, 2]}\n"
    text += "".join(f"  {section}.never: {{between: [0%, 45%]}}\n" for section in ("testing", "treatment"))
    loaded(tmp_path, text)
    with pytest.raises(InputError, match=r"line 5: .* has testing.never = [\d.]+ and treatment.never = "):
        check(str(tmp_path / "mine.yaml"))
    loaded(tmp_path, text.replace("45%", "5%") + "sensitivity: {draws: 2000, replicates: 20}")
    check(str(tmp_path / "mine.yaml"))
    assert " hours of one core" in capsys.readouterr().out.splitlines()[-1]


def test_a_paper_gives_its_model_alone_and_names_its_slips(tmp_path, capsys):
    own = "scenarios: {replace: {mine: {duration: 1 year}}}"
    with pytest.raises(InputError, match=r"mine\.yaml, line 1: .*'extends: atlanta_prep/model'"):
        loaded(tmp_path, own, "atlanta_prep")
    study = loaded(tmp_path, f"{own}\nsti.recipient: partner", "atlanta_prep/model")
    design = study.design
    assert list(study.runs) == ["burnin", "mine"] and design.start_from == "every"
    assert not (design.summary or design.citation or design.report.figures or design.report.published)
    assert "transmission.suppressed" in design.slips and "sti.recipient" not in design.slips
    loaded(tmp_path, "", "atlanta_budget")
    check(str(tmp_path / "mine.yaml"))
    assert "at 7% of the untreated rate" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("written", "meant"),
    [("age <= 24", "age < 25"), ("24 < age", "age >= 25"), ("age != 24", "not (age >= 24 and age < 25)")],
)
def test_a_whole_number_is_an_age_in_completed_years(written, meant):
    def flat(text):
        return str(parse_condition(text, {})).replace("AllOf(parts=(", "").replace(")", "").replace(",", "")

    assert flat(written) == flat(meant) and flat("age <= 24.5").endswith("24.5")


def test_a_file_of_format_1_means_what_it_meant(tmp_path):
    text = (
        DATED
        + """population.races: {replace: {a: 20%, b: 80%}}
network.partnerships.main.same.race: 80%
programmes.p: {who: 18 < age <= 24, offer: art}
scenarios.a: {based_on: prep, set: {testing.chance: {by_year: {2025: 5% /week}}}}
economics.costs.pill: {who: on_prep, cost: 9 /year, only: [prep]}
"""
    )

    def meaning(study):
        terms = [term.label for term in layer_terms(study.model, "main")]
        return (
            study.model.programmes["p"].who,
            "ends: race b" in terms,
            study.first_model("a").testing.chance["a"].amount,
            study.design.economics.costs["pill"].inherited,
            study.design.start_from,
            len(study.warnings),
        )

    assert meaning(loaded(tmp_path, text)) == ("18 < age <= 24", True, 0.0128, True, "every", 0)
    assert meaning(loaded(tmp_path, f"{text}format: 1")) == ("18 <= age < 24", False, 0.05, False, "best", 1)
