"""A run with two batches left to make, one of which can be held up while a fault strikes."""

import json
import re
import signal
from pathlib import Path

import psutil
from private_cluster import NODES
from support import stored_files

RANKS = 4


class Scene:
    def __init__(self, project):
        self.project, self.cluster = project, project.cluster
        runs = json.loads((project.results / "plan.json").read_text())["runs"]
        # One batch of 16 replicates to strike, and one of 4 that is left in peace.
        self.struck, spared = (
            project.results / "store/runs" / runs[name]["key"] / runs[name]["batches"][batch]
            for name, batch in (("empirical_art-prep_50", 0), ("empirical_art-prep_0", 1))
        )
        self.struck.unlink()
        spared.unlink()
        self.spared, self.finished = spared, stored_files(project.results)
        project.configure(ranks=RANKS)

    def ranks(self):
        """The processes of this project's struck task, by rank."""
        found = {}
        for process in psutil.process_iter(["cmdline", "cwd", "environ"]):
            command, environment = process.info["cmdline"] or [""], process.info["environ"] or {}
            ours = process.info["cwd"] == str(self.project.folder) and str(self.struck).endswith(command[-1])
            if ours and command[1:3] == ["-m", "hivnet.execute.jobs"]:
                found[int(environment["PMI_RANK"])] = process
        return found

    def begin(self):
        self.project.start()
        self.freeze()

    def freeze(self):
        """Stop a rank of the struck task, so that the task cannot finish. Then wait for the other."""
        self.project.wait_for(lambda: list(self.struck.parent.glob("*.h5.*.part")))
        self.frozen = self.ranks()[1]
        self.frozen.suspend()
        environment = self.frozen.environ()
        self.task = f"{environment['SLURM_ARRAY_JOB_ID']}_{environment['SLURM_ARRAY_TASK_ID']}"
        self.project.wait_for(lambda: "COMPLETED" in [job["JobState"] for job in self.project.records()])
        self.finished |= {self.spared: self.spared.stat().st_ino}
        assert not self.struck.exists()

    def interrupt_the_rank(self):
        """While it waits for rank 0. Amid loading kernels, Python may drop the exception in a finaliser."""
        gatherer = self.ranks()[0]
        gatherer.suspend()
        self.frozen.resume()
        self.project.wait_for(lambda: self.frozen.status() == psutil.STATUS_SLEEPING)
        self.frozen.suspend()
        gatherer.resume()
        self.frozen.send_signal(signal.SIGINT)
        self.frozen.resume()

    def preempt(self, nodes=NODES):
        size = f"-N{len(nodes)}", f"-n{16 * len(nodes)}", f"-w{','.join(nodes)}"
        self.cluster.ask("sbatch", "-p", "urgent", *size, "--mem=1M", "-D/", "-o/dev/null", "--wrap=true")

    def end(self, *states):
        """`states` are those of every task that SLURM was given."""
        self.project.finish()
        assert self.finished.items() <= stored_files(self.project.results).items()
        assert sorted(job["JobState"] for job in self.project.records()) == sorted(states), self.logs()

    def logs(self):
        paths = [
            *sorted(self.project.results.glob("logs/hivnet-*/*.log")),
            self.cluster.folder / "slurmctld.log",
        ]
        return "\n".join(f"{path}:\n{path.read_text()[-3000:]}" for path in paths)

    def named_log(self, state):
        said = re.search(rf"Task {self.task} ended as {state}.*log: (.*\.log)", self.project.said())
        return Path(said[1]).read_text()
