"""The men of each cell, kept up to date so that one can be drawn in constant time."""

import math
from typing import NamedTuple

import numpy as np

from hivnet.engine.blocks import Block, Bytes, Integers, Integers2, Shorts
from hivnet.engine.changes import ChangeList, take_changed
from hivnet.engine.checking import require
from hivnet.engine.compiling import helper, signed, subroutine, unsigned
from hivnet.engine.tables import LINE
from hivnet.engine.vectors import capped_dot, prefetch
from hivnet.network.people import FIRST_TRAIT, TRAIT_COLUMNS, People, Trait, with_degrees

ABSENT = 0xFFFF
SPARE_ROOM = 16
BATCH = 64
ARRAYS = ("members", "start", "size", "cell", "place")


class Layout(NamedTuple):
    """A man's cell is his levels of these traits, read as the digits of one number."""

    rows: tuple[int, ...]
    sizes: tuple[int, ...]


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
    moves: Integers2
    """Room for a batch of men who have changed, and their new cells."""

    def __init__(self, layout: Layout, slots: int) -> None:
        self.layout, self.changes = layout, ChangeList.blank()
        self.rows, self.sizes = np.array(layout)
        self.highest, self.worth, self.moves = np.zeros(16), np.zeros(16), np.zeros((2, BATCH))
        self.highest[self.rows], self.worth[self.rows] = (
            self.sizes - 1,
            np.cumprod([1, *self.sizes[:0:-1]])[::-1],
        )
        self.empty(slots)

    def empty(self, slots: int) -> None:
        cells = int(np.prod(self.sizes))
        spare = slots // 16 + SPARE_ROOM * cells + 4 * math.isqrt(slots * cells) + 4
        self.members = np.zeros(slots + spare, np.int32)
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
    cell = capped_dot(people.data, signed(man) * LINE + FIRST_TRAIT, buckets.highest, buckets.worth)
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
        buckets.start[cell + 1] = (
            buckets.start[cell] + size + size // 16 + SPARE_ROOM + int(4 * math.sqrt(size))
        )
        buckets.size[cell] = 0
    for man in range(len(buckets.cell)):
        _enter(buckets, unsigned(man), unsigned(buckets.cell[man]))


@subroutine
def refresh(buckets: Buckets, people: People) -> None:
    """Move each man whose cell has changed."""
    changed, men, cells = take_changed(buckets.changes), buckets.moves[0], buckets.moves[1]
    for first in range(0, len(changed), BATCH):
        moving = np.uint64(0)
        for man in changed[first : first + BATCH]:
            men[moving] = man
            cells[moving] = cell = cell_of(buckets, people, unsigned(man))
            moving += np.uint64(cell != buckets.cell[unsigned(man)])
            prefetch(buckets.place, man)
        for k in range(moving):
            prefetch(buckets.members, buckets.place[unsigned(men[k])])
        for k in range(moving):
            man, cell = unsigned(men[k]), unsigned(cells[k])
            if cell != ABSENT and buckets.start[cell] + buckets.size[cell] == buckets.start[cell + 1]:
                _rebuild(buckets, people)
                return
            _leave(buckets, man)
            _enter(buckets, man, cell)
