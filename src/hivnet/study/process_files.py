"""The files that a user's process reads. Its results rest on them as they do on its code."""

import hashlib
import inspect
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

OF_THE_SYSTEM = (sys.prefix, sys.base_prefix, "/proc/", "/sys/", "/usr/", "/etc/")

_read: list[set[Path]] = []


def _is_for_the_user() -> bool:
    """What is read to import a library or to compile a kernel is no data of his."""
    frame: Any = sys._getframe(2)
    while frame and not (name := frame.f_globals.get("__name__", "")).startswith("hivnet."):
        if name.startswith(("importlib", "numba")):
            return False
        frame = frame.f_back
    return bool(frame) and name in ("hivnet.study.process_classes", "hivnet.model.own_runner")


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and _read and not isinstance(arguments[0], int) and not arguments[2] & os.O_WRONLY:
        path = Path(os.fsdecode(arguments[0])).resolve()
        if _is_for_the_user() and path.is_file() and not str(path).startswith(OF_THE_SYSTEM):
            _read[-1].add(path)


@cache
def _listen() -> None:
    sys.addaudithook(_note)


@contextmanager
def noting_files() -> Iterator[set[Path]]:
    _listen()
    _read.append(set())
    try:
        yield _read[-1]
    finally:
        _read.pop()


def own_modules(module: ModuleType) -> set[Path]:
    """The files of those that it imports, and that they do, other than installed libraries."""
    found, waiting = set[Path](), [module]
    while waiting:
        for other in map(inspect.getmodule, list(vars(waiting.pop()).values())):
            file = getattr(other, "__file__", None)
            is_library = not file or file.startswith(OF_THE_SYSTEM) or "-packages" in file
            if other and file and not is_library and other.__name__.split(".")[0] != "hivnet":
                waiting += [other] * ((path := Path(file).resolve()) not in found)
                found.add(path)
    return found


def digest_of(files: Sequence[Path]) -> str:
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files if file.is_file())).hexdigest()[:16]
