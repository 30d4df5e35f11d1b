"""Seeded damage to good input. Each function tries one input, which must give a value or an InputError."""

import io
import json
import random
import zipfile
from contextlib import suppress

import generated
import openpyxl
from properties import leaves

from hivnet.analysis.programme_words import programme_in_words
from hivnet.errors import InputError
from hivnet.reading.document import as_yaml
from hivnet.study.checks.advice import all_warnings
from hivnet.study.checks.calibration import checked_calibration
from hivnet.study.checks.comparisons import Comparisons
from hivnet.study.load import load_study

PIECES = (
    *"{}[]():,.-+/%*&!|>#'\"\n\t \0;=~\\e²¹×‰–“”\u00a0\u2003\u2028\u0663\u0301",
    *(
        "null",
        "true",
        "all",
        "times",
        "replace",
        "at_most",
        "table",
        "set",
        "1e400",
        "1e-400",
        "0",
        "-1",
        "1/0",
        "NA",
    ),
    *(
        " /year",
        " weeks",
        " per 100,000",
        "log(OR)",
        "Source: x",
        "15-24",
        "Under 25",
        "9" * 400,
        "a." * 50,
        "&a",
        "*a",
    ),
    *(
        "reference(",
        "median(",
        "person_years(",
        "years_to_fall(",
        "infected",
        "[a]",
        "lambda: 1",
        "1j",
        "\r\n",
    ),
)
VALUES = (
    None,
    True,
    0,
    -1,
    1e308,
    1e-300,
    10**25,
    "",
    "all",
    "x",
    "0 weeks",
    "1e300 years",
    "1e300 /day",
    "1e-300 days",
    "100%",
)
VALUES += (
    [],
    [[]],
    [1, 2],
    ["a"],
    [None],
    {},
    {"a": 1},
    {"all": 1},
    {"times": 0},
    {"times": -1},
    {"times": 1e300},
    {"times": "x"},
)
VALUES += (
    {"replace": None},
    {"replace": {}},
    {"replace": 1},
    {"table": "absent.csv"},
    {"table": "t.csv"},
    {"times": 2, "at_most": "1 /week"},
    "~nobody/x",
    "\0",
    "a" * 5000,
)
EXTREMES = ("0", "1e-300", "1e-4", "1", "1e4", "1e300")
TABLES = {
    "population.mortality: {table: FILE, unit: /year}": (
        "Deaths per 1,000\n\nage,a,b (‰)\n15-34,2.5,0.3\n35+,8,0.9\n\nSource: none\n"
    ),
    "population.races: {table: FILE}": '"","race","share"\n"1","Black/Asian",0.4\n"2","White",0.6\n',
    "behaviour.acts.lasting.coefficients: {table: FILE}": (
        "term,estimate,std.error,statistic\n(Intercept),5,1,5\nI(combined_age^2),1e-5,1,1e-5\n"
    ),
    "scenarios: {table: FILE}": "name,based_on,at (years),prep.stop\nx,prep,1,x0.5\nx,prep,2,0.01 /week\n",
    "report.published: FILE": "scenario;group;measure;value;lower;upper\nprep;all;nnt;1,5;1;2\n",
    "targets: {table: FILE}": "outcome,group,value,unit\nprevalence_pct,a,20,%\n,b,30,%\n",
}
BASE = "extends: new_city\npopulation.races: {replace: {a: 40%, b: 60%}}\n"


def damaged(text, rng):
    for _ in range(rng.randint(1, 4)):
        at, length = rng.randrange(len(text) + 1), rng.choice([0, 0, 1, 3, 12])
        text = (
            text[:at] + rng.choice([rng.choice(PIECES), "", text[at : at + length] * 2]) + text[at + length :]
        )
    return text


def _load(folder, text):
    """Whether it gave a value."""
    (folder / "study.yaml").write_text(text, encoding="utf-8")
    with suppress(InputError):
        study = load_study(folder / "study.yaml")
        all_warnings(study, study.runs), Comparisons(study, study.runs).differences()
        if study.design.calibration:
            checked_calibration(study)
        return True
    return False


def study_text(seed, folder):
    return _load(folder, damaged(as_yaml(generated.study(seed % 20)), random.Random(seed)))


def study_values(seed, folder):
    rng, document = random.Random(seed), generated.study(seed % 20)
    document = generated.with_a_search(document, seed % 20) if seed % 3 == 0 else document
    document = json.loads(json.dumps(document))
    (folder / "t.csv").write_text("group,value\na,0.5\n")
    for _ in range(rng.randint(1, 2)):
        path, old = rng.choice(leaves(document))
        key, value = ".".join(path[: rng.randint(max(len(path) - 2, 1), len(path))]), rng.choice(VALUES)
        if rng.random() < 0.4:  # an extreme in the key's own unit gets past the first checks
            key, value = ".".join(path), f"{rng.choice(EXTREMES)} {str(old).partition(' ')[2]}".strip()
        change = {key: value} if rng.random() < 0.7 else {"scenarios.more.set": {key: value}}
        document = (
            document | change if "." in key else {k: v for k, v in document.items() if k != key} | change
        )
    return _load(folder, as_yaml(document))


def _study_with(line, file):
    return (BASE.splitlines()[0] + "\n" if "races" in line else BASE) + line.replace("FILE", file)


def csv_table(seed, folder):
    rng = random.Random(seed)
    line, table = rng.choice(list(TABLES.items()))
    (folder / "t.csv").write_bytes(damaged(table, rng).encode(rng.choice(["utf-8", "utf-8", "utf-16"])))
    return _load(folder, _study_with(line, "t.csv"))


def workbook(seed, folder):
    rng, book, saved = random.Random(seed), openpyxl.Workbook(), io.BytesIO()
    for row in (
        ["Age", "Deaths a year", None],
        [None, "a", "b"],
        ["15-34", 0.002, 0.003],
        ["35+", 0.008, 0.009],
    ):
        book.active.append(row)
    book.active.merge_cells("B1:C1"), book.active.merge_cells("A1:A2")
    book.save(saved)
    with zipfile.ZipFile(saved) as good, zipfile.ZipFile(folder / "t.xlsx", "w") as bad:
        chosen = rng.choice([*good.namelist(), *["xl/worksheets/sheet1.xml"] * 8])
        for name in good.namelist():
            text = good.read(name).decode()
            if name == chosen:
                words = text.split('"')
                words[rng.randrange(1, len(words) - 1, 2)] = rng.choice(
                    ["0", "-1", "XFD9", "A1:ZZ99999", "s", "d", "e", "x"]
                )
                text = rng.choice(['"'.join(words), damaged(text, rng)])
            bad.writestr(name, text)
    return _load(folder, _study_with(next(iter(TABLES)), "t.xlsx"))


def unit(seed, folder):
    rng = random.Random(seed)
    key, value = rng.choice(
        [
            ("testing.chance", "1/250 per week"),
            ("hiv.aids_after", "1.04e1 years"),
            ("population.arrivals", "2.3% /year"),
        ]
    )
    return _load(folder, BASE + as_yaml({key: damaged(value, rng)}))


def formula(seed, folder):
    rng = random.Random(seed)
    outcome = {"label": "x", "formula": damaged(rng.choice(generated.FORMULAS), rng)}
    return _load(folder, BASE + as_yaml({"outcomes.x": outcome}))


def programme(seed, folder):
    """In the study or in a scenario, and then put into words as a report would."""
    rng = random.Random(seed)
    given = {"programmes": generated.programmes(rng)}
    path, old = rng.choice(leaves(given))
    value = rng.choice([rng.choice(VALUES), damaged(str(old), rng), old])
    values = given | {".".join(path[: rng.randint(2, len(path))] if rng.random() < 0.3 else path): value}
    adherence = "prep: {adherence: {replace: {low: 0.3, high: 0.7}}, risk: {medium: null}}\n"
    adherence += "population.represents: 9000\nscenarios.no_prep.set: null\n"
    text = BASE + adherence + as_yaml(rng.choice([values, {"scenarios.prep.set": values}]))
    if loads := _load(folder, text):
        model = load_study(folder / "study.yaml").first_model("prep")
        assert all(programme_in_words(name, model).startswith("reaches") for name in model.programmes)
    return loads


PARSERS = (study_text, study_values, csv_table, workbook, unit, formula, programme)
