import os

import pytest
from hypothesis import settings

from hivnet.network.estimate import fit_networks
from hivnet.study.load import load_study

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# A prime number of steps, so that the checks fall in every week of a year and on every page of a calendar.
os.environ.setdefault("HIVNET_CHECK", "97")


@pytest.fixture(scope="session")
def study():
    return load_study("san_francisco")


@pytest.fixture(scope="session")
def model(study):
    return study.model


@pytest.fixture(scope="session")
def fit(model):
    return fit_networks(model)


@pytest.fixture(scope="session")
def disparities():
    return load_study("atlanta_disparities")


@pytest.fixture(scope="session")
def atlanta(disparities):
    return disparities.model


@pytest.fixture(scope="session")
def continuum():
    return load_study("atlanta_prep")


@pytest.fixture(scope="session")
def atlanta_fit(atlanta):
    """It has the terms of both Atlanta studies."""
    return fit_networks(atlanta)
