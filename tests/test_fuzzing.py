"""Our parsers, on a little damaged input and on input past each limit. `make verify` tries much more."""

import fuzzing
import pytest
from oversized import OVERSIZED

from hivnet.errors import InputError
from hivnet.study.load import load_study


@pytest.mark.parametrize("parser", fuzzing.PARSERS, ids=lambda f: f.__name__)
def test_damaged_input_gives_a_value_or_a_message(parser, tmp_path):
    assert {parser(seed, tmp_path) for seed in range(60)} == {True, False}


@pytest.mark.parametrize("name", OVERSIZED)
def test_input_past_a_limit_is_refused_by_that_limit(tmp_path, name):
    """benchmarks/limits.py measures how soon."""
    write, message = OVERSIZED[name]
    with pytest.raises(InputError, match=message):
        load_study(write(tmp_path))
