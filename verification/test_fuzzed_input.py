"""Our parsers, on much damaged input."""

import fuzzing
import pytest


@pytest.mark.parametrize("first", range(0, 2000, 500))
@pytest.mark.parametrize("parser", fuzzing.PARSERS, ids=lambda f: f.__name__)
def test_damaged_input_gives_a_value_or_a_message(parser, first, tmp_path):
    assert {parser(seed, tmp_path) for seed in range(first, first + 500)} == {True, False}
