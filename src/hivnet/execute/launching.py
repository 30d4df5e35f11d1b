"""Running a plan's jobs on this machine, with Snakemake as a child process whose output goes to a log.

Snakemake deletes the output of a job that is interrupted, though the job may just have finished writing it.
So it and its jobs ignore Ctrl-C, and are killed instead, which loses no finished file.
"""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from hivnet.errors import InputError
from hivnet.execute.jobs import FAILED
from hivnet.installation import project_files
from hivnet.plan.plan import Plan
from hivnet.store.claims import claims_on, kill_descendants
from hivnet.store.folders import LOGS

POLL_SECONDS = 0.25
MOST_LINES = 8  # of a failure's cause


class RunFailed(RuntimeError):
    """A job failed for another reason than bad input."""


def _cause_in(log: str, status: int) -> tuple[type[Exception], str]:
    if found := re.search(r"(?m)^error: (.*(?:\n\S.*: .*: .*)*)", log):
        return InputError, "\n".join(found[1].splitlines()[:MOST_LINES])
    if found := re.search(f"{FAILED}.*", log):
        return RunFailed, found[0]
    if status < 0 or re.search(r"SIGKILL|exit status 137", log):
        return RunFailed, "A job was killed, perhaps for lack of memory. If so, use fewer cores or fewer men."
    if found := re.search(r"died with <Signals\.(\w+)", log):
        return RunFailed, f"A job crashed with {found[1]}."
    return RunFailed, f"Snakemake failed. Its last words were: {' '.join(log.split()[-40:])}"


def _kill(child: subprocess.Popen[bytes], folder: Path) -> None:
    """Snakemake is halted first, so that it neither starts a job nor tidies up after one."""
    with suppress(psutil.Error):
        (snakemake := psutil.Process(child.pid)).suspend()
        for job in snakemake.children(recursive=True):
            with suppress(psutil.Error):
                job.kill()
    child.kill()
    child.wait()
    for claim in claims_on(folder):
        if claim.process == child.pid:
            claim.path.unlink(missing_ok=True)


def new_log(plan: Plan) -> Path:
    return plan.folder / LOGS / f"run-{time.strftime('%Y-%m-%d-%H%M%S')}.log"


def launch(
    plan: Plan, targets: Sequence[str], cores: int, log: Path, look: Callable[[], None] = lambda: None
) -> None:
    """`look` is called now and then while the jobs run. The plan must have been written."""
    log.parent.mkdir(parents=True, exist_ok=True)
    folder, results = str(Path.cwd()), str(plan.folder.parent.absolute())
    with tempfile.TemporaryDirectory(prefix="hivnet-") as scratch, log.open("wb") as output:
        if set("{}") & set(results):  # Snakemake would take these for wildcards.
            (link := Path(scratch, "results")).symlink_to(results)
            results = str(link)
        options = plan.options.model_dump(mode="json", exclude_none=True) | {"results": results}
        (config := Path(scratch, "options.json")).write_text(json.dumps(options))
        command = [
            sys.executable,
            "-m",
            __name__,
            *(targets or ["all"]),
            "--cores",
            str(cores),
            "--profile",
            "none",
        ]
        command += [
            "--snakefile",
            str(project_files() / "workflow/anywhere.smk"),
            "--configfile",
            str(config),
        ]
        command += ["--workflow-profile", str(project_files() / "profiles/default"), "--directory", scratch]
        environment = os.environ | {"HIVNET_FOLDER": folder}
        with subprocess.Popen(
            command, env=environment, stdin=subprocess.PIPE, stdout=output, stderr=output
        ) as child:
            try:
                while child.poll() is None:
                    look()
                    time.sleep(POLL_SECONDS)
            except BaseException:
                _kill(child, plan.folder)
                raise
    if child.returncode:
        text = log.read_text(encoding="utf-8", errors="replace").replace(results, str(plan.folder.parent))
        kind, cause = _cause_in(text, child.returncode)
        raise kind(f"{cause}\nFinished work is kept. The log is {log}")


def _follow_the_parent(pipe: int) -> None:
    """The pipe closes when the parent ends, even if it is killed."""
    os.read(pipe, 1)
    kill_descendants()
    os._exit(1)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_the_parent, args=[os.dup(0)], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    from snakemake.cli import main

    main()
