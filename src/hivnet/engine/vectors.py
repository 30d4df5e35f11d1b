"""Work on many numbers in one instruction, and on sets of rows that are held as bits."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from hivnet.engine.compiling import helper, signed, subroutine, unsigned

BITS = 64
LANES = 24
F = np.float32
ONE = F(1)
_LARGEST = F(87)
_TAYLOR = tuple(F(1 / factorial) for factorial in (120, 24, 6, 2, 1, 1))


def words_for(rows: int) -> int:
    """A whole multiple of 64."""
    return -(-rows // BITS**2) * BITS


def _load(context: Any, builder: Any, kind: Any, array: Any, start: Any, lanes: int) -> Any:
    data = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    vector = ir.VectorType(context.get_data_type(kind.dtype), lanes)
    return builder.load(builder.bitcast(data, vector.as_pointer()), align=1)


def _repeat(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, vector(None), ir.VectorType(ir.IntType(32), vector.count)(None))


@intrinsic
def matching(_: Any, values: Any, start: Any, mask: Any, wanted: Any) -> Any:
    """A bit for each of the 64 values from `start`: whether `value & mask == wanted`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = _load(context, builder, values, arguments[0], arguments[1], BITS)
        masks, wanteds = (
            _repeat(builder, builder.trunc(value, block.type.element), block.type) for value in arguments[2:]
        )
        same = builder.icmp_unsigned("==", builder.and_(block, masks), wanteds)
        return builder.bitcast(same, ir.IntType(BITS))

    return types.int64(values, types.int64, types.int64, types.int64), build


@intrinsic
def how_many_up_to(_: Any, values: Any, start: Any, limit: Any) -> Any:
    """Of the 24 values from `start`, which counts through all the array's rows."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Counting each 8 apart spares the shuffles that would put the answers in order.
        total, limits = ir.IntType(BITS)(0), _repeat(builder, arguments[2], ir.VectorType(ir.FloatType(), 8))
        for first in range(0, LANES, 8):
            some = _load(
                context, builder, values, arguments[0], builder.add(arguments[1], total.type(first)), 8
            )
            bits = builder.bitcast(builder.fcmp_ordered("<=", some, limits), ir.IntType(8))
            total = builder.add(total, builder.ctpop(builder.zext(bits, total.type)))
        return total

    return types.int64(values, types.int64, types.float32), build


@intrinsic
def bytes_up_to(_: Any, word: Any, limit: Any) -> Any:
    """A bit for each of a word's 8 bytes: whether it is at most the limit."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        each = builder.bitcast(arguments[0], ir.VectorType(ir.IntType(8), 8))
        limits = _repeat(builder, builder.trunc(arguments[1], each.type.element), each.type)
        return builder.zext(
            builder.bitcast(builder.icmp_unsigned("<=", each, limits), ir.IntType(8)), ir.IntType(BITS)
        )

    return types.int64(types.uint64, types.int64), build


@intrinsic
def capped_dot(_: Any, values: Any, start: Any, caps: Any, weights: Any) -> Any:
    """Over the 16 bytes from `start`: the sum of min(value, cap) x weight, in 16 bits."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero = ir.IntType(BITS)(0)
        each = _load(context, builder, values, arguments[0], arguments[1], 16)
        tops = _load(context, builder, caps, arguments[2], zero, 16)
        factors = _load(context, builder, weights, arguments[3], zero, 16)
        capped = builder.select(builder.icmp_unsigned("<", each, tops), each, tops)
        terms = builder.mul(builder.zext(capped, factors.type), factors)
        kind = ir.FunctionType(factors.type.element, [factors.type])
        add_up = cgutils.get_or_insert_function(builder.module, kind, "llvm.vector.reduce.add.v16i16")
        return builder.zext(builder.call(add_up, [terms]), ir.IntType(BITS))

    return types.int64(values, types.int64, caps, weights), build


def emit_prefetch(builder: Any, address: Any) -> None:
    byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
    function = builder.module.declare_intrinsic(
        "llvm.prefetch", [byte], ir.FunctionType(ir.VoidType(), [byte, number, number, number])
    )
    builder.call(function, [builder.bitcast(address, byte), number(0), number(3), number(1)])


@intrinsic
def prefetch(_: Any, values: Any, index: Any) -> Any:
    """Begin to bring an entry into the cache. The index counts through all the array's rows."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(values)(context, builder, arguments[0]).data
        emit_prefetch(builder, builder.gep(data, [arguments[1]]))

    return types.none(values, types.int64), build


@intrinsic
def ones_in(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, given: builder.ctpop(given[0])


@helper
def lowest_one(bits: int | np.integer) -> int:
    return trailing_zeros(np.int64(bits))


@subroutine
def take_rows(words: np.ndarray, more: np.ndarray, found: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """List the members of two sets of bits in order, and empty the sets. Few of its branches are in doubt.

    The sets have whole multiples of 64 words. `found` is room for two numbers for each word, and two more.
    """
    used = count = 0
    for start in range(0, len(words), BITS):
        occupied = ~(matching(words, start, -1, 0) & matching(more, start, -1, 0))
        while occupied:
            word, occupied = unsigned(start + lowest_one(occupied)), occupied & (occupied - 1)
            found[unsigned(used)], found[unsigned(used + 1)] = words[word] | more[word], BITS * signed(word)
            count += ones_in(found[unsigned(used)])
            words[word] = more[word] = 0
            used += 2
    k, bits = 0, found[0]
    for place in range(min(count, len(rows))):
        rows[place] = found[unsigned(k + 1)] + lowest_one(bits)
        following, bits = found[unsigned(k + 2)], bits & (bits - 1)
        k += 2 * (bits == 0)
        bits |= following & -signed(bits == 0)
    return rows[:count]


@subroutine
def rows_where(flags: np.ndarray, wanted: int, rows: np.ndarray) -> np.ndarray:
    """The places in `flags` that have this value. They are written into `rows`."""
    count, whole = 0, len(flags) - len(flags) % BITS
    for start in range(0, whole, BITS):
        bits = matching(flags, start, 0xFF, wanted)
        while bits:
            rows[unsigned(count)] = start + lowest_one(bits)
            bits &= bits - 1
            count += 1
    for row in range(whole, len(flags)):
        rows[count] = row
        count += flags[row] == wanted
    return rows[:count]


@helper
def exp(x: np.float32) -> np.float32:
    """To 4 parts in 10^7, in a form that the compiler can vectorise. It is 0 below -87, and flat above 87."""
    held = _LARGEST if x > _LARGEST else x
    held = held if held > -_LARGEST else -_LARGEST
    twos = np.floor(held * F(1.44269504) + F(0.5))
    rest = held - twos * F(0.693359375) + twos * F(2.12194440e-4)  # This is ln 2, in two parts.
    series = F(1 / 720)
    for term in _TAYLOR:
        series = series * rest + term
    return series * np.int32((np.int32(twos) + 127) << 23).view(np.float32) if x > -_LARGEST else F(0)
