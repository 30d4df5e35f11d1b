"""A few generated studies. `make verify` tries a thousand."""

from unittest.mock import Mock

import properties
import pytest

from hivnet import InputError

pytestmark = pytest.mark.xdist_group("properties")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("generated")


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.figures), 1])
def test_a_generated_study_runs_to_a_report(seed, folder):
    properties.runs_to_a_report(seed, folder)


@pytest.mark.parametrize("law", properties.PAIRED, ids=lambda law: law.__name__)
def test_generated_studies(law, folder):
    properties.holds(law, range(2), folder)


@pytest.mark.parametrize("law", properties.PAIRED[:3], ids=lambda law: law.__name__)
def test_a_property_fails_if_its_studies_are_refused(law, folder, monkeypatch):
    monkeypatch.setattr(properties, "run_here", Mock(side_effect=InputError("cannot reach 33.")))
    with pytest.raises(AssertionError, match="2 of 2 cases were refused"):
        properties.holds(law, range(2), folder)


def test_a_tenth_may_be_refused_and_no_more():
    assert properties.assert_few_refused([False] + [True] * 9) == "1 of 10 cases were refused"
    with pytest.raises(AssertionError, match="1 of 9"):
        properties.assert_few_refused([False] + [True] * 8)
