"""Programmes that did less in a run than their study asked of them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hivnet.analysis.formatting import joined, quoted
from hivnet.analysis.naming import spaced
from hivnet.analysis.results import StoredResults
from hivnet.study.schema.programmes import Programme

TAKEN_UP = ("hiv_tests", "prep_starts", "art_starts", "sti_screens")
ENOUGH = 0.9


def _total(results: StoredResults, run: str, name: str, count: str = "reached") -> float:
    """Over the whole run, as a mean of its replicates."""
    return float(np.nansum(results.evaluator.series(run, f"{name}_{count}")[..., 0], axis=1).mean())


def _running(results: StoredResults, run: str, name: str) -> list[tuple[Programme, int]]:
    """The programme in each phase in which it is switched on, with the phase's steps."""
    scenario, last = results.study.scenarios[run], int(results.runs[run].stored.last_steps.min())
    ends = [*(phase.after for phase in scenario.phases[1:]), scenario.steps]
    return [
        (programme, max(min(end, last) - phase.after, 0))
        for phase, end in zip(scenario.phases, ends, strict=True)
        if (programme := phase.model.programmes.get(name)) and not programme.is_off
    ]


def _doubt(results: StoredResults, run: str, name: str) -> tuple[str, str] | None:
    """What went amiss, and what to do."""
    total, clock = partial(_total, results, run, name), results.study.model.clock
    if not (running := _running(results, run, name)):
        return None
    if not (reached := total()):
        return "reached nobody", "Check whom it is for, and when it acts."
    if any(p.offers(offer) for p, _ in running for offer in p.offer) and not any(map(total, TAKEN_UP)):
        return "had no offer taken up", "Check that the men whom it reaches can take up what it offers."
    asked = sum(
        clock.rate(p.men) * steps for p, steps in running if p.men and not p.when and p.places is None
    )
    population = results.study.first_model(run).population
    if reached < ENOUGH * asked - population.scale:
        among = " That number is among the simulated men, unless population.represents gives a real city's."
        return f"reached under {ENOUGH:.0%} of its 'men'", "Too few could be reached." + among * (
            not population.represents
        )
    return None


def programme_warnings(results: StoredResults) -> Iterator[str]:
    """One that is switched off in some scenarios, and works in others, is as it was meant to be."""
    study, unused = results.study, []
    scenarios = [scenario for run, scenario in study.scenarios.items() if run in results.runs]
    for name in study.counted.programmes:
        runs = [scenario.name for scenario in scenarios if name in scenario.counted.programmes]
        by_doubt: dict[tuple[str, str], list[str]] = {}
        for run in runs:
            if doubt := _doubt(results, run, name):
                by_doubt.setdefault(doubt, []).append(quoted(results.label(run)))
        for (what, cure), labels in by_doubt.items():
            yield f"The programme {quoted(spaced(name))} {what} in {joined(labels)}. {cure}"
        if runs and not any(_running(results, run, name) or _total(results, run, name) for run in runs):
            unused.append(quoted(spaced(name)))
    if unused:
        yield (
            f"The programme{'s' * bool(unused[1:])} {joined(unused)} reached nobody, because a value of 0 "
            f"switches {'them' if unused[1:] else 'it'} off in every scenario that was run."
        )
