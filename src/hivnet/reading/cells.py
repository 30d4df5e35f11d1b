"""A table's cells as values, each with the unit that the text around it gives."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal, NamedTuple, get_args

from hivnet.errors import InputError
from hivnet.reading.captions import Caption, read_caption
from hivnet.reading.document import Origin, plain_value
from hivnet.reading.notices import warn
from hivnet.reading.sheets import Sheet, is_amount
from hivnet.reading.text import MARKS, quoted
from hivnet.reading.units import DECIMAL, UNITS, number

Kind = Literal["chance", "rate", "duration", "coefficient", "outcome", "other"]
"""What a key holds. An outcome's target is in that outcome's own unit."""
Role = Literal["unit", "header", "title", "remark"]
"""A unit was written as one, and the nearest holds. A header or a title must agree with it, and may supply
what it lacks. A remark may be about something else, so it is never applied."""
ROLES = get_args(Role)

RARE = 0.1  # below this, a rate and the probability that it gives differ by under 5%
MOST_QUOTED = 3
SHARES = {"proportion", "prop", "fraction"}
GAVE_THE_UNIT, NOT_UNDERSTOOD = "gave the unit", "was not understood"
_AMOUNT = re.compile(rf"({DECIMAL}(?: ?/ ?\d+(?:\.\d*)?(?![\d,]))?) ?(.*)")
_TIMES = re.compile(r"(?:x|×|times) ?([\d.,/]+)", re.IGNORECASE)
_MARKED = re.compile(rf"(.*?[^{MARKS} ]) ?(?:[{MARKS}][{MARKS},]*|\[[a-z]\])")
_CAPTION_OF = lru_cache(maxsize=256)(read_caption)


class Said(NamedTuple):
    """Some text that bears on a value."""

    where: str
    text: str
    caption: Caption
    role: Role


@dataclass
class Understanding:
    """How a table was read."""

    file: str
    key: str
    header_row: int
    units: dict[str, None] = field(default_factory=dict)
    skipped: list[tuple[str, str]] = field(default_factory=list)
    """Each row or column, with its text or the reason."""
    values: list[tuple[int, str, Any]] = field(default_factory=list)
    """Each one's row and dotted label."""
    doubts: list[str] = field(default_factory=list)


def _scale(per: float) -> str:
    return "%" if per == 100 else f"per {per:,.0f}"


class CellReader:
    """Reads one table's values, and then accounts for all the text that went with them."""

    def __init__(self, sheet: Sheet, key: str) -> None:
        self.sheet, self.understood = sheet, Understanding(sheet.file, key, sheet.header_row)
        self._doubts: dict[tuple[str, str], str] = {}
        for row in (*sheet.titles, *sheet.footnotes):
            self.understood.skipped.append((f"row {row.number}", row.text))

    def doubt(self, where: object, text: str, what: str = NOT_UNDERSTOOD) -> None:
        if self._doubts.get(key := (str(where), text), NOT_UNDERSTOOD) == NOT_UNDERSTOOD:
            self._doubts[key] = what

    def remark(self, text: str, where: Origin, column: str) -> Said:
        """A cell of a column of notes. A source is expected to be beyond us."""
        caption = read_caption(text, prose=len(text.split()) > 3)
        if caption.unknown and "source" not in column.casefold():
            self.doubt(where, text)
        return Said(str(where), text, caption, "remark")

    def unmarked(self, text: str, where: Origin) -> str:
        if len(text) < 200 and (marked := _MARKED.fullmatch(text)):
            if re.fullmatch(r"10[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", text):
                raise InputError(f"{where}: {text} could be a power or a footnote. Write it like 1e-3.")
            self.doubt(where, text, "has a footnote's mark, which was left out")
            return marked[1]
        return text

    def _one(self, said: Sequence[Said], stated: Sequence[Iterable[Any]], nearest_holds: bool) -> Any:
        """The one scale or period that all the texts agree on, if any gives one."""
        found: tuple[Any, Said] | None = None
        for text, values in zip(said, stated, strict=True):
            for value in sorted(values):
                if text.role == "remark":
                    if found is None or value != found[0]:
                        self.doubt(text.where, text.text, "names a unit that was not applied")
                elif found is None:
                    found = value, text
                elif value != found[0] and not (
                    nearest_holds and text.role == "unit" and text is not found[1]
                ):
                    other = "itself" if text is found[1] else f"the unit {found[1].text}"
                    other += f" ({found[1].where})" * (found[1].where not in (text.where, ""))
                    raise InputError(
                        f"{text.where or found[1].where}: {quoted(text.text)} disagrees with {other}. "
                        "Correct one of them."
                    )
        if found and found[1].role == "title":
            key = found[1].where, found[1].text
            if self._doubts.get(key) != GAVE_THE_UNIT:  # it matters most, so it comes first
                self._doubts = {key: ""} | self._doubts | {key: GAVE_THE_UNIT}
        return found and found[0]

    def _check_form(self, said: Sequence[Said], kind: Kind) -> None:
        nearest = next((text for text in said if text.caption.log or text.caption.ratio), None)
        if nearest is None or (kind == "coefficient" and nearest.caption.log == "ln"):
            return
        subject = f"{nearest.where}: {quoted(nearest.text)}"
        in_prose = nearest.role == "title" and kind != "coefficient"
        if nearest.role == "remark" or in_prose or kind in ("other", "outcome"):
            if nearest.caption.log or kind != "other" or re.search(r"(?i:odds)|OR", nearest.text):
                self.doubt(nearest.where, nearest.text, "names a scale that was not applied")
        elif kind == "coefficient":
            what = "is not a natural logarithm" if nearest.caption.log else "holds ratios"
            raise InputError(
                f"{subject} {what}, but coefficients are on the log scale. Give the natural logarithm "
                "of each."
            )
        else:
            what = "logarithms" if nearest.caption.log else "ratios"
            raise InputError(f"{subject} holds {what}, but the key needs the values themselves. Give those.")

    def _time_unit(self, said: Sequence[Said], kind: Kind) -> str:
        """`/year`, `weeks` or nothing."""
        if kind not in ("chance", "rate", "duration"):  # only a unit that was written as one is passed on
            for text in said:
                if text.role == "unit" and kind == "other" and (text.caption.periods or text.caption.lengths):
                    periods, lengths = sorted(text.caption.periods), sorted(text.caption.lengths)
                    return f"/{periods[0]}" if periods else f"{lengths[0]}s"
                per_100_person_years = (
                    kind == "outcome" and text.caption.per and text.caption.periods == {"year"}
                )
                if (text.caption.periods or text.caption.lengths) and not per_100_person_years:
                    self.doubt(text.where, text.text, "names a unit of time, which was not applied")
            return ""
        if kind == "duration":
            stated = [
                t.caption.lengths | {f"/{p}" for p in t.caption.periods if t.role != "title"} for t in said
            ]
        else:
            # A header such as `rate_month` may conflict with a period, but `mean_years` must not supply one.
            given = any(text.caption.periods and text.role == "unit" for text in said)
            forms = {"unit": "{}s", "header": "{}" if given else "{}s", "remark": "{}"}
            stated = [
                t.caption.periods or {forms[t.role].format(n) for n in t.caption.lengths if t.role in forms}
                for t in said
            ]
        if (unit := self._one(said, stated, nearest_holds=True)) is not None and unit not in UNITS:
            text = next(text for text, units in zip(said, stated, strict=True) if unit in units)
            needs = "a length of time, like 'weeks'" if kind == "duration" else "a period, like '/week'"
            raise InputError(
                f"{text.where or self.sheet.file}: {quoted(text.text)} gives a unit that does not suit this "
                f"key. It needs {needs}, in days, weeks, months or years."
            )
        return "" if unit is None else f"{unit}s" if kind == "duration" else f"/{unit}"

    def value(self, text: str, where: Origin, column: str, said: Sequence[Said], kind: Kind) -> Any:
        """`said` runs from the nearest text to the furthest."""
        text = self.unmarked(text, where) if is_amount(text) else text
        try:
            if times := _TIMES.fullmatch(text):
                return {"times": plain_value(self.sheet.with_point(times[1]))}
            text = self.sheet.with_point(text)
            if (found := _AMOUNT.fullmatch(text)) is None or (own := _CAPTION_OF(found[2])).rest:
                return plain_value(text)  # its key will refuse it, unless it takes text
            amount = number(found[1])
        except ValueError as problem:
            raise InputError(f"{where}: {column} = {text}: {problem}") from None
        if found[2] and not (own.states_a_unit or own.lengths):
            return text
        said = [Said(str(where), found[2], own, "unit"), *said]
        self._check_form(said, kind)
        per = self._one(said, [text.caption.per for text in said], nearest_holds=False) or 1
        unit = self._time_unit(said, kind)
        if "/" in found[1] and per != 1 and not own.per:
            raise InputError(
                f"{where}: {column} = {text}: is a fraction, under a scale of its own. Keep one."
            )
        self._check_scale(amount, per, said, kind, f"{where}: {column} = {text}")
        self.understood.units[" ".join(filter(None, [_scale(per) * (per != 1), unit])) or "plain numbers"] = (
            None
        )
        written = found[1] + "%" * (per == 100) if per in (1, 100) else f"{amount / per:.15g}"
        return f"{written} {unit}" if unit else plain_value(written)

    def _check_scale(self, amount: float, per: float, said: Sequence[Said], kind: Kind, subject: str) -> None:
        source = next((text for text in said if per in text.caption.per), said[0])
        suits = {"duration": per == 1, "coefficient": per == 1, "outcome": per in (1, 100)}.get(kind, True)
        if not (suits and re.fullmatch(r"10*", f"{per:.0f}")):
            problem = "gives a scale that does not suit this key. Give the values themselves."
            raise InputError(f"{source.where or subject}: {quoted(source.text)} {problem}")
        share = next((t for t in said if t.role == "header" and SHARES & set(t.caption.rest)), None)
        if share and source.role == "title":
            raise InputError(
                f"{source.where}: {quoted(source.text)} disagrees with {quoted(share.text)}. Correct one."
            )
        if share and kind == "outcome" and per == 1:
            self.doubt(share.where, share.text, "was not turned into a percentage")
        person_time = any(text.caption.person_time and text.role != "remark" for text in said)
        if kind == "chance" and person_time and amount / per > RARE:
            raise InputError(
                f"{subject}: is a rate for person-time, but the key needs a probability. Give "
                f"1 - exp(-rate), which is {-math.expm1(-amount / per):.4g}, and name it a probability."
            )

    def finish(self) -> Understanding:
        """Warn of all the text that could have changed a number's meaning, and did not."""
        units = "; ".join(self.understood.units) or "text"
        for (where, text), what in list(self._doubts.items())[:MOST_QUOTED]:
            warn(
                f"{where}: {quoted(text)} {what}. The values of {self.understood.key} were read as: {units}."
            )
        if (more := len(self._doubts) - MOST_QUOTED) > 0:
            warn(f"{self.sheet.file}: has {more} more such text(s). See them with: hivnet check --tables")
        self.understood.doubts = [
            f"{where}: {quoted(text)} {what}" for (where, text), what in self._doubts.items()
        ]
        return self.understood
