"""Reading and writing files, where a run may be killed and a network file system may falter."""

import errno
import os
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from hivnet.errors import InputError

Result = TypeVar("Result")

PASSING = {errno.ESTALE, errno.EIO, errno.EACCES, errno.EAGAIN, errno.ETIMEDOUT}
"""A network file system gives these errors for good files."""
PAUSES = (0.5, 1, 2, 4, 8, 15, 30)  # in seconds


def system_error(error: BaseException) -> int | None:
    """The number of the system's error behind this one. HDF5 may give it only within its message."""
    if isinstance(error, OSError) and error.errno:
        return error.errno
    return (int(found[1]) or None) if (found := re.search(r"errno = (\d+)", str(error))) else None


def patiently(path: Path, act: Callable[[], Result], verb: str = "read") -> Result:
    """Try again for a minute while the file system fails. A file that is missing is left to the caller."""
    for pause in (*PAUSES, None):
        try:
            return act()
        except (OSError, KeyError, RuntimeError, ValueError) as error:
            if (number := system_error(error)) in (None, errno.ENOENT):
                raise
            problem = f"{path}: cannot be {verb} ({os.strerror(number or 0)})."
        if pause is None or number not in PASSING:
            break
        print(f"warning: {problem} Trying again in {pause} s.", file=sys.stderr, flush=True)
        time.sleep(pause)
    raise InputError(
        f"{problem} The fault lies with its file system or its permissions, so delete nothing. "
        "Run the same command again when that is mended."
    )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` only if the block finishes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def remove_leftovers(finished: Iterable[Path]) -> None:
    """What killed writers left of files that have since been written whole."""
    names = set(finished)
    for folder in {path.parent for path in names}:
        for leftover in folder.glob(".*.part"):
            if folder / leftover.name[1:].rsplit(".", 2)[0] in names:
                leftover.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
