"""Finding the few men or ties that need attention.

A kernel marks them in a loop without branches, which the compiler vectorises, and then visits only those.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from hivnet.kernels import helper, packed, unsigned

BLOCK = 64


@packed
class Scratch(NamedTuple):
    marks: np.ndarray
    found: np.ndarray


def in_blocks(size: int) -> int:
    """Rounded up to whole blocks."""
    return -(-size // BLOCK) * BLOCK


def empty_scratch(size: int) -> Scratch:
    return Scratch(np.zeros(in_blocks(size), np.uint8), np.empty(size, np.int32))


@intrinsic
def matching(_: Any, values: Any, start: Any, mask: Any, wanted: Any) -> Any:
    """A bit for each of the BLOCK values from `start`: whether `value & mask == wanted`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.VectorType(ir.IntType(values.dtype.bitwidth), BLOCK)
        data = context.make_array(values)(context, builder, arguments[0]).data
        block = builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), lanes.as_pointer()), align=1)
        masks, wanteds = (
            builder.shuffle_vector(
                builder.insert_element(lanes(None), builder.trunc(value, lanes.element), ir.IntType(32)(0)),
                lanes(None),
                ir.VectorType(ir.IntType(32), BLOCK)(None),
            )
            for value in arguments[2:]
        )
        return builder.bitcast(
            builder.icmp_unsigned("==", builder.and_(block, masks), wanteds), ir.IntType(BLOCK)
        )

    return types.int64(values, types.int64, types.int64, types.int64), build


@intrinsic
def ones_in(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, arguments: builder.ctpop(
        arguments[0]
    )


@helper
def lowest_one(bits: int | np.integer) -> int:
    return trailing_zeros(np.int64(bits))


@helper
def marked(scratch: Scratch, size: int) -> int:
    """Write the places of the first `size` marks that are not 0 into `found`, and return how many."""
    count = 0
    for start in range(0, size, BLOCK):
        bits = ~matching(scratch.marks, start, 0xFF, 0)
        if size - start < BLOCK:
            bits &= (1 << (size - start)) - 1
        while bits:
            scratch.found[unsigned(count)] = start + lowest_one(bits)
            bits &= bits - 1
            count += 1
    return count


@helper
def elapsed(step: int, then: int) -> np.int32:
    """Kept to 32 bits, so that twice as many fit in a vector."""
    return np.int32(step - then)


@helper
def largest(values: np.ndarray) -> Any:
    """numba's own `max` method allocates."""
    flat = values.flat
    found = flat[0]
    for i in range(values.size):
        found = max(found, flat[i])
    return found
