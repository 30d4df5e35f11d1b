"""Calibrating, solving and carrying uncertainty, on the real engine."""

import contextlib
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from commands import hivnet, kill_snakemake, snakemake
from support import SMALL, STANDARD_ERRORS, assert_share, run_here, shipped, stored_files

from hivnet.analysis.summary import ratio_of_means
from hivnet.calibrate import abc
from hivnet.engine.draws import Streams
from hivnet.errors import InputError
from hivnet.execute.schedules import Schedules
from hivnet.execute.single import schedules, simulate
from hivnet.model.initial import initial_state
from hivnet.model.step import Engine
from hivnet.reading.units import Chance
from hivnet.store.tasks import read_task
from hivnet.study.checks.calibration import checked_calibration
from hivnet.study.load import load_study
from hivnet.study.outcomes.measures import Stock

pytestmark = pytest.mark.xdist_group("calibration")

TRUTH = {"treatment.start": "0.03 /week", "treatment.stop": {"times": 6}}
STUDY = """
extends: {small}
report.figures: {{replace: {{}}}}
calibration:
  replace:
    budget: 190
    generation: 50
    particles: 75
    checks: 40
    priors:
      treatment.start: {{between: [0.005 /week, 0.2 /week], distribution: log_uniform}}
      treatment.stop: {{factor: [0, 20]}}
    targets:
      early: {{measure: treated_of_infected_pct, values: {{all: {early}}}, tolerance: 1, at: 1 year}}
      linked_within_3_months_pct: {{values: {{all: {linked}}}, tolerance: 1}}
      treated_of_infected_pct: {{values: {{all: {late}}}, tolerance: 1}}
"""


def table(project, name):
    return pd.read_csv(project / f"results/mine/tables/{name}.csv")


def run_in(project, *targets, **options):
    run_here(*targets, study=project / "mine.yaml", results=project / "results", **options)


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    """Its targets are one simulation with known values."""
    folder, study = tmp_path_factory.mktemp("calibration") / "project", load_study(SMALL, TRUTH)
    counts = dict(
        zip(
            study.model.measures,
            simulate(schedules(study, "empirical_art-burnin", 99), 156)[:, 0].T,
            strict=True,
        )
    )
    treated, linked = (
        100 * counts["on_art"] / counts["infected"],
        100 * counts["linked"][-1] / counts["diagnosed"][-1],
    )
    hivnet("init", folder)
    (folder / "mine.yaml").write_text(
        STUDY.format(small=SMALL, early=treated[52], late=treated[-1], linked=linked)
    )
    run_in(folder, "calibrate")
    return folder


@pytest.fixture
def project(calibrated, tmp_path):
    return shutil.copytree(calibrated, tmp_path / "project")


@pytest.mark.integration
def test_the_posterior_is_narrow_and_near_the_known_values_and_its_overlay_loads(calibrated):
    posterior, fit = table(calibrated, "posterior").set_index("parameter"), table(calibrated, "calibration")
    for key, truth in (("treatment.start", 0.03), ("treatment.stop", 6)):
        row = posterior.loc[key]
        assert abs(row["median"] - truth) < STANDARD_ERRORS * (row.high - row.low) / 3.92
        assert row.high - row.low < (row.prior_high - row.prior_low) / 2
    assert list(fit) == ["measure", "group", "target", "median", "low", "high"]
    assert len(fit) == 3 and ((fit["median"] - fit.target).abs() < fit.high - fit.low).all()
    overlay = load_study(calibrated / "results/mine/calibrated.yaml").model.treatment
    assert overlay.start["white"].amount == pytest.approx(posterior["median"].iloc[0], rel=1e-3)
    assert overlay.stop["black"].amount == pytest.approx(0.0009 * posterior["median"].iloc[1], rel=1e-3)


@pytest.mark.integration
def test_95_percent_intervals_hold_the_truth_on_the_real_engine(fit):
    """Each of 150 simulations with known values is the target in turn, for one generation of 300 others."""
    base, generator = load_study(SMALL).model, np.random.default_rng(1)
    z, simulated, tolerances = generator.normal(size=(450, 2)), [], np.ones(2)
    for k, (start, stop) in enumerate(np.exp(z / 2) * [0.03, 0.005]):
        treatment = base.treatment.model_copy(
            update={
                key: dict.fromkeys(base.races, Chance(value, "week"))
                for key, value in (("start", start), ("stop", stop))
            }
        )
        model = base.model_copy(update={"treatment": treatment, "prep": None})
        engine = Engine(model, fit)
        state = initial_state(engine, Streams(1, "test", k))
        counts = engine.count(state, 60)[-1, 0]
        simulated.append(100 * counts[[Stock.LINKED, Stock.ON_ART]] / counts[Stock.DIAGNOSED])
    every = abc.extended(abc.empty_history(2, 2), z, np.array(simulated), tolerances, generator)
    history, held = every._replace(z=z[:300], simulated=every.simulated[:300]), []
    for truth, targets in zip(z[300:], every.simulated[300:], strict=True):
        with contextlib.suppress(abc.NothingAccepted):  # the rare target beyond all 300
            found = abc.posterior(history, targets, tolerances, 150)
            low, high = np.quantile(
                found.z, [0.025, 0.975], axis=0, weights=found.weights, method="inverted_cdf"
            )
            held.append((low < truth) & (truth < high))
    for of_parameter in np.transpose(held):
        assert_share(of_parameter.sum(), len(held), 0.95)


@pytest.mark.slow
def test_a_killed_calibration_on_other_workers_ends_with_the_same_posterior(project, calibrated):
    shutil.rmtree(project / "results")
    kill_snakemake(
        project, "calibrate", once=lambda: len(stored_files(project)) >= 6, study="mine.yaml", batch=30
    )
    before = stored_files(project)
    snakemake(project, "calibrate", cores=1, study="mine.yaml")
    assert table(project, "particles").equals(table(calibrated, "particles"))
    assert before.items() <= stored_files(project).items()


@pytest.mark.integration
def test_a_generation_that_accepts_nothing(project):
    with (project / "mine.yaml").open("a") as study:
        study.write("      prevalence_pct: {values: {white: 90}, tolerance: 1}\n")
    with pytest.raises(
        InputError, match=r"(?s)generation 1 accepted nothing.*prevalence_pct for white ran from"
    ):
        run_in(project, "calibrate")


@pytest.mark.integration
def test_each_posterior_draw_has_its_own_burnin_and_keeps_its_values(project):
    run_in(project, scenarios="low_art-prep_25", start_from="posterior")
    store, runs = (
        project / "results/mine/store",
        json.loads((project / "results/mine/plan.json").read_text())["runs"],
    )
    burnin, scenario = (
        Schedules(store, read_task(store / "runs" / runs[f"low_art-{name}"]["key"]))
        for name in ("burnin", "prep_25")
    )
    values = [burnin.schedule(k).engines[0].model.treatment for k in range(3)]
    assert [scenario.schedule(k).engines[0].model.treatment for k in range(4)] == [*values, values[0]]
    particles = table(project, "particles")["treatment.stop"].to_numpy()
    assert (
        all(np.isclose(0.0009 * 2.4 * particles, v.stop["black"].amount).any() for v in values)
        and values[0] != values[1]
    )
    for k in range(4):
        schedule, state, _ = burnin.begin(k % 3)
        schedule.advance(state, range(schedule.steps))
        assert np.array_equal(scenario.begin(k)[1].men.art, state.men.art)
    assert "uncertainty in the calibrated parameters" in (project / "results/mine/report.html").read_text(
        encoding="utf-8"
    )


SOLVING = """
burnins.low_art-burnin.solve:
  {outcome: suppressed_of_infected_pct, target: 40, key: treatment.stop, factor: [0, 20]}
scenarios.half:
  reference: low_art-prep_0
  solve: {outcome: pia_paired_pct, target: TARGET, key: prep.stop, between: [0 /week, 0.3 /week]}
"""


@pytest.mark.slow
@pytest.mark.xdist_group("solving")
def test_solving_in_a_burnin_and_in_a_scenario_that_starts_from_every_burnin(tmp_path):
    hivnet("init", tmp_path)
    text = f"extends: {SMALL}\nreport.figures: {{replace: {{}}}}\nstart_from: every\n{SOLVING}"
    (tmp_path / "mine.yaml").write_text(text.replace("TARGET", "30"))
    snakemake(tmp_path, study="mine.yaml", scenarios="half", replicates=8)
    solved, outcomes = (
        table(tmp_path, "solved"),
        table(tmp_path, "outcomes").set_index(["scenario", "group", "measure"]),
    )
    for row in solved.itertuples():
        found = outcomes.loc[row.scenario, row.group, row.measure]
        assert row.reached == found["median"] and abs(row.reached - row.target) < (found.high - found.low) / 2
    resolved = load_study(tmp_path / "results/mine/resolved_study.yaml").first_model("half")
    assert resolved.treatment.stop["black"].amount == pytest.approx(0.0009 * 2.4 * solved.value[0])
    assert resolved.prep.stop["black"].amount == pytest.approx(solved.value[1])
    paired = table(tmp_path, "paired").set_index(["group", "measure"]).loc["all", "nia_paired"]
    assert paired.estimate == pytest.approx(outcomes.loc[("half", "all", "nia_paired"), "mean"])
    (tmp_path / "mine.yaml").write_text(text.replace("TARGET", "99"))
    done = snakemake(tmp_path, check=False, study="mine.yaml", scenarios="half", replicates=8)
    assert "pia_paired_pct cannot reach 99. It runs from" in done.stderr


def test_the_error_of_a_ratio_counts_each_burnin_once():
    generator, starts = np.random.default_rng(1), np.arange(120) % 30
    runs = []
    for _ in range(1000):
        bottom = 100 + generator.normal(0, 5, 120)
        runs.append(ratio_of_means(0.3 * bottom + generator.normal(0, 4, 30)[starts], bottom, starts))
    ratios, errors = np.transpose(runs)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(ratios.std(), rel=STANDARD_ERRORS / np.sqrt(2000))


@pytest.mark.integration
def test_pairing_takes_most_of_the_noise_out_of_a_comparison():
    study = load_study(SMALL, {"population.size": 2000})
    infections = []
    for coverage in (0, 12.5):
        burnin, schedule = schedules(study, f"empirical_art-prep_{coverage}", 1)
        start = burnin.begin(0)
        burnin.advance(start, range(burnin.steps))
        states = [schedule.begin(k, start.snapshot()) for k in range(40)]
        for state in states:
            schedule.advance(state, range(520))
        infections.append(np.array([state.flows[0].sum() for state in states]))
    assert np.var(infections[0] - infections[1]) < np.var(infections, axis=1).sum() / 3


PRIORS, TARGETS = "calibration.priors", "calibration.targets"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({PRIORS: {"transmission.receptive": {"between": [0, 2]}}}, r"(?s)reaches 2.*between 0 and 1"),
        ({PRIORS: {"testing.chanse": {"between": [0, 1]}}}, "Did you mean 'chance'"),
        ({PRIORS: {"testing.window": {"between": [1, 2]}}}, "has no unit"),
        ({PRIORS: {"prep.stop": {"factor": [1, 2]}}}, "has no effect on 'empirical_art-burnin'"),
        ({PRIORS: {"testing.window": {"factor": [2, 1]}}}, "a lower value, and then a higher"),
        ({TARGETS: {"prevalence": {"values": {"all": 1}, "tolerance": 1}}}, "Did you mean 'prevalence_pct'"),
        ({TARGETS: {"nia": {"values": {"all": 1}, "tolerance": 1}}}, "not defined for one simulation"),
        (
            {f"{TARGETS}.prevalence_pct.at": "4 years"},
            "is outside the run: 'empirical_art-burnin' lasts 3 years",
        ),
        ({f"{TARGETS}.prevalence_pct.values.asian": 1}, "not a known group"),
        ({PRIORS: {"transmission.scale": {"between": [1, 2]}}}, "transmission.scale.black: has no effect"),
        (
            {
                "calibration.run": "low_art-prep_25",
                TARGETS: {"prep_coverage_year4_pct": {"values": {"all": 9}, "tolerance": 1, "at": "5 years"}},
            },
            "has a time of its own",
        ),
        ({"calibration.budget": 100}, "Raise it to 450"),
        ({"calibration": None}, "Add priors and targets"),
        (
            {
                "burnins.low_art-burnin.solve": {
                    "outcome": "nia",
                    "target": 1,
                    "key": "treatment.stop",
                    "factor": [0, 2],
                }
            },
            "is a comparison",
        ),
        (
            {
                "burnins.high_art-burnin.solve": {
                    "outcome": "nia",
                    "target": 1,
                    "key": "treatment.stop",
                    "factor": [0, 2],
                }
            },
            "same at both ends",
        ),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        checked_calibration(load_study(SMALL, changes))


@pytest.mark.parametrize("study", ["san_francisco", "atlanta_prep"])
def test_the_shipped_calibrations_are_valid(study):
    assert checked_calibration(shipped(study)).generations >= 5
