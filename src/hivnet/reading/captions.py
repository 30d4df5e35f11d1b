"""What the words of a header, a title or a footnote say of the numbers that they go with.

No list of words is complete. So what matters most is the rest: the words that were not understood.
"""

import math
import re
from dataclasses import dataclass, field

from hivnet.reading.units import UNITS

_PERIODS = {unit: unit for unit in (*UNITS, "hour", "fortnight", "quarter", "decade")}
_PERIODS |= {"d": "day", "wk": "week", "mo": "month", "yr": "year", "y": "year", "annum": "year"}
_ADVERBS = {"daily": "day", "annual": "year", "annually": "year", "annualized": "year", "annualised": "year"}
_ADVERBS |= {f"{unit}ly": unit for unit in ("week", "month", "year", "fortnight", "quarter")}
_WHOLE = {"12 months": "year", "7 days": "week"}
_AMOUNTS = {"cent": 100, "hundred": 100, "thousand": 1000, "mille": 1000, "million": 1_000_000}
_PERIOD, _PER = f"({'|'.join(_PERIODS)})s?", r"(?:\bper|(?<!\d )/) "
_AMOUNT = rf"(?:\d+(?: e \d+)?|{'|'.join(_AMOUNTS)}|k)\b"
_LOG = r"\b(?:ln|log|logit|natural log(?:arithm)?)\b(?: scale)?"
_RATIO = r"\b(?:(?:odds|rate|hazard|risk|prevalence) )?ratios?\b|\brelative (?:risk|rate)s?\b|\bodds\b"
_RATIO += r"|\bexp(?:onentiated)?\b|\be \^ b(?:eta)?\b|\b(?:a |a|adj|c)?(?:ors?|i?rrs?|hrs?|pr)\b"
_PLAIN = """
    a adj adjusted age aged ages all among an and at average b beta by chance coef coeff coefficient
    coefficients crude death deaths each estimate estimates ethnicity for fraction from group groups in label
    man mean median men msm mortality name of on outcome people person persons pop population prob
    probabilities probability prop proportion race races rate rates regression share shares sheet table term
    terms the to value values β
"""
_MEASURES = r"rates?|prob\w*|chances?|risks?|deaths?|mortality|hazards?|incidence|contacts?|tests?|values?"
PLAIN = frozenset(_PLAIN.split())
"""Words that leave a number's meaning as it is."""


@dataclass
class Caption:
    per: set[float] = field(default_factory=set)
    """The number of men that a value is for: 100 for a percentage."""
    periods: set[str] = field(default_factory=set)
    lengths: set[str] = field(default_factory=set)
    """Units of time that are named with no 'per'."""
    person_time: bool = False
    ratio: bool = False
    log: str = ""
    """`ln`, or another base."""
    rest: list[str] = field(default_factory=list)

    @property
    def states_a_unit(self) -> bool:
        return bool(self.per or self.periods)

    @property
    def unknown(self) -> list[str]:
        return [word for word in self.rest if word not in PLAIN]


def _words(text: str) -> str:
    """Apart, in lower case, however they were run together: `ratePer100k`, `rate.per.100.000`."""
    text = re.sub(r"\b[Pp]r\b", "prob", re.sub(r"(?<= )[oO]r(?= )", "and", text))  # not OR, nor PR
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold().replace("‰", " per 1000 ")
    text = re.sub(r"(?<=\d)[,.'’ _](?=(?:00,)?000(?!\d))", "", re.sub(r"\b10 ?\^ ?(?=\d)", "1e", text))
    text = re.sub(r"(?<=\d) ?(?:%|per ?cent\b)", " pc ", text).replace("1e+", "1e")  # '95% CI' gives no unit
    text = re.sub(r"\bages? in years|\bper (?:person|man)\b(?![ _.-]?(?:day|week|month|year|yr))", "", text)
    text = re.sub(r"\blog[ -](link|linear|binomial)", r"\1", text)
    return " ".join(re.findall(r"\d+|[^\W\d_]+|[/%^×]", text))


def _amount(text: str) -> float:
    words = [{"k": "1000"}.get(word, word) for word in text.replace(" e ", "e").split()]
    return math.prod(_AMOUNTS.get(word) or float(word) for word in words)


def read_caption(text: str, prose: bool = False) -> Caption:
    caption, words = Caption(), _words(text[:5000])

    def take(pattern: str) -> list[re.Match[str]]:
        nonlocal words
        found = list(re.finditer(pattern, words))
        words = re.sub(pattern, "|", words)
        return found

    for found in take(rf"{_PER}(\d+) {_PERIOD}\b" + rf"|\b(\d+) {_PERIOD}\b" * (not prose)):
        count, period = (part for part in found.groups() if part)
        several = f"{count} {_PERIODS[period]}s"
        caption.periods.add(_PERIODS[period] if count == "1" else _WHOLE.get(several, several))
    caption.per |= {_amount(found[1]) for found in take(rf"{_PER}(?:one )?((?:{_AMOUNT} ?)+)")}
    caption.per |= {100 for _ in take(r"%|\b(?:percent(?:ages?)?|pct|perc)\b")}
    for found in take(rf"(?:{_PER})?\b(?:(?:person|patient|man) ?{_PERIOD}|pyr?s?|pyar)\b"):
        caption.periods.add(_PERIODS[found[1] or "year"])
        caption.person_time = True
    caption.periods |= {_PERIODS[f[1]] for f in take(rf"(?:{_PER}|\b(?:a|an|each|every) ){_PERIOD}\b")}
    # In a sentence, 'daily' may be said of the pill, and 'annual' of the survey.
    adverb = rf"\b(?:{'|'.join(_ADVERBS)})\b" + rf"(?= (?:\S+ ){{0,2}}(?:{_MEASURES})\b| ?\||$)" * prose
    caption.periods |= {_ADVERBS[found[0]] for found in take(adverb)}
    lengths = rf"\bin ({'|'.join(UNITS)})s\b" if prose else rf"\b({'|'.join(UNITS)}|wk|mo|yr)s?\b"
    caption.lengths = {_PERIODS[found[1]] for found in take(lengths)}
    caption.log = "".join(f"log{found[1]}" for found in take(r"\blog (10|2)\b")[:1]) or "ln" * bool(
        take(_LOG)
    )
    caption.log *= not re.search(r"\bexp", words)
    caption.ratio = bool(take(_RATIO))
    caption.rest = words.replace("|", " ").replace("/", " ").split()
    return caption
