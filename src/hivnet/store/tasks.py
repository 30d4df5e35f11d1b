"""The units of work, with a type for each kind.

A task is named by a digest of its inputs and of the engine version, which together decide its result. So a
stored result is never stale. An input that is not given is left out of the digest, so a new one with a
default changes no older task's name.
"""

import hashlib
import json
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import to_jsonable_python

from hivnet.errors import InputError
from hivnet.files import retry_io, write_text
from hivnet.reading.messages import validate
from hivnet.reading.units import UnitScale
from hivnet.store import migrations
from hivnet.store.engine_versions import engine_version_of, text_digest
from hivnet.study.health import Tally
from hivnet.study.parameters import age_groups_in, read_model
from hivnet.study.schema.calibration import Prior, Solve, Span
from hivnet.study.schema.decisions import Lever, Limit
from hivnet.study.schema.economics import Economics
from hivnet.study.schema.fields import Section
from hivnet.study.schema.model import Model, NetworkModel
from hivnet.study.schema.outcomes import Outcome
from hivnet.study.timeline import LEVERS, Entry, Timeline

FORMAT = 2
STORED = "the stored task"
TASK_FILE = "task.json"
FITS, CHECKS, RUNS, STARTS, SEARCHES = "fits", "checks", "runs", "starts", "searches"
FILES = {FITS: "fit.h5", CHECKS: "closed.h5", STARTS: "state.h5", SEARCHES: "values.h5"}
POSTERIOR = ""  # among the sources of values; no run has this name

Value = TypeVar("Value")
Note = Annotated[Value, Field(exclude=True)]
"""What a job needs that does not decide its result."""
Key = str
Document = dict[str, Any]
"""Sections of a study file, with every value spelt out."""
Window = tuple[int, int]
UnitScales = Annotated[list[UnitScale], Field(alias="rulers")]
"""One for each value that is sought. The name under which they are stored is part of each task's key."""
Method = Literal["calibrating", "solving", "sampling", "allocating"]


def digest(content: Any) -> str:
    # Keys are not sorted: the order of races and of layers has meaning.
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


Spelt = TypeVar("Spelt", bound=Section)


def spelt_out(section: Spelt) -> Spelt:
    """With its defaults given too, so that writing one out changes no task's name."""
    return section.model_validate(section.model_dump(mode="json", exclude_none=True))


class Record(BaseModel):
    model_config = ConfigDict(
        extra="forbid", validate_by_name=True, defer_build=True, ser_json_inf_nan="constants"
    )


class Task(Record):
    kind: ClassVar[str]

    @cached_property
    def engine_version(self) -> str:
        return engine_version_of(self.kind)

    @property
    def inputs(self) -> Document:
        """As they are stored."""
        return self.model_dump(mode="json", exclude_unset=True, by_alias=True)

    @cached_property
    def key(self) -> Key:
        return digest([self.kind, self.engine_version, self.inputs])

    def folder(self, store: Path) -> Path:
        return store / self.kind / self.key

    def as_json(self) -> str:
        code = {"code": self.engine_version, "text": text_digest(self.kind)}
        notes = {
            name: getattr(self, name) for name, field in type(self).model_fields.items() if field.exclude
        }
        parts = {"inputs": self.inputs, "notes": to_jsonable_python(notes)}
        return json.dumps({"format": FORMAT, "kind": self.kind} | code | parts, indent=1)

    def write(self, store: Path) -> None:
        write_text(self.folder(store) / TASK_FILE, self.as_json())

    @classmethod
    def read(cls, store: Path, key: Key) -> Self:
        return _expected(cls, read_task(store / cls.kind / key))

    @classmethod
    def to_make(cls, path: Path) -> Self:
        """The task of a file that is about to be made."""
        return _expected(cls, read_task(path.parent, to_run=True))


class _NetworkTask(Task):
    model: Document

    @cached_property
    def network_model(self) -> NetworkModel:
        document = {key: self.model[key] for key in NetworkModel.model_fields}
        return validate(
            NetworkModel,
            document,
            STORED,
            races=list(document["population"]["races"]),
            ages=age_groups_in(document),
            stored=True,
        )


class FitTask(_NetworkTask):
    """Estimating the networks."""

    kind = FITS
    steps: int | None = None
    """For how long the population runs, if the estimation is open."""
    file: Note[str]


class CheckTask(_NetworkTask):
    """Simulating the fitted networks in a closed population."""

    kind = CHECKS
    fit: Key


class Draws(Record):
    """Of the uncertain inputs."""

    values: Key | None
    """None if only prices and utilities are uncertain."""
    replicates: int
    """So many in a row have the same draw, and start from the same burn-in."""


class RunPhase(Record):
    after: int
    """The number of steps after which it takes over."""
    model: Document
    fit: Key

    @property
    def programmes(self) -> Document:
        return self.model.get("programmes", {})


class StoredEntry(Record):
    place: str
    values: Document | Key
    """A key names the search that finds them."""
    after: int = 0
    until: int | None = None


class StoredTimeline(Record):
    """Of a run in which some values are not known in advance."""

    study: Document
    entries: list[StoredEntry]
    fitted_for: int
    posterior: Key | None = None
    draws: Draws | None = None
    row: int | None = None
    """Of the levers' values. Their search gives several sets, and all replicates take the same."""

    @property
    def searches(self) -> list[Key]:
        parts = self.posterior, self.draws and self.draws.values, *(entry.values for entry in self.entries)
        return [part for part in parts if isinstance(part, Key)]

    def read(self, steps: int, dated: bool) -> Timeline:
        entries = (
            Entry(tuple(e.place.split(".")), None, e.after, e.until, source=e.values)
            if isinstance(e.values, Key)
            else Entry(tuple(e.place.split(".")), e.values, e.after, e.until)
            for e in self.entries
        )
        return Timeline(self.study, tuple(entries), steps, dated)

    def cut_short(self, steps: int) -> "StoredTimeline | None":
        """None if nothing is unknown until then."""
        entries = [
            entry.model_copy(update={"until": entry.until if (entry.until or 0) < steps else None})
            for entry in self.entries
            if entry.after < steps
        ]
        has_levers = any(entry.place == LEVERS[0] for entry in entries)
        short = self.model_copy(update={"entries": entries, "row": self.row if has_levers else None})
        return short if short.searches or short.draws else None


class StoredOpening(Record):
    key: Key
    batches: list[str]


class RunTask(Task):
    """Simulating replicates of a burn-in or a scenario."""

    kind = RUNS
    stage: str
    lead_in: int | None = None
    start: Key | None = None
    seed: int
    steps: int
    extra_records: list[int] | str = []
    networks_at: tuple[int, int, int] = (0, 0, 1)
    phases: list[RunPhase]
    """Without any value that is yet to be found."""
    timeline: StoredTimeline | None = None
    tally: Tally | None = None
    name: Note[str]
    goes_on_from: Note[StoredOpening | None] = None

    @cached_property
    def model(self) -> Model:
        return read_model(self.phases[0].model, STORED, stored=True)

    def phase_at(self, step: int) -> RunPhase:
        return [phase for phase in self.phases if phase.after <= step][-1]

    @property
    def counted(self) -> Model:
        """A model that names all its counts."""
        return self.model.also_counting(name for phase in self.phases for name in phase.programmes)

    @property
    def men(self) -> int:
        return self.phases[0].model["population"]["size"]

    @property
    def network_steps(self) -> range:
        return range(*self.networks_at)

    @property
    def searches(self) -> list[Key]:
        """Those that give it values."""
        return self.timeline.searches if self.timeline else []


class StartTask(Task):
    """Keeping states of a run, for scenarios to start from."""

    kind = STARTS
    run: Key
    name: Note[str]
    batches: Note[list[str]] = []


class SelectionTask(StartTask):
    """Selecting one replicate of a burn-in. The batches are the burn-in's."""

    candidates: int
    targets: dict[str, dict[str, float]]
    """By outcome and group."""
    standardise: bool
    selection: str
    outcomes: dict[str, Outcome]


class StatesTask(StartTask):
    """Keeping every replicate of a burn-in, or else recomputing each when it is needed."""

    burnins: int
    """0 if each replicate of a scenario has its own, so that adding to both repeats nothing."""
    stored: bool


class OpeningTask(StartTask):
    """Keeping each replicate's state at the end of the steps that scenarios share, with its counts so far."""

    measured_at: list[int]
    goes_on_from: Note[StoredOpening | None] = None


class Observation(Record):
    measure: str
    group: str
    value: float
    tolerance: float
    evaluation: Window
    year: int | None = None
    """A figure of a series has one, and its tolerance is then a share of its value."""

    @property
    def margin(self) -> float:
        """The tolerance, in the figure's own unit."""
        return self.tolerance * (1 if self.year is None else max(self.value, 1))


class Calibrating(Record):
    kind: ClassVar[Method] = "calibrating"

    priors: dict[str, Prior]
    generation: int
    particles: int
    observed: list[Observation]
    seed: int
    unit_scales: UnitScales
    outcomes: dict[str, Outcome]
    method: str = "abc"
    unseen: list[str] = []
    """The priors on which no observation bears."""

    @property
    def spans(self) -> dict[str, Span]:
        """By dotted key, in the order of the search's values."""
        return dict(self.priors)


class Solving(Record):
    kind: ClassVar[Method] = "solving"

    solve: Solve
    outcomes: dict[str, Outcome]
    unit_scales: UnitScales
    evaluation: Window
    replicates: int
    starts: int
    reference: tuple[Key, Window] | None

    @property
    def spans(self) -> dict[str, Span]:
        return {self.solve.key: self.solve}


class Sampling(Record):
    kind: ClassVar[Method] = "sampling"

    priors: dict[str, Prior]
    unit_scales: UnitScales
    design: str
    draws: int
    seed: int

    @property
    def spans(self) -> dict[str, Span]:
        return dict(self.priors)


class Allocating(Record):
    kind: ClassVar[Method] = "allocating"

    levers: dict[str, Lever]
    """Each has its cost for the whole evaluation."""
    whole: list[bool]
    """Whether each takes only whole numbers."""
    budgets: list[float]
    mixes: int
    replicates: int
    seed: int
    scenario: str
    evaluation: Window
    economics: Economics | None
    """If QALYs are sought, in place of infections averted."""
    limit: Limit | None
    outcomes: dict[str, Outcome]

    @property
    def spans(self) -> dict[str, Span]:
        return {lever.key: lever for lever in self.levers.values()}


Problem = Calibrating | Solving | Sampling | Allocating


class SearchTask(Task):
    """Choosing the values to simulate next, from the run that tried those of the round before."""

    kind = SEARCHES
    method: Method
    problem: Problem
    before: Key | None
    tried: Key | None
    beside: list[Key] = []
    """The other runs of that round, if each set of values had a run of its own."""
    last: bool
    where: Note[str]
    name: Note[str]
    batches: Note[list[str]] = []
    """Those of the run that tried the values."""
    reference: Note[list[str] | None] = None
    """The batches of its reference."""
    batches_beside: Note[list[list[str]]] = []


Expected = TypeVar("Expected", bound=Task)


def _expected(wanted: type[Expected], task: Task) -> Expected:
    if not isinstance(task, wanted):
        raise TypeError(f"{task.kind}/{task.key} is a {type(task).__name__}, not a {wanted.__name__}")
    return task


def _type_of(kind: str, inputs: Document) -> type[Task]:
    if kind == STARTS:
        return SelectionTask if "candidates" in inputs else StatesTask if "burnins" in inputs else OpeningTask
    types: dict[str, type[Task]] = {FITS: FitTask, CHECKS: CheckTask, RUNS: RunTask, SEARCHES: SearchTask}
    return types[kind]


def read_task(folder: Path, to_run: bool = False) -> Task:
    path, cure = folder / TASK_FILE, "Run the study again, which writes it afresh."
    try:
        stored = json.loads(retry_io(path, path.read_bytes))
        if stored["format"] > FORMAT:
            raise InputError(f"{path}: was written by a later hivnet. Upgrade to read it.")
        kind, engine_version, inputs, notes = (stored[part] for part in ("kind", "code", "inputs", "notes"))
        intact = digest([kind, engine_version, inputs]) == folder.name
    except FileNotFoundError:
        raise InputError(f"{path}: is missing. {cure}") from None
    except (ValueError, KeyError, TypeError):
        intact = False
    if not intact:
        raise InputError(f"{path}: has been altered. {cure}")
    # Comparing the sources' text is quick, and spares almost every job the parsing of them.
    if to_run and stored.get("text") != text_digest(kind) and engine_version != engine_version_of(kind):
        raise InputError(f"{path}: hivnet has changed since this run began. Run the study again.")
    try:
        task = _type_of(kind, inputs).model_validate(
            (migrations.task(inputs) if stored["format"] < FORMAT else inputs) | notes,
            context={"stored": True},
        )
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: was altered, or written by a later hivnet. {cure}") from None
    task.engine_version, task.key = engine_version, folder.name
    return task
