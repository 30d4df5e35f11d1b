"""Change lists. Whoever depends on some columns of a table is told which rows have changed in them.

A list is a set of bits, so its rows come out in their own order, whatever the order of the changes. Nothing
that follows from a list can then depend on a restart, or on a change that has no effect.
"""

from collections.abc import Iterable

import numpy as np

from hivnet.engine.blocks import Block, Bytes, Bytes2, Integers, Longs, Longs2
from hivnet.engine.compiling import helper, subroutine, unsigned
from hivnet.engine.vectors import BITS, room_for_rows, take_rows, words_for

MOST_LISTS = NO_LIST = 128


class ChangeList(Block):
    changed: Longs
    """A bit for each row."""
    rows: Integers
    """Room to list them. All the lists of a table share it."""
    found: Bytes
    """Room for `take_rows` to work in."""

    def reset(self, changed: np.ndarray, rows: np.ndarray) -> None:
        """Every row counts as changed."""
        self.changed, self.rows, self.found = changed, rows, np.zeros(BITS, np.uint8)
        self.note_all()

    def note_all(self) -> None:
        whole, rest = divmod(len(self.rows), BITS)
        self.changed[:whole] = -1
        if rest:
            self.changed[whole] = (1 << rest) - 1


class ChangeLists(Block):
    """All the change lists of one table."""

    lists: Longs2
    watchers: Bytes2
    """By column: the numbers of the lists that watch it, and then NO_LIST."""
    rows: Integers

    def __init__(self, columns: Iterable[str]) -> None:
        self._columns = {name: k for k, name in enumerate(columns)}
        self.forget()
        self.resize(0)

    def forget(self) -> None:
        self.watchers = np.full((len(self._columns), MOST_LISTS + 1), NO_LIST, np.uint8)
        self._watched = dict.fromkeys(self._columns, 0)
        self._watching: list[ChangeList] = []

    def watch(self, columns: Iterable[str], changes: ChangeList) -> None:
        number = len(self._watching)
        for name in set(columns):
            self.watchers[self._columns[name], self._watched[name]] = number
            self._watched[name] += 1
        self._watching.append(changes)
        changes.reset(self.lists[number], self.rows)

    def resize(self, rows: int) -> None:
        self.lists, self.rows = np.zeros((MOST_LISTS, words_for(rows)), np.int64), room_for_rows(rows)
        self.note_all()

    def note_all(self) -> None:
        """Call this after writing to the columns from Python."""
        for changes, bits in zip(self._watching, self.lists, strict=False):
            changes.reset(bits, self.rows)


@subroutine
def note(changes: ChangeLists, column: int, row: int) -> None:
    word, bit, watchers, k = unsigned(row >> 6), 1 << (row & 63), changes.watchers[unsigned(column)], 0
    while watchers[unsigned(k)] != NO_LIST:
        changes.lists[watchers[unsigned(k)], word] |= bit
        k += 1


@helper
def take_changed(changes: ChangeList) -> np.ndarray:
    """The rows that have changed since the last call."""
    return take_rows(changes.changed, changes.changed, changes.found, changes.rows)
