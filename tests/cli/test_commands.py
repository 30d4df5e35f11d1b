import pandas as pd
import pytest
from commands import hivnet, hivnet_process
from support import ROOT, SMALL

from hivnet import __version__


def test_the_installed_command_gives_its_version():
    done = hivnet_process("--version")
    assert (done.returncode, done.stdout) == (0, f"hivnet {__version__}\n")
    assert f"\n## {__version__}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")


def test_simulate(tmp_path):
    done = hivnet(
        "simulate",
        "san_francisco",
        "--steps",
        20,
        "--set",
        "population.size=2000",
        "--out",
        tmp_path / "a.csv",
    )
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table) == ["step", "group", "measure", "value"]
    counts = table.set_index(["measure", "group", "step"]).value.sort_index()
    assert counts["population", "all", 0] == 2000 and counts["population", "black", 0] == 76
    assert counts["new_infections", "white"].index.tolist() == list(range(21))


def test_check():
    done = hivnet("check", "san_francisco", "--scale", "paper")
    assert done.returncode == 0, done.stderr
    assert "high_art-prep_62.5" in done.stdout and "19600" in done.stdout and "hours" in done.stdout


def test_fit(tmp_path):
    done = hivnet("fit", SMALL, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    rows = pd.read_csv(tmp_path / "network.csv").set_index(["layer", "statistic", "setting"])
    ties = rows.loc["casual", "ties", "cross_section"]
    assert ties.target == pytest.approx(800 * 0.882 / 2)
    assert abs(ties.simulated - ties.target) < 4 * ties.standard_error
    assert (tmp_path / "network.png").stat().st_size > 10_000


def test_init_keeps_a_users_files(tmp_path):
    (tmp_path / "Snakefile").write_text("mine")
    assert hivnet("init", tmp_path).returncode == 0
    assert (tmp_path / "Snakefile").read_text() == "mine"
    assert (tmp_path / "config/config.yaml").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--scenario", "primary-prep_5"], "Did you mean 'primary-prep_"),
        (["--set", "population.sise=5"], "--set: population.sise = 5: is not a known key"),
        (["--set", "population.size"], "must be KEY=VALUE"),
        (["--steps", "99999"], "the run has 897 steps"),
        (["--set", "network.partnerships.main.same.race=10%"], "no network meets all these targets"),
    ],
)
def test_bad_input_exits_with_2_and_keeps_the_old_output(tmp_path, arguments, message):
    (tmp_path / "a.csv").write_text("earlier")
    done = hivnet("simulate", SMALL, "--out", tmp_path / "a.csv", *arguments)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert message in done.stderr
    assert (tmp_path / "a.csv").read_text() == "earlier"
