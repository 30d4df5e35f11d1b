import gc
import os
from contextlib import nullcontext
from unittest.mock import patch

import pytest
from hypothesis import settings
from support import drawing_figures, run_here, shipped, town

from hivnet.analysis.pages import Outputs
from hivnet.network.estimate import fit_networks

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# A prime number of steps, so that the checks fall in every week of a year and on every page of a calendar.
os.environ.setdefault("HIVNET_CHECK", "97")


def pytest_addoption(parser):
    parser.addoption("--figures", action="store_true", help="draw the figures of every report")


def pytest_collection_finish():
    """The libraries' objects are many and live for ever, so searching them for garbage only takes time."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def _reports_without_figures(request):
    """Drawing them is most of a report's time."""
    with (
        nullcontext() if request.config.option.figures else patch.object(Outputs, "figure", return_value=None)
    ):
        yield


@pytest.fixture(autouse=True)
def _figures_where_they_are_the_subject(request):
    with drawing_figures() if request.node.get_closest_marker("figures") else nullcontext():
        yield


@pytest.fixture(scope="session")
def study():
    return shipped("san_francisco")


@pytest.fixture(scope="session")
def model(study):
    return study.model


@pytest.fixture(scope="session")
def fit(model):
    return fit_networks(model)


@pytest.fixture(scope="session")
def disparities():
    return shipped("atlanta_disparities")


@pytest.fixture(scope="session")
def atlanta(disparities):
    return disparities.model


@pytest.fixture(scope="session")
def continuum():
    return shipped("atlanta_prep")


@pytest.fixture(scope="session")
def atlanta_fit(atlanta):
    """It has the terms of both Atlanta studies."""
    return fit_networks(atlanta)


@pytest.fixture(scope="session")
def finished_town(tmp_path_factory):
    """A results folder, to read or to copy."""
    folder = tmp_path_factory.mktemp("finished")
    return run_here(study=town(folder), results=folder).folder
