"""Passing a named tuple to a kernel as one block of memory.

numba unpacks each field at each call, which for the men's 40 arrays costs more than most kernels do.
A packed tuple is laid out once, as 8-byte words: a number, or an array's address and then its shape.
"""

import struct
from collections.abc import Iterator
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel.models import TupleModel
from numba.core.types import containers
from numba.extending import NativeValue, register_model, unbox

Fields = TypeVar("Fields", bound=tuple[Any, ...])


def packed(fields: type[Fields]) -> type[Fields]:
    """For a NamedTuple of numbers, contiguous arrays and other such tuples."""
    floats = [kind is float for kind in fields.__annotations__.values()]

    def new(cls: type, *values: Any, **named: Any) -> Any:
        """A kernel's types are fixed at its first call, so a float that is written as 0 must be a float."""
        given = zip(fields(*values, **named), floats, strict=True)
        return tuple.__new__(cls, (float(v) if real and isinstance(v, int) else v for v, real in given))

    members = {
        "__new__": new,
        "__getstate__": lambda self: None,  # a copy has addresses of its own
        "words": cached_property(_words),
        "__module__": fields.__module__,
        "__doc__": fields.__doc__,
    }
    return cast(type[Fields], type(fields.__name__, (fields,), members))


def _words(value: Any) -> bytes:
    if isinstance(value, tuple):
        return b"".join(map(_words, value))
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("an array in a packed tuple must be contiguous")
        return struct.pack(f"Q{value.ndim}q", value.ctypes.data, *value.shape)
    return struct.pack("d", value) if isinstance(value, float | np.floating) else struct.pack("q", int(value))


class PackedTuple(containers.NamedTuple):
    """numba's type for one. Within a kernel it is an ordinary named tuple."""


register_model(PackedTuple)(TupleModel)


def type_of(value: Any) -> Any:
    if isinstance(value, tuple) and hasattr(value, "words"):
        return PackedTuple([numba.typeof(field) for field in value], type(value))
    return numba.typeof(value)


def _read(kind: Any, words: Iterator[Any], context: Any, builder: Any) -> Any:
    if isinstance(kind, containers.BaseTuple):
        return context.make_tuple(builder, kind, [_read(field, words, context, builder) for field in kind])
    if isinstance(kind, types.Float):
        return context.cast(builder, builder.bitcast(next(words), ir.DoubleType()), types.float64, kind)
    if not isinstance(kind, types.Array):
        return context.cast(builder, next(words), types.int64, kind)
    array, item = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    data, shape = builder.inttoptr(next(words), item.as_pointer()), [next(words) for _ in range(kind.ndim)]
    strides = [cgutils.intp_t(context.get_abi_sizeof(item))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@unbox(PackedTuple)
def _unbox(kind: Any, value: Any, c: Any) -> Any:
    block = c.pyapi.object_getattr_string(value, "words")
    with c.builder.if_then(cgutils.is_null(c.builder, block), likely=False):
        c.builder.ret(c.pyapi.get_null_object())
    start = c.builder.bitcast(c.pyapi.bytes_as_string(block), cgutils.intp_t.as_pointer())
    c.pyapi.decref(block)  # the tuple keeps it alive
    words = (c.builder.load(c.builder.gep(start, [cgutils.intp_t(k)])) for k in range(2**31))
    return NativeValue(_read(kind, words, c.context, c.builder))
