"""Whether a burn-in has levelled off."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import results_of, run_here, town

from hivnet.analysis.checks import Verdict, checks_of, levelled
from hivnet.analysis.solved import Solution, misses


def burnin(prevalence=(20, 20), incidence=(1, 1), years=40, men=10_000, replicates=16):
    """Each is a straight line through the last ten years, and flat before them."""
    steps = np.arange(years + 1)
    share, rate = (np.interp(steps, [years - 10, years], ends) / 100 for ends in (prevalence, incidence))
    counts = {
        "population": men + 0 * share,
        "infected": men * share,
        "new_infections": men * (1 - share) * rate,
    }
    return SimpleNamespace(
        runs={"b": SimpleNamespace(stored=SimpleNamespace(steps=52 * steps, replicates=replicates))},
        study=SimpleNamespace(burnins=["b"]),
        years=lambda steps: steps / 52,
        evaluator=SimpleNamespace(
            series=lambda run, name: np.tile(counts[name][:, None], (replicates, 1, 1))
        ),
    )


@pytest.mark.parametrize(
    ("results", "verdict", "words"),
    [
        (burnin(), Verdict.PASSED, "from 20.0% to 20.0%"),
        (burnin(prevalence=(20, 19.5)), Verdict.PASSED, "from 20.0% to 19.5%"),
        (burnin(prevalence=(20, 19.2)), Verdict.FAILED, "prevalence was still falling"),
        (burnin(prevalence=(20, 23), replicates=1), Verdict.FAILED, "prevalence was still rising"),
        (burnin(incidence=(1, 0.7)), Verdict.FAILED, "incidence was still falling"),
        (
            burnin(prevalence=(20, 18), men=500, replicates=2),
            Verdict.UNJUDGED,
            "could be stochastic variation. To tell, run with burnins=8",
        ),
        (burnin(prevalence=(0, 0), incidence=(0, 0)), Verdict.FAILED, "stopped spreading"),
        (burnin(years=5), Verdict.FAILED, "too short"),
    ],
)
def test_the_verdict(results, verdict, words):
    found = levelled(results, "b")
    assert found[0] == verdict and words in found[1]


@pytest.mark.parametrize(("reached", "is_missed"), [(14.4, False), (15.4, True), (np.nan, True)])
def test_a_solved_value_that_misses_its_target_is_warned_of(study, reached, is_missed):
    solution = Solution("b", "transmission.scale", 1, 0.1, "", "prevalence_pct", "all", 14, reached)
    assert len(list(misses(SimpleNamespace(study=study, label=str), [solution]))) == is_missed


@pytest.mark.parametrize(("target", "verdict"), [(21, "Passed"), (12, "Not passed")])
def test_the_epidemic_is_checked_against_its_targets(tmp_path, target, verdict):
    study = town(tmp_path, targets={"prevalence_pct": {"all": target}}, population__size=2000)
    *_, last = checks_of(results_of(run_here(study=study, results=tmp_path, report=False)), [], [""])
    assert last.verdict == verdict and f"against a target of {target}" in last.detail
