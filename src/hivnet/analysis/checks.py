"""The checks that say whether a run's answer can be trusted."""

import math
from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

from hivnet.analysis import burnin_convergence
from hivnet.analysis.answer import PREVALENCE
from hivnet.analysis.formatting import counted, joined, quoted, shown
from hivnet.analysis.networks import DRIFT_WARNED_PCT
from hivnet.analysis.precision import FEWEST, Precision
from hivnet.analysis.results import StoredResults
from hivnet.analysis.start_section import FEWEST_TO_RANK, BurninStanding
from hivnet.analysis.summary import median_error
from hivnet.reading.overlay import EVERYONE

MOST_SAID = 3
PREVALENCE_SHARE_WANTED, TARGETS_WITHIN = 0.05, 0.15
NO_BURNIN = "No scenario starts from a burn-in."


class Verdict(StrEnum):
    FAILED = "Not passed"
    UNJUDGED = "Not judged"
    PASSED = "Passed"


Finding = tuple[Verdict, str]


class Check(NamedTuple):
    name: str
    verdict: Verdict
    detail: str


def _worst(name: str, findings: Sequence[Finding], noun: str = "burn-in") -> Check:
    verdict = min((verdict for verdict, _ in findings), key=list(Verdict).index)
    texts = list(dict.fromkeys(text for other, text in findings if other == verdict))
    most = 1 if verdict == Verdict.FAILED else MOST_SAID
    others = len(texts) - most
    rest = f" The verdict is the same for {counted(others, f'more {noun}')}." if others > 0 else ""
    return Check(name, verdict, " ".join(texts[:most]) + rest)


def _burnin_called(results: StoredResults, name: str) -> str:
    several = sum(run in results.study.burnins for run in results.runs) > 1
    return f"the burn-in {quoted(results.label(name))}" if several else "the burn-in"


def levelled(results: StoredResults, name: str) -> Finding:
    burnin, last = _burnin_called(results, name), f"last {burnin_convergence.YEARS} years"
    longer = "Give it a longer duration in the study file."
    if (found := burnin_convergence.trends(results, name)) is None:
        return (
            Verdict.FAILED,
            f"Under {burnin_convergence.YEARS} years is too short for {burnin} to level off. {longer}",
        )
    prevalence, incidence = found
    if not incidence.after:
        return (
            Verdict.FAILED,
            f"HIV stopped spreading in {burnin}. Check the values for transmission and behaviour.",
        )
    courses = {
        "prevalence": (prevalence, f"from {prevalence.before:.1f}% to {prevalence.after:.1f}%"),
        "incidence": (
            incidence,
            f"from {incidence.before:.2f} to {incidence.after:.2f} per 100 person-years",
        ),
    }
    for measure, (trend, course) in courses.items():
        if trend.is_clear:
            way = "falling" if trend.after < trend.before else "rising"
            return Verdict.FAILED, (
                f"HIV {measure} was still {way} at the end of {burnin}: it went {course} in the {last}. So "
                f"the scenarios start from an epidemic that is changing by itself. {longer}"
            )
    went = f"In the {last} of {burnin}, HIV prevalence went {courses['prevalence'][1]}"
    if prevalence.is_large:
        more = f"burnins={4 * results.runs[name].stored.replicates}"  # That halves the error.
        return Verdict.UNJUDGED, f"{went}, which could be stochastic variation. To tell, run with {more}."
    return Verdict.PASSED, f"{went}."


def _typical(results: StoredResults, name: str, standings: Sequence[BurninStanding]) -> Finding:
    burnin, count = _burnin_called(results, name), results.runs[name].stored.replicates
    if results.start_from != "best" and count > 1:
        return (
            Verdict.PASSED,
            "The replicates start from each replicate of the burn-in, so none was selected.",
        )
    if count < FEWEST_TO_RANK:
        return (
            Verdict.UNJUDGED,
            f"It takes {FEWEST_TO_RANK} replicates of a burn-in to tell, and {count} ran.",
        )
    own = [standing for standing in standings if standing.burnin == name]
    if s := next((standing for standing in own if standing.extreme), None):
        unit = "%" if s.measure == "prevalence" else " per 100 person-years"
        side = "low" if s.selected < s.median else "high"
        cure = "Use 'selection: typical'" if s.selection == "nearest" else "Run more burn-ins"
        return Verdict.FAILED, (
            f"The replicate selected from {burnin} has an unusually {side} {s.measure}: "
            f"{s.selected:.3g}{unit}, where the median of all {s.burnins:,} is {s.median:.3g}{unit}. Every "
            f"scenario starts from it, so their results may not be typical. {cure}, or run with "
            "start_from=every."
        )
    return Verdict.PASSED, (
        f"The replicate selected from {burnin} has a prevalence of {shown(own[0].selected, 1)}%, where the "
        f"median of all {count:,} is {shown(own[0].median, 1)}%."
    )


def _precisions(results: StoredResults) -> Iterator[tuple[str, Precision]]:
    """Of each comparison's PIA, or if there is none, of the headline's prevalences."""
    for run in results.compared:
        yield run, results.effects[run, EVERYONE].precision
    for run in () if results.compared else results.headline:
        if (values := results.values.get((run, EVERYONE, PREVALENCE))) is not None:
            starts = min(results.independent_starts(run), len(values))
            median = results.summaries[run, EVERYONE, PREVALENCE].median
            yield run, Precision(median, median_error(values, starts), starts, PREVALENCE_SHARE_WANTED)


def _asking_for(results: StoredResults, run: str, needed: int) -> str:
    """The options. Replicates that share one of several burn-ins count as one, so those need more
    burn-ins."""
    if run in results.study.burnins:
        return f"burnins={needed}"
    replicates = max(needed, results.runs[run].stored.replicates)
    return f"replicates={replicates}" + f" burnins={needed}" * results.starts_vary(run)


def _enough(results: StoredResults) -> Finding:
    found = {run: precision for run, precision in _precisions(results) if math.isfinite(precision.estimate)}
    what = "the share of infections averted" if results.compared else "HIV prevalence"
    if not found:
        return Verdict.UNJUDGED, "There is no estimate to judge."
    lacking = joined([quoted(results.label(run)) for run in results.compared if run not in found])
    if not (short := {run: precision for run, precision in found.items() if not precision.suffices}):
        if lacking:
            return Verdict.UNJUDGED, f"There is no estimate to judge for {lacking}. The others have enough."
        error = max(precision.error for precision in found.values())
        return Verdict.PASSED, f"The Monte Carlo error of {what} is at most {error:.1f} percentage points."
    run = max(short, key=lambda run: short[run].needed)
    worst, problem = short[run], f"It takes {FEWEST} independent replicates to give an interval, and "
    if worst.replicates < FEWEST:
        problem += f"there {'is' if worst.replicates == 1 else 'are'} {worst.replicates}."
    else:
        labels = joined([quoted(results.label(name)) for name in short], most=3)
        problem = (
            f"There are too few replicates to settle {what} in {labels}. More could move it by up to "
            f"{max(precision.margin for precision in short.values()):.1f} percentage points."
        )
    options = _asking_for(results, run, worst.needed)
    return Verdict.FAILED, f"{problem} About {worst.needed:,} would do: run again with {options}."


def _on_target(results: StoredResults, drift: str) -> Finding:
    within = f"within {DRIFT_WARNED_PCT}% of its target"
    if drift:
        usual = " A place has a short run-in and a changing population, so gaps of about 10% are usual."
        return Verdict.FAILED, drift + usual * bool(results.study.design.observed)
    if max(view.stored.replicates for view in results.runs.values()) < FEWEST:
        return (
            Verdict.UNJUDGED,
            f"Each layer's size is {within}, but judging the rest takes {FEWEST} replicates.",
        )
    return Verdict.PASSED, f"Every fitted statistic is {within}, or as near as stochastic variation allows."


def _meeting_targets(results: StoredResults) -> Iterator[Check]:
    """The study's targets describe its default burn-in."""
    study, gaps = results.study, []
    name = study.design.default_burnin or next(iter(study.burnins), "")
    for measure, targets in study.design.targets.items():
        for group, target in targets.items():
            if (values := results.values.get((name, group, measure))) is not None and target:
                selected = results.selected_burnins.get(name)
                found = results.summaries[name, group, measure].mean if selected is None else values[selected]
                label = quoted(study.design.outcomes[measure].label)
                text = f"{label}, for {study.group_names[group]}, is {found:.3g}"
                text += f", against a target of {target:g}."
                gaps += [(abs(found / target - 1), text)] * math.isfinite(found)
    if gaps:
        gap, text = max(gaps)
        cure = (
            " The scenarios start from another epidemic than the study describes. Calibrate it, or change "
            "the targets."
        )
        verdict, rest = (
            (Verdict.FAILED, cure) if gap > TARGETS_WITHIN else (Verdict.PASSED, " None is further out.")
        )
        yield Check(
            "Does the epidemic meet its targets?", verdict, f"At the end of the burn-in, {text}{rest}"
        )


def checks_of(
    results: StoredResults, standings: Sequence[BurninStanding], drifts: Sequence[str]
) -> list[Check]:
    """`drifts` says of each network model how it is off its targets, or is empty."""
    burnins = [name for name in results.runs if name in results.study.burnins]
    used = [name for name in burnins if any(s.burnin == name for s in results.study.scenarios.values())]
    none = [(Verdict.UNJUDGED, NO_BURNIN)]
    return [
        _worst("Has the burn-in levelled off?", [levelled(results, name) for name in burnins] or none),
        _worst("Is the start typical?", [_typical(results, name, standings) for name in used] or none),
        _worst(
            "Are the networks on target?", [_on_target(results, drift) for drift in drifts], "network model"
        ),
        Check("Do the replicates suffice?", *_enough(results)),
        *_meeting_targets(results),
    ]


def tally(checks: Sequence[Check]) -> str:
    counts = {verdict: sum(check.verdict == verdict for check in checks) for verdict in reversed(Verdict)}
    return ", ".join(f"{count} {verdict.lower()}" for verdict, count in counts.items() if count)
