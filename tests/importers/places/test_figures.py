"""Reading a place's figures, and the study that is written from them."""

import re

import openpyxl
import pytest
from commands import hivnet
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

from hivnet.errors import InputError
from hivnet.importers.places.data import read_figures
from hivnet.importers.places.defaults import read_defaults
from hivnet.importers.places.study import make_place
from hivnet.plan.options import read_options
from hivnet.plan.plan import Plan
from hivnet.reading.notices import collecting
from hivnet.store.folders import CALIBRATED
from hivnet.study.checks.advice import all_warnings
from hivnet.study.extending import shipped_studies
from hivnet.study.load import load_study
from hivnet.study.schema.model import Model

PLACES = sorted(ROOT.glob("config/places/*.csv"))
TABLE = "year,group,measure,value\n2015,all,diagnoses,210\n2016,all,diagnoses,200\n2017,all,diagnoses,190\n"
MSM = "Male-to-male sexual contact"


def figures(tmp_path, text, geography=None):
    (tmp_path / "town.csv").write_text(text, encoding="utf-8")
    with collecting() as warnings:
        found = read_figures([tmp_path / "town.csv"], geography, read_defaults())
    return {(f.measure, f.group, f.year): f.value for f in found}, warnings


def study_of(tmp_path, text, **options):
    (tmp_path / "town.csv").write_text(text, encoding="utf-8")
    with collecting():
        return load_study(make_place([tmp_path / "town.csv"], tmp_path / "town", **options).path)


def export(rows, category=MSM, sex="Male", ages="Ages 13 years and older", indicator="HIV diagnoses"):
    """In the layout that AtlasPlus downloads. Each row is a year, a place, a race and its cases."""
    head = (
        '\ufeff"Date Printed: Monday, March 4, 2024 9:00:00 AM"\r\nTitle: "HIV diagnoses | 2018 | 2019"\r\n'
        "Footnote(s): Figures are made up, for a test, and have commas, too.\r\nNA - Not "
        "applicable.\r\n\r\n\r\n"
        "Indicator,Year,Geography,FIPS,Age Group,Race/Ethnicity,Sex,Transmission Category,Cases,Rate per "
        "100000,Population\r\n"
    )
    cells = [
        (indicator, y, place, "01", ages, race, sex, category, n, "NA", "NA") for y, place, race, n in rows
    ]
    return head + "".join(",".join(f'"{cell}"' for cell in row) + "\r\n" for row in cells)


YEARS = ["2018", "2019", "2020 (COVID-19 Pandemic)"]
TOTALS = [(year, "Riverton", "All races/ethnicities", "1,200") for year in YEARS]


@pytest.mark.parametrize("cell", ["", "Data suppressed", "NA", "*", "<5", "-", "Data not available", "n/a"])
def test_a_suppressed_cell_is_left_out_and_is_never_zero(tmp_path, cell):
    found, warnings = figures(tmp_path, f"{TABLE}2018,all,diagnoses,{cell}\n2018,a,diagnoses,0\n")
    assert ("diagnoses", "all", 2018) not in found and found["diagnoses", "a", 2018] == 0
    assert len(warnings) == 1 and "row 5: suppressed" in warnings[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (TABLE + '2018,Total,Diagnoses,"1,091"\n', 1091),
        (TABLE + "2018.0,all,diagnoses,1 091\n", 1091),
        (TABLE + "2018,all,diagnoses,914.000\n2018,all,suppressed_of_diagnosed_pct,61.5%\n", 914),
        (
            (TABLE + "2018,all,diagnoses,1.091\n").replace(",", ";")
            + "2018;all;suppressed_of_diagnosed_pct;61,5\n",
            1091,
        ),
    ],
)
def test_a_count_as_people_write_it(tmp_path, text, value):
    found, _ = figures(tmp_path, text)
    assert found["diagnoses", "all", 2018] == value
    assert found.get(("suppressed_of_diagnosed_pct", "all", 2018), 61.5) == 61.5


def test_a_workbook_is_read_like_its_csv(tmp_path):
    book = openpyxl.Workbook()
    for line in [*TABLE.splitlines(), "2017,all,suppressed_of_diagnosed_pct,"]:
        book.active.append([int(cell) if cell.isdecimal() else cell for cell in line.split(",")])
    book.active["D5"].value, book.active["D5"].number_format = 0.615, "0.0%"
    book.save(tmp_path / "town.xlsx")
    found = read_figures([tmp_path / "town.xlsx"], None, read_defaults())
    assert [figure.value for figure in found] == [210, 200, 190, 61.5]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2016,all,population,3000\n2017,all,living_diagnosed,4000", "rows 6, 5: these cannot all be true"),
        (
            "2016,all,living_diagnosed,20",
            "rows 3, 5: these cannot all be true: diagnoses for all in 2016 is 200",
        ),
        ("2016,a,diagnoses,900", "rows 5, 3: these cannot all be true"),
        ("2016,all,diagnoses,201", "rows 3, 5: diagnoses for all in 2016 is 200, and also 201"),
        ("2016,a,population_share_pct,80\n2016,b,population_share_pct,70", "rows 5, 6: .* sum to 150%"),
        ("2016,all,suppressed_of_diagnosed_pct,0.6", "row 5: .* For a half, write 50"),
        ("2016,all,suppressed_of_diagnosed_pct,120", "row 5: value = '120': must be a percentage"),
        ("2018,all,diagnoses,-1", "row 5: value = '-1'.* leave it empty"),
        ("2018,all,diagnoses,1.091", "could have a mark between thousands"),
        ("2018-2019,all,diagnoses,5", "row 5: year = '2018-2019': must be one calendar year"),
        ("2018,13-24,diagnoses,5", "row 5: group = '13-24'"),
    ],
)
def test_figures_that_cannot_be_true_are_named_by_their_rows(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        figures(tmp_path, f"{TABLE}{rows}\n")


@pytest.mark.parametrize("cell, is_doubted", [("1,32", True), ("1900", True), ("19", True), ("95", False)])
def test_a_jump_that_looks_like_a_slip_is_named_by_its_rows(tmp_path, cell, is_doubted):
    small = "2015;a;diagnoses;0\n2016;a;diagnoses;12\n"
    _, warnings = figures(tmp_path, f"{TABLE.replace(',', ';')}2018;all;diagnoses;{cell}\n{small}")
    assert len(warnings) == is_doubted
    assert all("rows 4, 5: diagnoses for all in 2017 is 190, but in 2018" in text for text in warnings)


def test_a_measure_that_is_wholly_held_out_is_said_to_be(tmp_path):
    study = study_of(tmp_path, TABLE + "2020,all,population,30000\n", fit_until=2017)
    assert study.design.summary.startswith("Every figure for population is after 2017, so the fit has none.")


def test_with_too_little_it_says_what_it_needs_and_writes_nothing(tmp_path):
    (tmp_path / "town.csv").write_text(TABLE)
    done = hivnet("place", "town.csv", "--out", "town", "--fit-until", 2016, cwd=tmp_path)
    assert done.returncode == 2 and not (tmp_path / "town").exists()
    assert "diagnoses for only 2015 and 2016 up to --fit-until 2016. hivnet needs" in done.stderr


def test_an_export_is_read_as_downloaded_and_as_saved_again(tmp_path):
    races = {"Black/African American": 500, "Hispanic/Latino": 300, "White": 350, "Asian": 20}
    rows = [(year, "Riverton", race, cases) for year in YEARS for race, cases in races.items()]
    rows[-1] = (*rows[-1][:3], "Data suppressed")
    found, _ = figures(tmp_path, export(rows))
    assert [found.get(("diagnoses", "other", year)) for year in (2018, 2019, 2020)] == [370, 370, None]
    assert found["diagnoses", "black", 2020] == 500 and len(found) == 8
    with_totals, _ = figures(tmp_path, export([*rows, *TOTALS]))
    assert [with_totals["diagnoses", group, 2020] for group in ("all", "other")] == [1200, 400]
    lines = [re.sub(r'"([^",]*)"', r"\1", line) for line in export([*rows, *TOTALS]).splitlines()]
    saved = "\n".join(line + "," * 10 * (k < 6) for k, line in enumerate(lines))
    assert figures(tmp_path, saved)[0] == with_totals


@pytest.mark.parametrize(
    ("filters", "cure"),
    [
        (
            {"category": "All transmission categories"},
            f"not for men who have sex with men.* Category to '{MSM}'",
        ),
        ({"category": f"{MSM} and injection drug use"}, f"Transmission Category to '{MSM}'"),
        ({"ages": "13-24"}, "Age Group to 'Ages 13 years and older'"),
        (
            {"indicator": "PrEP coverage and number of persons prescribed", "sex": "Both sexes"},
            "Sex to 'Male'",
        ),
    ],
)
def test_an_export_for_other_people_is_refused_with_the_filter_to_choose(tmp_path, filters, cure):
    with pytest.raises(InputError, match=cure):
        figures(tmp_path, export(TOTALS, **filters))


def test_other_races_are_what_the_total_leaves_over_all_the_files(tmp_path):
    for name, cases in (("Black/African American", 500), ("White", 350), ("Asian", 20)):
        (tmp_path / f"{name[:5]}.csv").write_text(export([(year, "Riverton", name, cases) for year in YEARS]))

    def others():
        return {f.value for f in read_figures([tmp_path], None, read_defaults()) if f.group == "other"}

    assert others() == {370}
    (tmp_path / "all.csv").write_text(export(TOTALS))
    assert others() == {700}
    shares = (
        "year,group,measure,value\n2018,White,population_share_pct,70\n2018,Black,population_share_pct,20\n"
    )
    (tmp_path / "census.csv").write_text(shares)
    with collecting() as warnings:
        study = load_study(make_place([tmp_path], tmp_path / "town").path)
    assert (
        study.model.population.races == {"black": 0.2, "other": 0.8}
        and "counted among 'other'" in warnings[0]
    )


def test_a_year_that_a_footnote_calls_preliminary_is_left_out(tmp_path):
    later = [(year, *TOTALS[0][1:3], 300) for year in ("2021", "2022")]
    note = "Data for years 2021 and 2022 are preliminary (subject to delay). Data for 2020 need care."
    found, warnings = figures(tmp_path, export([*TOTALS, *later]).replace("Figures are made up", note))
    assert [key[2] for key in found] == [2018, 2019, 2020] and "preliminary" in warnings[0]
    outgrown = export([*TOTALS, *later, ("2023", *later[0][1:])]).replace("Figures are made up", note)
    assert len(figures(tmp_path, outgrown)[0]) == 6


def test_a_filter_may_be_in_the_title_alone(tmp_path):
    title = f"Title: HIV diagnoses | Ages 13 years and older | All races/ethnicities | Male | {MSM}\n"
    table = "Indicator,Year,Geography,Cases\n" + "".join(f"HIV diagnoses,{y},Riverton,70\n" for y in YEARS)
    assert len(figures(tmp_path, title + table)[0]) == 3
    with pytest.raises(InputError, match="has no column 'Race/Ethnicity'"):
        figures(tmp_path, title.replace("All races/ethnicities", "White") + table)


def test_a_total_for_one_year_is_set_against_that_years_races(tmp_path):
    rows = "".join(f"{2010 + k},{race},diagnoses,{100 + 10 * k}\n" for k in range(10) for race in "ab")
    study = study_of(tmp_path, f"year,group,measure,value\n{rows}2019,all,diagnoses,380\n")
    assert study.model.population.races == {"a": 0.5, "b": 0.5}


def test_one_of_several_places_is_chosen_and_mens_prep_stands_in(tmp_path):
    (tmp_path / "cases.csv").write_text(export([*TOTALS, *((y, "Hilltown", r, 70) for y, _, r, _ in TOTALS)]))
    users = [
        f"PrEP coverage and number of persons prescribed,2019,Hilltown,{s},{n}\n"
        for s, n in (("Female", 9), ("Male", 400))
    ]
    (tmp_path / "prep.csv").write_text("Indicator,Year,Geography,Sex,Cases\n" + "".join(users))
    arguments = "place", "cases.csv", "prep.csv", "--out", "town"
    assert (
        "Name one with --geography. Choose from: Riverton, Hilltown"
        in hivnet(*arguments, cwd=tmp_path).stderr
    )
    assert "for all men stand in" in hivnet(*arguments, "--geography", "hilltown", cwd=tmp_path).stdout
    design = load_study(tmp_path / "town").design
    assert (
        design.observed["prep_users"].values == {"all": {2019: 400}}
        and "for all men stand in" in design.summary
    )
    assert design.observed["diagnoses"].values == {"all": {2018: 70, 2019: 70, 2020: 70}}
    assert "testing.chance.by_year.2020" in design.calibration.priors and design.title.endswith("Hilltown")


@pytest.mark.parametrize("path", PLACES, ids=lambda path: path.stem)
def test_a_shipped_place_is_what_the_command_writes_and_marks_every_value(tmp_path, path):
    text = make_place([path], tmp_path).path.read_text()
    assert text == shipped_studies()[f"place_{path.stem}"].read_text()
    sources = load_study(tmp_path).design.sources
    unmarked = [key for key, source in sources.items() if source == "hivnet place"]
    assert {key.split(".")[1] for key in unmarked} <= {"record_every", "names"}
    assert all(
        re.match("hivnet place; (Observed|Fitted|Borrowed): ", s) for s in sources.values() if "place;" in s
    )


@pytest.mark.integration
def test_no_year_after_fit_until_reaches_the_fit(tmp_path):
    """A task's key is a digest of all that decides its result. test_place_run.py compares the numbers too."""

    def posterior_of(name, lines, **options):
        (tmp_path / name).mkdir()
        study = study_of(tmp_path / name, "".join(lines), **options)
        plan = Plan(read_options({"study": study.file, "results": str(tmp_path)}), ["calibrate"], quiet=True)
        return plan.reports[CALIBRATED].inputs, study.document.only([*Model.keys(), "calibration"])

    header, *rows = (ROOT / "config/places/los_angeles.csv").read_text().splitlines(keepends=True)
    rows += ["2020,all,population,500000,Later\n", "2021,asian,diagnoses,40,Later\n"]
    whole = posterior_of("whole", [header, *rows], fit_until=2015)
    assert whole == posterior_of("cut", [header, *(row for row in reversed(rows) if row[:4] <= "2015")])
    assert whole[0] != posterior_of("later", [header, *rows], fit_until=2016)[0]


def test_a_place_with_a_shipped_studys_name_is_not_silently_passed_over(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "town.csv").write_text(TABLE)
    assert load_study("san_francisco").warnings == ()
    with collecting() as warnings:
        make_place([tmp_path / "town.csv"], tmp_path / "san_francisco")
    assert "a shipped study has that name too" in warnings[0]
    with pytest.raises(InputError, match=r"write san_francisco/study\.yaml"):
        load_study("san_francisco")
    assert load_study("san_francisco/study.yaml").warnings == ()


def test_an_edited_study_is_never_replaced(tmp_path):
    study_of(tmp_path, TABLE)
    path = tmp_path / "town/study.yaml"
    assert study_of(tmp_path, TABLE, until=2035).scenarios["status_quo"].steps == 21 * 52
    path.write_text(edited := path.read_text() + "seed: 5\n")
    with pytest.raises(InputError, match="has been edited"):
        study_of(tmp_path, TABLE)
    assert path.read_text() == edited


def test_a_race_too_small_for_its_cases_is_given_room_and_unnamed_men_get_a_group(tmp_path):
    rows = "2015,all,population,20000\n2015,all,living_diagnosed,3400\n2015,a,living_diagnosed,1700\n"
    study = study_of(tmp_path, f"{TABLE}{rows}2015,a,population_share_pct,5\n")
    assert study.model.population.races == pytest.approx({"a": 0.2, "other": 0.8})
    assert study.model.hiv.initial.prevalence == pytest.approx({"a": 0.5, "other": 0.125})


def test_behaviour_comes_from_a_survey_whatever_its_races(tmp_path):
    files = (ROOT / f"config/survey/synthetic_{name}.csv" for name in ("respondents", "partners"))
    assert hivnet("survey", *files, "--out", tmp_path / "survey").returncode == 0
    survey = load_study(tmp_path / "survey").model
    study = study_of(tmp_path, TABLE + "2016,a,diagnoses,90\n", survey=tmp_path / "survey")
    own, theirs = (model.network.partnerships["casual"] for model in (study.model, survey))
    assert (own.mean_degree, own.duration, own.same["age_group"]) == (
        theirs.mean_degree,
        theirs.duration,
        theirs.same["age_group"],
    )
    assert own.mean_degree != load_study("new_city").model.network.partnerships["casual"].mean_degree
    assert (
        list(own.same["race"]) == ["a", "other"]
        and "in your survey" in study.design.sources["behaviour.no_acts_above_load"]
    )
    assert all_warnings(study, study.runs) == []


@pytest.mark.integration
@settings(max_examples=8, deadline=None)
@given(st.data())
def test_figures_with_any_gaps_give_a_study_or_say_what_is_needed(tmp_path_factory, data):
    header, *rows = (ROOT / "config/places/los_angeles.csv").read_text().splitlines()
    series = sorted({tuple(row.split(",")[1:3]) for row in rows})
    kept, years = (
        data.draw(st.sets(st.sampled_from(series), min_size=6)),
        data.draw(st.sets(st.integers(2009, 2023), min_size=8)),
    )
    rows = [row for row in rows if tuple(row.split(",")[1:3]) in kept and int(row[:4]) in years]
    try:
        study = study_of(tmp_path_factory.mktemp("gaps"), "\n".join([header, *rows]))
    except InputError as error:
        assert "hivnet needs the HIV diagnoses" in str(error)
    else:
        assert sum(len(years) for s in study.design.observed.values() for years in s.values.values()) >= sum(
            "diagnos" in row and "pct" not in row for row in rows
        )
        assert all_warnings(study, study.runs) == []
