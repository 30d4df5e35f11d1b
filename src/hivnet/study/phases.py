"""From a timeline to the model that holds at each step."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, reduce
from weakref import WeakKeyDictionary

from hivnet.errors import InputError
from hivnet.reading.messages import KeyProblem, reason_of
from hivnet.reading.notices import warn
from hivnet.reading.overlay import overlay
from hivnet.study.by_year import schedules_in, years_of_change
from hivnet.study.first_years import from_their_first_years
from hivnet.study.parameters import ModelReader
from hivnet.study.quantities import settled
from hivnet.study.runs import Ends, EntryEffect, Fitting, Overlaid, Phase
from hivnet.study.schema.model import Model
from hivnet.study.timeline import Entry, Precedence, Timeline, Values


class Laid:
    """The study's values, with some entries laid over them. Runs that begin alike share the work."""

    def __init__(self, document: Values, reader: ModelReader, fitted_for: int = 0) -> None:
        """`fitted_for` is the length of the runs in which an open fit is refined."""
        self.document, self.reader, self.fitted_for = document, reader, fitted_for
        self._below: tuple[Laid, bool] | None = None
        self._above: WeakKeyDictionary[Entry, Laid] = WeakKeyDictionary()
        self._models: dict[int, Model] = {}

    def over(self, entry: Entry) -> "Laid":
        if entry.values is None:
            return self
        if entry not in self._above:
            values = from_their_first_years(entry.values, self.document, entry.after)
            laid = self._above[entry] = Laid(overlay(self.document, values), self.reader)
            laid._below = self, entry.precedence <= Precedence.BURNIN
        return self._above[entry]

    def under(self, entries: Iterable[Entry]) -> "Laid":
        return reduce(Laid.over, entries, self)

    @cached_property
    def _settled(self) -> Values:
        return settled(self.document, self.document)

    @cached_property
    def _scheduled(self) -> list[str]:
        return [name for name, section in self.document.items() if any(schedules_in(section, (name,)))]

    @cached_property
    def model(self) -> Model:
        """With each schedule's first value."""
        with self.reader.locating(self.document):
            return self.reader.read(self._settled, None, self._scheduled)

    @cached_property
    def fitting(self) -> Fitting:
        """Arrivals and mortality bear on the fit only if they hold from the initial state."""
        if self._below is None:
            return Fitting(self.model, self.fitted_for)
        below, from_the_start = self._below
        return below.fitting.kept_for(self.model, demography=from_the_start)

    @cached_property
    def new_years(self) -> dict[int, int]:
        """The years in which a schedule may move, by the steps that have passed when they begin."""
        clock = self.model.clock
        return {clock.steps_of(year)[0]: year for year in years_of_change(self.document, clock)}

    def at(self, step: int) -> Model:
        if (year := max((y for begins, y in self.new_years.items() if begins <= step), default=None)) is None:
            return self.model
        if year not in self._models:
            try:
                self._models[year] = self.reader.read(self._settled, year, self._scheduled)
            except InputError as error:
                raise InputError(f"{error}\n(in {year})") from None
        return self._models[year]

    def dates(self, first: int, last: int, dated: bool = True) -> list[int]:
        """The first of these steps, and the others at which a schedule may move."""
        return [first, *(step for step in self.new_years if dated and first < step < last)]

    def course(self, timeline: Timeline) -> Iterator[tuple[int, "Laid"]]:
        """Each step at which a value may change, with the values from then on. Ask them for their `at`."""
        for first, last, entries in timeline.stretches():
            laid = self.under(entries)
            yield from ((step, laid) for step in laid.dates(first, last, timeline.dated))

    def phases(self, timeline: Timeline) -> Iterator[tuple[int, Model, Fitting]]:
        """Draws that leave the networks and the men as they are share one fit."""
        for step, laid in self.course(timeline):
            usual = self.under(timeline.undrawn.in_force(step)) if timeline.undrawn else laid
            fitting = (usual if Fitting(usual.model, 0).suits(laid.model, demography=True) else laid).fitting
            yield step, laid.at(step), fitting.kept_for(laid.at(step))


def _at_both_ends(study: Laid, entries: Sequence[Entry], run: str) -> tuple[Laid, Laid]:
    """With every value that is yet to be solved for at the low end of its span, and at the high end."""
    known, ends = study, [study, study]
    for entry in entries:
        try:
            (known := known.over(entry)).model  # noqa: B018
        except InputError as error:
            raise InputError(f"{error}\n(in '{run}')") from None
        if entry.values is None:
            _check_span(known, entry)
        for k, end in enumerate(entry.ends):
            try:
                (laid := ends[k].over(end)).model  # noqa: B018
            except InputError as error:
                warn(
                    f"'{run}' will be refused if a value that it rests on is solved for near an end of its "
                    f"span. Narrow the span, or mend this: {reason_of(error)}"
                )
                laid = known.over(end)
            ends[k] = laid
    return ends[0], ends[1]


def _check_span(below: Laid, entry: Entry) -> None:
    try:
        low, high = map(below.over, entry.ends)
        is_flat = all(low.at(step) == high.at(step) for step in (0, *low.new_years))
    except InputError as error:
        problem = f"reaches a value that is refused. Mend the key, or narrow the span.\n  {reason_of(error)}"
        raise KeyProblem(entry.path, problem) from None
    if is_flat:
        problem = "is the same at both ends of the span. Choose another, or use 'between'."
        raise KeyProblem((*entry.path, "key"), problem)


def _models(ends: tuple[Laid, Laid], step: int) -> Ends:
    return ends[0].at(step), ends[1].at(step)


def planned_phases(study: Laid, timeline: Timeline, run: str) -> tuple[Phase, ...]:
    """As far as they are known before any value is solved for."""
    phases = []
    for first, last, entries in timeline.stretches():
        ends = [_at_both_ends(study, entries[:k], run) for k in range(len(entries) + 1)]
        overlaid = tuple(
            Overlaid(entry, ends[k][0].model, ends[k + 1][0].model) for k, entry in enumerate(entries)
        )
        known = study.under(entries)
        for step in ends[-1][0].dates(first, last, timeline.dated):
            model = known.at(step)
            phases.append(
                Phase(step, model, known.fitting.kept_for(model), _models(ends[-1], step), overlaid)
            )
    return tuple(phases)


def effects_of(study: Laid, timeline: Timeline, run: str) -> Iterator[EntryEffect]:
    """Of a scenario's entries or a burn-in's, in order of time. A schedule may make its first difference
    some years after it is set."""
    own = Precedence.SCENARIO if timeline.dated else Precedence.BURNIN
    for first, _, entries in timeline.stretches():
        for k, entry in enumerate(entries):
            if entry.after == first and entry.precedence == own:
                below, above = (_at_both_ends(study, entries[:n], run) for n in (k, k + 1))
                last = min(entry.until or timeline.steps, timeline.steps)
                steps = above[0].dates(first, last, timeline.dated)
                step = next((step for step in steps if _models(below, step) != _models(above, step)), first)
                yield EntryEffect(entry, _models(below, step), _models(above, step))
