"""Units, YAML and overlays."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hivnet.errors import InputError
from hivnet.reading.document import as_yaml, parse_yaml, read_yaml
from hivnet.reading.labels import Labels
from hivnet.reading.overlay import overlay
from hivnet.reading.units import UNITS, Chance, Clock, Duration, Rate, number
from hivnet.study.outcomes.published import read_published

WEEKLY, DAILY = Clock(7, 364), Clock(1, 365)


@pytest.mark.parametrize(("text", "value"), [("76.5%", 0.765), ("1/250", 0.004), ("1e-3", 0.001), (2, 2)])
def test_numbers(text, value):
    assert number(text) == value


def test_a_change_of_step_changes_no_meaning():
    assert WEEKLY.steps(Duration.parse("65 years")) == 3380
    assert DAILY.steps(Duration.parse("3 Weeks")) == 21
    assert DAILY.rate(Rate.parse("1.4 per week")) == pytest.approx(0.2)
    assert 1 - (1 - DAILY.chance(Chance.parse("30% /week"))) ** 7 == pytest.approx(0.3)
    assert WEEKLY.chance(Chance.parse("0.02 /year")) == pytest.approx(1 - 0.98 ** (1 / 52))


@given(st.sampled_from([Duration, Rate, Chance]), st.floats(0, 1), st.sampled_from(UNITS))
def test_a_quantity_reads_back_as_written(kind, amount, unit):
    assert kind.parse(str(kind(amount, unit))) == kind(amount, unit)


@given(st.text("0123456789.e-/% weksdayp,\n", max_size=14))
def test_any_text_is_a_quantity_or_is_refused(text):
    try:
        rate = Rate.parse(text)
    except ValueError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert rate.amount >= 0 and rate.unit in UNITS


def test_yaml_keys_are_labels_and_exponents_are_numbers():
    read = parse_yaml("no: 1e-3\nnull: no\n12.50: '7'\nx: TRUE", "f")
    assert read == {"no": 0.001, "null": "no", "12.50": "7", "x": True}


SCALARS = st.none() | st.booleans() | st.integers(-(10**9), 10**9) | st.floats(-1e30, 1e30) | st.text()
DOCUMENTS = st.recursive(
    SCALARS, lambda inner: st.lists(inner) | st.dictionaries(st.text("ab1.e"), inner), max_leaves=8
)


@given(DOCUMENTS)
def test_a_document_reads_back_as_written(value):
    assert parse_yaml(as_yaml({"key": value}), "f") == {"key": value}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "f, line 3: 'a' is given twice"),
        ("a: [1\nb: 2", "f, line 2: is not valid YAML"),
        ("a: &x [*x]", "nested more than"),
        ("a: " + "[" * 3000 + "]" * 3000, "nested more than"),
    ],
    ids=["repeated", "unclosed", "cyclic", "deep"],
)
def test_bad_yaml_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_yaml(text, "f")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "s.yaml").write_bytes("title: São Paulo\r\n".encode(encoding))
    assert read_yaml(tmp_path / "s.yaml") == {"title": "São Paulo"}


def test_published_values_as_a_spreadsheet_saves_them(tmp_path):
    (tmp_path / "p.csv").write_text(
        "Our values\r\n\r\nScenario;Group;Measure;Value\r\n a ;all;nnt;1,5\r\n;;;\r\n"
    )
    rows, _ = read_published(tmp_path / "p.csv", Labels(), ["all"], lambda measure: False)
    assert [(row.scenario, row.value, row.low) for row in rows] == [("a", 1.5, None)]


BASE = {"a": {"x": 1, "y": "2 /week", "z": {"p": 0.5, "q": 0.8}}, "n": {"prep_12.5": {"v": 1}}}


@pytest.mark.parametrize(
    ("changes", "key", "expected"),
    [
        ({"a.x": 5}, "x", 5),
        ({"a": {"y": {"times": "1/4"}}}, "y", "0.5 /week"),
        ({"a.z": {"times": 1.5, "at_most": 1}}, "z", {"p": 0.75, "q": 1}),
        ({"a.z": {"replace": {"r": 1}}}, "z", {"r": 1}),
        ({"a.z.p": None}, "z", {"q": 0.8}),
        ({"a.x.black": {"times": 3}}, "x", {"all": 1, "black": 3}),
    ],
)
def test_an_overlay_changes_only_what_it_names(changes, key, expected):
    before = repr(BASE)
    assert overlay(BASE, changes) == BASE | {"a": BASE["a"] | {key: expected}}
    assert repr(BASE) == before


def test_a_dotted_key_can_reach_a_name_with_a_dot():
    assert overlay(BASE, {"n.prep_12.5.v": 2})["n"] == {"prep_12.5": {"v": 2}}
