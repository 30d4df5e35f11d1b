"""The driving job, which runs Snakemake on a node.

Its command is `python -m hivnet.execute.slurm.driver FOLDER NAME ARGUMENT...`.

When its time runs out or it is preempted, it puts itself back in the queue and leaves its tasks running.
"""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hivnet.errors import BAD_INPUT, InputError, exit_on_bad_input
from hivnet.execute.progress import read_progress
from hivnet.execute.slurm import commands
from hivnet.execute.slurm.commands import SlurmError
from hivnet.execute.slurm.overview import Overview
from hivnet.execute.slurm.reminders import Reminders
from hivnet.execute.slurm.submissions import DRIVER_LOG, STARTED, errors_in, text_of
from hivnet.store.claims import holder_of, kill_descendants, remove_claims_of
from hivnet.store.folders import LOGS, STORE

TIMEOUTS = "timeouts.txt"
"""For each start that ran out of time, how much had been done before it."""
MOST_IDLE_STARTS = 3
MOST_CRASHES = 3


def _say(message: str) -> None:
    print(message, flush=True)


class Driver:
    def __init__(self, folder: Path, name: str, arguments: Sequence[str]) -> None:
        self.submission, self.folder, self.arguments = folder / LOGS / name, folder, arguments
        self.job_id = os.environ["SLURM_JOB_ID"]
        self.cluster = os.environ.get("SLURM_CLUSTER_NAME", "") if "SLURM_CLUSTERS" in os.environ else ""
        self.signals: list[int] = []
        self.remind = Reminders(_say)
        self.done_before = str(sum(stage.done for stage in read_progress(self.folder / STORE)))

    def _check_that_it_gets_on(self) -> None:
        """Work that Snakemake does itself begins afresh at each start, so it could go on for ever."""
        idle = text_of(self.submission / TIMEOUTS).split().count(self.done_before)
        with suppress(SlurmError):
            if idle >= MOST_IDLE_STARTS and not Overview(self.folder).tasks:
                raise InputError(
                    f"This job has run out of time {idle} times with nothing finished and no task queued. "
                    "If its log shows no other cause, raise 'driver.minutes' in slurm/site.yaml."
                )

    def _wait_for_the_folder(self) -> None:
        """Somebody may have started a run there while this job was in the queue."""
        remove_claims_of(self.job_id, self.folder)
        while not self.signals and (other := holder_of(self.folder)):
            self.remind("folder", f"Waiting for another run in {self.folder} ({other}).")
            time.sleep(1)

    def _run_snakemake(self) -> int:
        snakemake = subprocess.Popen([sys.executable, "-m", "snakemake", *self.arguments])
        while not self.signals and snakemake.poll() is None:
            time.sleep(0.1)
        kill_descendants()  # A kill leaves the tasks running, where an interrupt would cancel them.
        return snakemake.wait()

    def _goes_back_in(self) -> bool:
        """If SLURM is ending this job but does not answer, this tries until it is killed."""
        while True:
            try:
                fate = commands.fate_of(self.job_id, self.cluster)
                break
            except SlurmError as error:
                if not self._waits_for(error):
                    return False
        if fate.restarts > int(os.environ.get("SLURM_RESTART_COUNT", 0)):  # SLURM has requeued it already.
            return True
        if timed_out := fate.timed_out or signal.SIGUSR1 in self.signals:
            with suppress(OSError), (self.submission / TIMEOUTS).open("a") as record:
                print(self.done_before, file=record)
        elif not fate.preempted:
            return False
        _say(f"This job {'is out of time' if timed_out else 'was preempted'}, and goes back in the queue.")
        while True:
            try:
                commands.requeue(self.job_id, self.cluster)
                return True
            except SlurmError as error:
                if not self._waits_for(error):
                    return False

    def _waits_for(self, error: SlurmError) -> bool:
        if self.signals:
            self.remind(str(error), f"{error} If this job does not start again, submit it again.")
            time.sleep(1)
        return bool(self.signals)

    def run(self) -> int:
        for number in (signal.SIGTERM, signal.SIGUSR1):
            signal.signal(number, lambda number, _: self.signals.append(number))
        for _ in range(MOST_CRASHES):
            _say(
                f"{STARTED} {time.strftime('%Y-%m-%d %H:%M:%S')}, as {self.job_id} on {os.uname().nodename}."
            )
            self._check_that_it_gets_on()
            self._wait_for_the_folder()
            if (status := self._run_snakemake()) == 0:
                return 0
            if self._goes_back_in():
                return 1
            if self.signals:
                raise InputError("This job was cancelled. Its tasks go on, unless `hivnet cancel` did it.")
            if status == BAD_INPUT or (status > 0 and errors_in(self.submission / DRIVER_LOG)):
                return status
            _say("Snakemake ended with no word from hivnet, as after a kill or a fault of the file system.")
        advice = "If it was killed, raise 'driver.memory' in slurm/site.yaml."
        raise InputError(f"Snakemake failed {MOST_CRASHES} times. The causes are in this job's log. {advice}")


if __name__ == "__main__":
    with exit_on_bad_input():
        sys.exit(Driver(Path(sys.argv[1]), sys.argv[2], sys.argv[3:]).run())
