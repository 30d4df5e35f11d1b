"""The one error that a user is meant to read."""

import difflib
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

BAD_INPUT = 2


class InputError(Exception):
    """Something the user supplied is wrong. The message says what, where, and how to mend it."""


@contextmanager
def exit_on_bad_input() -> Iterator[None]:
    """Turn an InputError into its message and exit status 2, with no traceback."""
    try:
        yield
    except InputError as error:
        sys.stderr.write(f"error: {error}\n")  # One write keeps it whole in a log that jobs share.
        raise SystemExit(BAD_INPUT) from None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    choices = list(known)
    if close := difflib.get_close_matches(str(word)[:100].lower(), choices, n=1):
        return f"Did you mean '{close[0]}'?"
    if not choices:
        return "None is defined."
    return f"Choose from: {', '.join(choices[:30])}{', ...' if len(choices) > 30 else ''}."
