"""Where each of a study's values comes from: its file, that file's `sources`, and the comments beside it.

A study's `sources` are in order of writing, so the last one that covers a value is its source.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hivnet.errors import InputError, suggest
from hivnet.reading.document import origin_of
from hivnet.reading.messages import describe
from hivnet.reading.overlay import BY_YEAR, EVERYONE
from hivnet.study.schema.fields import section_in
from hivnet.study.schema.model import Model
from hivnet.study.schema.paths import labels_after, parts_along

SOURCES = "sources"
REMOVED = ""
MODEL_KEYS = frozenset(Model.keys())
LONGEST_COMMENT = 400  # characters
_SWITCHED_OFF = re.compile(r"[a-z0-9][\w.+-]*:( |$)")  # A key that was commented out is no source.


def _comment_on(lines: Sequence[str], number: int) -> list[str]:
    """The comment lines just above a key, unless they head the file, and the comment at its line's end."""
    first = number - 1
    while first and number - first <= 6 and lines[first - 1].lstrip().startswith("#"):
        first -= 1
    comments = (line.strip("# \t") for line in lines[first : number - 1] if first)
    above = " ".join(text for text in comments if not _SWITCHED_OFF.match(text))
    beside = re.search(r"\s#(.*)", lines[number - 1])
    return [text[:LONGEST_COMMENT] for text in (above, beside[1].strip() if beside else "") if text]


def _values_in(
    block: Mapping[str, Any], lines: Sequence[str], above: tuple[str, ...], notes: list[str]
) -> Iterator[tuple[str, Any, list[str]]]:
    """Each dotted key, with its value and the comments on it and on the keys that enclose it."""
    for key in sorted(block, key=lambda key: key != EVERYONE):
        origin, value = origin_of(block, key), block[key]
        line = origin.line if origin and origin.line and origin.line <= len(lines) else 0
        own = [*notes, *(_comment_on(lines, line) if line else ())]
        path = above if key in (EVERYONE, "replace") else (*above, key)
        if isinstance(value, Mapping) and value and not {"table", "times", BY_YEAR} & set(value):
            yield from _values_in(value, lines, path, own)
        else:
            yield ".".join(path), value, own


def _stated(own: Mapping[str, Any], file: str) -> dict[str, str]:
    """The file's own `sources`."""
    stated = {} if own.get(SOURCES) is None else own[SOURCES]
    stated = dict(stated) if isinstance(stated, Mapping) else {EVERYONE: stated}
    stated |= {key.partition(".")[2]: text for key, text in own.items() if key.startswith(f"{SOURCES}.")}
    for key, text in stated.items():
        parts = list(parts_along(path := key.split(".")))
        below = section_in(parts[-1].field.annotation) if parts else (Model, False)
        problem = None
        if key != EVERYONE and below and (unknown := labels_after(parts, path)):
            problem = f"is not a key of the model. {suggest(unknown[0], below[0].keys())}"
        elif text is None or isinstance(text, Mapping | list):
            problem = "must be text. Write each key with dots, like {testing.chance: Our 2023 survey}."
        if problem:
            raise InputError(describe(own, (SOURCES, key), problem, file))
    return {key: str(text) for key, text in stated.items()}


def with_sources_of(
    own: Mapping[str, Any], earlier: Mapping[str, str], file: str, text: str
) -> dict[str, str]:
    """The earlier sources, and then those of the values that one file sets. `text` is that file's."""
    stated, sources = _stated(own, file), dict(earlier)
    usual, found, used = stated.pop(EVERYONE, Path(file).name), [], set()
    for key, value, notes in _values_in(own, text.splitlines(), (), []):
        if (parts := key.split("."))[0] in MODEL_KEYS:
            covering = [above for k in range(len(parts)) if (above := ".".join(parts[: k + 1])) in stated]
            used.update(covering)
            table = value.get("table") if isinstance(value, Mapping) else None
            words = [stated[covering[-1]]] if covering else [] if isinstance(table, str) else [usual]
            words += [Path(table).name] if isinstance(table, str) else []
            words += ["a multiple of the inherited value"] * (isinstance(value, Mapping) and "times" in value)
            found.append((key, REMOVED if value is None else "; ".join(dict.fromkeys([*words, *notes]))))
    # The other keys name a part of a value, or one that is inherited. The most specific comes last.
    found += [(key, stated[key]) for key in sorted(stated, key=len) if key not in used]
    for key, source in found:
        sources.pop(key, None)
        sources[key] = source
    return sources


class Sources:
    def __init__(self, sources: Mapping[str, str], races: Sequence[str]) -> None:
        self.races = races
        self._ranked = {key.replace("/", "."): (k, sources[key]) for k, key in enumerate(sources)}

    def of(self, path: Sequence[str]) -> str:
        """Empty if no file gave the value. A file may have given it for every race, or by age and then
        race."""
        labels = [label for part in path for label in part.split("/")]
        common = [label for label in labels if label not in self.races]
        spellings = labels, common, [*common, *(label for label in labels if label in self.races)]
        keys = (".".join(parts[:length]) for parts in spellings for length in range(1, len(parts) + 1))
        return max((self._ranked[key] for key in keys if key in self._ranked), default=(0, ""))[1]

    def in_brief(self, values: Any, path: tuple[str, ...] = ()) -> dict[str, str]:
        """Those of a model's values, with one entry for each part of it that has one source."""
        if not isinstance(values, Mapping | list):
            return {".".join(path): self.of(path)}
        items = values.items() if isinstance(values, Mapping) else enumerate(values)
        below = {k: s for key, item in items for k, s in self.in_brief(item, (*path, str(key))).items()}
        if not path:
            return {key: source for key, source in below.items() if source}
        return {".".join(path): next(iter(below.values()))} if len(set(below.values())) == 1 else below
