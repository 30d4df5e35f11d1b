"""A study file in which a comment says where each value comes from."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from textwrap import fill
from typing import Any, NamedTuple

from hivnet.errors import InputError
from hivnet.reading.document import as_yaml

HEADING = "# Written by `hivnet place`, which replaces it only while it has not been edited ({}).\n"
GUIDE = """\
# Each value is marked. An observed one is from the place's own figures. A fitted one is the centre of its
# prior, under `calibration`. A borrowed one is from elsewhere, as is all that this file leaves to `extends`.
# To add scenarios, write a file that extends this one. See docs/places.md.
"""


class CommentedValue(NamedTuple):
    comment: str
    values: Mapping[str, Any]


def _digest(body: str) -> str:
    return hashlib.sha256(body.encode()).hexdigest()[:8]


def study_text(entries: Iterable[CommentedValue]) -> str:
    parts = [GUIDE]
    for comment, values in entries:
        above = f"{fill(comment, 110, initial_indent='# ', subsequent_indent='# ')}\n" * bool(comment)
        # A comment is the source of the one key below it.
        blocks = [{key: value} for key, value in values.items()] if comment else [values]
        parts += [above + as_yaml(dict(block)) for block in blocks]
    body = "\n".join(parts)
    return HEADING.format(_digest(body)) + body


def check_replaceable(path: Path) -> None:
    if path.parent.is_file():
        raise InputError(f"--out {path.parent}: is a file. Name a folder.")
    if path.exists():
        first, _, body = path.read_text(encoding="utf-8", errors="replace").partition("\n")
        if f"{first}\n" != HEADING.format(_digest(body)):
            raise InputError(
                f"{path}: has been edited, or was not written by hivnet place, so it is kept. Choose another "
                "folder for --out, or move that file."
            )
