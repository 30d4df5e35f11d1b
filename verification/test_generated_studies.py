"""A thousand generated studies. Each runs to a report, and is tried for one more property in turn."""

import random
from pathlib import Path

import generated
import properties
import pytest
from matplotlib.figure import Figure

STUDIES = 1000
RENDERED_EVERY = 19  # every figure is built, but rendering them all would double the time


def save_nothing(figure, target, **options):
    """A figure for a phone is saved to memory, and has no file."""
    if isinstance(target, str | Path):
        Path(target).touch()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """It is shared, so that studies with the same networks share their fit."""
    return tmp_path_factory.mktemp("generated")


@pytest.mark.parametrize("seed", range(STUDIES))
def test_a_generated_study(seed, folder, monkeypatch):
    if seed % RENDERED_EVERY:
        monkeypatch.setattr(Figure, "savefig", save_nothing)
    properties.runs_to_a_report(seed, folder)


@pytest.mark.parametrize("law", properties.PAIRED, ids=lambda law: law.__name__)
def test_a_property(law, folder, monkeypatch, say):
    monkeypatch.setattr(Figure, "savefig", save_nothing)
    say(properties.holds(law, range(properties.PAIRED.index(law), STUDIES, len(properties.PAIRED)), folder))


@pytest.mark.parametrize("seed", range(2))
def test_every_key_of_a_model(seed, folder, say):
    document = generated.model(random.Random(seed))
    verdicts = [
        properties.effect_of_a_key(document, path, table, folder)
        for path, table in properties.settable(document, folder)
    ]
    assert set(verdicts) >= {"effect", "none"}
    say(properties.assert_few_refused([verdict != "refused" for verdict in verdicts]))
