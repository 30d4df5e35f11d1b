"""What a report says of costs and QALYs: its CSV files, tables and figures."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from hivnet.analysis.formatting import ReportedNumber
from hivnet.analysis.pages import Picture
from hivnet.analysis.report_files import EconomicsSection, ReportFiles
from hivnet.analysis.results import StoredResults
from hivnet.analysis.tables import Cell, Labels, LaidOut
from hivnet.economics import figures
from hivnet.economics.appraisal import Appraisal
from hivnet.economics.comparisons import UNKNOWN, EconomicVerdict, Increment, Mean, Standing, mean_of
from hivnet.economics.words import (
    CONFIDENCE,
    answer_of,
    as_amount,
    horizon_in_words,
    line_in_words,
    method_of,
    money,
    warnings_of,
)
from hivnet.study.outcomes.measures import programme_counted_in
from hivnet.study.schema.economics import Cost, Line

MOST_PLANES, MILLION = 3, 1e6
COLUMNS = (
    *("scenario", "cost", "qalys", "extra_cost", "qalys_gained", "icer", "verdict", "reference"),
    *("net_benefit", "cost_se", "qalys_se", "extra_cost_se", "qalys_gained_se", "icer_se", "net_benefit_se"),
    *("icer_low", "icer_high", "cost_after_run", "qalys_after_run", "replicates"),
    *("reference_cost", "reference_qalys", "counted_from"),
)
STEP_COLUMNS = (
    *("scenario", "standing", "compared_with", "extra_cost", "qalys_gained", "icer", "verdict"),
    *("extra_cost_se", "qalys_gained_se", "icer_se", "icer_low", "icer_high", "root"),
)
NONE = Increment(UNKNOWN, UNKNOWN, UNKNOWN, EconomicVerdict.UNCLEAR)
Rows = list[tuple[Labels, list[Cell]]]


def _price_found(price: Mean) -> Cell:
    return as_amount(price) if price.high > 0 else "none, even if free"


def _headings(*headings: str) -> list[Labels]:
    return [(heading,) for heading in headings]


class EconomicExhibits:
    """Each method writes its CSV file, whose name begins with `prefix`, and returns what the page shows."""

    def __init__(self, appraisal: Appraisal, files: ReportFiles, prefix: str = "") -> None:
        self.appraisal, self.files, self.prefix = appraisal, files, prefix
        self.economics, self.label = appraisal.economics, appraisal.results.label
        self.unit = self.economics.currency
        gaps = [appraisal.differences(*pair)[0].mean().item() for pair in appraisal.compared.items()]
        self.in_millions = any(gaps) and min(abs(gap) for gap in gaps if gap) >= MILLION / 2
        self.sums = f"{self.unit}{' million' * self.in_millions}"
        self.increments = _headings(f"Extra cost ({self.sums})", "QALYs gained", f"ICER ({self.unit} a QALY)")

    def _sum(self, mean: Mean) -> ReportedNumber:
        return as_amount(mean, 2, MILLION) if self.in_millions else as_amount(mean)

    def worded(self, table: LaidOut) -> LaidOut:
        worded = self.economics.worded
        rows = [
            (labels, [worded(c) if isinstance(c, str) else c for c in cells]) for labels, cells in table.rows
        ]
        columns = [
            tuple(worded(label)[0].upper() + worded(label)[1:] for label in its) for its in table.columns
        ]
        return replace(table, note=worded(table.note), columns=columns, rows=rows)

    def _cells(self, found: Increment) -> list[Cell]:
        icer = as_amount(found.icer) if math.isfinite(found.icer.value) else str(found.verdict)
        return [self._sum(found.cost), as_amount(found.qalys, 1), icer]

    def against_references(self, of_intervals: str = "") -> LaidOut:
        appraisal, stored = self.appraisal, []
        rows: Rows = []
        for run in appraisal.runs:
            reference, benefit = appraisal.reference_of(run), appraisal.net_benefit(run)
            totals, its = appraisal.totals(run), appraisal.totals(reference or run, run)
            found = appraisal.increment(run, reference) if reference else NONE
            means = (
                *(mean_of(part, appraisal.starts(run)) for part in (totals.cost, totals.qalys)),
                *found[:3],
            )
            stored.append(
                (
                    *(
                        run,
                        *(mean.value for mean in means),
                        reference and self.economics.worded(found.verdict),
                        reference,
                    ),
                    *(benefit.value, *(mean.error for mean in (*means, benefit)), *found.icer[2:]),
                    *(totals.later_cost.mean(), totals.later_qalys.mean(), len(totals.qalys)),
                    *((its.cost.mean(), its.qalys.mean()) if reference else (math.nan, math.nan)),
                    appraisal.results.date(run, appraisal.bases[run].first),
                )
            )
            if reference:
                rows.append(
                    ((self.label(run), self.label(reference)), [*self._cells(found), self._sum(benefit)])
                )
        self.files.table(f"{self.prefix}economics", COLUMNS, stored)
        is_drawn = np.ptp(appraisal.worth) > 0
        worth = "each draw's own threshold" if is_drawn else money(float(np.mean(appraisal.worth)), self.unit)
        note = (
            f"Means for the whole population, {horizon_in_words(self.economics)}. {CONFIDENCE}"
            f"{of_intervals} The net monetary benefit values a QALY at {worth}."
        )
        columns = [*self.increments, (f"Net benefit ({self.sums})",)]
        return LaidOut("Each scenario against its reference", note, ["Scenario", "Reference"], columns, rows)

    def frontier(self) -> LaidOut:
        stored = []
        rows: Rows = []
        for root, runs in self.appraisal.rivals.items():
            for run, standing, against, found in self.appraisal.frontier(root):
                means, verdict = (found or NONE)[:3], found and self.economics.worded(found.verdict)
                errors = *(mean.error for mean in means), *means[2][2:]
                stored.append(
                    (run, str(standing), against, *(m.value for m in means), verdict, *errors, root)
                )
                words = (
                    f"{standing} by {self.label(against or '')}"
                    if standing == Standing.DOMINATED
                    else standing
                )
                cells: list[Cell] = [
                    str(words),
                    *(self._cells(found) if found else [ReportedNumber(math.nan)] * 3),
                ]
                rows += [((self.label(run),), cells)] * (len(runs) > 2)
        self.files.table(f"{self.prefix}frontier", STEP_COLUMNS, stored)
        note = (
            "Scenarios run from the cheapest. Each one on the frontier is compared with the one before it "
            "there. A dominated one costs no less than another, and gives no more QALYs. An extendedly "
            f"dominated one has a higher ICER than a dearer one. The order rests on the means. {CONFIDENCE}"
        )
        return LaidOut("The efficient frontier", note, ["Scenario"], [("Standing",), *self.increments], rows)

    def _line(self, name: str) -> str:
        return f"{line_in_words(name)}, {'each' if self.economics.costs[name].event else 'a year'}"

    def _is_of_a_programme(self, name: str) -> bool:
        """Men who stay well for longer also use more ordinary care, whose break-even price nobody asks."""
        who = self.economics.costs[name].who
        return who is None or "on_prep" in who or who.strip() == "on_art" or bool(programme_counted_in(who))

    def break_evens(self) -> LaidOut:
        found = [each for run in self.appraisal.compared for each in self.appraisal.break_evens(run)]
        header = [
            f"{name}{part}"
            for name in ("break_even", "cost_neutral")
            for part in ("", "_se", "_low", "_high")
        ]
        stored = ((*each[:3], *each.worthwhile, *each.cost_neutral) for each in found)
        self.files.table("break_even", ["scenario", "line", "price", *header], stored)
        rows: Rows = [
            (
                (self.label(each.scenario), self._line(each.line)),
                [ReportedNumber(each.price, 0 if each.price >= 100 else 2), *map(_price_found, each[3:])],
            )
            for each in found
            if self._is_of_a_programme(each.line)
        ]
        worth = money(self.economics.willingness_to_pay, self.unit)
        note = (
            "The highest price of one thing, with the others as they are, at which a scenario is worth its "
            f"cost at {worth} a QALY; and the highest at which it costs no more than its reference. "
            f"{CONFIDENCE}"
        )
        columns = _headings(
            *(f"{h} ({self.unit})" for h in ("Price", "Break-even price", "Cost-neutral price"))
        )
        return LaidOut("Break-even prices", note, ["Scenario", "Cost"], columns, rows)

    def by_line(self) -> LaidOut:
        appraisal, stored = self.appraisal, []
        rows: Rows = []
        for run in appraisal.runs:
            reference, starts = appraisal.reference_of(run), appraisal.starts(run)
            totals, its = appraisal.totals(run), appraisal.totals(reference or run, run)
            for k, name in enumerate(self.economics.costs):
                cost = mean_of(totals.costs[:, k], starts)
                added = totals.costs[:, k] - its.costs[:, k]
                extra = mean_of(added, starts) if reference else UNKNOWN
                stored.append((run, name, totals.quantities[:, k].mean(), *cost[:2], *extra[:2]))
                rows.append(((self.label(run), line_in_words(name)), [as_amount(cost), as_amount(extra)]))
        header = "scenario", "line", "quantity", "cost", "cost_se", "extra_cost", "extra_cost_se"
        self.files.table("costs", header, stored)
        columns = _headings(f"Cost ({self.unit})", f"Extra cost ({self.unit})")
        return LaidOut("Costs, line by line", CONFIDENCE, ["Scenario", "Cost"], columns, rows)

    def unit_values(self) -> LaidOut:
        rows: Rows = [
            (
                (line_in_words(name),),
                [
                    _applies_to(line),
                    f"{self.unit}{_written(line)}",
                    line.price_year,
                    _only(line),
                    line.source,
                ],
            )
            for name, line in self.economics.costs.items()
        ]
        rows += [
            (
                (line_in_words(name),),
                [line.who, f"utility {line.weight:g}", "", _only(line), line.source],
            )
            for name, line in self.economics.utilities.items()
        ]
        columns = _headings("Applies to", "Value", "Price year", "Only in", "Source")
        return LaidOut(
            "Unit costs and utilities", "No price is adjusted for inflation.", ["Name"], columns, rows
        )

    def pictures(self, each: str, over_uncertainty: bool = True) -> Iterator[Picture]:
        """Acceptability reads as a probability, which stochastic variation alone does not give."""
        appraisal = self.appraisal
        stored = (
            (run, float(threshold), *share[:2], root)
            for root in (appraisal.rivals if over_uncertainty else ())
            for run, curve in appraisal.acceptability(root).items()
            for threshold, share in zip(appraisal.thresholds(), curve, strict=True)
        )
        header = "scenario", "willingness_to_pay", "share_best", "share_best_se", "root"
        self.files.table(f"{self.prefix}acceptability", header, stored)
        kinds = {
            "plane": ("The cost-effectiveness plane", figures.plane),
            "acceptability": ("Cost-effectiveness acceptability curves", figures.acceptability),
        }
        for k, root in enumerate(list(appraisal.rivals)[:MOST_PLANES]):
            for name, (title, draw) in list(kinds.items())[: 1 + over_uncertainty]:
                file = f"{self.prefix}{name}{f'_{root}' * bool(k)}"
                if picture := self.files.figure(file, title, partial(draw, appraisal, root, each)):
                    yield picture


def _written(line: Cost) -> str:
    return (
        f"{line.cost:,.12g}"
        if isinstance(line.cost, float)
        else f"{line.cost.amount:,.12g} a {line.cost.unit}"
    )


def _applies_to(line: Cost) -> str:
    return line.who or line.event or f"the programme {line.programme}"


def _only(line: Line) -> str:
    replaces = f"in place of {', '.join(line.replaces)}" * bool(line.replaces)
    return "; ".join(filter(None, (", ".join(line.only) * ("*" not in line.only), replaces)))


def economics_section(results: StoredResults, files: ReportFiles) -> EconomicsSection:
    if (economics := results.study.design.economics) is None:
        return EconomicsSection()
    appraisal = Appraisal(results)
    exhibits = EconomicExhibits(appraisal, files)
    tables = {
        "Economics": exhibits.against_references(),
        "Frontier": exhibits.frontier(),
        "Break-even": exhibits.break_evens(),
        "Costs": exhibits.by_line(),
        "Unit values": exhibits.unit_values(),
    }
    return EconomicsSection(
        [*map(economics.worded, answer_of(appraisal))],
        list(warnings_of(appraisal)),
        method_of(economics),
        {name: exhibits.worded(table) for name, table in tables.items()},
        list(exhibits.pictures("replicate", over_uncertainty=results.start_from == "posterior")),
    )
