"""Each published value beside ours."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from hivnet.analysis.formatting import ReportedNumber, joined
from hivnet.analysis.results import StoredResults
from hivnet.analysis.tables import Cell, Labels, LaidOut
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


def score(results: StoredResults) -> list[Score]:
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


def tally_of(scores: Sequence[Score]) -> str:
    counts = Counter(row.verdict for row in scores)
    words = {HIT: "met", MISS: "missed", NOT_JUDGED: "without a criterion", NOT_RUN: "not run"}
    return joined([f"{counts[verdict]} {text}" for verdict, text in words.items() if counts[verdict]])


def scorecard_table(results: StoredResults, scores: Sequence[Score]) -> LaidOut:
    """Of the values that were run."""
    study = results.study
    rows: list[tuple[Labels, list[Cell]]] = []
    for row in (row for row in scores if row.verdict != NOT_RUN):
        outcome = study.design.outcomes[row.measure]
        low, high, decimals = row.published_low, row.published_high, max(outcome.decimals, 1)
        published = ReportedNumber(row.published, None, None if low is None or high is None else (low, high))
        ours = ReportedNumber(row.ours, decimals, (row.ours_low, row.ours_high))
        labels = row.source, results.label(row.scenario), study.group_names[row.group], outcome.label
        rows.append(
            (labels, [published, ours, ReportedNumber(row.difference, decimals), row.criterion, row.verdict])
        )
    note = (
        f"Published values are compared with our {study.design.report.average}s, by the paper's own "
        "definitions, and were not used to set anything. A study that changes the published parameters is "
        f"not expected to meet them. {study.design.citation}"
    )
    columns = [(heading,) for heading in ("Published", "Ours", "Difference", "Criterion", "Verdict")]
    return LaidOut(
        "Published values beside ours",
        note.strip(),
        ["Source", "Scenario", "Group", "Outcome"],
        columns,
        rows,
    )
