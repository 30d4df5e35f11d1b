"""A sensitivity analysis and a budget's search, by the commands that users type."""

import shutil

import pytest
from commands import hivnet, hivnet_process, kill_snakemake, snakemake
from support import DECIDING, stored_files, tables_in, town


@pytest.mark.slow
@pytest.mark.parametrize("target", ["sensitivity", "optimise"])
def test_a_killed_analysis_ends_with_the_same_numbers_on_other_workers(tmp_path, target):
    hivnet("init", tmp_path)
    study, folder = town(tmp_path, **DECIDING).name, tmp_path / "results/town"
    done = hivnet_process("run", study, target, cwd=tmp_path)
    assert done.returncode == 0 and f"town/{target}.html" in done.stdout, done.stderr
    tables, files = tables_in(folder), len(stored_files(folder))
    shutil.rmtree(folder)
    kill_snakemake(
        tmp_path, target, once=lambda: len(stored_files(folder)) >= files // 2 + 1, batch=3, study=study
    )
    before = stored_files(folder)
    snakemake(tmp_path, target, cores=1, batch=5, study=study)
    assert len(tables) > 3 and tables_in(folder) == tables and before.items() <= stored_files(folder).items()


@pytest.mark.integration
def test_snakemake_has_both_targets(tmp_path):
    hivnet("init", tmp_path)
    study = town(tmp_path, **DECIDING).name
    listed = snakemake(tmp_path, "sensitivity", "optimise", "-n", study=study).stdout
    assert "sensitivity.html" in listed and "optimise.html" in listed and "report.html" not in listed


@pytest.mark.integration
@pytest.mark.parametrize("target", ["sensitivity", "optimise"])
def test_an_analysis_of_a_calibrated_place_also_reports_its_fit(tmp_path, target):
    hivnet("init", tmp_path)
    (tmp_path / "mine.yaml").write_text(
        "extends: place_atlanta\n"
        "uncertain: {prep.stop: {factor: [0.5, 2]}}\n"
        "optimise: {levers: {support: {key: prep.stop, factor: [0.5, 1], cost: 4}}, budgets: [1]}\n"
    )
    listed = snakemake(tmp_path, target, "-n", study="mine.yaml").stdout
    assert f"{target}.html" in listed and "calibration.html" in listed


def test_check_looks_at_both(tmp_path):
    for change in (
        {"optimise.levers.starts.between": [0.5, 1], "optimise.budgets": [1]},
        {"sensitivity.group": "x"},
    ):
        done = hivnet("check", town(tmp_path, **DECIDING | change))
        assert done.returncode == 2 and "town.yaml, line" in done.stderr and [*change][-1] in done.stderr
