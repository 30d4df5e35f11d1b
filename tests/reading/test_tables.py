"""Tables as people keep them."""

import datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hivnet.errors import InputError
from hivnet.reading.sheets import read_sheet
from hivnet.study.load import load_study

CLEAN = "age,black,white\n15-24,0.002,0.0015\n25-64,0.01,0.004\n"
RACES = "population.races: {replace: {black: 40%, white: 60%}}"
MORTALITY = "population.mortality: {table: t.csv, unit: /year}"


def load(tmp_path, content, text=MORTALITY):
    (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    (tmp_path / "mine.yaml").write_text(f"extends: new_city\n{RACES}\n{text}\n")
    return load_study(tmp_path / "mine.yaml")


def mortality(study):
    return [
        (band, race, str(chance))
        for band, row in study.model.population.mortality.items()
        for race, chance in row.items()
    ]


EXPECTED = [
    ("15-24", "black", "0.002 /year"),
    ("15-24", "white", "0.0015 /year"),
    ("25-64", "black", "0.01 /year"),
    ("25-64", "white", "0.004 /year"),
]
DASHED = CLEAN.replace("-", "\N{EN DASH}")
SAME = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": DASHED.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": DASHED.encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'age,black,white\n15-24,"0,002","0,0015"\n25-64,"0,01","0,004"\n',
    "hint": "sep=;\r\n" + CLEAN.replace(",", ";").replace("\n", "\r\n"),
    "percent": "age,black,white\n15-24,0.2%,0.15 %\n25-64,1%,0.4%\n",
    "case and spaces": " AGE , Black ,WHITE\N{NO-BREAK SPACE}\n15 - 24 , 0.002,0.0015\n25-64,0.01 ,0.004\n",
    "title and empty rows": "Deaths, by age\n\n,,\n" + CLEAN.replace("\n25", "\n,,\n\n25"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "order": "age,white,black,Source\n25-64,0.004,0.01,NCHS\n15-24,0.0015,0.002,\n",
    "labels last": "white,black,age\n0.0015,0.002,15-24\n0.004,0.01,25-64\n",
    "transposed": ",25-64,15-24\nWhite,0.004,0.0015\nBlack,0.01,0.002\n",
    "long": "age,race,value\n15-24,black,0.002\n25-64,white,0.004\n15-24,white,0.0015\n25-64,black,0.01\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_each_form_reads_as_the_clean_file(tmp_path, content):
    assert mortality(load(tmp_path, content)) == EXPECTED


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Deaths"],
        [],
        ["Age", "Black", "White"],
        ["15\N{EN DASH}24", 0.002, 0.0015],
        ["25-64", 0.01, "0.004"],
    ):
        book.active.append(row)
    book.active["B5"].number_format = "0%"
    book.save(tmp_path / "t.xlsx")
    assert mortality(load(tmp_path, "", MORTALITY.replace("csv", "xlsx"))) == EXPECTED
    book.create_sheet("Dates").append(["age", "black"])
    book["Dates"].append([datetime.date(2026, 5, 9), 0.1])
    book.save(tmp_path / "t.xlsx")
    for options, message in (
        ("xlsx", "has the sheets Sheet, Dates"),
        ("xlsx, sheet: Dates", r"t.xlsx, row 2.*2026-05-09"),
    ):
        with pytest.raises(InputError, match=message):
            load(tmp_path, "", MORTALITY.replace("csv", options))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "15-24,0.1,0.1\n", r"row 4: '15-24.black' is given twice \(first in row 2\)"),
        (CLEAN.replace("0.01", "lots"), "row 3: population.mortality.25-64.black = lots"),
        (CLEAN.replace("0.01", ""), "row 3.*has no value for black"),
        (CLEAN.replace("0.01", '"1,234"'), "row 3: black = 1,234: could hold a decimal mark"),
        (CLEAN.replace("white", "whyte"), "row 2.*Did you mean 'white'"),
        (CLEAN.replace("white", "Black"), "row 1: has 2 columns named 'black'"),
        (CLEAN + "65+\n", "row 4: needs a label and a value"),
        (CLEAN.split("\n", 1)[1], "row 1: is not a header"),
        ("age,black\n15-64,0.01\n", "has no value for white"),
        (CLEAN.replace("0.004", "0,004"), "header"),
        ("", "has no header"),
        ("age,Deaths (per 100 PY)\n15-64,40\n", "row 2.*is a rate for person-time.*0.3297"),
        ("age,Chance per month\n15-64,0.004\n", "row 1.*disagrees with the unit /year"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        load(tmp_path, content)


def test_coefficients_take_the_place_of_the_inherited_ones(tmp_path):
    content = "Term;Estimate\nIntercept;5,1\nSame race.White;−0,25\nsame_race.black;0\ntie weeks;1e-3\n"
    study = load(tmp_path, content, "behaviour.acts.lasting.coefficients: {table: t.csv}")
    terms = study.model.behaviour.acts["lasting"].coefficients
    assert (terms.intercept, terms.same_race["white"], terms.tie_weeks, terms.combined_age) == (
        5.1,
        -0.25,
        0.001,
        0,
    )


@pytest.mark.parametrize(
    "content",
    [
        "age,Annual mortality %\n15-64,0.4\n",
        "age,Mortality (%)\n15-64,0.4\n",
        "Deaths a year, from causes other than AIDS\nage,rate\n15-64,0.004\n",
    ],
)
def test_the_name_of_a_lone_column_can_give_its_unit(tmp_path, content):
    assert load(tmp_path, content).model.population.mortality["15-64"]["white"].amount == pytest.approx(0.004)


@pytest.mark.parametrize(
    ("key", "content", "message"),
    [
        ("behaviour.acts.lasting.coefficients", "term,Rate ratio\nintercept,2\n", "holds ratios"),
        ("behaviour.acts.lasting.coefficients", "term,value\ntie_weeks,0\n", "no row for the intercept"),
        ("scenarios", "name,reference,prep.start_probability\nmore,prep,+10%\n", "a value or a change"),
    ],
)
def test_a_number_that_would_be_misread_is_refused(tmp_path, key, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, content, f"{key}: {{table: t.csv}}")


def test_degrees_are_matched_by_label(tmp_path):
    study = load(
        tmp_path, "partners,share\n2+,5%\n0,55%\n1,40%\n", "network.degree_shares.main_degree: {table: t.csv}"
    )
    assert study.model.network.degree_shares["main_degree"]["white"] == [0.55, 0.40, 0.05]


def test_a_target_in_percent_stays_in_percent(tmp_path):
    study = load(tmp_path, "outcome,Black,White\nprevalence_pct,45%,13\n", "targets: {table: t.csv}")
    assert study.design.targets == {"prevalence_pct": {"black": 45, "white": 13}}


def test_scenarios_with_a_row_each(tmp_path):
    content = (
        "Label,Name,Reference,At,prep.stop,testing.chance.black (/week)\n=A,Stay "
        "longer,PrEP,,x0.5,\n,tests_1.5,PrEP,2 years,,0.02\n"
    )
    study = load(tmp_path, content, "scenarios: {table: t.csv}")
    longer, tests = study.scenarios["stay_longer"], study.scenarios["tests_1.5"]
    assert (longer.label, longer.reference, longer.phases[0].model.prep.stop["white"].amount) == (
        "=A",
        "prep",
        0.012945,
    )
    assert [(p.after, p.model.testing.chance["black"].amount) for p in tests.phases] == [
        (0, 0.0128),
        (104, 0.02),
    ]
    assert tests.reference == "prep"


def test_groups_called_no_and_null_are_labels(tmp_path):
    (tmp_path / "a.yaml").write_text(
        "extends: new_city\npopulation.races: {replace: {no: 40%, null: 6e-1}}\n"
    )
    assert load_study(tmp_path / "a.yaml").model.population.races == {"no": 0.4, "null": 0.6}


@given(st.text(',;\t"\n\r a1.%\0\N{EN DASH}', max_size=60))
def test_any_text_gives_a_rectangle_or_a_message(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(text.encode())
    try:
        sheet = read_sheet(path)
    except InputError as error:
        assert "any.csv" in str(error)
    else:
        assert all(len(row) == len(sheet.header) for row in sheet.rows)
