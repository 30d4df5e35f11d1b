"""A file's characters, however they were encoded or typed."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from hivnet.errors import InputError
from hivnet.reading.notices import warn

MOST_BYTES = 10_000_000
MOST_VALUES = 500_000
DASHES = dict.fromkeys("‐‑‒–—−", "-")
INVISIBLE = dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", "")
RAISED_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
MARKS = f"*†‡§¶{RAISED_DIGITS}⁺⁻⁽⁾₀-₉①-⑳ªºʰ-ʸˡ-ˣⁱⁿᴬ-ᵪᶛ-ᶿ"
"""Of footnotes, as a class of characters."""
_PLAIN = str.maketrans(DASHES | INVISIBLE)
_LOWERED = str.maketrans(f"{RAISED_DIGITS}⁺⁻", "0123456789+-")
_POWER_OF_TEN = re.compile(rf"(?:(?<=\d) ?[x×·*] ?|(?<=per )|(?<=/))10([⁺⁻]?[{RAISED_DIGITS}]+)")


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ("utf-32",)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ("utf-16",)
    if data[:2].count(0) == 1:  # UTF-16 with no mark
        return ("utf-16-le" if data[0] else "utf-16-be",)
    return "utf-8-sig", "cp1252"


def read_text(path: Path, most_bytes: int = MOST_BYTES, encoding: str | None = None) -> str:
    """A file's text, in the encoding that is given or that it marks, else UTF-8, else Windows-1252."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({reason}). Check the path.") from None
    if len(data) > most_bytes:
        raise InputError(f"{path}: is larger than the limit of {most_bytes:,} bytes.")
    for tried in (encoding,) if encoding else _likely_encodings(data):
        try:
            text = data.decode(tried)
        except UnicodeError:
            continue
        except (LookupError, ValueError):
            raise InputError(
                f"{path}: '{tried}' is not an encoding. Name one such as cp1250 or utf-8."
            ) from None
        if "\0" not in text:
            # No file says which code page it is in, but they agree on dashes and quotation marks.
            if tried == "cp1252" != encoding and any(c.isalpha() and not c.isascii() for c in set(text)):
                warn(f"{path} is not UTF-8, so it is read as Windows-1252.")
            return text
    raise InputError(f"{path}: is not text in {encoding or 'a known encoding'}. Save it as UTF-8.")


def tidy(text: str) -> str:
    """With ordinary spaces, dashes and digits. A raised character stays raised: 0.01² is not 0.012."""
    if not text.isascii():
        text = _POWER_OF_TEN.sub(
            lambda found: f"{'1' * found[0].startswith('10')}e{found[1].translate(_LOWERED)}", text
        )
        text = re.sub(rf"[^{MARKS}]+", lambda found: unicodedata.normalize("NFKC", found[0]), text)
        text = re.sub(r"(?<=\d)·(?=\d)", ".", text.translate(_PLAIN))
    return " ".join(text.split())


def folded(label: str) -> str:
    """What two spellings of one label have in common."""
    return re.sub(r"[ _-]+", "_", tidy(label).casefold())


def quoted(text: str, most: int = 120) -> str:
    """For a message."""
    return f"'{text[:most]}{'...' * (len(text) > most)}'"


def is_file(path: Path) -> bool:
    """False, too, for a path that no file could have."""
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def path_from(folder: Path, written: str) -> Path:
    return folder / os.path.expanduser(written)  # noqa: PTH111  # pathlib's raises for an unknown user
