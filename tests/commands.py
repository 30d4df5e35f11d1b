"""Running the commands that users type. Starting a process takes seconds, so most tests call `hivnet`."""

import io
import os
import signal
import subprocess
import sys
import time
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import pytest

from hivnet.cli import main

BIN = Path(sys.executable).parent


def hivnet(*arguments, cwd=None):
    """In this process."""
    words, out, err = ["hivnet", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        chdir(cwd or Path.cwd()),
        patch("sys.argv", words),
        patch("sys.excepthook"),  # typer sets its own
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return subprocess.CompletedProcess(words, ended.value.code, out.getvalue(), err.getvalue())


def hivnet_process(*arguments, cwd=None):
    return subprocess.run([BIN / "hivnet", *map(str, arguments)], capture_output=True, text=True, cwd=cwd)


def snakemake(project, *arguments, cores=2, check=True, timeout=900, **config):
    command = snakemake_command("--cores", cores, *arguments, **config)
    done = subprocess.run(command, cwd=project, capture_output=True, text=True, timeout=timeout)
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def snakemake_command(*arguments, **config):
    return [BIN / "snakemake", *map(str, arguments), "--config", *(f"{k}={v}" for k, v in config.items())]


def kill_snakemake(project, *arguments, once, cores=2, **config):
    """Start it, and kill it with all its jobs once a condition holds."""
    command = snakemake_command(*arguments, "--cores", cores, **config)
    running = subprocess.Popen(command, cwd=project, start_new_session=True, stderr=subprocess.DEVNULL)
    while not once() and running.poll() is None:
        time.sleep(0.01)
    os.killpg(running.pid, signal.SIGKILL)
    assert running.wait() == -signal.SIGKILL


def batch_on_two_ranks(path):
    command = [BIN / "mpiexec", "-n", "2", sys.executable, "-m", "hivnet.execute.jobs", "batch", path]
    subprocess.run(command, check=True, env=os.environ | {"HIVNET_RANKS": "2"}, timeout=300)
