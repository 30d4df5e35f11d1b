"""Compiling numba kernels: once for each version of the code and kind of CPU."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock, Timeout
from llvmlite import binding

from hivnet.files import patiently
from hivnet.installation import PACKAGE, source_digest
from hivnet.kernels.packing import type_of

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they need no reference counts, which would double the cost of a call.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
LOCK_SECONDS = 120  # The slowest kernel compiles in a few.


@cache
def cache_folder() -> Path:
    """numba misses edits to helpers in other files, so the folder's name covers all the sources."""
    cpu = (
        numba.config.CPU_NAME or binding.get_host_cpu_name(),
        numba.config.CPU_FEATURES or binding.get_host_cpu_features().flatten(),
    )
    sources = source_digest("kernels", "streams.py", "network", "model", "study/measures.py")
    identity = (sources, str(PACKAGE), cpu, numba.__version__, sys.version, numba.config.BOUNDSCHECK)
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    root = Path(os.environ.get("HIVNET_CACHE") or user_cache / "hivnet")
    return root / f"{cpu[0]}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:16]}"


def helper(function: Function) -> Function:
    """A function for kernels to call. It is inlined into them."""
    return cast(Function, numba.njit(forceinline=True, no_cfunc_wrapper=True, **OPTIONS)(function))


@helper
def unsigned(index: int | np.integer) -> int:
    """An index that is known not to be negative, which spares a check at each use."""
    return np.uint32(index)  # type: ignore[return-value]


def kernel(function: Function) -> Function:
    """A function for Python to call, always with arguments of the same types.

    The types are read at the first call alone: numba would spend 6 microseconds on them at each.
    """
    entry: Callable[..., Any] | None = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = _compile(function, tuple(map(type_of, arguments)))
        return entry(*arguments)

    call.__name__, call.__doc__ = function.__name__, function.__doc__
    return cast(Function, call)


_dispatchers: list[Any] = []  # they own the machine code


@contextmanager
def _in_turn(path: Path) -> Iterator[None]:
    """The lock only saves work, since numba writes its cache atomically. So it is never insisted on."""
    # The fallback is a marker file, which a killed task would leave behind for ever.
    lock = FileLock(path, fallback_to_soft=False)
    try:
        lock.acquire(timeout=LOCK_SECONDS)
    except Timeout:
        print(f"warning: {path} has been held for {LOCK_SECONDS} s. Going on without it.", file=sys.stderr)
    except OSError:  # This file system has no flock.
        pass
    try:
        yield
    finally:
        with suppress(OSError):
            lock.release()


def _compile(function: Callable[..., Any], signature: tuple[Any, ...]) -> Callable[..., Any]:
    folder = cache_folder()
    folder.mkdir(parents=True, exist_ok=True)
    others, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, no_cfunc_wrapper=True, **OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = others
    _dispatchers.append(dispatcher)
    done = folder / f"{function.__module__}.{function.__name__}.compiled"
    # One process compiles; the others wait here, then load what it saved.
    with nullcontext() if patiently(done, done.exists) else _in_turn(done.with_suffix(".lock")):
        if new := not patiently(done, done.exists):
            print(f"Compiling {done.stem}", file=sys.stderr)
        entry = patiently(folder, lambda: dispatcher.compile(signature), "used")
        if new:
            patiently(done, done.touch, "written")
    return entry
