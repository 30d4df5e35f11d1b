"""What R, Excel, Word and CDC write reads as the clean file does, and no text is passed over in silence."""

import openpyxl
import pytest
from commands import hivnet
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from support import page_of, run_here, town

from hivnet.errors import InputError
from hivnet.study.load import load_study

MORTALITY = "population.mortality: {table: FILE, unit: /year}"
TERMS = "behaviour.condoms.one_time.coefficients: {table: FILE}"
RACES = "population.races: {table: FILE}"
TESTING = "testing.chance: {table: FILE, unit: /week}"
SCENARIOS = "scenarios: {table: FILE}"
PUBLISHED = "report.published: FILE"


def workbook(rows, *merged, **formats):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, form in formats.items():
        book.active[cell].number_format = form
    return book


def load(tmp_path, line, content=""):
    name = "t.csv" if isinstance(content, str) else "t.xlsx"
    if isinstance(content, str):
        (tmp_path / name).write_text(content, encoding="utf-8")
    else:
        content.save(tmp_path / name)
    races = (
        "" if line.startswith("population.races") else "population.races: {replace: {black: 40%, white: 60%}}"
    )
    text = f"extends: new_city\n{races}\n{line.replace('FILE', name)}\n"
    (tmp_path / "mine.yaml").write_text(text, encoding="utf-8")
    return load_study(tmp_path / "mine.yaml")


def death_rates(study):
    """At ages 20 and 60."""
    rows = list(study.model.population.mortality.values())
    assert {chance.unit for row in rows for chance in row.values()} == {"year"}
    assert 45 in study.model.population.first_ages(study.model.population.mortality, "mortality")
    return [chance.amount for row in (rows[0], rows[-1]) for chance in row.values()]


def deaths(young="15-44", old="45-64", header="age,black,white", scale=1):
    return (
        f"{header}\n{young},{0.002 * scale:g},{0.001 * scale:g}\n{old},{0.01 * scale:g},{0.008 * scale:g}\n"
    )


LONG = [["15-44", "black", 0.002], [None, "white", 0.001], ["45-64", "black", 0.01], [None, "white", 0.008]]
WONDER = (
    '"Notes"\t"Age Groups"\t"Age Groups Code"\t"Race"\tDeaths\tPopulation\tCrude Rate\n'
    + "".join(
        f'\t"{age} years"\t"{age}"\t"{race}"\t{rate}\t100000\t{rate}.0\n'
        for age, rates in (("15-44", (200, 100)), ("45-64", (1000, 800)))
        for race, rate in zip(("Black or African American", "White"), rates, strict=True)
    )
    + '"Total"\t\t\t\t2100\t400000\t525.0\n"---"\n"Dataset: invented"\n"Calculate Rates Per: 100,000"\n'
)
RAISED = CellRichText("0.01", TextBlock(InlineFont(vertAlign="superscript"), "2"))
QUIETLY = {
    "years": deaths("15-44 years", "45 to 64"),
    "open bands": deaths("Under 45", ">=45"),
    "more open bands": deaths("≤44", "45 years and over"),
    "R's cut": deaths('"[15,45)"', '"(44,64]"'),
    "single years": "age,black,white\n"
    + "".join(f"{a},{'0.002,0.001' if a < 45 else '0.01,0.008'}\n" for a in range(15, 65)),
    "per 100,000": deaths(header='age,"Black, per 100,000",white_rate_per_100k', scale=1e5),
    "per 100,000, unquoted": deaths(header="age,black per 100,000,white (/100,000)", scale=1e5),
    "percent": deaths(header="age,black (%),white (%)", scale=100),
    "a row of units": deaths(header="age,black,white\n,per 1000,‰", scale=1000),
    "units beside ages": deaths("15-44 (%)", "45-64 (%)", scale=100),
    "a plain title": "Death rates a year, by age and race\n" + deaths(),
    "write.csv": '"","age","race","rate"\n"1","15-44","black",2e-03\n"2","15-44","white",0.001\n"3","45-64","black",0.01\n"4","45-64","white",0.008\n',
    "write.table": '"black" "white"\n"15-44" 0.002 0.001\n"45-64" 0.01 0.008\n',
    "merged labels": workbook([["age", "race", "value"], *LONG], "A2:A3", "A4:A5"),
    "merged labels, as CSV": "age,race,rate\n" + "".join(f"{a or ''},{r},{v}\n" for a, r, v in LONG),
    "a unit in a format": workbook(
        [["age", "black", "white"], ["15-44", 2, 0.001], ["45-64", 0.01, 0.008]], B2='0.0" per 1000"'
    ),
    "formats far to the right": workbook(
        [["age", "race", "rate"], *LONG], **{f"XFD{k}": "0.0" for k in range(1, 3000)}
    ),
    "middle dots and powers": deaths().replace("0.002", "2×10⁻³").replace(".", "·"),
}
WITH_A_WARNING = {
    "a source": (deaths() + "\nSource: Arias E, Xu J, Kochanek K, 2019\n", "row 5: 'Source: Arias E, Xu J"),
    "an unknown title": (
        "Sterbefälle je Einwohner\n" + deaths(),
        "row 1: 'Sterbefälle je Einwohner' was not understood",
    ),
    "a unit in a title": ("Deaths per 1,000 men\n\n" + deaths(scale=1000), "gave the unit"),
    "a unit in a footnote": (deaths(scale=1e5) + "* Rates are per 100000.\n", "gave the unit"),
    "a unit that was undone": (
        deaths() + "Converted from rates per 1000\n",
        "names a unit that was not applied",
    ),
    "an unknown note": (
        deaths(header="age,black,white,note").replace("0.008", "0.008,pro Monat"),
        "'pro Monat'",
    ),
    "footnote marks": (
        deaths().replace("0.01,", "0.01²,").replace("0.002", "0.002*"),
        "has a footnote's mark",
    ),
    "a raised mark": (
        workbook([["age", "black", "white"], ["15-44", 0.002, 0.001], ["45-64", RAISED, 0.008]]),
        "'0.01²'",
    ),
    "a merged heading": (
        workbook(
            [["Age", "Deaths per 1,000"], [None, "black", "white"], ["15-44", 2, 1], ["45-64", 10, 8]],
            "B1:C1",
            "A1:A2",
        ),
        "gave the unit",
    ),
    "WONDER": (WONDER, "'Calculate Rates Per: 100,000' gave the unit"),
}


@pytest.mark.parametrize("content", QUIETLY.values(), ids=QUIETLY)
def test_it_reads_as_the_clean_file(tmp_path, content):
    study = load(tmp_path, MORTALITY, content)
    assert death_rates(study) == [0.002, 0.001, 0.01, 0.008] and study.warnings == ()


@pytest.mark.parametrize(("content", "warning"), WITH_A_WARNING.values(), ids=WITH_A_WARNING)
def test_it_reads_as_the_clean_file_and_the_text_is_quoted_beside_the_unit(tmp_path, content, warning):
    study = load(tmp_path, MORTALITY, content)
    assert death_rates(study) == [0.002, 0.001, 0.01, 0.008]
    assert warning in study.warnings[0] and study.warnings[0].endswith("/year.")


BROOM = "term,estimate,std.error,statistic,p.value\n(Intercept),{},0.5,3,0.003\non_prepTRUE,{},0.25,-2,0.05\n"


@pytest.mark.parametrize(
    "content",
    [
        BROOM.format(1.5, -0.5),
        "term,log(OR)\nintercept,1.5\non_prep,-0.5\n",
        "Odds ratios for condom use\nterm,ln_aOR\nintercept,1.5\non_prep,-0.5\n",
        ",B,S.E.,Sig.,Exp(B)\nConstant,1.5,0.5,0.003,4.48\non_prep,-0.5,0.25,0.05,0.61\n",
        '"","Estimate","Std. Error","z value","Pr(>|z|)"\n"(Intercept)",1.5,0.5,3,0.003\n"on_prep",-0.5,0.25,-2,0.05\n',
    ],
)
def test_coefficients_as_statistical_programs_write_them(tmp_path, content):
    terms = load(tmp_path, TERMS, content).model.behaviour.condoms["one_time"].coefficients
    assert (terms.intercept, terms.on_prep, terms.combined_age) == (1.5, -0.5, 0)


@pytest.mark.parametrize(
    ("line", "content", "message"),
    [
        *(
            (TERMS, f"term,{name}\nintercept,4.5\n", "holds ratios")
            for name in ("AOR", "Exp(B)", "irr", "OR_adj", "exp(logit)")
        ),
        (TERMS, "Odds ratios\n\nterm,estimate\nintercept,4.5\n", "row 1.*holds ratios"),
        (TERMS, "term,mean,OR\nintercept,1,4.5\n", "holds ratios"),
        (TERMS, BROOM.format(4.48, 0.607), "holds ratios, as its statistics show"),
        (TERMS, "term,log10(OR)\nintercept,0.6\n", "is not a natural logarithm"),
        (TESTING, "race,log rate\nall,0.5\n", "holds logarithms"),
        (
            TESTING,
            "Monthly probability of a test\n\nrace,value\nall,0.05\n",
            "row 1.*disagrees with the unit /week",
        ),
        (TESTING, "race,probPerYear\nall,0.5\n", "disagrees with the unit /week"),
        (
            TESTING.replace(", unit: /week", ""),
            "race,tested per 6 months\nall,0.3\n",
            "does not suit this key",
        ),
        (
            MORTALITY,
            workbook([["Age", "Deaths per week"], [None, "black", "white"], ["15-64", 2e-5, 1e-5]], "B1:C1"),
            "disagrees",
        ),
        (MORTALITY, deaths(header="age,black (per 1000),white").replace("0.002", "2%"), "disagrees"),
        (
            MORTALITY,
            deaths().replace("\n45", "\nNote: per 1000 from here\n45"),
            "row 3.*lies among the values",
        ),
        (
            "population.circumcised: {table: FILE}",
            "Percent circumcised\nrace,value\nall,0.6\n",
            "no value is over 1",
        ),
        (
            SCENARIOS,
            workbook([["name", "reference", "prep.stop"], ["a", "prep", "=0.01*2"]]),
            "cell C2 is a formula with no saved",
        ),
        (
            SCENARIOS,
            "name,reference,prep.stop\na,prep,x2\na,prep,x3\n",
            "row 3: 'a' is given prep.stop twice",
        ),
        (
            SCENARIOS,
            "name,reference,at\na,prep,1 year\na,no_prep,2 years\n",
            "row 3: 'a' is given reference twice",
        ),
        (
            PUBLISHED,
            "scenario,group,measure,value\nPrEP,Overall,prevalence,27\n",
            "row 2.*Did you mean 'prevalence_pct'",
        ),
        ("population.size: 100.000", "", "could be 100 or 100000"),
        ("scales.default.replicates: '1.000'", "", "could be 1 or 1000"),
        ("population:\n\u2003size: 500", "", "line 4: is indented with a space of another width"),
    ],
)
def test_text_that_conflicts_is_refused(tmp_path, line, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, line, content)


@pytest.mark.parametrize(
    ("content", "races"),
    [
        ('"","race","share"\n"1","black",0.35\n"2","white",0.65\n', {"black": "Black", "white": "White"}),
        (
            "race,percent\nBlack/African American,35\nHispanic/Latino,65\nTotal,100\n",
            {"black_african_american": "Black/African American", "hispanic_latino": "Hispanic/Latino"},
        ),
        ("समूह,share\nहिन्दी,0.35\n黒人,0.65\n", {"हिन्दी": "हिन्दी", "黒人": "黒人"}),
        ("Percent of men\nrace,share\na,0.35\nb,0.65\n", {"a": "A", "b": "B"}),
    ],
)
def test_races_keep_their_names(tmp_path, content, races):
    population = load(tmp_path, RACES, content).model.population
    assert {race: population.name_of(race) for race in population.races} == races
    assert list(population.races.values()) == [0.35, 0.65]


def test_labels_that_look_like_statistics_are_labels_among_their_like(tmp_path):
    study = load(tmp_path, "prep.adherence: {table: FILE}", "race,low,medium,high,N\nall,0.1,0.3,0.6,800\n")
    assert study.model.prep.adherence["white"] == {"low": 0.1, "medium": 0.3, "high": 0.6}


def test_yaml_pasted_from_a_word_processor(tmp_path):
    typed = (
        'population.size: 3000\nscenarios:\n  a:\n    reference: prep\n    label: "A, {b}"\n    changes:\n'
    )
    typed += "      - at: 1 year\n        set:\n          testing.chance: {times: 2}\n"
    typed += "behaviour.acts.lasting.coefficients.city: -0.5\npopulation.mortality.15-24: 0.002 /year"
    pasted = (
        typed.replace(" ", "\N{NO-BREAK SPACE}").replace("-", "\N{EN DASH}").replace('"A, {b}"', "“A, {b}”")
    )
    assert load(tmp_path, pasted).document == load(tmp_path, typed).document


def test_a_scenario_may_have_a_row_for_each_change(tmp_path):
    content = ".scenario.id,based_on,at (years),prep.start_probability\nramp,prep,2,90%\nramp,NA,1,80%\nramp,prep,,70%\n"
    phases = load(tmp_path, SCENARIOS, content).scenarios["ramp"].phases
    assert [(p.after, p.model.prep.start_probability["white"]) for p in phases] == [
        (0, 0.7),
        (52, 0.8),
        (104, 0.9),
    ]


def test_published_values_under_other_headings_and_with_a_mistyped_name(tmp_path):
    content = "source,scenario,group,measure,value,lower,upper,n\nTable 1,PrEP,Overall,nnt,27,25,29,9\nTable 2,perp,all,nnt,1,,,9\n"
    study = load(tmp_path, PUBLISHED, content)
    assert [(row.group, row.low, row.high) for row in study.published] == [
        ("all", 25, 29),
        ("all", None, None),
    ]
    assert "'n' is not a known column" in study.warnings[0]
    assert "row 3: the study has no scenario 'perp'. Did you mean 'prep'?" in study.warnings[1]


def test_check_shows_each_table_as_read_and_the_report_keeps_the_warning(tmp_path):
    (tmp_path / "t.csv").write_text('Our <b>own</b> deaths\nage,"rate per 100,000",se\n15-64,180,4\n')
    path = town(tmp_path, population__mortality={"table": "t.csv", "unit": "/year"})
    done = hivnet("check", path, "--tables")
    for line in (
        "Unit: per 100,000 /year",
        "Skipped row 1: Our <b>own</b> deaths",
        "Skipped column 'se'",
        "0.0018 /year",
    ):
        assert line in done.stdout
    assert "warning: " in done.stderr and "Unit:" not in hivnet("check", path).stdout
    plan = run_here(study=path, results=tmp_path, scenarios="burnin")
    assert (
        "'Our <b>own</b> deaths' was not" in page_of(plan)
        and "<b>own" not in (plan.folder / "report.html").read_text()
    )


def test_a_table_of_scenarios_needs_their_names(tmp_path):
    (tmp_path / "t.csv").write_text("based_on,at,prep.stop\nprep,2 years,x0.5\n")
    with pytest.raises(InputError, match="no column for the scenarios' names"):
        load_study("new_city", {"scenarios": {"table": str(tmp_path / "t.csv")}})
