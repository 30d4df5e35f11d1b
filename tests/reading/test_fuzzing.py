"""Our parsers, on a little damaged input and on input past each limit. `make verify` tries much more."""

import fuzzing
import pytest
from oversized import OVERSIZED

from hivnet.errors import InputError
from hivnet.study.load import load_study


@pytest.mark.parametrize("parser", fuzzing.PARSERS, ids=lambda f: f.__name__)
def test_damaged_input_gives_a_value_or_a_message(parser, tmp_path):
    assert {parser(seed, tmp_path) for seed in range(60)} == {True, False}


@pytest.mark.integration
@pytest.mark.parametrize("name", OVERSIZED)
def test_input_past_a_limit_is_refused_by_that_limit(tmp_path, name):
    """benchmarks/limits.py measures how soon."""
    write, message = OVERSIZED[name]
    with pytest.raises(InputError, match=message):
        load_study(write(tmp_path))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("population.arrivals", "5 /week", "divide their number by population.size"),
        ("hiv.acute_rise", "1e-300 days", "longer than 0"),
        ("hiv.acute_fall", "1e300 days", "shorter than 120 years"),
        ("treatment.full.aids_off_art", "0 days", "longer than 0"),
        ("behaviour.acts.lasting.coefficients.intercept", "1e300", "less than"),
    ],
)
def test_a_value_that_the_engine_cannot_hold_is_refused(tmp_path, key, value, message):
    (tmp_path / "study.yaml").write_text(f"extends: new_city\n{key}: {value}\n")
    with pytest.raises(InputError, match=f"{key}.*{message}"):
        load_study(tmp_path / "study.yaml")
