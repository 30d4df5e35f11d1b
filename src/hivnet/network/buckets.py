"""The men of each cell, kept up to date so that one can be drawn in constant time."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed, unsigned
from hivnet.kernels.scans import Scratch, marked
from hivnet.network.people import Row

ABSENT = 0xFFFF


@packed
class Layout(NamedTuple):
    """A man's cell is his levels of these traits, read as the digits of one number."""

    rows: np.ndarray
    sizes: np.ndarray


@packed
class Buckets(NamedTuple):
    """Cell c holds members[start[c] : start[c] + size[c]], and has room up to start[c + 1]."""

    members: np.ndarray
    start: np.ndarray
    size: np.ndarray
    cell: np.ndarray
    """By slot."""
    place: np.ndarray
    """By slot: where he is in `members`."""


SPARE_ROOM = 8


def empty_buckets(layout: Layout, slots: int) -> Buckets:
    cells = int(np.prod(layout.sizes))
    return Buckets(
        members=np.zeros(slots + slots // 4 + SPARE_ROOM * cells, np.int32),
        start=np.zeros(cells + 1, np.int32),
        size=np.zeros(cells, np.int32),
        cell=np.full(slots, ABSENT, np.uint16),
        place=np.zeros(slots, np.int32),
    )


@helper
def _find_cells(layout: Layout, traits: np.ndarray, cells: np.ndarray) -> None:
    slots = traits.shape[1]
    cells[:slots] = 0
    for digit in range(len(layout.rows)):
        levels, size = traits[layout.rows[digit]], np.uint16(layout.sizes[digit])
        top = np.uint8(size - 1)
        for i in range(slots):
            cells[i] = cells[i] * size + min(levels[i], top)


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
def _rebuild(buckets: Buckets, cells: np.ndarray) -> None:
    buckets.size[:] = 0
    for man in range(len(buckets.cell)):
        if cells[man] != ABSENT:
            buckets.size[cells[man]] += 1
    for cell in range(len(buckets.size)):
        size = buckets.size[cell]
        buckets.start[cell + 1] = buckets.start[cell] + size + size // 4 + SPARE_ROOM
    buckets.size[:] = 0
    for man in range(len(buckets.cell)):
        _enter(buckets, man, cells[man])


@kernel
def refresh(
    buckets: Buckets, layout: Layout, traits: np.ndarray, cells: np.ndarray, scratch: Scratch
) -> None:
    """Move each man whose cell has changed. Finding them is a vectorised scan, so no process has to tell."""
    _find_cells(layout, traits, cells)
    present = traits[Row.PRESENT.value]
    for i in range(len(buckets.cell)):
        cells[i] |= ABSENT * (present[i] == 0)
        scratch.marks[i] = cells[i] != buckets.cell[i]
    for slot in scratch.found[: marked(scratch, len(buckets.cell))]:
        man = unsigned(slot)
        cell = cells[man]
        if cell != ABSENT and buckets.start[cell] + buckets.size[cell] == buckets.start[cell + 1]:
            _rebuild(buckets, cells)
            return
        _leave(buckets, man)
        _enter(buckets, man, cell)
