"""A small place, from its figures to its report, on the real engine."""

import html
import shutil

import pandas as pd
import pytest
from commands import hivnet, kill_snakemake, snakemake
from support import SMALL_PLACE, TOWN_FIGURES, drawing_figures, run_here, stored_files

from hivnet.errors import InputError
from hivnet.store.findings import Findings

pytestmark = [pytest.mark.xdist_group("place"), pytest.mark.integration]


def make(folder, figures, *options):
    hivnet("init", folder)
    (folder / "town.csv").write_text(figures)
    assert hivnet("place", "town.csv", "--out", "town", "--until", 2022, *options, cwd=folder).returncode == 0
    (folder / "small.yaml").write_text(SMALL_PLACE)
    return folder


def table(project, name):
    return pd.read_csv(project / f"results/small/tables/{name}.csv")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = make(tmp_path_factory.mktemp("place"), TOWN_FIGURES, "--fit-until", 2018)
    with drawing_figures():
        plan = run_here(study=folder / "small.yaml", results=folder / "results")
    answer = Findings.read(plan.reports["reported"].outputs[-1]).answer
    assert "On the held-out HIV diagnoses of 2019 to 2021" in " ".join(answer)
    return folder


def test_every_year_and_measure_is_there_in_the_places_own_counts(project):
    yearly = (
        table(project, "yearly")
        .query("scenario == 'status_quo' and group == 'all'")
        .set_index(["measure", "year"])
    )
    for measure in ("diagnoses", "living_diagnosed", "prep_users", "population", "infections"):
        assert yearly.loc[measure].index.tolist() == list(range(2015, 2023))
    for measure, observed in (("diagnoses", 400), ("living_diagnosed", 6400), ("prep_users", 1500)):
        row = yearly.loc[measure, 2017]
        assert row.low < observed < row.high < 3 * row.low


def test_the_forecast_is_scored_without_the_disrupted_year(project):
    rows = table(project, "forecast").query("use == 'held_out'").set_index("year")
    assert rows.scored.to_dict() == {2019: True, 2020: False, 2021: True} and (rows.same_as_last == 390).all()
    yearly = table(project, "yearly").query(
        "scenario == 'status_quo' and group == 'all' and measure == 'diagnoses'"
    )
    assert rows["median"].tolist() == yearly.set_index("year")["median"].loc[2019:2021].tolist()
    error = 100 * (rows["median"] / rows.observed - 1).abs().drop(2020).mean()
    page = html.unescape((project / "results/small/report.html").read_text(encoding="utf-8"))
    assert f"its mean error is {error:.1f}%, against 5.5% for the same as the last year" in page


def test_the_report_says_what_is_borrowed_and_keeps_a_users_text_as_text(project):
    raw = (project / "results/small/report.html").read_text(encoding="utf-8")
    page = html.unescape(raw)
    assert "<b>Town</b> clinic" in page and "<b>Town</b>" not in raw
    assert (
        "for all men stand in" in page and "A stand-in, from San Francisco" in page and "Set by you" in page
    )
    assert (
        page.index('alt="HIV diagnoses"')
        < page.index("Progress towards the national goal")
        < page.index("Borrowed")
    )
    assert (
        "Did the forecast hold?" in page and "levelled off" not in page and "could not be drawn" not in page
    )
    goal, yearly = table(project, "goal").set_index("scenario"), table(project, "yearly")
    infections = yearly.query(
        "scenario == 'status_quo' and group == 'all' and measure == 'infections'"
    ).set_index("year")["median"]
    row = goal.loc["status_quo"]
    assert row.low < 100 * (1 - infections[2022] / infections[2017]) < row.high and row.share_reaching < 0.5


def test_a_scenario_shares_the_past_and_the_posterior_of_the_status_quo(project):
    yearly = table(project, "yearly").query("group == 'all' and measure == 'prep_users'")
    users = yearly.pivot(index="year", columns="scenario", values="median")
    assert (
        users.more.loc[:2019].equals(users.status_quo.loc[:2019])
        and users.more[2022] > 2 * users.status_quo[2022]
    )


def test_the_points_after_the_last_figure_keep_their_prior(project):
    particles = table(project, "particles")
    later, earlier = (particles[f"transmission.scale{key}"].apply("log") for key in (".by_year.2021+", ""))
    assert later.std() == pytest.approx(0.07 * 3**0.5, rel=0.1) and earlier.std() < 0.8 * 1.609 / 3


@pytest.mark.slow
def test_removing_the_held_out_rows_gives_the_same_posterior_in_other_batches(project, tmp_path):
    kept = "".join(line for line in TOWN_FIGURES.splitlines(keepends=True) if not "2018" < line[:4] < "2100")
    folder = make(tmp_path, kept)
    run_here("calibrate", study=folder / "small.yaml", results=folder / "results", batch=13)
    assert table(folder, "particles").equals(table(project, "particles"))


def test_a_run_without_the_posterior_is_refused(project):
    with pytest.raises(InputError, match="no value is fitted"):
        run_here(study=project / "small.yaml", results=project / "results", start_from="every")
    assert "stochastic variation among the " in (project / "results/small/report.html").read_text(
        encoding="utf-8"
    )


@pytest.mark.slow
def test_a_killed_run_goes_on_to_the_same_numbers(project, tmp_path):
    folder = shutil.copytree(project, tmp_path / "project", ignore=shutil.ignore_patterns("results"))
    kill_snakemake(
        folder,
        once=lambda: len(list(folder.glob("results/*/store/runs/*/*.h5"))) >= 3,
        study="small.yaml",
        batch=15,
    )
    before = stored_files(folder)
    snakemake(folder, cores=1, study="small.yaml")
    assert (
        table(folder, "yearly").equals(table(project, "yearly"))
        and before.items() <= stored_files(folder).items()
    )
