"""The men of each cell, kept up to date so that one can be drawn in constant time."""

from typing import NamedTuple

import numpy as np

from hivnet.engine.blocks import Block, Bytes, Integers, Shorts
from hivnet.engine.changes import ChangeList, take_changed
from hivnet.engine.checking import require
from hivnet.engine.compiling import helper, signed, subroutine, unsigned
from hivnet.engine.tables import AHEAD, fetch, later
from hivnet.engine.vectors import capped_dot, prefetch
from hivnet.network.people import FIRST_TRAIT, ROW_BYTES, TRAIT_COLUMNS, People, Trait, with_degrees

ABSENT = 0xFFFF
SPARE_ROOM = 16
ARRAYS = ("members", "start", "size", "cell", "place")


class Layout(NamedTuple):
    """A man's cell is his levels of these traits, read as the digits of one number."""

    rows: np.ndarray
    sizes: np.ndarray


class Buckets(Block):
    """Cell c holds members[start[c] : start[c] + size[c]], and has room up to start[c + 1]."""

    rows: Integers
    sizes: Integers
    highest: Bytes
    """By trait: its highest level."""
    worth: Shorts
    """By trait: its place value in the number of a cell."""
    members: Integers
    start: Integers
    size: Integers
    cell: Shorts
    """By slot."""
    place: Integers
    """By slot: where he is in `members`."""
    changes: ChangeList

    def __init__(self, layout: Layout, slots: int) -> None:
        (self.rows, self.sizes), self.changes = layout, ChangeList.blank()
        self.highest, self.worth = np.zeros(16), np.zeros(16)
        self.highest[self.rows], self.worth[self.rows] = (
            self.sizes - 1,
            np.cumprod([1, *self.sizes[:0:-1]])[::-1],
        )
        self.empty(slots)

    def empty(self, slots: int) -> None:
        cells = int(np.prod(self.sizes))
        self.members = np.zeros(slots + slots // 8 + SPARE_ROOM * cells, np.int32)
        self.start, self.size = np.zeros(cells + 1, np.int32), np.zeros(cells, np.int32)
        self.cell, self.place = np.full(slots, ABSENT, np.uint16), np.zeros(slots, np.int32)

    def watch(self, people: People) -> None:
        people.changes.watch(
            with_degrees(TRAIT_COLUMNS[row] for row in (Trait.PRESENT, *self.rows)), self.changes
        )

    def check(self, people: People) -> None:
        """Call it just after `refresh`."""
        levels = np.minimum(people.traits[self.rows], self.sizes[:, None] - 1)
        cells = np.where(
            people.traits[Trait.PRESENT], np.ravel_multi_index(tuple(levels), self.sizes), ABSENT
        )
        require(np.array_equal(cells, self.cell), "A man is in the wrong cell.")
        men = np.flatnonzero(cells != ABSENT)
        within = self.place[men] - self.start[cells[men]]
        require(
            np.array_equal(np.bincount(cells[men], minlength=len(self.size)), self.size)
            and np.array_equal(self.members[self.place[men]], men)
            and np.all((within >= 0) & (within < self.size[cells[men]])),
            "A cell does not hold its men.",
        )


@helper
def cell_of(buckets: Buckets, people: People, man: int) -> int:
    cell = capped_dot(people.data, signed(man) * ROW_BYTES + FIRST_TRAIT, buckets.highest, buckets.worth)
    return cell if people[man].present else ABSENT


@helper
def _enter(buckets: Buckets, man: int, cell: int) -> None:
    buckets.cell[man] = cell
    if cell != ABSENT:
        place = unsigned(buckets.start[cell] + buckets.size[cell])
        buckets.members[place], buckets.place[man] = man, place
        buckets.size[cell] += 1


@helper
def _leave(buckets: Buckets, man: int) -> None:
    if buckets.cell[man] != ABSENT:
        cell = buckets.cell[man]
        buckets.size[cell] -= 1
        last = unsigned(buckets.members[unsigned(buckets.start[cell] + buckets.size[cell])])
        buckets.members[unsigned(buckets.place[man])] = last
        buckets.place[last] = buckets.place[man]


@helper
def _rebuild(buckets: Buckets, people: People) -> None:
    buckets.size[:] = 0
    for man in range(len(buckets.cell)):
        buckets.cell[man] = cell = cell_of(buckets, people, unsigned(man))
        if cell != ABSENT:
            buckets.size[cell] += 1
    for cell in range(len(buckets.size)):
        size = buckets.size[cell]
        buckets.start[cell + 1] = buckets.start[cell] + size + size // 8 + SPARE_ROOM
        buckets.size[cell] = 0
    for man in range(len(buckets.cell)):
        _enter(buckets, unsigned(man), unsigned(buckets.cell[man]))


@subroutine
def refresh(buckets: Buckets, people: People) -> None:
    """Move each man whose cell has changed."""
    men = take_changed(buckets.changes)
    for k in range(-AHEAD if len(men) else 0, len(men)):
        coming = later(men, k, AHEAD)
        fetch(people[coming], 1)
        prefetch(buckets.cell, coming)
        prefetch(buckets.place, coming)
        if k < 0:
            continue
        man = unsigned(men[k])
        cell = unsigned(cell_of(buckets, people, man))
        if cell == buckets.cell[man]:
            continue
        if cell != ABSENT and buckets.start[cell] + buckets.size[cell] == buckets.start[cell + 1]:
            _rebuild(buckets, people)
            return
        _leave(buckets, man)
        _enter(buckets, man, cell)
