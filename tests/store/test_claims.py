"""One run at a time in a folder. tests/execute/test_workflow.py has the same with Snakemake."""

import json
import os
import subprocess
import sys
import time

import pytest

from hivnet.errors import InputError
from hivnet.store import claims
from hivnet.store.claims import claim, claims_on, revoke

HOLDING = """
import sys
from pathlib import Path
from hivnet.errors import exit_on_bad_input
from hivnet.store import claims

if sys.argv[2]:
    claims._machine = lambda: sys.argv[2]
print(flush=True)
input()
with exit_on_bad_input():
    claims.claim(Path(sys.argv[1]))
print("held", flush=True)
input()
"""


@pytest.fixture
def holders(tmp_path):
    started = []

    def start(count=1, machine=""):
        """They all claim the folder at once. Returns those that got it."""
        command = [sys.executable, "-c", HOLDING, tmp_path, machine]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        started.extend(new := [subprocess.Popen(command, **pipes) for _ in range(count)])
        for process in new:
            process.stdout.readline()
        for process in new:
            process.stdin.write("\n")
        return [process for process in new if process.stdout.readline() == "held\n"]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.mark.integration
@pytest.mark.parametrize("machine", ["", "elsewhere"])
def test_a_live_run_keeps_its_folder_and_a_killed_one_does_not(tmp_path, holders, monkeypatch, machine):
    (first,) = holders(machine=machine)
    with pytest.raises(
        InputError, match=f"another run is using this folder .process {first.pid} on {machine}"
    ):
        claim(tmp_path)
    assert [found.process for found in claims_on(tmp_path)] == [first.pid] and first.poll() is None
    first.kill()
    first.wait()
    monkeypatch.setattr(claims, "SILENCE_SECONDS", 1)
    claim(tmp_path)()
    assert claims_on(tmp_path) == []


@pytest.mark.integration
def test_of_runs_that_start_together_one_goes_on(holders):
    assert len(holders(4)) == 1


def test_a_process_that_only_has_the_same_number_holds_nothing(tmp_path):
    (tmp_path / claims.CLAIMS).mkdir(parents=True)
    stale = [claims._machine(), os.getpid(), time.time() - 10**6, None]
    (tmp_path / claims.CLAIMS / "old.json").write_text(json.dumps(stale))
    claim(tmp_path)()
    assert claims_on(tmp_path) == []


@pytest.mark.integration
def test_a_run_on_another_machine_can_be_stopped(tmp_path, holders):
    (first,) = holders(machine="elsewhere")
    revoke(*claims_on(tmp_path))
    assert first.wait(60) == 1 and list((tmp_path / claims.CLAIMS).iterdir()) == []
