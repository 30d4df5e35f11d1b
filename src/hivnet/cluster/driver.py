"""The driving job, which runs Snakemake on a node: `python -m hivnet.cluster.driver FOLDER ARGUMENT...`.

When its time runs out or it is preempted, it puts itself back in the queue and leaves its tasks running.
"""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from hivnet.cluster.reminders import Reminders
from hivnet.errors import exit_on_bad_input
from hivnet.run.claims import claims_on, kill_descendants
from hivnet.slurm import commands
from hivnet.slurm.commands import SlurmError

STARTED = "This job starts at"
MOST_KILLS = 3  # of Snakemake alone, as for want of memory


def _say(message: str) -> None:
    print(message, flush=True)


class Driver:
    def __init__(self, folder: Path, arguments: Sequence[str]) -> None:
        self.folder, self.arguments = folder, arguments
        self.job_id = os.environ["SLURM_JOB_ID"]
        self.cluster = os.environ.get("SLURM_CLUSTER_NAME", "") if "SLURM_CLUSTERS" in os.environ else ""
        self.signals: list[int] = []
        self.remind = Reminders(_say)

    def _wait_for_the_folder(self) -> None:
        """Somebody may have started a run there while this job was in the queue."""
        while not self.signals and (other := next((c for c in claims_on(self.folder) if c.is_alive()), None)):
            self.remind("folder", f"Waiting for another run in {self.folder} ({other}).")
            time.sleep(1)

    def _run_snakemake(self) -> int:
        snakemake = subprocess.Popen([sys.executable, "-m", "snakemake", *self.arguments])
        while not self.signals and snakemake.poll() is None:
            time.sleep(0.1)
        kill_descendants()  # A kill leaves the tasks running, where an interrupt would cancel them.
        return snakemake.wait()

    def _goes_back_in(self) -> bool:
        """SLURM may have requeued it already. If SLURM does not answer, this tries until it is killed."""
        while True:
            try:
                fate = commands.fate_of(self.job_id, self.cluster)
                if fate.restarts == int(os.environ.get("SLURM_RESTART_COUNT", 0)):
                    if not fate.taken_away and signal.SIGUSR1 not in self.signals:
                        return False
                    self.remind(
                        "back", "This job is out of time or was preempted, and goes back in the queue."
                    )
                    commands.requeue(self.job_id, self.cluster)
                return True
            except SlurmError as error:
                if not self.signals:
                    return False
                self.remind(str(error), f"{error} If this job does not start again, submit it again.")
                time.sleep(1)

    def run(self) -> int:
        for number in (signal.SIGTERM, signal.SIGUSR1):
            signal.signal(number, lambda number, _: self.signals.append(number))
        _say(f"{STARTED} {time.strftime('%Y-%m-%d %H:%M:%S')}, as {self.job_id} on {os.uname().nodename}.")
        for _ in range(MOST_KILLS):
            self._wait_for_the_folder()
            if (status := self._run_snakemake()) == 0:
                return 0
            if self._goes_back_in():
                return 1
            if self.signals:
                _say("error: This job was cancelled. Its tasks go on, unless `hivnet cancel` did it.")
            if self.signals or status != -signal.SIGKILL:
                return status if status > 0 else 1
            _say("Snakemake was killed, and starts again.")
        _say("error: Snakemake keeps being killed. Raise 'driver.memory' in slurm/site.yaml.")
        return 1


if __name__ == "__main__":
    with exit_on_bad_input():
        sys.exit(Driver(Path(sys.argv[1]), sys.argv[2:]).run())
