import json
import re
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from commands import BIN
from private_cluster import LARGEST_ARRAY
from support import ROOT

from hivnet.store.hdf5 import StoredRun


def series(folder):
    runs = json.loads((folder / "plan.json").read_text())["runs"]
    stored = {
        n: StoredRun(folder / "store/runs" / r["key"], r["batches"], r["replicates"]) for n, r in runs.items()
    }
    return {name: run.read("series/new_infections") for name, run in stored.items()}


@pytest.mark.parametrize(("ranks", "is_cold"), [(3, False), pytest.param(16, True, marks=pytest.mark.slow)])
def test_a_study_goes_out_as_arrays_and_gives_the_local_numbers(project, tmp_path, ranks, is_cold):
    """From nothing, with 18 and 20 replicates. With a cold cache, the ranks compile each kernel once."""
    shutil.rmtree(project.results)
    project.environment |= {"HIVNET_CACHE": str(tmp_path / "cache")} if is_cold else {}
    project.configure(ranks=ranks, replicates_per_task=16)
    project.start()
    project.finish()
    np.testing.assert_equal(series(project.results), series(project.local / "results/small"))

    records = project.records()
    assert list(Counter(job["ArrayJobId"] for job in records).values()) == [2, 4]
    assert {(j["JobState"], j["NumNodes"], j["NumTasks"], j["NumCPUs"]) for j in records} == {
        ("COMPLETED", "1", str(ranks), str(ranks))
    }
    logs = [
        (project.results / "logs" / job["JobName"] / f"{job['ArrayTaskId']}.log").read_text()
        for job in records
    ]
    shares = Counter(re.search(f"Replicates (.*) on {ranks} ranks", log)[1] for log in logs)
    assert shares == {"0 to 15": 3, "16 to 17": 1, "16 to 19": 2}

    if is_cold:
        assert {job["NodeList"] for job in records} == {"node1", "node2"}
        compiled = Counter(re.findall(r"Compiling (\S+)", "".join([*logs, project.log.read_text()])))
        assert "hivnet.model.fast.visiting.prep.after_a_negative_test" in compiled
        assert set(compiled.values()) == {1}


@pytest.mark.slow
def test_more_tasks_than_an_array_holds_are_split_and_mpiexec_works_too(project):
    for run in json.loads((project.results / "plan.json").read_text())["runs"].values():
        if "start" not in run:
            shutil.rmtree(project.results / "store/runs" / run["key"])
    mpiexec = BIN / "mpiexec"
    project.configure(
        ranks=2, replicates_per_task=7, launcher=f"'{mpiexec}' -n {{ranks}}", memory="1G", minutes=33
    )
    project.start()
    project.finish()
    records = project.records()
    assert list(Counter(job["ArrayJobId"] for job in records).values()) == [LARGEST_ARRAY, 6 - LARGEST_ARRAY]
    assert {(job["NumTasks"], job["MinMemoryNode"], job["TimeLimit"]) for job in records} == {
        ("2", "1G", "00:33:00")
    }


@pytest.mark.slow
def test_the_manuals_launcher_works_with_open_mpi(scene):
    (library,) = Path("/usr/lib").glob("*/libmpi.so.40")
    exports = [
        f"MPI4PY_LIBMPI={library}",
        "PATH=/usr/bin:$PATH",
        "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1",
        "OMPI_MCA_oob_tcp_if_include=lo",  # The private network has no other interface.
    ]
    launcher = re.search(r"launcher: (.*mpiexec.*)", (ROOT / "docs/cluster.md").read_text())[1]
    scene.project.configure(retries=0, launcher=launcher, setup=[f"export {' '.join(exports)}"])
    scene.project.start()
    scene.end("COMPLETED", "COMPLETED")
