"""The table of a study's parameters, with their units and sources."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

from hivnet.analysis.changes import ScenarioChanges
from hivnet.analysis.formatting import ReportedNumber, counted, joined, quoted
from hivnet.analysis.naming import name_of, spaced
from hivnet.analysis.results import StoredResults
from hivnet.analysis.tables import LaidOut
from hivnet.reading.overlay import EVERYONE, without_points
from hivnet.reading.units import split_number
from hivnet.study.by_year import schedules_in
from hivnet.study.differences import overlap
from hivnet.study.quantities import Path, quantity_of
from hivnet.study.schema.model import Model
from hivnet.study.schema.paths import parts_along
from hivnet.study.sources import Sources

LEFT_OUT = ("declares", "names", "log", "record_every", "count_by_age")
"""These keys only say how results are kept and shown."""
CALIBRATED = "Calibrated: each burn-in draws its own value, as calibration.html shows"
DEFAULT, DERIVED, UNRECORDED = "hivnet's default", "Worked out from other values", "Not recorded"
SOLVED, SET = "Solved for in the burn-in", "Set by the burn-in"
SCHEDULED = "Its schedule, by year"
UNSOURCED = DEFAULT, DERIVED, UNRECORDED, SOLVED, SET
NOTE = (
    "These are the values that the runs start from, and the last column names any that change them. A "
    "source is what the study's files say of a value, in their sources and in the comments beside it. A "
    "share or a probability is between 0 and 1."
)


class Parameter(NamedTuple):
    topic: str
    parameter: str
    applies_to: str
    value: float | None
    """None if it is a choice, or calibrated."""
    unit: str
    choice: str
    source: str
    changed_in: str
    key: str


class _Leaf(NamedTuple):
    path: Path
    value: Any
    source: str


class _Parameters:
    def __init__(self, results: StoredResults, changes: ScenarioChanges) -> None:
        study, design = results.study, results.study.design
        origins = {study.runs[run].burnin or run for run in results.runs}
        # If every run goes through one burn-in, none of them uses a value that it replaces.
        burnin = study.burnins.get(origins.pop()) if len(origins) == 1 else None
        self.results, self.model = results, burnin.model if burnin else study.model
        self.document, self.sources = self.model.as_document(), Sources(design.sources, self.model.races)
        calibrated = (
            design.calibration.priors if design.calibration and results.start_from == "posterior" else ()
        )
        overruled = {".".join(without_points(key.split("."))): CALIBRATED for key in calibrated}
        self.changed_in: dict[Path, list[str]] = {}
        for run, differences in changes.own.items():
            for key in (difference.key for difference in differences):
                if burnin and run == burnin.name:
                    is_solved = burnin.solve and overlap(
                        *(tuple(k.split(".")) for k in (key, burnin.solve.key))
                    )
                    overruled.setdefault(key, SOLVED if is_solved else SET)
                else:
                    self.changed_in.setdefault(tuple(key.split(".")), []).append(results.label(run))
        for path, _ in schedules_in(study.document.only(Model.keys())):
            self.changed_in.setdefault(tuple(p for p in path if p != EVERYONE), []).insert(0, SCHEDULED)
        self.overruled = Sources(overruled, self.model.races)

    def _source(self, path: Path) -> str:
        if source := self.overruled.of(path) or self.sources.of(path):
            return source
        if not self.results.study.design.sources:  # Earlier releases kept none.
            return UNRECORDED
        field = list(parts_along(path))[-1].field
        is_default = not field.is_required() and field.default not in (None, {}, [])
        return DEFAULT if is_default else DERIVED

    def leaves(self, value: Any, path: Path = ()) -> list[_Leaf]:
        """A value that is alike for every race is given once."""
        if (
            isinstance(value, list)
            and value
            and (quantity_of(path, self.document) or not isinstance(value[0], str))
        ):
            value = dict(enumerate(value))
        if not isinstance(value, Mapping):
            return [] if value == [] else [_Leaf(path, value, self._source(path))]
        below = [
            self.leaves(item, (*path, str(key)))
            for key, item in value.items()
            if not self._is_left_out(path, key)
        ]
        without_race = [
            [leaf._replace(path=(*path, *leaf.path[len(path) + 1 :])) for leaf in leaves] for leaves in below
        ]
        is_alike = list(value) == self.model.races and all(
            leaves == without_race[0] for leaves in without_race
        )
        return (
            without_race[0]
            if is_alike and path != ("population", "races")
            else [leaf for leaves in below for leaf in leaves]
        )

    @staticmethod
    def _is_left_out(path: Path, key: object) -> bool:
        parts = list(parts_along((*path, str(key))))
        return parts[-1].key in LEFT_OUT or (parts[0].key, parts[-1].key) == ("factors", "groups")

    def _choice(self, value: Any, path: Path) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if path[-1] == "class":
            return PurePath(value).name
        if value is None:
            return "none"
        return ", ".join(spaced(str(item)) for item in (value if isinstance(value, list) else [value]))

    def row(self, leaf: _Leaf) -> Parameter:
        name, amount, choice = name_of(leaf.path, self.model), None, ""
        unit = name.unit
        try:
            is_text = (
                leaf.path[-1] == "class" or isinstance(leaf.value, list) or {*str(leaf.value)} & {*"<=>"}
            )
            amount, written_unit = split_number(None if is_text else leaf.value)
            unit = written_unit.replace("/", "per ") or unit
        except ValueError:
            choice = self._choice(leaf.value, leaf.path)
        runs = [run for key, labels in self.changed_in.items() if overlap(key, leaf.path) for run in labels]
        changed_in = joined(list(dict.fromkeys(runs)), most=2)
        amount = None if leaf.source == CALIBRATED else amount
        return Parameter(*name[:3], amount, unit, choice, leaf.source, changed_in, ".".join(leaf.path))


def parameters_of(results: StoredResults, changes: ScenarioChanges) -> Iterator[Parameter]:
    parameters = _Parameters(results, changes)
    return map(parameters.row, parameters.leaves(parameters.document))


def parameter_table(parameters: Sequence[Parameter]) -> LaidOut:
    rows = [
        (p[:3], [p.choice if p.value is None else ReportedNumber(p.value), p.unit, p.source, p.changed_in])
        for p in parameters
    ]
    columns = [(heading,) for heading in ("Value", "Unit", "Source", "Changed in")]
    return LaidOut("Parameters", NOTE, ["Topic", "Parameter", "Applies to"], columns, rows)


def provenance_of(parameters: Sequence[Parameter]) -> str:
    """The main sources of the numbers, for a reader who will not unfold their table."""
    counts = Counter(
        p.source.split("; ")[0] for p in parameters if p.value is not None and p.source not in UNSOURCED
    )
    parts = [f"{quoted(source)} ({counted(count, 'value')})" for source, count in counts.most_common()]
    return f"The parameters' sources are {joined(parts)}." if parts else ""
