"""One run at a time in a study's folder, since Snakemake removes the outputs of a job that it starts.

A run keeps a claim in the store and touches it every few seconds. That needs no file lock, works between
nodes, and leaves nothing to clear by hand after a kill. A run whose claim is taken away stops.
"""

import atexit
import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from hivnet.errors import InputError
from hivnet.files import retry_io, write_text
from hivnet.reading.notices import say

CLAIMS = "store/claims"
BEAT_SECONDS = 2
SILENCE_SECONDS = 45  # after which a run on another machine counts as dead
CLOCK_ERROR_SECONDS = 600  # between machines


def _machine() -> str:
    """Containers may share a host's name, and yet not see each other's processes."""
    with suppress(OSError):
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()


class Claim(NamedTuple):
    path: Path
    machine: str
    process: int
    since: float
    job: str | None

    def __str__(self) -> str:
        job = f", in job {self.job}" if self.job else ""
        since = time.strftime("%Y-%m-%d %H:%M", time.localtime(self.since))
        return f"process {self.process} on {self.machine.split()[0]}{job}, since {since}"

    def touched(self) -> float:
        """When, or 0 if it is gone. Opening a file makes NFS ask its server."""

        def look() -> float:
            with self.path.open("rb") as file:
                return os.fstat(file.fileno()).st_mtime

        with suppress(FileNotFoundError):
            return retry_io(self.path, look)
        return 0

    def seems_alive(self) -> bool:
        if self.machine != _machine():
            return time.time() - self.touched() < SILENCE_SECONDS
        with suppress(psutil.Error):
            process = psutil.Process(self.process)
            # A process that began later has only been given the same number.
            return process.status() != psutil.STATUS_ZOMBIE and process.create_time() < self.since + 5
        return False

    def is_alive(self) -> bool:
        """Waits for a sign of life from another machine, and so trusts no clock but this one."""
        if self.machine == _machine():
            return self.seems_alive() and bool(self.touched())
        first, began, told = self.touched(), time.monotonic(), False
        while time.time() - first < CLOCK_ERROR_SECONDS and time.monotonic() - began < SILENCE_SECONDS:
            time.sleep(BEAT_SECONDS / 4)
            if (latest := self.touched()) != first:
                return bool(latest)
            if not told and (told := time.monotonic() - began > 2 * BEAT_SECONDS):
                say([f"An earlier run ({self}) is silent. Watching it for {SILENCE_SECONDS} s."])
        return False


def claims_on(folder: Path) -> list[Claim]:
    """With the oldest first. Their runs may be dead."""
    found = []
    for path in (folder / CLAIMS).glob("*.json"):
        with suppress(FileNotFoundError, ValueError, TypeError):
            found.append(Claim(path, *json.loads(retry_io(path, path.read_bytes))))
    return sorted(found, key=lambda claim: claim.since)


def holder_of(folder: Path, own: Claim | None = None) -> Claim | None:
    """Another run that is alive. The claims of dead ones are removed."""
    for other in claims_on(folder):
        if own and other.path == own.path:
            continue
        if own and other.since > own.since:  # Of two that start together, the later one withdraws.
            time.sleep(2 * BEAT_SECONDS)
        if other.is_alive():
            return other
        other.path.unlink(missing_ok=True)
    return None


def remove_claims_of(job: str, folder: Path) -> None:
    """For a SLURM job that is known to have ended, so that nobody need watch for a sign of its life."""
    for other in claims_on(folder):
        if other.job == job:
            other.path.unlink(missing_ok=True)


def kill_descendants() -> None:
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()


def _stop_this_run(own: Claim) -> None:
    """At once, like a kill, which loses no finished file."""
    with suppress(OSError):
        print("error: This run was cancelled, or another has taken its folder.", file=sys.stderr, flush=True)
    kill_descendants()
    with suppress(OSError):
        own.path.with_suffix(".cancelled").unlink()
    os._exit(1)


def claim(folder: Path) -> Callable[[], None]:
    """Refuse if another run has the folder. It is held until this process ends, or calls what is returned."""
    path = folder / CLAIMS / f"{uuid.uuid4().hex}.json"
    own = Claim(path, _machine(), os.getpid(), time.time(), os.environ.get("SLURM_JOB_ID"))
    released = threading.Event()

    def beat() -> None:
        while not released.wait(BEAT_SECONDS):
            try:
                os.utime(path)
            except FileNotFoundError:
                if not released.is_set():
                    _stop_this_run(own)
            except OSError:
                continue

    def release() -> None:
        released.set()
        with suppress(OSError):
            path.unlink()

    retry_io(folder, lambda: write_text(path, json.dumps(own[1:])), "written")
    atexit.register(release)
    threading.Thread(target=beat, daemon=True).start()
    if other := holder_of(folder, own):
        release()
        raise InputError(
            f"{folder}: another run is using this folder ({other}). Wait for it, stop it with "
            "`hivnet cancel`, or give this one a folder of its own with results=FOLDER."
        )
    return release


def revoke(other: Claim) -> None:
    """Stop its run, wherever that is, and wait until it has stopped."""
    notice = other._replace(path=other.path.with_suffix(".cancelled"))
    with suppress(FileNotFoundError):
        other.path.rename(notice.path)
    until = time.monotonic() + SILENCE_SECONDS
    if notice.seems_alive():
        print(f"Stopping Snakemake ({other}).", flush=True)
    while notice.touched() and notice.seems_alive() and time.monotonic() < until:
        time.sleep(0.2)
    notice.path.unlink(missing_ok=True)
