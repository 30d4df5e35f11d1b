"""The manual's commands, run as a reader would run them."""

import os
import re
import subprocess
import sys
import warnings

import pandas as pd
import pytest
from commands import BIN, hivnet
from support import ROOT

from hivnet import InputError, load_study
from hivnet.plan.options import read_options
from hivnet.plan.plan import Plan


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S)


def follow(folder, script):
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def with_lines(script, lines):
    assert script.count("\nscenarios:\n") == 1
    return script.replace("\nscenarios:\n", f"\n{lines}\nscenarios:\n")


@pytest.mark.slow
def test_the_readmes_example_passes_every_check(tmp_path):
    (script,) = (block for block in blocks("../README.md", "sh") if "mine.yaml" in block)
    done = follow(tmp_path, script.partition("\n")[2])
    assert "Checks: 4 passed." in done.stdout and "warning" not in done.stderr.lower()


@pytest.mark.integration
def test_the_tutorials_commands_in_a_smaller_town(tmp_path):
    script = "".join(blocks("tutorial.md", "sh"))
    assert "hivnet run rivertown.yaml" in script
    smaller = with_lines(script, "population.size: 500\nburnins.burnin.duration: 10 years")
    done = follow(
        tmp_path, smaller.replace("run rivertown.yaml", "run rivertown.yaml replicates=4 burnins=1")
    )
    assert "“Twice as long on PrEP”" in done.stdout and (tmp_path / "rivertown/coverage.png").exists()


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    done = follow(tmp_path, "".join(blocks("tutorial.md", "sh")))
    folder = tmp_path / "rivertown"
    averted = pd.read_csv(folder / "results/rivertown/tables/paired.csv").set_index(
        ["scenario", "group", "measure"]
    )
    row = averted.loc["stay_longer", "all", "pia_paired_pct"]
    assert row.estimate > 4 * row.standard_error and (folder / "coverage.png").exists()
    assert f"averts {row.estimate:.1f}% of" in done.stdout and "Checks: 4 passed." in done.stdout
    assert "warning" not in done.stderr.lower()


@pytest.mark.slow
def test_the_tutorials_burnin_is_still_falling_after_30_years(tmp_path):
    done = follow(
        tmp_path, with_lines("".join(blocks("tutorial.md", "sh")), "burnins.burnin.duration: 30 years")
    )
    assert re.findall("(?m)^warning: (.{32})", done.stderr) == ["HIV prevalence was still falling"]


@pytest.mark.parametrize("addition", blocks("tutorial.md", "yaml"))
def test_what_the_tutorial_adds_is_valid(tmp_path, addition):
    follow(tmp_path, "".join(blocks("tutorial.md", "sh")[:3]))
    path = tmp_path / "rivertown/rivertown.yaml"
    path.write_text(path.read_text() + addition)
    with warnings.catch_warnings(action="error"):
        assert "stay_longer" in load_study(path).scenarios


def test_the_studies_in_calendar_time_are_valid(tmp_path):
    (series,) = (block for block in blocks("calibration.md", "yaml") if "observed:" in block)
    (tmp_path / "dated.yaml").write_text(blocks("calendar.md", "yaml")[0])
    (tmp_path / "fitted.yaml").write_text(f"extends: dated.yaml\nprep.start_probability: 40%\n{series}")
    for name in ("dated.yaml", "fitted.yaml"):
        done = hivnet("check", tmp_path / name)
        assert done.returncode == 0 and "warning" not in done.stderr and "2028" in done.stdout, done.stderr


@pytest.mark.integration
@pytest.mark.parametrize(
    "study",
    [
        *(
            block
            for page in ("economics", "sensitivity", "budgets")
            for block in blocks(f"{page}.md", "yaml")
        ),
        blocks("cookbook.md", "yaml")[-1],
    ],
    ids=lambda study: study.splitlines()[-1].strip()[:24],
)
def test_the_studies_of_costs_and_uncertainty_are_valid(tmp_path, study):
    (tmp_path / "mine.yaml").write_text(study)
    targets = {"uncertain:": "sensitivity", "optimise": "optimise"}
    asked = [target for section, target in targets.items() if section in study]
    assert Plan(read_options({"study": str(tmp_path / "mine.yaml")}), asked, quiet=True).reports


def test_every_link_in_the_manual_leads_somewhere():
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")):
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8")) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], (
                page.name,
                anchor,
            )


@pytest.mark.integration
def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(blocks("python.md", "python")[0], names)
    study, results, name = names["study"], names["results"], "empirical_art-prep_50"
    assert study.value("testing.chance.white") == "0.0256 /week" and len(names["one"]) == 301 * 4
    final = results.series(name, "prevalence_pct").query("step == 520 and group == 'white'").prevalence_pct
    assert final.tolist() == pytest.approx(
        results.replicates(name).query("group == 'white'").prevalence_pct.tolist()
    )
    outcomes = results.table().set_index(["scenario", "group", "measure"])
    assert outcomes.loc[(name, "white", "prevalence_pct"), "mean"] == pytest.approx(final.mean())
    assert results.series(name, "new_infections").query(
        "group == 'all' and step <= 520"
    ).new_infections.sum() == pytest.approx(4 * outcomes.loc[(name, "all", "infections"), "mean"])
    assert len(results.plot("pia_pct", groups="races", kind="boxes").axes) == 1
    with pytest.raises(InputError, match="Did you mean 'empirical_art-prep_"):
        study.run("results", scenarios="empirical_art-prep_5")
    with pytest.raises(InputError, match="Did you mean 'chance'"):
        study.changed({"testing.chanse": 1})


@pytest.mark.parametrize(
    "study",
    [
        pytest.param("atlanta_prep_corrected", marks=pytest.mark.integration),
        "injectable_prep",
        str(ROOT / "tests/studies/small.yaml"),
    ],
)
def test_init_gives_an_editable_copy_and_never_overwrites(tmp_path, monkeypatch, study):
    assert hivnet("init", tmp_path, "--from", study).returncode == 0
    name = re.search(r'^study: "(.*)"', (tmp_path / "config/config.yaml").read_text(), re.M)[1]
    for file in tmp_path.glob("config/studies/*/*.yaml"):
        file.write_text(file.read_text().replace("peak_load: 6.886", "peak_load: 6.5"))
    assert "Kept" in hivnet("init", tmp_path, "--from", study).stdout
    monkeypatch.chdir(tmp_path)
    assert load_study(name).value("hiv.peak_load") == 6.5


@pytest.mark.integration
def test_a_wheel_holds_all_that_a_project_needs(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    subprocess.run(
        [
            sys.executable,
            "-m",
            "pip",
            "install",
            "--no-deps",
            "--no-index",
            "--target",
            tmp_path / "site",
            *tmp_path.glob("*.whl"),
        ],
        check=True,
        capture_output=True,
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}

    def run(*command, cwd=tmp_path):
        return subprocess.run(
            command, cwd=cwd, env=environment, check=True, capture_output=True, text=True
        ).stdout

    assert run(sys.executable, "-c", "import hivnet.installation as i; print(i.project_files())").startswith(
        str(tmp_path)
    )
    run(BIN / "hivnet", "init", "project", "--from", "injectable_prep")
    assert re.search(r"\nintervene +4\n", run(BIN / "snakemake", "-n", cwd=tmp_path / "project"))
    assert {path.name for path in (tmp_path / "site").rglob("*.html")} == {
        path.name for path in (ROOT / "src").rglob("*.html")
    }
