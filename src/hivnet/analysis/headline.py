"""The main results, in words."""

import math

from hivnet.analysis.formatting import shown
from hivnet.analysis.results import Results
from hivnet.analysis.summary import Summary
from hivnet.reading.overlay import EVERYONE

MOST_BY_DEFAULT = 5


def _range(summary: Summary, decimals: int, unit: str = "") -> str:
    return f"{shown(summary.low, decimals)}{unit} to {shown(summary.high, decimals)}{unit}"


def _by_race(results: Results, run: str, measure: str, decimals: int) -> str:
    summaries = {race: results.summaries.get((run, race, measure)) for race in results.study.model.races}
    parts = [
        f"{shown(s.median, decimals)}% for {results.level('group', run, race)} men"
        for race, s in summaries.items()
        if s
    ]
    return f" ({', '.join(parts)})" if len(parts) > 1 and "undefined" not in "".join(parts) else ""


def _sentence(results: Results, run: str) -> str | None:
    pia, nia, nnt, prevalence = (
        results.summaries.get((run, EVERYONE, measure))
        for measure in ("pia_pct", "nia", "nnt", "prevalence_pct")
    )
    view = results.runs[run]
    if not (pia and nia and view.reference):
        if prevalence is None:
            return None
        by_race = _by_race(results, run, "prevalence_pct", 1)
        return f"HIV prevalence ends at {shown(prevalence.median, 1)}%{by_race}."
    against = f"Against “{results.label(view.reference)}”"
    if math.isnan(pia.median):
        return f"{against}, which has no infections, the share averted is undefined."
    years = (view.evaluation[1] - view.evaluation[0]) * results.study.model.clock.years_per_step
    effect = f"averts {shown(pia.median, 0)}% of" if pia.median >= 0 else f"adds {shown(-pia.median, 0)}% to"
    by_race = _by_race(results, run, "pia_pct", 0) if pia.median >= 0 else ""
    sentence = (
        f"{against}, it {effect} infections in {years:.3g} years{by_race}. "
        f"That is {shown(abs(nia.median), 0)} infections, and 95% of replicates avert {_range(pia, 0, '%')}."
    )
    if nnt is None or math.isnan(nnt.median):
        return f"{sentence} The number needed to treat is undefined."
    effort = f"{shown(nnt.median, 0)} more person-years on PrEP ({_range(nnt, 0)})"
    return f"{sentence} Each infection averted takes {effort}."


def headline(results: Results) -> list[tuple[str, str]]:
    """Scenarios' labels, each with its result."""
    asked = [run for pattern in results.study.design.report.headline for run in results.selected([pattern])]
    compared = [run for run, view in results.runs.items() if view.reference not in (None, run)]
    runs = dict.fromkeys(asked or (compared or list(results.runs))[:MOST_BY_DEFAULT])
    return [(results.label(run), sentence) for run in runs if (sentence := _sentence(results, run))]
