"""A few generated studies. `make verify` tries a thousand."""

import properties
import pytest

pytestmark = pytest.mark.xdist_group("properties")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("generated")


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("holds", [properties.runs_to_a_report, *properties.PAIRED], ids=lambda f: f.__name__)
def test_generated_studies(holds, seed, folder):
    holds(seed, folder)
