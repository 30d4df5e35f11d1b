"""One generated study for each law. `make verify` tries five hundred."""

from itertools import combinations

import generated
import laws
import pytest

pytestmark = pytest.mark.xdist_group("laws")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("laws")


@pytest.mark.parametrize("law", laws.LAWS, ids=lambda law: law.__name__)
def test_a_law(law, folder):
    law(laws.LAWS.index(law), folder)


def test_intervals_hold_most_fresh_runs(folder):
    """One study says little more. tests/analysis/test_intervals.py holds the method to 95%."""
    assert laws.interval_hits(0, folder) > 0.75


def test_every_pair_of_features_meets_under_every_law():
    for first in range(len(laws.LAWS)):
        each = [generated.features(seed) for seed in range(first, 100, len(laws.LAWS))]
        assert all(any({*pair} <= its for its in each) for pair in combinations(generated.FEATURES, 2))
