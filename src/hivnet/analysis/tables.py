"""Tables laid out for reading."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, groupby, product

from hivnet.analysis.formatting import ReportedNumber
from hivnet.analysis.results import StoredResults
from hivnet.reading.overlay import value_at
from hivnet.study.schema.report import PAIRED, TableSpec

Labels = tuple[str, ...]
Cell = str | ReportedNumber

INTERVALS = {"95%": "95% simulation intervals", "quartiles": "quartiles"}
UNPAIRED = (
    "As in the papers, each replicate is compared with the median of its reference. So these unpaired "
    "effects differ from the paired ones in the results above."
)


def _is_blank(cell: Cell) -> bool:
    return not cell.is_defined if isinstance(cell, ReportedNumber) else not cell


@dataclass(frozen=True)
class LaidOut:
    title: str
    note: str
    row_headings: list[str]
    columns: Sequence[Labels]
    rows: Sequence[tuple[Labels, Sequence[Cell]]]

    def as_rows(self) -> list[list[str]]:
        header = [*self.row_headings, *(": ".join(column) for column in self.columns)]
        return [header, *([*labels, *map(str, cells)] for labels, cells in self.rows)]

    def without_blanks(self) -> "LaidOut":
        """For reading: without the rows and columns that hold nothing."""
        kept = [k for k in range(len(self.columns)) if not all(_is_blank(row[k]) for _, row in self.rows)]
        rows = [(labels, [row[k] for k in kept]) for labels, row in self.rows if not all(map(_is_blank, row))]
        return replace(self, columns=[self.columns[k] for k in kept], rows=rows)

    @cached_property
    def text_columns(self) -> list[int]:
        return [k for k in range(len(self.columns)) if all(isinstance(row[k], str) for _, row in self.rows)]

    @property
    def has_doubts(self) -> bool:
        return any(
            isinstance(cell, ReportedNumber) and cell.is_doubtful for _, cells in self.rows for cell in cells
        )

    def header_spans(self) -> list[list[tuple[str, int]]]:
        """For each level of the header, its labels and how many columns each covers."""
        return [
            [
                (above[-1], len(list(run)))
                for above, run in groupby(column[: depth + 1] for column in self.columns)
            ]
            for depth in range(len(self.columns[0]))
        ]


def _entries(results: StoredResults, table: TableSpec, run: str, group: str) -> Iterator[tuple[str, Cell]]:
    """Each line's heading and text, for one run and group."""
    design = results.study.design
    for measure, heading in table.measures.items():
        target = design.targets.get(measure, {}).get(group) if table.targets else None
        if target is not None:
            yield f"{heading}: target", ReportedNumber(target)
        amount = results.reported(run, group, measure, table.interval)
        yield heading if target is None else f"{heading}: simulated", amount or ""
    parameters = results.study.first_model(run).as_document() if table.parameters else {}
    for key, heading in table.parameters.items():
        value = value_at(parameters, key)
        value = value[group] if isinstance(value, Mapping) and group in value else value
        yield heading, "" if value is None else " / ".join(dict.fromkeys(_values_in(value)))


def _values_in(value: object) -> list[str]:
    return (
        [text for item in value.values() for text in _values_in(item)]
        if isinstance(value, Mapping)
        else [str(value)]
    )


def _cells(results: StoredResults, table: TableSpec) -> dict[tuple[Labels, Labels], Cell] | None:
    """None if two values fall in one cell."""
    cells: dict[tuple[Labels, Labels], Cell] = {}
    for run, group in product(results.selected(table.scenarios), results.groups(table.groups)):
        for heading, text in _entries(results, table, run, group):
            row, column = (
                tuple(
                    heading if dimension == "measure" else results.level(dimension, run, group)
                    for dimension in side
                )
                for side in (table.rows, table.columns)
            )
            if str(cells.setdefault((row, column), text)) != str(text):
                return None
    return cells


def _told_apart(table: TableSpec) -> Iterator[TableSpec]:
    """The table as it was asked for, and then with more and more added to its rows."""
    yield table
    uses = Counter([*table.measures.values(), *table.parameters.values()])
    distinct = {
        part: {
            key: f"{text} ({key})" if uses[text] > 1 else text for key, text in getattr(table, part).items()
        }
        for part in ("measures", "parameters")
    }
    absent = [name for name in ("scenario", "group", "measure") if name not in (*table.rows, *table.columns)]
    for count in range(len(absent) + 1):
        for added in combinations(absent, count):
            yield table.model_copy(update=distinct | {"rows": [*table.rows, *added]})


def lay_out(results: StoredResults, asked: TableSpec) -> LaidOut | None:
    """None if none of its scenarios was run."""
    tried = ((table, _cells(results, table)) for table in _told_apart(asked))
    table, cells = next(((table, cells) for table, cells in tried if cells is not None), (asked, {}))
    if not any(cells.values()):
        return None
    rows, columns = (_in_order([key[side] for key in cells]) for side in (0, 1))
    columns = [column for column in columns if any(cells.get((row, column)) for row in rows)]
    body = [(row, [cells.get((row, column), "") for column in columns]) for row in rows]
    average = results.study.design.report.average
    notes = [f"Values are {average}s over replicates, with {INTERVALS[table.interval]}.", table.note]
    notes += ["Paired effects are always means, or ratios of means."] * bool({*PAIRED} & {*table.measures})
    note = " ".join(filter(None, notes + [UNPAIRED] * any(map(results.is_unpaired, table.measures))))
    return LaidOut(table.title, note, [results.heading(dimension) for dimension in table.rows], columns, body)


def _in_order(keys: list[Labels]) -> list[Labels]:
    """Distinct keys, with each level's labels in the order in which they first appear."""
    ranks = [
        {label: rank for rank, label in enumerate(dict.fromkeys(level))} for level in zip(*keys, strict=True)
    ]
    return sorted(set(keys), key=lambda key: [rank[label] for rank, label in zip(ranks, key, strict=True)])
