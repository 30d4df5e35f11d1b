import os
import tempfile
from pathlib import Path

import pytest
from commands import hivnet, snakemake
from private_cluster import PrivateCluster
from project import OPTIONS, Project
from scene import Scene
from support import SMALL


@pytest.fixture(scope="session")
def running_cluster():
    if "PRIVATE_NETWORK" not in os.environ:
        pytest.exit("Run these tests with: make test-slurm", 1)
    with tempfile.TemporaryDirectory(prefix="slurm") as folder:  # short, for the sockets in it
        cluster = PrivateCluster(Path(folder))
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.stop()


@pytest.fixture
def cluster(running_cluster):
    yield running_cluster
    running_cluster.clear()


@pytest.fixture(scope="session")
def local(tmp_path_factory):
    """The study, run with no SLURM and no MPI. Its tables are those that every other run must give."""
    folder = tmp_path_factory.mktemp("local") / "project"
    assert hivnet("init", folder).returncode == 0
    (folder / "small.yaml").write_text(f"extends: {SMALL}\nreport.figures: {{replace: {{}}}}\n")
    snakemake(folder, batch=16, **OPTIONS)
    return folder


@pytest.fixture
def project(local, tmp_path, cluster):
    project = Project(local, tmp_path, cluster)
    yield project
    project.kill()


@pytest.fixture
def scene(project):
    return Scene(project)
