"""Compiling numba kernels: once for each version of the code and kind of CPU."""

import hashlib
import os
import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock, Timeout
from llvmlite import binding
from numba.extending import register_jitable

from hivnet.engine.linking import HelperPipeline
from hivnet.files import retry_io
from hivnet.installation import PACKAGE, source_digest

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
    sources = source_digest("engine", "network", "model", "study/outcomes/measures.py")
    identity = (sources, str(PACKAGE), cpu, numba.__version__, sys.version, numba.config.BOUNDSCHECK)
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    root = Path(os.environ.get("HIVNET_CACHE") or user_cache / "hivnet")
    return root / f"{cpu[0]}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:16]}"


def _options_for(function: Callable[..., Any]) -> dict[str, Any]:
    """numba lets a function return part of an array only if it counts references. These arrays have none."""
    returns_array = function.__annotations__.get("return") in (np.ndarray, Any)
    return OPTIONS | {"_nrt": returns_array, "pipeline_class": HelperPipeline}


def helper(function: Function) -> Function:
    """A function for kernels to call. It is inlined into them."""
    return cast(Function, register_jitable(forceinline=True, **_options_for(function))(function))


def subroutine(function: Function) -> Function:
    """A function for kernels to call, which is too long or too seldom used to be worth inlining."""
    return cast(Function, register_jitable(**_options_for(function))(function))


@helper
def unsigned(index: int | np.integer) -> int:
    """An index that is known not to be negative, which spares a check at each use."""
    return np.uint32(index)  # type: ignore[return-value]


@helper
def signed(number: int | np.integer | np.bool_) -> int:
    """numba compiles a function again for each type of integer that it is given."""
    return np.int64(number)  # type: ignore[return-value]


class Kernel:
    """A function for Python to call, always with arguments of the same types.

    The types are read at the first call alone: numba would spend 6 microseconds on them at each.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.__doc__ = function, function.__doc__
        self._entry: Callable[..., Any] | None = None

    def _compile_for(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        self._result = _compile(self.function, tuple(map(numba.typeof, arguments)))
        self._entry = self._result.entry_point
        return self._result.entry_point

    def address(self, *arguments: Any) -> int:
        """Of the machine code for arguments like these."""
        if self._entry is None:
            self._compile_for(arguments)
        return self._result.library.get_pointer_to_function(self._result.fndesc.llvm_func_name)

    def __call__(self, *arguments: Any) -> Any:
        return (self._entry or self._compile_for(arguments))(*arguments)


def kernel(function: Function) -> Function:
    return cast(Function, Kernel(function))


def kernel_from(template: Callable[..., Any], named_for: Callable[..., Any], **names: Any) -> Kernel:
    """A copy of `template` in which some global names have other values. numba cannot cache a closure."""
    function = FunctionType(template.__code__, template.__globals__ | names, named_for.__name__)
    function.__qualname__ = f"{named_for.__module__.rpartition('.')[2]}.{named_for.__name__}"
    return Kernel(function)


def emit_call(context: Any, builder: Any, function: Any, kinds: tuple[Any, ...], values: Any) -> Any:
    """Call a helper from code that is being built by hand."""
    callee = context.typing_context.resolve_value_type(function)
    return context.get_function(callee, callee.get_call_type(context.typing_context, kinds, {}))(
        builder, values
    )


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


@contextmanager
def _for_short_random_loops() -> Iterator[None]:
    """For x86, LLVM turns some choices of a value into branches, which random data would mispredict. It also
    unrolls loops of unknown length, which here only takes time. Both are allowed again for other code."""

    def allow(allowed: str) -> None:
        if platform.machine() == "x86_64":
            for option in ("x86-cmov-converter", "unroll-runtime"):
                binding.set_option("", f"-{option}={allowed}")

    allow("false")
    try:
        yield
    finally:
        allow("true")


def _compile(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    folder = cache_folder()
    folder.mkdir(parents=True, exist_ok=True)
    others, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, no_cfunc_wrapper=True, **OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = others
    _dispatchers.append(dispatcher)
    done = folder / f"{function.__module__}.{function.__qualname__}.compiled"
    # One process compiles; the others wait here, then load what it saved.
    with nullcontext() if retry_io(done, done.exists) else _in_turn(done.with_suffix(".lock")):
        if new := not retry_io(done, done.exists):
            print(f"Compiling {done.stem}", file=sys.stderr)
        with _for_short_random_loops():
            retry_io(folder, lambda: dispatcher.compile(signature), "used")
        if new:
            retry_io(done, done.touch, "written")
    return dispatcher.overloads[signature]
