"""A layer in a running simulation."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from hivnet.engine.blocks import Block, Counter
from hivnet.engine.calendar import Calendar
from hivnet.engine.checking import probe
from hivnet.engine.compiling import kernel, signed
from hivnet.engine.draws import Key, Streams
from hivnet.engine.sequence import StepPart
from hivnet.engine.tables import grown
from hivnet.network.buckets import ARRAYS, Buckets, refresh
from hivnet.network.contacts import Seen, draw_contacts
from hivnet.network.cross_section import draw_cross_section
from hivnet.network.dissolution import Endings, dissolve
from hivnet.network.formation import NO_ROOM, Candidates, draw_new_partnerships, men_of
from hivnet.network.history import History, keep_up
from hivnet.network.pairs import Sampler
from hivnet.network.partnerships import COLUMNS, Partnerships, Watch, begin
from hivnet.network.people import TRAIT_COLUMNS, People
from hivnet.network.rules import LayerRules


def below(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """One part of a snapshot."""
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


class Layer(Block):
    partnerships: Partnerships
    endings: Endings
    sampler: Sampler
    candidates: Candidates
    seen: Seen
    history: History
    formation_key: Key
    dissolution_key: Key
    wanted: Counter
    """The room that a kernel lacked: for partnerships, or if it is NO_ROOM, for candidates."""

    def __init__(self, rules: LayerRules, people: People, streams: Streams) -> None:
        self.rules, self.people = rules, people
        self.partnerships = Partnerships(rules.number, rules.max_degree, rules.degree_row)
        self.buckets, self.seen, self.candidates = Buckets(rules.layout, 0), Seen(0), Candidates(256)
        self.history, self._ended = History(self.partnerships), np.zeros((2, 0), np.int64)
        self.use(streams)
        self.make_room_for_men()
        self.adopt(rules)

    def use(self, streams: Streams) -> None:
        self.streams = streams
        self.formation_key = streams[f"formation/{self.rules.name}"]
        self.dissolution_key = streams[f"dissolution/{self.rules.name}"]

    def adopt(self, rules: LayerRules, earlier: Sequence["Layer"] = ()) -> None:
        """Follow new rules, keeping the partnerships. The men's change lists must have been forgotten.

        It shares the buckets of an `earlier` layer that has the same layout.
        """
        people, probability = self.people, rules.ending_probability
        if shared := [layer.buckets for layer in earlier if layer.buckets.layout == rules.layout]:
            self.buckets = shared[0]
        else:
            if self.buckets.layout != rules.layout:
                self.buckets = Buckets(rules.layout, len(people.id))
            self.buckets.watch(people)
        self.rules, self.sampler = rules, Sampler(rules.formation, self.buckets, people)
        self.partnerships.changes.forget()
        if self._ended.shape[1] != len(probability):  # Else the counts run on, lest a duration be overstated.
            self._ended = np.zeros((2, len(probability)), np.int64)
        self.endings = endings = Endings.blank()
        endings.probability, endings.pair_kind = probability, rules.cells.pair_kind
        endings.class_of_cell, endings.buckets = rules.formation.class_of_cell, self.buckets
        (endings.ended, endings.left), endings.history = self._ended, self.history
        if rules.max_degree:
            endings.calendar, columns = Calendar.blank(), [TRAIT_COLUMNS[row] for row in rules.duration_rows]
            endings.watch = Watch(people, columns, self.partnerships, endings.calendar)

    def make_room_for_men(self) -> None:
        slots = len(self.people.id)
        self.partnerships.make_room_for_men(slots)
        self.buckets.empty(slots)
        self.history.make_room_for_men(slots)

    def start(self) -> None:
        """Draw a cross-section, which takes the place of the men's placeholder degrees."""
        partnerships, people, rules, running = self.partnerships, self.people, self.rules, self.sampler
        self.sampler = Sampler(rules.cross_section, self.buckets, people)
        partnerships.empty()
        if rules.max_degree:
            partnerships.make_room(int(rules.cells.terms[0].target * len(people.id)))
            total, key = people.total_degree.copy(), self.streams[f"cross_section/{rules.name}"]
            people.traits[rules.degree_row] = 0
            people.changes.note_all()
            _refresh(self, people)
            while not draw_cross_section(partnerships, self.sampler, key):
                partnerships.make_room(partnerships.slots // 2 + 1)
                partnerships.empty()
                people.traits[rules.degree_row], people.total_degree[:] = 0, total
        else:
            people.changes.note_all()
            self.advance(0)
        self.sampler = running

    def parts(self) -> list[StepPart]:
        """Its turn in a step."""
        draw = _form_and_dissolve if self.partnerships.lasting else _draw_contacts
        turn = StepPart(draw, self.people, self._make_room, self._check, subject=self)
        if not self.history.steps:
            return [turn]
        remembering = StepPart(keep_up, self.people, self.history.make_room, subject=self.history)
        return [remembering, turn] if self.partnerships.lasting else [turn, remembering]

    def advance(self, step: int) -> None:
        self.people.step = step
        for part in self.parts():
            part.run(None)

    def _make_room(self, *_: object) -> None:
        if self.wanted == NO_ROOM:
            self.candidates = Candidates(2 * len(self.candidates.born))
        elif self.partnerships.lasting:
            self.partnerships.make_room(self.wanted)
        else:
            self.partnerships.resize(self.wanted + self.wanted // 4)
            self.seen = Seen(self.partnerships.slots)

    def _check(self, *_: object) -> None:
        partnerships, people = self.partnerships, self.people
        _refresh(self, people)
        self.buckets.check(people)
        partnerships.check(people)
        if partnerships.lasting:
            visit = partial(_form_and_dissolve, self, people)
            probe(f"Dissolution in {self.rules.name}", self.endings.calendar, visit, partnerships.as_bytes)

    def snapshot(self) -> dict[str, np.ndarray]:
        """The order within each bucket decides who is drawn, so it is part of the state."""
        partnerships = self.partnerships
        arrays = {
            f"ties/{name}": getattr(partnerships, name)[: partnerships.extent].copy() for name in COLUMNS
        }
        arrays["ties/of_man"] = partnerships.of_man.copy()
        arrays |= {"ties/size": np.array([partnerships.extent]), "ties/free": np.array([partnerships.free])}
        arrays["layout"] = np.array(self.rules.layout)
        arrays |= {f"history/{name}": array for name, array in self.history.snapshot().items()}
        return arrays | {f"buckets/{name}": getattr(self.buckets, name).copy() for name in ARRAYS}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        partnerships, extent = self.partnerships, int(arrays["ties/size"][0])
        partnerships.resize(extent + extent // 8)
        for name in COLUMNS:
            getattr(partnerships, name)[:extent] = arrays[f"ties/{name}"][:extent]
        partnerships.of_man[:] = arrays["ties/of_man"]
        partnerships.extent, partnerships.free = extent, arrays["ties/free"][0]
        partnerships.count, self.seen = (
            len(partnerships.listed()),
            Seen(0 if partnerships.lasting else partnerships.slots),
        )
        self.history.restore(below("history/", arrays))
        # Buckets with another layout are left empty, to be refilled or to give way to those of another layer.
        if np.array_equal(arrays["layout"], self.rules.layout):
            for name in ARRAYS:
                kept, room = arrays[f"buckets/{name}"], len(getattr(self.buckets, name))
                setattr(self.buckets, name, grown(kept, max(len(kept), room)))


@kernel
def _refresh(layer: Layer, people: People) -> None:
    refresh(layer.sampler.buckets, people)


@kernel
def _form_and_dissolve(layer: Layer, people: People) -> int:
    """Formation and dissolution both start from the last step's partnerships."""
    partnerships, found, formed = layer.partnerships, layer.candidates, 0
    refresh(layer.sampler.buckets, people)
    if not layer.endings.calendar.probing:
        formed = draw_new_partnerships(found, layer.sampler, partnerships, layer.formation_key, people.step)
    if formed == NO_ROOM or partnerships.count + formed > partnerships.slots:
        layer.wanted = formed
        return formed
    dissolve(layer.endings, partnerships, people, layer.dissolution_key, people.step)
    for k in found.formed[:formed]:
        a, b = men_of(found, signed(k))
        begin(partnerships, people, a, b, people.step)
    return 0


@kernel
def _draw_contacts(layer: Layer, people: People) -> int:
    refresh(layer.sampler.buckets, people)
    layer.wanted = draw_contacts(
        layer.partnerships, layer.sampler, layer.seen, layer.formation_key, people.step
    )
    return layer.wanted
