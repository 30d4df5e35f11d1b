"""Turning a failed validation into messages that name the file, the key, the value and the cure."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from hivnet.errors import InputError
from hivnet.reading.document import KeyPath, Origin, origin_of

Validated = TypeVar("Validated", bound=BaseModel)

MOST_MESSAGES = 8

_PLAIN_WORDS = {
    "missing": "is missing. Add it; docs/reference.md describes each key.",
    "model_type": "must hold 'key: value' lines.",
    "dict_type": "must hold 'key: value' lines.",
    "list_type": "must be a list, like [a, b].",
    "tuple_type": "must be a list, like [a, b].",
    "bool_parsing": "must be true or false.",
}


class KeyProblem(ValueError):
    """A problem with a key at or below the value being validated."""

    def __init__(self, path: str | KeyPath, problem: str) -> None:
        super().__init__(problem)
        self.path = (path,) if isinstance(path, str) else tuple(path)


def problems_in(failure: ValidationError) -> Iterator[tuple[KeyPath, str]]:
    """Each one's key, and what is wrong in plain words."""
    for error in failure.errors():
        cause = error.get("ctx", {}).get("error")
        path = (*(part for part in error["loc"] if part != "[key]"), *getattr(cause, "path", ()))
        words = error["msg"].replace("Input should", "must").replace("a valid integer", "a whole number")
        yield path, str(cause) if cause else _PLAIN_WORDS.get(error["type"], f"{words}.")


def reason_of(error: Exception) -> str:
    """Its first message, without the file and the line."""
    return str(error).splitlines()[0].split(": ", 1)[-1]


def validate(
    schema: type[Validated],
    document: Mapping[str, Any],
    file: str,
    valid: Mapping[str, Any] | None = None,
    **context: Any,
) -> Validated:
    """`valid` holds any of its sections that have been validated already."""
    try:
        return schema.model_validate({**document, **valid} if valid else document, context=context)
    except ValidationError as failure:
        messages = [describe(document, path, problem, file) for path, problem in problems_in(failure)]
        raise InputError("\n".join(list(dict.fromkeys(messages))[:MOST_MESSAGES])) from None


@contextmanager
def locating(document: Mapping[str, Any], file: str) -> Iterator[None]:
    """Turn a problem with a key into a message with its file and line."""
    try:
        yield
    except KeyProblem as problem:
        raise InputError(describe(document, problem.path, str(problem), file)) from None


def describe(document: Mapping[str, Any], path: KeyPath, problem: str, file: str) -> str:
    """`FILE, line N: key = value: problem`, with the place where the key was last written."""
    origin = Origin(file)
    value: Any = document
    written: list[str] = []
    for part in path:
        if isinstance(value, Mapping) and part in value:
            origin = origin_of(value, str(part)) or origin
            value = value[part]
        elif isinstance(value, list) and isinstance(part, int) and part < len(value):
            value = value[part]
        elif isinstance(value, Mapping) or value is None:
            value = None
        else:
            break  # one value was written, and it stands for every group
        written.append(str(part))
    shown = "" if value is None or isinstance(value, Mapping) else f" = {str(value)[:80]}"
    return f"{origin}: {'.'.join(written)}{shown}: {problem}"
