"""Warnings about input that can be used, but may not mean what its author thinks."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_heard: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def say(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        print(f"warning: {warning}", file=sys.stderr)


def warn(warning: str) -> None:
    """It goes to whoever is collecting, or else to the terminal."""
    if (heard := _heard.get()) is None:
        say([warning])
    else:
        heard.append(warning)


@contextmanager
def collecting() -> Iterator[list[str]]:
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)
