"""Writing a report's CSV files and figures."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from hivnet.analysis.changes import ScenarioChanges
from hivnet.analysis.drawing import draw
from hivnet.analysis.effects import PAIRED_COLUMNS
from hivnet.analysis.outcome_tables import outcome_rows, write_replicates
from hivnet.analysis.pages import Outputs, Picture, unlike
from hivnet.analysis.results import StoredResults
from hivnet.analysis.standard_figures import lead_figure, standard_figures
from hivnet.analysis.standard_tables import summary_table
from hivnet.analysis.start_section import BurninStanding, Starts
from hivnet.analysis.style import Drawn
from hivnet.analysis.tables import LaidOut, lay_out
from hivnet.study.checks.comparisons import Difference
from hivnet.study.schema.report import TableSpec


class EconomicsSection(NamedTuple):
    """What a report says of costs and QALYs."""

    answer: Sequence[str] = ()
    warnings: Sequence[str] = ()
    method: str = ""
    tables: dict[str, LaidOut] = {}
    """By the name of its sheet in the workbook."""
    pictures: Sequence[Picture] = ()


class ReportFiles:
    """Each method returns what the page shows of them."""

    def __init__(self, results: StoredResults, outputs: Outputs) -> None:
        self.results, self.outputs, self.own = results, outputs, results.study.design.report

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        if rows := list(rows):
            self.outputs.table(unlike(name, self.own.tables), [header, *rows])

    def laid_out(self, tables: dict[str, TableSpec], are_own: bool = False) -> Iterator[LaidOut]:
        for name, table in tables.items():
            if laid_out := lay_out(self.results, table):
                self.outputs.table(name if are_own else unlike(name, self.own.tables), laid_out.as_rows())
                yield laid_out

    def for_analysis(self, changes: ScenarioChanges) -> None:
        results = self.results
        self.outputs.table("outcomes", outcome_rows(results))
        write_replicates(results, self.outputs.path(f"tables/{unlike('replicates', self.own.tables)}.csv"))
        self.table(
            "paired", PAIRED_COLUMNS, (row for effect in results.effects.values() for row in effect.as_rows())
        )
        if changes.compared:
            differences = (difference for found in changes.compared.values() for difference in found)
            self.outputs.table(unlike("differences", self.own.tables), [Difference._fields, *differences])
        list(self.laid_out({"summary": summary_table(results)}))

    def figures(self) -> tuple[dict[str, Picture], list[Picture]]:
        """The standard ones by name, and the study's own. One of those stands in for the standard figure
        whose name, kind and outcome it has."""
        results, specs, own = self.results, standard_figures(self.results), []
        standard: dict[str, Picture] = {}
        for name, spec in self.own.figures.items():
            stands_in = name in specs and (spec.kind, spec.measure) == (specs[name].kind, specs[name].measure)
            if picture := self.outputs.figure(name, spec.title, partial(draw, results, spec), stands_in):
                if stands_in:
                    standard[name] = picture
                else:
                    own.append(picture)
        for name, spec in specs.items():
            if name not in standard and (
                picture := self.figure(name, spec.title, partial(draw, results, spec))
            ):
                standard[name] = picture
        return {name: standard[name] for name in specs if name in standard}, own

    def figure(self, name: str, title: str, draw: Callable[[], Drawn | None]) -> Picture | None:
        """A standard one."""
        return self.outputs.figure(unlike(name, self.own.figures), title, draw, True)

    def lead(self, title: str) -> Picture | None:
        return self.figure("answer", title, partial(lead_figure, self.results))

    def start(self, starts: Starts) -> tuple[LaidOut, Picture | None] | None:
        if not starts.standings:
            return None
        self.table("selected_burnins", BurninStanding._fields, starts.standings)
        file = unlike("selected_burnins", self.own.figures)
        return starts.table(), self.outputs.figure(file, "Where each burn-in ended", starts.figure)
