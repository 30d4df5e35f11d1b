"""What a sensitivity analysis leaves for its user: tables, figures and a page."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from hivnet.analysis.formatting import ReportedNumber, counted, joined, quoted
from hivnet.analysis.naming import continuing
from hivnet.analysis.pages import Outputs, Picture, write_page
from hivnet.analysis.report_files import ReportFiles
from hivnet.analysis.summary import ratio_of_means
from hivnet.analysis.tables import Cell, LaidOut
from hivnet.economics.section import EconomicExhibits
from hivnet.economics.words import method_of, money, rounded, warnings_of
from hivnet.sensitivity import figures
from hivnet.sensitivity.draws import Drawn, Finding
from hivnet.store.findings import Findings
from hivnet.study.checks.uncertain import ECONOMIC_MEASURES
from hivnet.study.schema.report import PIA

MOST_SCENARIOS, MOST_CHANCE = 3, 0.5
DESIGNS = {"latin_hypercube": "a Latin hypercube", "sobol": "a scrambled Sobol sequence"}


def _write_tables(drawn: Drawn, files: ReportFiles) -> None:
    findings = drawn.findings
    files.table(
        "sensitivity",
        ("scenario", "measure", "parameter", "prcc", "low", "high", "draws"),
        (
            (*each[:2], key, *(float(part[k]) for part in each.correlations[:3]), each.correlations.draws)
            for each in findings
            for k, key in enumerate(drawn.priors)
        ),
    )

    def mean(found: Finding) -> tuple[float, float]:
        defined = ~np.isnan(found.values)
        starts = np.arange(len(defined)) % drawn.independent_starts(found.scenario)
        return ratio_of_means(np.where(defined, found.values, 0), defined * 1.0, starts)

    files.table(
        "uncertainty",
        (
            "scenario",
            "measure",
            "median",
            "low",
            "high",
            "mean",
            "mean_se",
            "share_by_chance",
            "share_explained",
        ),
        ((*f[:2], *f.quantiles, *mean(f), f.by_chance, f.correlations.explained) for f in findings),
    )
    header = "draw", *drawn.priors, *(f"{each.scenario}: {each.measure}" for each in findings)
    values = np.column_stack([drawn.inputs, *(each.values for each in findings)]).tolist()
    files.table("draws", header, ((k, *row) for k, row in enumerate(values)))


def _amount(finding: Finding) -> ReportedNumber:
    median, low, high = finding.quantiles
    size = max((abs(end) for end in (median, low, high) if math.isfinite(end)), default=0)
    return ReportedNumber(median, 0 if size >= 100 else 1 if size >= 2 else 2, (low, high))


def _intervals(drawn: Drawn) -> LaidOut:
    rows = []
    for each in drawn.findings:
        clear = [drawn.names[k] for k in each.named]
        cells: list[Cell] = [
            _amount(each),
            ReportedNumber(100 * each.by_chance, 0),
            clear[0] if clear else "none is clear",
        ]
        rows.append(((drawn.label(each.scenario), drawn.measure_in_words(each.measure)), cells))
    note = (
        "Medians of the draws, with the range in which 95% of draws would fall. These intervals hold the "
        "uncertainty in the inputs, and the chance that is left in a draw's mean. The share of the "
        "variance that is such chance falls as sensitivity.replicates is raised. Where no input has an "
        "effect, chance still names a strongest one in about 1 row in 20."
    )
    columns = [("Median (95% uncertainty interval)",), ("Chance (%)",), ("Strongest input",)]
    return LaidOut(
        "Outcomes, with the uncertainty in the inputs", note, ["Scenario", "Outcome"], columns, rows
    )


def _correlations(drawn: Drawn) -> LaidOut:
    rows = [
        (
            (drawn.label(each.scenario), drawn.measure_in_words(each.measure), drawn.names[k]),
            [ReportedNumber(prcc[k], 2, (low[k], high[k]))],
        )
        for each in drawn.findings
        for prcc, low, high in [each.correlations[:3]]
        for k in each.ranking
    ]
    headings, note = ["Scenario", "Outcome", "Input"], "Brackets hold 95% confidence intervals."
    return LaidOut("Every partial rank correlation", note, headings, [("PRCC",)], rows)


def _inputs(drawn: Drawn) -> LaidOut:
    rows = [
        (
            (name,),
            [
                key,
                prior.distribution.replace("_", "-"),
                f"{prior.ends[0]:,g} to {prior.ends[1]:,g} {prior.unit}".strip(),
            ],
        )
        for name, (key, prior) in zip(drawn.names, drawn.priors.items(), strict=True)
    ]
    columns = [("Key",), ("Distribution",), ("Range",)]
    return LaidOut(
        "The uncertain inputs", "They are drawn independently of each other.", ["Input"], columns, rows
    )


def _answer(drawn: Drawn) -> Iterator[str]:
    for lead in drawn.findings[:1]:
        label, amount, called = quoted(drawn.label(lead.scenario)), _amount(lead), "95% uncertainty interval "
        subject = f"{label} averts a median of {amount.in_words('%', called)} of HIV infections"
        if lead.measure != PIA:
            subject = (
                f"in {label}, {continuing(drawn.measure_in_words(lead.measure))} is "
                f"{amount.in_words('', called)}"
            )
        yield (
            f"Over {drawn.settings.size:,} draws of {counted(len(drawn.priors), 'uncertain input')}, "
            f"{subject}."
        )
        prcc = lead.correlations.prcc
        clear = [f"{quoted(drawn.names[k])} ({rounded(round(prcc[k], 2))})" for k in lead.named]
        yield (
            f"By partial rank correlation, this rests most on {joined(clear[:3])}."
            if clear
            else "No input's correlation with this can be told from zero."
        )
        benefit = next((f for f in drawn.findings if f[:2] == (lead.scenario, "net_benefit")), None)
        if benefit and (economics := drawn.study.design.economics):
            is_drawn = "economics.willingness_to_pay" in drawn.priors
            worth = f", at {money(economics.willingness_to_pay, economics.currency)} for a QALY" * (
                not is_drawn
            )
            most = [f" That rests most on {quoted(drawn.names[k])}." for k in benefit.named[:1]]
            yield economics.worded(
                f"It is worth its cost in {np.sum(benefit.values > 0):,} of the {len(benefit.values):,} "
                f"draws{worth}.{''.join(most)}"
            )


def _method(drawn: Drawn) -> str:
    settings, own = (
        drawn.settings,
        [drawn.names[list(drawn.priors).index(k)] for k in drawn.plan["need_burnins"]],
    )
    starts = (
        f"Since {joined([*map(quoted, own)])} bore on the burn-in, each draw had a burn-in of its own, "
        "which was not selected for its targets."
        if own
        else "No input bore on a burn-in, so the draws started as the study's own scenarios do."
    )
    economics = drawn.study.design.economics
    return (
        f"The inputs were drawn {settings.size:,} times, by {DESIGNS[settings.design]}. Each draw had "
        f"{counted(settings.replicates, 'replicate')} of every scenario, paired with its reference under "
        f"the same draw and common random numbers. {starts} Values that the study solves for were kept as "
        f"they were found. {method_of(economics) if economics else ''}"
    ).strip()


def _warnings(drawn: Drawn) -> Iterator[str]:
    yield from drawn.plan["warnings"]
    noisy = [
        f"{each.by_chance:.0%} in {quoted(drawn.measure_in_words(each.measure))}"
        for each in drawn.findings
        if each.scenario == drawn.findings[0].scenario and each.by_chance > MOST_CHANCE
        if each is drawn.findings[0] or each.measure in ECONOMIC_MEASURES
    ]
    if noisy:
        yield (
            f"Chance makes much of the variance between draws: {joined(noisy)}. That weakens the "
            "correlations and widens the intervals. Raise sensitivity.replicates, or population.size."
        )
    if drawn.appraisal:
        yield from warnings_of(drawn.appraisal)


def _pictures(drawn: Drawn, files: ReportFiles) -> Iterator[Picture | None]:
    for k, run in enumerate(list(dict.fromkeys(each.scenario for each in drawn.findings))[:MOST_SCENARIOS]):
        own = [each for each in drawn.findings if each.scenario == run]
        shown = [own[0], *(each for each in own[1:] if each.measure == "net_benefit")]
        if k == 0 or run in drawn.headline:
            title = f"What the results of {quoted(drawn.label(run))} rest on"
            yield files.figure(f"tornado{f'_{run}' * bool(k)}", title, partial(figures.tornado, drawn, shown))
    for lead in drawn.findings[:1]:
        title = f"{quoted(drawn.label(lead.scenario))} in each draw"
        yield files.figure("sensitivity_draws", title, partial(figures.scatter, drawn, lead))


def write_sensitivity(marker: Path) -> None:
    store = marker.parents[2]
    drawn, outputs = Drawn(marker.parent, store), Outputs(store.parent, marker.name)
    files = ReportFiles(drawn, outputs)
    _write_tables(drawn, files)
    first, *others = *_pictures(drawn, files), None
    shown: list[Picture | LaidOut | None] = [first, _intervals(drawn), *others]
    if drawn.appraisal:
        exhibits = EconomicExhibits(drawn.appraisal, files, "uncertain_")
        means = exhibits.against_references(
            " They leave out the spread between draws, which the first table gives."
        )
        shown += [exhibits.worded(means), exhibits.worded(exhibits.frontier()), *exhibits.pictures("draw")]
    write_page(
        marker,
        outputs,
        f"What the results of {quoted(drawn.study.name)} rest on",
        Findings(list(_answer(drawn)), list(_warnings(drawn))),
        [*shown, _inputs(drawn)],
        [_correlations(drawn)],
        _method(drawn),
        (path for view in drawn.runs.values() for path in view.stored.paths),
    )
