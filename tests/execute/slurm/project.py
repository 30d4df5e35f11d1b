"""A project folder that is run on the private cluster."""

import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import yaml
from commands import BIN, snakemake_command
from private_cluster import wait_until

from hivnet.execute.slurm.commands import ENDED

OPTIONS = {"study": "small.yaml", "scenarios": "empirical_art-prep_50", "replicates": 20, "burnins": 18}
WORDS = [f"{key}={value}" for key, value in OPTIONS.items()]


class Project:
    """A copy of the local project, in a path with spaces, to be run on the cluster."""

    def __init__(self, local, folder, cluster):
        self.local, self.cluster, self.process, self.driver = local, cluster, None, None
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

    def call(self, *command):
        return subprocess.run(
            list(map(str, command)),
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=600,
        )

    def hivnet(self, *arguments):
        done = self.call(BIN / "hivnet", *arguments)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def submit(self):
        """With Snakemake as a job, whose log takes the place of the usual one."""
        said = self.hivnet("submit", *WORDS)
        self.driver, self.log = re.search(r"job (\d+)", said)[1], Path(re.search(r"log: +(.*)", said)[1])

    def said(self):
        return self.log.read_text() if self.log.exists() else ""

    def ended(self):
        """None while the run goes on, and then whether it succeeded."""
        if self.driver is None:
            return None if self.process.poll() is None else self.process.returncode == 0
        state = self.cluster.ask("squeue", "-h", "-t", "all", "-j", self.driver, "-o", "%T").strip()
        return state == "COMPLETED" if state in ENDED else None

    def succeeds(self):
        wait_until(lambda: self.ended() is not None, 900)
        return self.ended()

    def kill(self):
        if self.process and self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def wait_for(self, condition):
        def met():
            ended = self.ended() is not None
            found = condition()
            assert found or not ended, self.said()
            return found

        return wait_until(met)

    def finish(self):
        """Wait for the run, and check its tables against the local run's."""
        assert self.succeeds(), self.said()
        tables = {path.name: path.read_bytes() for path in (self.results / "tables").iterdir()}
        assert tables == {
            path.name: path.read_bytes() for path in (self.local / "results/small/tables").iterdir()
        }
        assert not list(self.results.rglob("*.part"))

    def records(self):
        """Those of its tasks."""
        return [job for job in self.cluster.records(self.folder) if "ArrayJobId" in job]
