"""Five hundred generated studies that combine features, and a break in the code for each law to catch."""

import laws
import numpy as np
import pytest

from hivnet.analysis.intervals import Spread
from hivnet.analysis.pages import Outputs
from hivnet.analysis.summary import quantiles_of
from hivnet.economics import appraisal
from hivnet.model.state import State
from hivnet.store.superseded import Superseded
from hivnet.study import phases
from hivnet.study.schema.calibration import Span
from hivnet.study.schema.model import Model

FOR_INTERVALS = 45
STUDIES = 500 - FOR_INTERVALS


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("laws")


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(Outputs, "figure", lambda *_: None)


@pytest.mark.parametrize("seed", range(STUDIES))
def test_a_law(seed, folder):
    laws.LAWS[seed % len(laws.LAWS)](seed, folder)


def test_intervals_hold_95_in_100_and_percentiles_do_not(folder, monkeypatch, say):
    seeds = range(STUDIES, STUDIES + FOR_INTERVALS)
    hits = np.array([laws.interval_hits(seed, folder) for seed in seeds])
    monkeypatch.setattr(
        Spread, "interval", lambda _, values, *__: tuple(quantiles_of(values, [0.025, 0.975]))
    )
    percentiles = np.mean([laws.interval_hits(seed, folder) for seed in seeds])
    say(
        f"Intervals held {hits.mean():.1%} (± {hits.std() / len(hits) ** 0.5:.1%}), and percentiles "
        f"{percentiles:.1%}."
    )
    assert percentiles < 0.93 <= hits.mean() <= 0.97


def _after_the_run_as_the_root(self, run, other, basis=None, usual=appraisal.Appraisal.by_replicate):
    return usual(self, run, other, self.bases[appraisal.root_of(self.study, run)])


BREAKS = {
    laws.nothing: (Span, "setting", lambda self, value: {"times": 1.5 * value}),
    laws.the_past: (phases, "from_their_first_years", lambda values, *_: values),
    laws.two_spellings: (Model, "with_values", property(lambda _: [])),
    laws.accounts: (appraisal, "counted_from", lambda _, run, __: run.evaluation[0]),
    laws.two_sides: (appraisal.Appraisal, "by_replicate", _after_the_run_as_the_root),
    laws.size: (
        State,
        "real_men_for_each",
        lambda _, model: model.population.represents / model.population.size,
    ),
    laws.one_folder: (Superseded, "set_aside", lambda _: None),
}


@pytest.mark.parametrize("law", laws.LAWS, ids=lambda law: law.__name__)
def test_a_law_fails_when_the_code_is_broken(law, tmp_path, monkeypatch):
    monkeypatch.setattr(*BREAKS[law])
    with pytest.raises(AssertionError):
        for seed in range(8):
            law(seed, tmp_path)
