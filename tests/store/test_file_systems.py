"""What a network file system does to good files, by injected errors."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from hivnet import files
from hivnet.errors import InputError
from hivnet.store.hdf5 import read_arrays, write_arrays
from hivnet.store.tasks import StatesTask, read_task

TASK = StatesTask(run="", burnins=0, stored=True, name="a test")


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "PAUSES", (0,) * len(files.PAUSES))
    TASK.write(tmp_path)
    write_arrays(path := TASK.folder(tmp_path) / "state.h5", TASK, {"a": np.arange(3)})
    return path


def failing(monkeypatch, owner, name, error, times):
    real, errors = getattr(owner, name), [error] * times

    def call(*arguments, **options):
        if errors and any(isinstance(argument, Path) for argument in arguments):
            raise errors.pop()
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, call)


def as_hdf5_says(number):
    return (
        f"Unable to open object (file read failed: errno = {number}, error message = '{os.strerror(number)}')"
    )


NUMBERS = (errno.ESTALE, errno.EIO, errno.EACCES)
ERRORS = [OSError(number, os.strerror(number)) for number in NUMBERS] + [KeyError(as_hdf5_says(errno.ESTALE))]


@pytest.mark.parametrize("error", ERRORS)
def test_a_failure_that_passes_is_waited_out(stored, monkeypatch, capsys, error):
    failing(monkeypatch, h5py, "File", error, 3)
    failing(monkeypatch, Path, "read_bytes", error, 3)
    assert read_arrays(stored)["a"].tolist() == [0, 1, 2] and read_task(stored.parent).key == TASK.key
    assert "Trying again" in capsys.readouterr().err


@pytest.mark.parametrize("error", [*ERRORS, OSError(errno.EMFILE, "Too many open files")])
def test_a_failure_that_lasts_is_not_blamed_on_the_file(stored, monkeypatch, error):
    failing(monkeypatch, h5py, "File", error, 99)
    failing(monkeypatch, Path, "read_bytes", error, 99)
    for read in (lambda: read_arrays(stored), lambda: read_task(stored.parent)):
        with pytest.raises(InputError, match=r"cannot be read \(.*delete no result"):
            read()


def test_a_failure_that_hdf5_does_not_explain_is_not_taken_for_damage(stored, monkeypatch):
    failing(
        monkeypatch, h5py, "File", KeyError("Unable to open object (unable to determine object type)"), 99
    )
    assert read_arrays(stored)["a"].tolist() == [0, 1, 2]


def test_a_full_disk_is_named(stored, monkeypatch):
    failing(monkeypatch, h5py, "File", OSError(errno.EDQUOT, "Disk quota exceeded"), 1)
    with pytest.raises(InputError, match=r"cannot be written \(Disk quota exceeded\)"):
        write_arrays(stored, TASK, {})
    assert read_arrays(stored)["a"].tolist() == [0, 1, 2]


DRAWING = """
import errno, fcntl, sys
from hivnet.engine import compiling
from hivnet.engine.draws import *

lock = compiling.cache_folder() / f"{sys.argv[2]}.lock"
lock.parent.mkdir(parents=True)
held = lock.open("w")  # As a killed task would leave it.
if sys.argv[1] == "held":
    fcntl.flock(held, fcntl.LOCK_EX)
    compiling.LOCK_SECONDS = 0
else:
    def flock(*_):
        raise OSError(getattr(errno, sys.argv[1]), "injected")
    fcntl.flock = flock
print(Streams(1, 'a', 0).uniforms('p', np.arange(99)).sum())
"""


@pytest.mark.parametrize("fault", ["ENOSYS", "ENOLCK", "held"])
def test_kernels_compile_without_a_working_lock(tmp_path, fault):
    kernel = "hivnet.engine.draws._fill_uniforms"
    done = subprocess.run(
        [sys.executable, "-c", DRAWING, fault, kernel],
        env=os.environ | {"HIVNET_CACHE": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert done.returncode == 0 and f"Compiling {kernel}\n" in done.stderr, done.stderr
    assert ("Going on without it" in done.stderr) == (fault == "held")
