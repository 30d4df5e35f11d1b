"""Warnings about input that can be used, but may not mean what its author thinks."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from hivnet.errors import InputError

_heard: ContextVar[list[str] | None] = ContextVar("warnings", default=None)
_is_refusing = ContextVar("refusing", default=False)


def say(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        print(f"warning: {warning}", file=sys.stderr)


def warn(warning: str) -> None:
    """It goes to whoever is collecting, or else to the terminal."""
    if (heard := _heard.get()) is None:
        say([warning])
    else:
        heard.append(warning)


def refuse(problem: str) -> None:
    """For a study that is to be run. One that has been run must still open, so there it is a warning."""
    if _is_refusing.get():
        raise InputError(problem)
    warn(problem)


@contextmanager
def collecting(refusing: bool = False) -> Iterator[list[str]]:
    heard: list[str] = []
    tokens = _heard.set(heard), _is_refusing.set(refusing)
    try:
        yield heard
    finally:
        _heard.reset(tokens[0])
        _is_refusing.reset(tokens[1])
