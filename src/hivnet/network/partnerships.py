"""The partnerships of one layer. A one-time contact is a partnership that lasts one step."""

from collections.abc import Iterable

import numpy as np

from hivnet.engine.blocks import Block, Counter, Integers2
from hivnet.engine.changes import ChangeList, note, take_changed
from hivnet.engine.checking import require
from hivnet.engine.compiling import helper, signed, subroutine, unsigned
from hivnet.engine.tables import Column, Row, Table, grown, swapped_if
from hivnet.engine.vectors import prefetch
from hivnet.network.people import FIRST_TRAIT, FIRST_TRAIT_COLUMN, People, Trait, level, with_degrees

Partnership = Row
NONE = -1

COLUMNS = {
    "present": Column(bool),
    # These are the slots of the two men. The first is the one who entered the population first.
    "first": Column(np.int32, announced=False),
    "second": Column(np.int32, announced=False),
    # This is the step in which it formed. In a free slot, it is the next free slot.
    "since": Column(np.int32, announced=False),
    # It is made of the two men's ids, so that a pair has common random numbers in every scenario.
    "id": Column(np.int64, announced=False, scanned=True),
}


class Partnerships(Table, columns=COLUMNS, width=16):
    layer: int
    lasting: bool
    degree_row: int
    of_man: Integers2
    """By slot: his partnerships, as many as his degree. One-time contacts are not listed here."""
    count: Counter
    extent: Counter
    """No slot from this one on is in use."""
    free: Counter
    """The slot that was freed last, or NONE."""

    def __init__(self, layer: int, max_degree: int, degree_row: int) -> None:
        super().__init__()
        self.layer, self.lasting, self.degree_row = layer, max_degree > 0, degree_row
        self.of_man, self.free = np.empty((0, max_degree)), NONE

    def make_room(self, more: int) -> None:
        if (needed := self.count + more) > self.slots:
            self.resize(needed + needed // 8 + 16)

    def make_room_for_men(self, slots: int) -> None:
        self.of_man = grown(self.of_man, slots)

    def empty(self) -> None:
        self.present[:], self.count, self.extent, self.free = 0, 0, 0, NONE

    def listed(self) -> np.ndarray:
        """The slots that are in use."""
        return np.flatnonzero(self.present[: self.extent])

    def check(self, people: People) -> None:
        slots = self.listed()
        require(len(slots) == self.count, "A layer has miscounted its partnerships.")
        if self.lasting:
            ends, degree = np.append(self.first[slots], self.second[slots]), people.traits[self.degree_row]
            require(np.array_equal(np.bincount(ends, minlength=len(degree)), degree), "A degree is wrong.")
            men, places = np.nonzero(np.arange(self.of_man.shape[1]) < degree[:, None])
            held = self.of_man[men, places]
            is_in = (self.first[held] == men) | (self.second[held] == men)
            twice = np.bincount(held, minlength=self.slots) == 2 * self.present
            require(is_in.all() and twice.all(), "A man's list of partnerships is wrong.")


class Watch(Block):
    """Passes changes in men on to a change list of their partnerships, which also gets each new one."""

    men: ChangeList
    partnerships: ChangeList

    def __init__(
        self, people: People, columns: Iterable[str], partnerships: Partnerships, changes: ChangeList
    ) -> None:
        self.men, self.partnerships = ChangeList.blank(), changes
        people.changes.watch(with_degrees(columns), self.men)
        partnerships.changes.watch(["present"], changes)


@subroutine
def pass_on_changes(watch: Watch, partnerships: Partnerships, people: People) -> None:
    if partnerships.count == 0:
        watch.men.changed[:] = 0
        return
    men, width = take_changed(watch.men), partnerships.of_man.shape[1]
    for man in men:
        prefetch(partnerships.of_man, man * width)
    for man in men:
        degree = level(people, man, partnerships.degree_row)
        for k in range(width):  # Looking past his degree adds nothing, and makes the loop predictable.
            slot = partnerships.of_man[unsigned(man), k] * (k < degree)
            watch.partnerships.changed[unsigned(slot >> 6)] |= signed(k < degree) << (slot & 63)


@helper
def pair_id(people: People, a: int, b: int) -> int:
    return min(people[a].id, people[b].id) << 32 | max(people[a].id, people[b].id)


@helper
def fill(partnership: Partnership, people: People, a: int, b: int, since: int) -> None:
    first, second = swapped_if(people[a].id > people[b].id, people[a], people[b])
    partnership.id = first.id << 32 | second.id
    partnership.first, partnership.second, partnership.since = first.slot, second.slot, since


@helper
def _add_to_degree(partnerships: Partnerships, people: People, man: int, change: int) -> int:
    """Return his new degree in this layer."""
    people.data[man, unsigned(FIRST_TRAIT + partnerships.degree_row)] += change
    people.data[man, FIRST_TRAIT + Trait.TOTAL_DEGREE.value] += change
    note(people.changes, FIRST_TRAIT_COLUMN + partnerships.degree_row, signed(man))
    return level(people, man, partnerships.degree_row)


@subroutine
def begin(partnerships: Partnerships, people: People, a: int, b: int, step: int) -> None:
    """Add a lasting partnership. There must be room for it."""
    if partnerships.free == NONE:
        partnership = partnerships[partnerships.extent]
        partnerships.extent += 1
    else:
        partnership = partnerships[partnerships.free]
        partnerships.free = partnership.since
    partnerships.count += 1
    fill(partnership, people, a, b, step)
    partnership.present = True
    for man in (unsigned(a), unsigned(b)):
        partnerships.of_man[man, unsigned(_add_to_degree(partnerships, people, man, 1) - 1)] = (
            partnership.slot
        )


@subroutine
def end(partnerships: Partnerships, people: People, slot: int) -> None:
    partnership = partnerships[slot]
    for man in (unsigned(partnership.first), unsigned(partnership.second)):
        degree = unsigned(_add_to_degree(partnerships, people, man, -1))
        # His last takes its place. Looking past his degree is harmless, and makes the loop predictable.
        slots, last = partnerships.of_man[man], partnerships.of_man[man, degree]
        for k in range(len(slots)):
            slots[k] = last if slots[k] == slot else slots[k]
    partnership.present, partnership.since = False, partnerships.free
    partnerships.free = slot
    partnerships.count -= 1


@helper
def are_partners(partnerships: Partnerships, people: People, a: int, b: int) -> bool:
    found, row = False, partnerships.degree_row
    for k in range(level(people, a, row) * (level(people, b, row) > 0)):
        partnership = partnerships[partnerships.of_man[a, k]]
        found |= (partnership.first == b) | (partnership.second == b)
    return found
