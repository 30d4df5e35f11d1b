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
LANES = 8
F = np.float32
ONE = F(1)
_LARGEST = F(87)
_PLACES = np.argsort(np.arange(256)[:, None] >> np.arange(8) & 1 == 0, kind="stable").astype(np.uint8).ravel()
"""For each byte, the places of its ones, and then those of its zeros."""
_ZERO_AND_ONE = np.array([0.0, 1.0])
_TAYLOR = tuple(F(1 / factorial) for factorial in (120, 24, 6, 2, 1, 1))


def words_for(rows: int) -> int:
    """A whole multiple of 8."""
    return -(-rows // (8 * BITS)) * 8


def room_for_rows(rows: int) -> np.ndarray:
    """For `take_rows` and `rows_where`, which write up to 8 entries past those that they list."""
    return np.zeros(rows + 8, np.int32)[:rows]


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any, vector: Any) -> Any:
    data = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    return builder.bitcast(data, vector.as_pointer())


def _load(context: Any, builder: Any, kind: Any, array: Any, start: Any, lanes: int) -> Any:
    vector = ir.VectorType(context.get_data_type(kind.dtype), lanes)
    return builder.load(_address(context, builder, kind, array, start, vector), align=1)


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
    """Of the 8 values from `start`, which counts through all the array's rows."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        some = _load(context, builder, values, arguments[0], arguments[1], LANES)
        below = builder.fcmp_ordered("<=", some, _repeat(builder, arguments[2], some.type))
        return builder.ctpop(builder.zext(builder.bitcast(below, ir.IntType(LANES)), ir.IntType(BITS)))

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


@intrinsic
def _list_byte(_: Any, rows: Any, count: Any, places: Any, byte: Any, first: Any) -> Any:
    """Write `first` plus the places of the byte's ones after `count` rows, and return the new count."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        eight, start = ir.VectorType(ir.IntType(32), 8), builder.shl(arguments[3], arguments[3].type(3))
        found = builder.zext(_load(context, builder, places, arguments[2], start, 8), eight)
        found = builder.add(found, _repeat(builder, builder.trunc(arguments[4], eight.element), eight))
        builder.store(found, _address(context, builder, rows, arguments[0], arguments[1], eight), align=1)
        return builder.add(arguments[1], builder.ctpop(arguments[3]))

    return types.int64(rows, types.int64, places, types.int64, types.int64), build


@intrinsic
def _move_words(_: Any, words: Any, more: Any, start: Any, into: Any) -> Any:
    """Join 8 words of each into 64 bytes, and clear them. Return a bit for each byte that is not 0."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(ir.IntType(8), BITS)
        sources = [_address(context, builder, words, given, arguments[2], kind) for given in arguments[:2]]
        both = builder.or_(*(builder.load(source, align=1) for source in sources))
        for source in sources:
            builder.store(kind(None), source, align=1)
        builder.store(
            both, _address(context, builder, into, arguments[3], arguments[2].type(0), kind), align=1
        )
        return builder.bitcast(builder.icmp_unsigned("!=", both, kind(None)), ir.IntType(BITS))

    return types.int64(words, more, types.int64, into), build


@subroutine
def take_rows(words: np.ndarray, more: np.ndarray, found: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """List the members of two sets of bits in order, and empty the sets. `found` is room for 64 bytes."""
    count = 0
    for start in range(0, len(words), 8):
        occupied = _move_words(words, more, start, found)
        while occupied:
            k, occupied = signed(lowest_one(occupied)), occupied & (occupied - 1)
            count = _list_byte(rows, count, _PLACES, signed(found[unsigned(k)]), BITS * start + 8 * k)
    return rows[:count]


@subroutine
def rows_where(flags: np.ndarray, wanted: int, rows: np.ndarray) -> np.ndarray:
    """The places in `flags` that have this value. They are written into `rows`."""
    count, whole = 0, len(flags) - len(flags) % BITS
    for start in range(0, whole, BITS):
        bits = matching(flags, start, 0xFF, wanted)
        if bits:
            for first in range(0, BITS, 8):
                count = _list_byte(rows, count, _PLACES, bits >> first & 0xFF, start + first)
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


@helper
def log(x: np.float32) -> np.float32:
    """Likewise, of a positive number: ln(2^n m) = n ln 2 + 2 artanh((m - 1) / (m + 1))."""
    bits = np.float32(x).view(np.int32)
    twos = np.int32(np.int32(bits - np.int32(0x3F3504F3)) >> 23)  # This leaves m within root 2 of 1.
    m = np.int32(bits - np.int32(twos << 23)).view(np.float32)
    s = (m - ONE) / (m + ONE)
    square = s * s
    series = F(2) + square * (F(2 / 3) + square * (F(2 / 5) + square * F(2 / 7)))
    return F(twos) * F(0.69314718) + s * series


@helper
def indicator(holds: bool) -> float:
    """1 if so, and 0 if not. The compiler would make the plain conversion a branch."""
    return _ZERO_AND_ONE[np.uint8(holds)]
