"""Each published value beside ours."""

import math
from typing import NamedTuple

from hivnet.analysis.results import Results
from hivnet.study.outcomes.published import PublishedValue
from hivnet.study.schema.report import Tolerance

HIT, MISS, NOT_RUN, NOT_JUDGED = "hit", "miss", "not run", "not judged"


class Score(NamedTuple):
    source: str
    scenario: str
    group: str
    measure: str
    published: float
    published_low: float | None
    published_high: float | None
    interval: str
    ours: float
    ours_low: float
    ours_high: float
    difference: float
    criterion: str
    verdict: str


def judge(published: PublishedValue, ours: float, tolerance: Tolerance | None) -> tuple[str, str]:
    """The criterion and the verdict. An undefined result is a miss."""
    gap = abs(ours - published.value)
    if tolerance and tolerance.within is not None:
        criterion, met = f"within {tolerance.within:g}", gap <= tolerance.within
    elif tolerance and tolerance.within_share is not None:
        criterion = f"within {100 * tolerance.within_share:g}%"
        met = gap <= tolerance.within_share * abs(published.value)
    elif published.low is not None and published.high is not None:
        criterion, met = "inside the published interval", published.low <= ours <= published.high
    else:
        return "none", NOT_JUDGED
    return criterion, HIT if met else MISS


def score(results: Results) -> list[Score]:
    scores = []
    for row in results.study.published:
        summary = results.summaries.get((row.scenario, row.group, row.measure))
        ours = summary.average(results.study.design.report.average) if summary else math.nan
        low, high = (
            summary.interval("quartiles" if row.interval == "IQR" else "95%") if summary else (ours, ours)
        )
        criterion, verdict = judge(row, ours, results.study.design.report.tolerances.get(row.measure))
        published = (
            row.source,
            row.scenario,
            row.group,
            row.measure,
            row.value,
            row.low,
            row.high,
            row.interval,
        )
        scores.append(
            Score(*published, ours, low, high, ours - row.value, criterion, verdict if summary else NOT_RUN)
        )
    return scores
