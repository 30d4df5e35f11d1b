"""What needs no running SLURM. The rest is in tests/execute/slurm."""

import os
import re
import subprocess
import sys

import pytest
import yaml
from commands import BIN, snakemake_command
from support import ROOT

from hivnet.errors import InputError
from hivnet.plan.options import read_options
from hivnet.plan.plan import Plan
from hivnet.store.batches import batch_replicates


def site(name="site", **settings):
    return yaml.safe_load((ROOT / f"slurm/{name}.yaml").read_text())["slurm"] | settings


@pytest.mark.parametrize("name", ["site", "hyak"])
def test_tasks_hold_minutes_of_work_and_ask_for_what_it_needs(name, tmp_path):
    plan = Plan(
        read_options(
            {"study": "san_francisco", "scale": "paper", "slurm": site(name), "results": str(tmp_path)}
        )
    )
    burnin, scenario = plan.runs["low_art-burnin"], plan.runs["low_art-prep_50"]
    assert 2 <= len(burnin.batches) <= 20 and len(scenario.batches) == 1
    assert len(batch_replicates(burnin.batches[0])) % 16 == 0
    longer, shorter = (
        plan.request(run.task.key, run.batches[0].removesuffix(".h5")) for run in (burnin, scenario)
    )
    assert 60 > longer["minutes"] > shorter["minutes"] > 10
    assert 16_000 > shorter["megabytes"] > 16 * 250


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"partiton": "a"}, "partiton = a: is not a known key. Did you mean 'partition'"),
        ({"memory": 16}, "memory = 16: must have a unit"),
        ({"ranks": 0}, "ranks = 0: must be"),
        ({"memory": "1G", "sbatch": ["--mem-per-cpu=1G"]}, "memory = 1G: cannot go with --mem-per-cpu"),
        ({"driver": {"minuts": 5}}, "driver.minuts = 5: is not a known key. Did you mean 'minutes'"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=f"slurm/site.yaml: {message}"):
        read_options({"study": "san_francisco", "slurm": site(**settings)})


@pytest.mark.integration
def test_a_dry_run_at_the_papers_scale_needs_no_slurm(tmp_path):
    command = snakemake_command("-n", "--profile", "slurm", scale="paper", results=tmp_path)
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | {"PATH": str(BIN)}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r"\nintervene +26\n", done.stdout)


@pytest.mark.integration
def test_each_kind_of_cpu_has_its_own_compiled_kernels(tmp_path):
    program = (
        "from hivnet.engine.draws import *; print(Streams(1, 'a', 0).uniforms('p', np.arange(99)).sum())"
    )

    def run(**cpu):
        environment = os.environ | {"HIVNET_CACHE": str(tmp_path)} | cpu
        return subprocess.run(
            [sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True
        )

    runs = run(), run(NUMBA_CPU_NAME="generic"), run()
    assert ["Compiling" in done.stderr for done in runs] == [True, True, False]
    assert len({done.stdout for done in runs}) == 1 and len(list(tmp_path.iterdir())) == 2
