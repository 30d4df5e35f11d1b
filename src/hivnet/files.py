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


class FileSystemError(InputError):
    """The file itself may be good."""

    def __init__(self, path: Path, verb: str, number: int) -> None:
        self.problem, self.number = f"{path}: cannot be {verb} ({os.strerror(number)}).", number
        super().__init__(
            f"{self.problem} The fault lies with its file system, its permissions or your quota, so delete "
            "no result. Run the same command again when that is mended."
        )


@contextmanager
def blaming_the_file_system(path: Path, verb: str = "written") -> Iterator[None]:
    """A file that is missing is left to the caller."""
    try:
        yield
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        in_message = re.search(r"errno = (\d+)", str(error))  # HDF5 may give the number only there.
        number = getattr(error, "errno", None) or (int(in_message[1]) if in_message else 0)
        if number in (0, errno.ENOENT):
            raise
        raise FileSystemError(path, verb, number) from None


def retry_io(path: Path, act: Callable[[], Result], verb: str = "read") -> Result:
    """Try again for a minute while the file system fails."""
    pauses = list(PAUSES)
    while True:
        try:
            with blaming_the_file_system(path, verb):
                return act()
        except FileSystemError as error:
            if not pauses or error.number not in PASSING:
                raise
            print(f"warning: {error.problem} Trying again in {pauses[0]} s.", file=sys.stderr, flush=True)
            time.sleep(pauses.pop(0))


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


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())
