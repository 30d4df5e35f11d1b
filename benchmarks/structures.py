"""What it costs to hand a kernel 40 arrays: as a block, and as numba's own named tuple and structure."""

from collections import namedtuple
from collections.abc import Callable
from functools import partial
from typing import Any

from timing import seconds, show  # isort: skip

import numba
import numpy as np
from numba.experimental import structref

from hivnet.engine.blocks import Block, Integers

NAMES = [f"column_{k}" for k in range(40)]
ROWS = 10_000


@structref.register
class ColumnsType(numba.types.StructRef):
    pass


class Columns(structref.StructRefProxy):
    pass


structref.define_proxy(Columns, ColumnsType, NAMES)


@numba.njit(forceinline=True)
def rule(columns: Any, row: int) -> None:
    if columns.column_1[row] == 0 or columns.column_2[row] > columns.column_3[row]:
        columns.column_4[row] += columns.column_5[row]


def visit(columns: Any, rows: int) -> None:
    for row in range(rows):
        rule(columns, row * 37 & 8191)


def measure(label: str, columns: Any, **options: Any) -> None:
    kernel: Callable[..., Any] = numba.njit(**options)(visit)
    signature = numba.typeof(columns), numba.int64
    compiling = seconds(lambda: kernel.compile(signature))
    entry = kernel.overloads[signature].entry_point
    call, visits = (min(seconds(partial(entry, columns, rows), 300) for _ in range(9)) for rows in (0, ROWS))
    each = (visits - call) / ROWS
    show(label, f"{1e9 * call:5.0f} ns a call, {1e9 * each:4.1f} ns a visit, {compiling:.2f} s to compile")


if __name__ == "__main__":
    arrays = {name: np.zeros(ROWS, np.int32) for name in NAMES}
    numba.njit(lambda values: values[0] + 1)(np.zeros(1))  # The first compiling also loads numba.
    block = type("Columns", (Block,), {"__annotations__": dict.fromkeys(NAMES, Integers)})(**arrays)
    measure("A block", block, _nrt=False)
    measure("numba's named tuple", namedtuple("Named", NAMES)(**arrays), _nrt=False)
    measure("numba's structure", Columns(*arrays.values()))
