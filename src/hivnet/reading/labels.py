"""Spelling a table's labels as the study does."""

import re
import unicodedata
from collections.abc import Iterable

from hivnet.errors import InputError
from hivnet.reading.document import DEEPEST, Origin
from hivnet.reading.text import folded, quoted, tidy

A_DATE = "the date "
LONGEST_NAME = 80
_AGE = r"(\d{1,3})"
_BANDS = {
    rf"{_AGE} ?(?:-|to|through|_|\.) ?{_AGE}": (0, 0),
    rf"\[{_AGE} ?, ?{_AGE}\]": (0, 0),
    rf"\[{_AGE} ?, ?{_AGE}\)": (0, -1),
    rf"\({_AGE} ?, ?{_AGE}\]": (1, 0),
    rf"(?:<|under|below|less than|younger than) ?(){_AGE}": (0, -1),
    rf"(?:<=|≤|up to) ?(){_AGE}": (0, 0),
    rf"(){_AGE} (?:and|or|&) (?:under|younger|less|below)": (0, 0),
    rf"{_AGE} ?(?:\+|plus|(?:and|or|&) (?:over|older|above|up|more))()": (0, 0),
    rf"(?:>=|≥) ?{_AGE}()": (0, 0),
    rf"\[{_AGE} ?, ?inf[\])]()": (0, 0),
    rf"(?:>|over|above|older than) ?{_AGE}()": (1, 0),
    rf"\({_AGE} ?, ?inf[\])]()": (1, 0),
    rf"({_AGE})": (0, 0),
}
"""Each way to write a band of completed years, with what to add to its first and last number."""


def age_band(text: str) -> str | None:
    """As `15-24` or `55+`."""
    text = re.sub(
        r"^(?:age[sd]?[ _]?|x(?=\d))| ?(?:years?|yrs?|y)\b(?: old| of age)?", "", tidy(text[:99]).casefold()
    )
    for pattern, (earlier, later) in _BANDS.items():
        if found := re.fullmatch(pattern, text.strip()):
            first = int(found[1] or 0) + earlier
            return f"{first}-{int(found[2]) + later}" if found[2] else f"{first}+"
    return None


def _in_a_name(character: str) -> bool:
    """Many scripts write their vowels as combining marks."""
    return character.isalnum() or character in "_.+-" or unicodedata.category(character) in ("Mn", "Mc")


def is_name(text: str) -> bool:
    """Whether it is safe as a file's name."""
    return len(text) <= LONGEST_NAME and bool(re.match(r"\w", text)) and all(map(_in_a_name, text))


class Labels:
    """Letter case, spaces and dashes make no difference."""

    def __init__(self, words: Iterable[str] = ()) -> None:
        self.known: dict[str, set[str]] = {}
        self.renamed: dict[str, str] = {}
        """Labels that were made from text that cannot be a name, with that text."""
        for word in words:
            self.learn(word)

    def learn(self, word: str) -> None:
        self.known.setdefault(folded(word), set()).add(word)

    def knows(self, text: str) -> bool:
        return folded(text) in self.known

    def __call__(self, text: str, where: Origin) -> str:
        if text.startswith(A_DATE):
            raise InputError(
                f"{where}: holds {text}, not a label. Format the column as text, and type it again."
            )
        text = re.sub(r"(?<=\d) ?- ?(?=\d)", "-", text)
        spellings = self.known.get(folded(text), set())
        if len(spellings) > 1 and text not in spellings:
            alike = {word for word in spellings if word.casefold() == text.casefold()}
            if len(alike := alike or spellings & {folded(text)}) != 1:
                raise InputError(
                    f"{where}: '{text}' could be {' or '.join(sorted(spellings))}. Spell it as one of them."
                )
            spellings = alike
        return text if text in spellings else min(spellings, default=None) or self._new(text)

    def _new(self, text: str) -> str:
        label = text.casefold().replace(" ", "_")
        joined = all(part.isdigit() or self.knows(part) for part in text.split("/"))  # such as black/1
        if is_name(label) or joined:
            return label
        label = "_".join("".join(c if _in_a_name(c) and c != "_" else " " for c in label).split())
        self.renamed[label] = text
        return label

    def path(self, text: str, where: Origin) -> list[str]:
        """A label, or several joined by dots."""
        if text.count(".") >= DEEPEST // 2:
            raise InputError(f"{where}: {quoted(text, 40)} has more than {DEEPEST // 2} dotted parts.")
        whole = self.knows(text) or re.search(r"\d\.\d|\.(?!\w)", text)
        return [self(part.strip(), where) for part in ([text] if whole else text.split("."))]
