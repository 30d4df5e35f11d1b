"""The question that a run answers, and the answer in sentences."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hivnet.analysis.changes import ScenarioChanges
from hivnet.analysis.effects import Effect
from hivnet.analysis.formatting import ReportedNumber, counted, quoted, shown
from hivnet.analysis.programmes import Efforts
from hivnet.analysis.results import INFECTIONS, StoredResults
from hivnet.reading.overlay import EVERYONE
from hivnet.study.schema.report import NIA, NNT, PIA

PREVALENCE = "prevalence_pct"
MOST_EFFORTS = 3  # With more scenarios in the headline, the tables give the programmes' effort.
INTERVAL = "95% simulation interval "


class Answer(NamedTuple):
    question: str
    lead: str
    """Of the first scenario of the headline."""
    more: list[str]


def _negated(amount: ReportedNumber) -> ReportedNumber:
    interval = amount.interval and (-amount.interval[1], -amount.interval[0])
    return replace(amount, value=-amount.value, interval=interval)


def share_averted(results: StoredResults, effect: Effect, called: str) -> str:
    pia, precision = effect.reported(PIA), effect.precision
    scenario, reference = quoted(results.label(effect.scenario)), quoted(results.label(effect.reference))
    years, against = results.period(effect.scenario), f"Compared with {reference}"
    if np.isnan(effect.averted).any():
        return (
            f"{scenario} cannot be compared with {reference}, because some replicates stopped early at "
            "equilibrium."
        )
    if not pia.is_defined:
        return (
            f"{reference} has no HIV infections to count, so the share that {scenario} averts cannot be "
            "given."
        )
    if not effect.averted.any() and precision.suffices:
        return f"{against}, {scenario} changes the number of HIV infections in no replicate."
    estimate = f"The estimate is {pia.in_words('%', called)} averted"
    if pia.is_doubtful:
        own_starts = ", each from its own burn-in," * (effect.starts < effect.replicates)
        return (
            f"There are too few replicates to tell whether {scenario} averts or adds HIV infections over "
            f"{years}, compared with {reference}. {estimate}. About {precision.needed:,} "
            f"replicates{own_starts} would do."
        )
    if not precision.tells_from_zero:
        return (
            f"{against}, {scenario} has too small an effect on HIV infections to detect over {years}. "
            f"{estimate}."
        )
    verb, amount, of = ("averts", pia, "of") if pia.value > 0 else ("adds", _negated(pia), "to")
    ends = f" ({called}{amount.ends('%')})" * bool(amount.ends())
    return f"{against}, {scenario} {verb} {amount.middle('%')} {of} HIV infections over {years}{ends}."


def _is_about_prep(results: StoredResults, changes: ScenarioChanges, run: str) -> bool:
    """Whether it changes PrEP itself, and does not only lead more men to it."""
    changed = changes.programmes(run)
    programmes = (
        programme
        for phase in results.study.runs[run].phases
        for name, programme in phase.model.programmes.items()
        if name in changed
    )
    return any(d.key.startswith(("prep", "processes")) for d in changes.compared[run]) or any(
        p.offers("prep") or any(key.startswith("prep.") for key in p.set) for p in programmes
    )


def _effect_in_words(
    results: StoredResults, changes: ScenarioChanges, efforts: Efforts, effect: Effect, is_lead: bool
) -> str:
    sentences = [share_averted(results, effect, INTERVAL * is_lead)]
    periods = [results.window(run, INFECTIONS) for run in (effect.scenario, effect.reference)]
    if periods[0] != periods[1]:
        dates = (results.date(effect.scenario, np.array(period)).round(2) for period in periods)
        own, other = ("years {:g} to {:g}".format(*period) for period in dates)
        sentences.append(f"This sets its {own} against the reference's {other}.")
    if effect.precision.tells_from_zero:
        nia = effect.reported(NIA)
        men = results.evaluator.series(effect.reference, "population")[:, 0, 0].mean()
        kind = "men" if results.study.first_model(effect.scenario).population.represents else "simulated men"
        among = f" among about {shown(float(f'{men:.2g}'), 0, ',')} {kind}" * is_lead
        number = f"{nia.middle()} fewer" if nia.value > 0 else f"{_negated(nia).middle()} more"
        sentences.append(f"That is {number} infections{among}.")
        low, high = effect.estimate(PIA).interval
        sentences += ["The mean effect is clear, though chance could hide it."] * (low <= 0 <= high)
    if (nnt := effect.reported(NNT)).is_defined:
        ends = f" ({nnt.ends()})" * bool(nnt.ends())
        sentences.append(
            f"Each infection averted takes {nnt.middle()} more person-years on PrEP{ends}."
            if _is_about_prep(results, changes, effect.scenario)
            else (
                "This includes the effect of more PrEP, whose use goes from "
                f"{effect.expected.prep_years.mean():,.0f} to {effect.own.prep_years.mean():,.0f} "
                f"person-years. That is {nnt.middle()} more for each infection averted{ends}."
            )
        )
    if not is_lead and len(results.headline) <= MOST_EFFORTS:  # The lead's has a paragraph of its own.
        sentences.append(efforts.in_words(effect.scenario, changes.programmes(effect.scenario)))
    return " ".join(filter(None, sentences))


def by_group(results: StoredResults, run: str) -> dict[str, ReportedNumber]:
    """For all men and each race: its PIA, or if it has no reference, its prevalence."""
    if run in results.compared:
        effects = filter(None, (results.effects.get((run, group)) for group in results.main_groups))
        return {effect.group: effect.reported(PIA) for effect in effects}
    return {
        group: amount for group in results.main_groups if (amount := results.reported(run, group, PREVALENCE))
    }


def _by_race(results: StoredResults, run: str) -> str:
    return "; ".join(
        f"{results.study.group_names[group]}, {amount.in_words('%')}"
        + ", which is uncertain" * amount.is_doubtful
        for group, amount in by_group(results, run).items()
        if group != EVERYONE and amount.is_defined
    )


def _prevalence_in_words(results: StoredResults, run: str, is_lead: bool) -> str:
    if not (prevalence := results.reported(run, EVERYONE, PREVALENCE)) or not prevalence.is_defined:
        return ""
    sentences = [
        f"In {quoted(results.label(run))}, simulated HIV prevalence ends at "
        f"{prevalence.in_words('%', INTERVAL * is_lead)}."
    ]
    if groups := _by_race(results, run):
        sentences.append(f"By group: {groups}.")
    if is_lead and (targets := results.study.design.targets.get(PREVALENCE)):
        listed = "; ".join(f"{results.study.group_names[g]}, {value:g}%" for g, value in targets.items())
        sentences.append(f"The study's targets are: {listed}.")
    return " ".join(sentences)


def prevalence_at_the_start(results: StoredResults, run: str) -> str:
    """So that a reader can tell whether the comparison begins from a city like theirs. Empty without men."""
    record = np.searchsorted(results.runs[run].stored.steps, results.window(run, INFECTIONS)[0])
    with_hiv, men = (
        results.evaluator.series(run, name)[:, record, 0].sum() for name in ("infected", "population")
    )
    return f"{100 * with_hiv / men:.1f}%" if men > 0 else ""


def answer_of(results: StoredResults, changes: ScenarioChanges, efforts: Efforts) -> Answer:
    sentences = [
        _effect_in_words(results, changes, efforts, effect, k == 0)
        if (effect := results.effects.get((run, EVERYONE)))
        else _prevalence_in_words(results, run, k == 0)
        for k, run in enumerate(results.headline)
    ]
    first, label = results.headline[0], quoted(results.label(results.headline[0]))
    question = f"How common does HIV become in {label}?"
    if effect := results.effects.get((first, EVERYONE)):
        question = f"How many HIV infections would {label} avert?"
        if effect.precision.tells_from_zero and (groups := _by_race(results, first)):
            sentences.insert(1, f"The share averted, by group: {groups}.")
        sentences.insert(1, efforts.in_words(first, changes.programmes(first)))
        if prevalence := prevalence_at_the_start(results, effect.reference):
            reference = quoted(results.label(effect.reference))
            sentences.append(f"When counting begins, HIV prevalence in {reference} is {prevalence}.")
    if others := len(set(results.compared) - set(results.headline)):
        sentences.append(f"The report's tables have {counted(others, 'more comparison')}.")
    lead, *more = [*filter(None, sentences)] or [
        "The study has neither HIV prevalence nor infections averted to report."
    ]
    return Answer(question, lead, more)
