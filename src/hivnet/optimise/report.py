"""What the search for the best use of a budget leaves for its user: tables, figures and a page."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from hivnet.analysis.formatting import ReportedNumber, counted, joined, quoted
from hivnet.analysis.naming import continuing, spaced
from hivnet.analysis.pages import Outputs, unlike, write_page
from hivnet.analysis.tables import Cell, Labels, LaidOut
from hivnet.economics.comparisons import Mean
from hivnet.economics.words import CONFIDENCE, as_amount, method_of, money, rounded
from hivnet.optimise import figures
from hivnet.optimise.optima import MixOutcome, Optima, Optimum
from hivnet.store.findings import Findings

FUNDED = 0.005  # A sentence names a lever that has this share of the budget.
OUTCOME = (
    *("gain", "gain_se", "infections_averted", "infections_averted_se"),
    *("pia_paired_pct", "pia_paired_pct_se", "limited", "limited_se"),
)
Rows = list[tuple[Labels, list[Cell]]]


def _tables(optima: Optima) -> Iterator[tuple[str, list[tuple[object, ...]]]]:
    names, found = list(optima.problem.levers), optima.found
    levers = (*(f"value: {name}" for name in names), *(f"spent: {name}" for name in names))
    replicates = optima.plan["reference"]["replicates"]

    def flat(outcome: MixOutcome) -> list[float]:
        return [part for mean in outcome for part in mean[:2]]

    def bought(mix: np.ndarray) -> list[float]:
        return [*optima.values_of(mix), *mix]

    yield (
        "optima",
        [
            ("budget", "spent", *OUTCOME, "predicted_gain", "replicates", *levers),
            *(
                (o.budget, o.mix.sum(), *flat(o.outcome), o.ranking.gain[0], replicates, *o.values, *o.mix)
                for o in optima.all
            ),
        ],
    )
    yield (
        "allocation",
        [
            ("budget", "lever", "key", "value", "unit", "spent", "nearly_low", "nearly_high"),
            *(
                (o.budget, name, lever.key, o.values[k], lever.unit, o.mix[k], *o.ranges[:, k])
                for o in optima.all
                for k, (name, lever) in enumerate(optima.problem.levers.items())
            ),
        ],
    )
    yield (
        "nearly_as_good",
        [
            ("budget", "predicted_gain", *levers),
            *(
                (o.budget, o.ranking.gain[k], *bought(o.ranking.mixes[k]))
                for o in optima.all
                for k in sorted(np.flatnonzero(o.is_near), key=lambda k: -o.ranking.gain[k])
            ),
        ],
    )
    yield (
        "compared_mixes",
        [
            ("budget", "scenario", *OUTCOME, "optimum_gains_more", "optimum_gains_more_se"),
            *((o.budget, r.name, *flat(r.outcome), *r.lead[:2]) for o in optima.all for r in o.rivals),
        ],
    )
    trials = zip(*(found[part] for part in ("rounds", "gain", "gain_variance", "mixes")), strict=True)
    yield (
        "trials",
        [
            ("round", "gain", "gain_se", *levers),
            *((int(turn) + 1, gain, variance**0.5, *bought(mix)) for turn, gain, variance, mix in trials),
        ],
    )


def _settings(optima: Optima, mix: np.ndarray) -> list[Cell]:
    """Each lever's value, and what it costs."""
    cells: list[Cell] = []
    for lever, value, spent in zip(optima.levers, optima.values_of(mix), mix, strict=True):
        cost = f" ({money(spent, optima.currency)})" * bool(spent >= 0.5)
        cells.append(f"{rounded(value, 4)} {lever.unit}".strip() + cost)
    return cells


def _outcome(optima: Optima, outcome: MixOutcome) -> dict[str, ReportedNumber]:
    """By heading."""
    cells = {
        optima.gain_in_words: as_amount(outcome.gain, 1),
        "Infections averted": as_amount(outcome.averted, 1),
    }
    cells["PIA (%)"] = as_amount(outcome.pia, 1)
    if limit := optima.problem.limit:
        described = optima.study.design.outcomes[limit.measure]
        cells[described.label] = as_amount(outcome.limited, described.decimals + 1)
    return cells


def _optima_table(optima: Optima) -> LaidOut:
    rows: Rows = [
        (
            (money(o.budget, optima.currency),),
            [*_settings(optima, o.mix), *_outcome(optima, o.outcome).values()],
        )
        for o in optima.all
    ]
    headings = [*map(spaced, optima.problem.levers), *_outcome(optima, optima.all[0].outcome)]
    note = (
        "Each lever's value is given with its cost. Outcomes are of "
        f"{counted(optima.plan['reference']['replicates'], 'replicate')} on seeds that the search never "
        f"used. {CONFIDENCE}"
    )
    return LaidOut("The best mix for each budget", note, ["Budget"], [(h,) for h in headings], rows)


def _rivals_table(optima: Optima) -> LaidOut:
    rows: Rows = [
        (
            (money(o.budget, optima.currency), optima.study.runs[rival.name].label),
            [*_outcome(optima, rival.outcome).values(), as_amount(rival.lead, 1)],
        )
        for o in optima.all
        for rival in o.rivals
    ]
    headings = [
        *_outcome(optima, optima.all[0].outcome),
        f"More {continuing(optima.gain_in_words)} by the optimum",
    ]
    note = f"They had the same fresh seeds as the optima, so each difference is paired. {CONFIDENCE}"
    return LaidOut("The study's own scenarios", note, ["Budget", "Scenario"], [(h,) for h in headings], rows)


def _near_table(optima: Optima) -> LaidOut:
    rows: Rows = [
        (
            (money(o.budget, optima.currency), f"Another mix, {number}" if number else "The optimum"),
            [*_settings(optima, o.ranking.mixes[k] if k else o.mix), ReportedNumber(o.ranking.gain[k], 1)],
        )
        for o in optima.all
        for number, k in enumerate([0, *o.others()])
    ]
    headings = [*map(spaced, optima.problem.levers), f"{optima.gain_in_words}, predicted"]
    note = (
        "By the surrogate, each falls short of its budget's optimum by under "
        f"{100 * optima.settings.nearly:g}%, or cannot be told from it. These are the most unlike such "
        "mixes. They were not simulated again."
    )
    return LaidOut("Mixes that are nearly as good", note, ["Budget", "Mix"], [(h,) for h in headings], rows)


def _with_interval(mean: Mean, unit: str = "") -> str:
    return as_amount(mean, 1).in_words(unit)


def _sentence(optima: Optima, optimum: Optimum) -> str:
    currency, outcome = optima.currency, optimum.outcome
    parts = sorted(zip(optimum.mix, optima.problem.levers, strict=True), reverse=True)
    funded = [f"{money(x, currency)} on {spaced(name)}" for x, name in parts if x >= FUNDED * optimum.budget]
    left = optimum.budget - optimum.mix.sum()
    unspent = f", and leaves {money(left, currency)}" * bool(left >= 4 * FUNDED * optimum.budget)
    gains = f"gains {_with_interval(outcome.gain)} QALYs, and " * bool(optima.problem.economics)
    return (
        f"With {money(optimum.budget, currency)}, the best mix found spends "
        f"{joined(funded, 12) or 'nothing'}{unspent}. It {gains}averts {_with_interval(outcome.pia, '%')} "
        "of infections."
    )


def _answer(optima: Optima) -> Iterator[str]:
    yield from (_sentence(optima, optimum) for optimum in optima.all)
    yield "These outcomes are from fresh seeds, with 95% confidence intervals."
    if leads := [rival.lead for optimum in optima.all for rival in optimum.rivals]:
        better, worse = sum(lead.low > 0 for lead in leads), sum(lead.high < 0 for lead in leads)
        counts = (("is clearly better in", better), ("is clearly worse in", worse))
        found = [f"{words} {count}" for words, count in counts if count] or ["does not clearly differ"]
        yield (
            f"In {counted(len(leads), 'comparison')} with the study's own mix for the same budget, the "
            f"optimum {' and '.join(found)}."
        )
    if breaking := sum(optima.breaks_limit(rival) for optimum in optima.all for rival in optimum.rivals):
        yield f"In {counted(breaking, 'comparison')}, the study's own mix does not keep the limit."


def _warnings(optima: Optima) -> Iterator[str]:
    def budgets(chosen: list[Optimum]) -> str:
        return joined([money(optimum.budget, optima.currency) for optimum in chosen], 8)

    more = "Raise optimise.rounds or optimise.replicates"
    if unclear := [o for o in optima.all if not o.outcome.gain.low > 0]:
        yield (
            f"With {budgets(unclear)}, the gain on fresh seeds is not clearly above zero, so the mix may be "
            "no better than any other. Check that the levers can act in "
            f"{quoted(optima.study.runs[optima.problem.scenario].label)}, which optimise.scenario chooses. "
            "If so, run more replicates, or more men."
        )
    for optimum in optima.all:
        for name in (r.name for r in optimum.rivals if r.lead.high < 0 and not optima.breaks_limit(r)):
            label = quoted(optima.study.runs[name].label)
            yield (
                f"{label} does better than the mix found for {budgets([optimum])}. {more}, or check its cost."
            )
    if limit := optima.problem.limit:
        bound = f"{limit.measure} {'at most' if limit.sign > 0 else 'at least'} {limit.bound:g}"
        if beyond := [o for o in optima.all if o.ranking.excess[0] > 0]:
            yield (
                f"With {budgets(beyond)}, no mix was found that keeps {bound}. The search put the one shown "
                "nearest to it. Loosen the limit, or add a lever."
            )
        passed = (o for o in optima.all if o.ranking.excess[0] <= 0)
        if missed := [
            o for o in passed if min(limit.sign * (end - limit.bound) for end in o.outcome.limited[2:]) > 0
        ]:
            yield f"With {budgets(missed)}, the fresh seeds clearly do not keep {bound}. {more}."


def _method(optima: Optima) -> str:
    problem, settings, study = optima.problem, optima.settings, optima.study
    limit, economics = "", study.design.economics
    if problem.limit:
        usual = rounded(optima.outcome_of(0).limited.value)
        side = "at most" if problem.limit.sign > 0 else "at least"
        limit = (
            f" The mean of {problem.limit.measure}, which is {usual} without any mix, had to be {side} "
            f"{problem.limit.bound:g}."
        )
    return (
        f"Each mix was added to {quoted(study.runs[problem.scenario].label)}, and compared with it under "
        f"common random numbers. The search maximised the {continuing(optima.gain_in_words)}.{limit} It had "
        f"{settings.rounds} rounds, each on new seeds, with {counted(problem.replicates, 'replicate')} of "
        f"each of {problem.mixes} mixes. A Gaussian process was fitted to all the trials so far, and chose "
        "the next by Thompson sampling. Its maximum within each budget was then simulated on fresh seeds. "
        "A lever's cost is in proportion to its value, is not discounted, and is paid whether or not every "
        f"place is filled. {method_of(economics) if economics and problem.economics else ''}"
    ).strip()


def write_allocation(marker: Path) -> None:
    optima = Optima(marker)
    outputs, own = Outputs(optima.store.parent, marker.name), optima.study.design.report
    for name, rows in _tables(optima):
        if len(rows) > 1:
            outputs.table(unlike(name, own.tables), rows)
    allocation, gains, near = (
        outputs.figure(unlike(name, own.figures), title, partial(draw, optima), True)
        for name, title, draw in (
            ("allocation", "How each budget is best spent", figures.allocation),
            ("gain_by_budget", "What each budget buys", figures.gains),
            ("nearly_as_good", "How much the mix matters", figures.nearly_as_good),
        )
    )
    write_page(
        marker,
        outputs,
        f"The best use of a budget in {quoted(optima.study.name)}",
        Findings(list(_answer(optima)), list(_warnings(optima))),
        [allocation, _optima_table(optima), gains, _rivals_table(optima), near, _near_table(optima)],
        [],
        _method(optima),
        (path for _, stored in optima.trial.runs for path in stored.paths),
    )
