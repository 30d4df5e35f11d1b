"""Money, and cost-effectiveness, in sentences."""

from collections.abc import Iterator

import numpy as np

from hivnet.analysis.formatting import ReportedNumber, counted, joined, quoted, shown
from hivnet.economics.appraisal import Appraisal
from hivnet.economics.comparisons import EconomicVerdict, Mean, Standing, mean_of
from hivnet.economics.lifetime import is_flat
from hivnet.study.prognosis import prognosis_of
from hivnet.study.schema.economics import MULTIPLES, Economics

CONFIDENCE = "Brackets hold 95% confidence intervals for the means, which reflect Monte Carlo error alone."
ABBREVIATIONS = {word.lower(): word for word in ("HIV", "AIDS", "ART", "PrEP", "STI")}


def line_in_words(name: str) -> str:
    return " ".join(ABBREVIATIONS.get(word, word) for word in name.split("_"))


def rounded(value: float, figures: int = 3) -> str:
    return shown(float(f"{value:.{figures}g}"), None, ",")


def money(amount: float, currency: str) -> str:
    """To three figures, such as `$1.25 million`."""
    size = float(f"{abs(amount):.3g}")
    word = next((word for word in ("billion", "million") if size >= MULTIPLES[word]), "")
    text = f"{rounded(size / MULTIPLES.get(word, 1))} {word}".strip()
    return "\N{MINUS SIGN}" * bool(amount < 0) + currency + " " * currency[-1:].isalpha() + text


def as_amount(mean: Mean, decimals: int = 0, unit: float = 1) -> ReportedNumber:
    return ReportedNumber(
        mean.value / unit, decimals, (mean.low / unit, mean.high / unit) if np.isfinite(mean.low) else None
    )


def horizon_in_words(economics: Economics) -> str:
    span = f"over {economics.horizon}" if economics.horizon else "over men's lifetimes"
    rate = economics.discount.amount
    return f"{span}, {f'discounted at {100 * rate:g}% a year' if rate else 'undiscounted'}"


def _against_its_reference(appraisal: Appraisal, run: str, reference: str) -> Iterator[str]:
    economics, label, found = (
        appraisal.economics,
        appraisal.results.label,
        appraisal.increment(run, reference),
    )
    cost, qalys, currency = found.cost.value, found.qalys.value, economics.currency
    spends = (
        f"costs {money(cost, currency)} more than" if cost >= 0 else f"saves {money(-cost, currency)} against"
    )
    opening = (
        f"{horizon_in_words(economics).capitalize()}, {quoted(label(run))} {spends} "
        f"{quoted(label(reference))}"
    )
    if found.verdict == EconomicVerdict.UNCLEAR:
        ends = f" ({rounded(found.qalys.low)} to {rounded(found.qalys.high)})" * bool(found.qalys.error > 0)
        yield f"{opening}. The QALYs gained{ends} cannot be told from zero, so there is no ICER."
        return
    gain = f"{'gains' if qalys > 0 else 'loses'} {rounded(abs(qalys))}" if qalys else "gives the same"
    yield f"{opening}, and {gain} QALYs."
    if found.verdict in (EconomicVerdict.DOMINANT, EconomicVerdict.DOMINATED):
        yield f"So it is {found.verdict}."
    elif found.verdict in (EconomicVerdict.GAINS, EconomicVerdict.LOSES):
        low, high = (money(end, currency) for end in found.cost[2:])
        yield f"The extra cost cannot be told from zero (95% confidence interval {low} to {high})."
    else:
        icer, low, high = (money(part, currency) for part in (found.icer.value, *found.icer[2:]))
        each = "for each QALY gained" if qalys > 0 else "saved for each QALY lost"
        yield f"That is {icer} {each} (95% confidence interval {low} to {high})."


def answer_of(appraisal: Appraisal) -> Iterator[str]:
    for run, reference in list(appraisal.compared.items())[:1]:
        sentences = list(_against_its_reference(appraisal, run, reference))
        if (first := appraisal.bases[run].first) < appraisal.results.runs[run].evaluation[0]:
            year = (
                f"{'year ' * (not appraisal.study.model.clock.start)}{appraisal.results.date(run, first):.6g}"
            )
            sentences.append(f"Costs and QALYs are counted from {year}, when the two first differ.")
        yield " ".join(sentences)
    for root, runs in list(appraisal.rivals.items())[:1]:
        label, worth = appraisal.results.label, appraisal.economics.willingness_to_pay
        benefits = {run: worth * q - c for run, (c, q) in appraisal.against_root(root).items()}
        best, second, *_ = sorted(runs, key=lambda run: -benefits[run].mean())
        steps = appraisal.frontier(root)
        kept = [quoted(label(step.scenario)) for step in steps if step.standing == Standing.FRONTIER]
        frontier = f"The efficient frontier is {joined(kept, 6)}. " * (len(runs) > 2)
        gap = mean_of(benefits[best] - benefits[second], appraisal.starts(best))
        doubt = f", though it cannot be told from {quoted(label(second))}" * (not gap.tells_from_zero)
        yield (
            f"{frontier}At {money(worth, appraisal.economics.currency)} for a QALY, {quoted(label(best))} "
            f"has the highest net benefit{doubt}."
        )


def method_of(economics: Economics) -> str:
    """With what CHEERS 2022 asks for in its items 8 to 10 and 15."""
    years = sorted({line.price_year[:4] for line in economics.costs.values() if line.price_year})
    perspective = economics.perspective or "whoever pays the costs that are listed"
    sentences = [
        f"The perspective was that of {perspective}. The currency was {economics.currency}, and the price "
        f"year was {joined(years) or 'not stated'}"
        + ", where it was stated" * (bool(years) and not all(c.price_year for c in economics.costs.values()))
        + ".",
        f"Costs and QALYs were counted {horizon_in_words(economics)}, from the start of the evaluation, or "
        "from any earlier time at which a scenario and its reference differed.",
        "Where several utilities applied to a man they were multiplied, and where none did his was 1."
        * bool(economics.utilities),
    ]
    multiple = f"{economics.later_incidence:g} times " * (economics.later_incidence != 1)
    sentences.append(
        "Only the men who were in the model at each time were counted."
        if economics.horizon
        else "Men who reached the exit age, or remained at the end, were followed by a Markov cohort model "
        "with the reference's rates of diagnosis, treatment, progression and death, its programmes included. "
        "In it they took no PrEP, incurred no costs of events or programmes, and infected nobody. Until "
        f"the exit age they could acquire HIV, at {multiple}their race's incidence in the reference's last "
        "five years. Past the end of the life table, a mortality that rose with age doubled every "
        f"{economics.mortality_doubles_every}."
    )
    return economics.worded(" ".join(filter(None, sentences)))


def warnings_of(appraisal: Appraisal) -> Iterator[str]:
    economics, model = appraisal.economics, appraisal.study.model
    if any(appraisal.parting(run) < appraisal.bases[run].first for run in appraisal.compared):
        yield (
            "These results count no costs before the evaluation, although a scenario and its reference "
            "differ then. So they overstate its worth. Run the study again."
        )
    if economics.horizon is None and is_flat(prognosis_of(model).mortality).any():
        yield (
            "Mortality is the same at every age, so the lifetime horizon keeps it constant until the age "
            "of 120. That overstates the years to come. Give population.mortality by age."
        )
    years = sorted({line.price_year[:4] for line in economics.costs.values() if line.price_year})
    if len(years) > 1:
        yield (
            f"The costs are in the prices of {counted(len(years), 'year')}: {joined(years)}. Bring them to "
            "one."
        )
