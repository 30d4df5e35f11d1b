"""Which lines of cost and utility apply in a scenario, and from when it is compared with its reference."""

from collections.abc import Mapping

import numpy as np

from hivnet.reading.overlay import key_set_by
from hivnet.study.checks.comparisons import Comparisons
from hivnet.study.checks.names import matches
from hivnet.study.differences import is_a_factor, overlap, written
from hivnet.study.health import STATES, holds, read_who
from hivnet.study.runs import Scenario
from hivnet.study.schema.economics import Cost, Line, Utility
from hivnet.study.schema.model import Model
from hivnet.study.schema.population import OLDEST
from hivnet.study.study import ResolvedStudy

AnyLine = Cost | Utility


def lineage_of(study: ResolvedStudy, name: str) -> list[str]:
    """The scenario, the one that it is based on, and so on."""
    base = study.scenarios[name].based_on
    return [name, *(lineage_of(study, base) if base else ())]


def distance(line: Line, lineage: list[str]) -> int | None:
    """How far up the lineage `only` names a scenario. None if the line does not apply."""
    return next(
        (k for k, name in enumerate(lineage[: None if line.inherited else 1]) if matches(name, line.only)),
        None,
    )


def share_men(first: AnyLine, second: AnyLine, model: Model) -> bool:
    """Whether they cover the same events, programme or count, or else some of the same men."""
    if first.who is None or second.who is None:
        return all(
            getattr(first, key, None) == getattr(second, key, None) for key in ("who", "event", "programme")
        )
    (own, own_count), (other, other_count) = (read_who(line.who or "", model) for line in (first, second))
    if own is None or other is None:
        return own_count == other_count
    ages = np.arange(model.population.entry_age, OLDEST, 0.5) + 0.25
    return bool((holds(own, model, ages, STATES) & holds(other, model, ages, STATES)).any())


def rivals_of(name: str, lines: Mapping[str, AnyLine], lineage: list[str], model: Model) -> list[str]:
    """The lines for the same men that a scenario inherits from further up than it has this one."""
    own, kept = distance(line := lines[name], lineage), {}
    if own is not None and "*" not in line.only and not line.adds:
        kept = {n: other for n, other in lines.items() if (distance(other, lineage) or 0) > own}
    return [n for n, other in kept.items() if not matches(n, line.replaces) and share_men(line, other, model)]


def lines_in(study: ResolvedStudy, scenario: str, lines: Mapping[str, AnyLine]) -> dict[str, list[str]]:
    """Those that apply, each with the ones that take its place for the men whom they cover. Unless both are
    for a state of health, one takes the other's place altogether."""
    lineage = lineage_of(study, scenario)
    applying = [name for name, line in lines.items() if distance(line, lineage) is not None]
    replaced: dict[str, list[str]] = {}
    for name in applying:
        replaced[name] = lines[name].replaces + rivals_of(name, lines, lineage, study.counted)
    of_states = {n for n in applying if lines[n].who and read_who(str(lines[n].who), study.counted).condition}
    kept: dict[str, list[str]] = {}
    for name in applying:
        others = [n for n in applying if n != name and matches(name, replaced[n])]
        if not others or of_states.issuperset([name, *others]):
            kept[name] = others
    return kept


def root_of(study: ResolvedStudy, name: str) -> str:
    """Its reference's reference, and so on to the last."""
    chain = [name]
    while (reference := study.scenarios[chain[-1]].reference) and reference not in chain:
        chain.append(reference)
    return min(chain[chain.index(reference) :]) if reference else chain[-1]


def counted_from(study: ResolvedStudy, run: Scenario, other: Scenario) -> int:
    """The steps that pass before either the evaluation begins or the two differ. What a scenario buys before
    the evaluation acts within it, so it must be paid for."""
    if not (first := run.evaluation[0]):
        return 0
    design, comparisons = study.design, Comparisons(study, ())
    priors = [*design.uncertain, *(design.calibration.priors if design.calibration else ())]
    drawn = [tuple(key_set_by(key).split(".")) for key in priors]
    # A value that is the same as the study's parts from it once either is drawn. So does a drawn factor of 1.
    dates = [
        effect.entry.after
        for own, its in ((run, other), (other, run))
        for effect in own.effects
        if drawn and effect.entry not in its.timeline.entries
        for key, value in written(effect, comparisons.differ.document(effect.after[0])).items()
        if not is_a_factor(value) or any(prior.startswith(effect.entry.place) for prior in priors)
        if not comparisons.differ.made_by(effect)[key] and any(overlap(key, each) for each in drawn)
    ]

    def differ_at(step: int) -> bool:
        """A programme that is switched off is no difference, unless a draw may switch it on."""
        models = (*run.phase_at(step).ends, *other.phase_at(step).ends)
        running = {name for model in models for name, its in model.programmes.items() if not its.is_off}
        running |= {key.split("programmes.")[1].split(".")[0] for key in priors if "programmes." in key}
        return any(key[0] != "programmes" or key[1] in running for key in comparisons.at(run, other, step))

    steps = sorted({phase.after for phase in (*run.phases, *other.phases) if phase.after < first})
    return min([next(filter(differ_at, steps), first), *dates])


def first_steps(study: ResolvedStudy) -> dict[str, int]:
    """By scenario: the step from which any comparison among those that rest on its root is counted."""
    roots, firsts = {name: root_of(study, name) for name in study.scenarios}, dict[str, int]()
    for name, run in study.scenarios.items():
        own = counted_from(study, run, study.scenarios[run.reference or name])
        firsts[roots[name]] = min(own, firsts.get(roots[name], own))
    return {name: firsts[root] for name, root in roots.items()}
