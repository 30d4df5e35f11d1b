import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest
import yaml
from private_cluster import PrivateCluster, wait_until
from support import SMALL, hivnet, snakemake, snakemake_command

OPTIONS = {"study": "small.yaml", "scenarios": "empirical_art-prep_50", "replicates": 20, "burnins": 18}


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


class Project:
    """A copy of the local project, in a path with spaces, to be run on the cluster."""

    def __init__(self, local, folder, cluster):
        self.local, self.cluster, self.process = local, cluster, None
        self.folder = shutil.copytree(
            local, folder / "100% my project", ignore=shutil.ignore_patterns(".snakemake")
        )
        self.results, self.log = self.folder / "results/small", folder / "snakemake.log"
        shutil.rmtree(self.results / "tables")
        self.environment = cluster.environment.copy()
        self.configure(poll_seconds=1)

    def configure(self, **settings):
        site = self.folder / "slurm/site.yaml"
        site.write_text(yaml.safe_dump({"slurm": yaml.safe_load(site.read_text())["slurm"] | settings}))

    def start(self):
        with self.log.open("a") as log:
            command = snakemake_command("--profile", "slurm", **OPTIONS)
            self.process = subprocess.Popen(
                command,
                cwd=self.folder,
                env=self.environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
                # A shell's background job ignores SIGINT, and Snakemake would inherit that.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    def kill(self):
        if self.process and self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def wait_for(self, condition):
        def met():
            ended = self.process.poll() is not None
            found = condition()
            assert found or not ended, self.log.read_text()
            return found

        return wait_until(met)

    def finish(self):
        """Wait for the run, and check its tables against the local run's."""
        assert self.process.wait(900) == 0, self.log.read_text()
        tables = {path.name: path.read_bytes() for path in (self.results / "tables").iterdir()}
        assert tables == {
            path.name: path.read_bytes() for path in (self.local / "results/small/tables").iterdir()
        }
        assert not list(self.results.rglob("*.part"))

    def records(self):
        return self.cluster.records(self.folder)


@pytest.fixture
def project(local, tmp_path, cluster):
    project = Project(local, tmp_path, cluster)
    yield project
    project.kill()
