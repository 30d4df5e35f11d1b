"""Structures that Python and kernels share.

A block is laid out as 8-byte words: a number, another block's address, or an array's address and then its
shape. A kernel is given only the block's address, and loads a field where it uses it. numba's own
structure costs far more at each use, and its named tuple to compile: see benchmarks/structures.py.
"""

import operator
from collections.abc import Callable
from ctypes import addressof, c_char
from functools import cache
from typing import (
    Annotated,
    Any,
    ClassVar,
    NamedTuple,
    Self,
    get_args,
    get_origin,
    get_type_hints,
)

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)

Floats = Annotated[np.ndarray, np.float64, 1]
Floats2 = Annotated[np.ndarray, np.float64, 2]
Singles = Annotated[np.ndarray, np.float32, 1]
Singles2 = Annotated[np.ndarray, np.float32, 2]
Integers = Annotated[np.ndarray, np.int32, 1]
Integers2 = Annotated[np.ndarray, np.int32, 2]
Integers3 = Annotated[np.ndarray, np.int32, 3]
Longs = Annotated[np.ndarray, np.int64, 1]
Longs2 = Annotated[np.ndarray, np.int64, 2]
Shorts = Annotated[np.ndarray, np.uint16, 1]
Bytes = Annotated[np.ndarray, np.uint8, 1]
Bytes2 = Annotated[np.ndarray, np.uint8, 2]
Counter = Annotated[int, "changed by kernels"]
"""The only kind of number that a kernel may assign to."""

WORD = ir.IntType(64)
_NUMBERS = {int: types.int64, bool: types.boolean, float: types.float64, np.uint64: types.uint64}


class Field(NamedTuple):
    word: int
    kind: Any
    changes: bool
    number: type | None
    """Python's type for it, if it is a number. numba's types are slow to compare."""
    dtype: np.dtype | None
    """If it is an array."""


class BlockType(types.Type):
    def __init__(self, name: str, fields: dict[str, Field]) -> None:
        self.fields = fields
        super().__init__(name)


class BlocksType(types.Type):
    """A tuple of blocks: its length, and then their addresses."""

    def __init__(self, item: BlockType) -> None:
        self.item = item
        super().__init__(f"{item}s")


def _kind_of(annotation: Any) -> Any:
    if annotation == Counter:
        return types.int64
    if get_origin(annotation) is Annotated:
        _, dtype, dimensions = get_args(annotation)
        return types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C")
    if get_origin(annotation) is tuple:
        return BlocksType(_kind_of(get_args(annotation)[0]))
    return _NUMBERS.get(annotation) or annotation.numba_type()


def _address_of(array: np.ndarray) -> int:
    """numpy's own way takes six times as long, but needs no byte that can be written."""
    return (
        addressof(c_char.from_buffer(array.data))
        if array.size and array.flags.writeable
        else array.ctypes.data
    )


class Block:
    """Its annotated attributes are its fields. One that has not been set reads as 0, or as an empty array."""

    Type: ClassVar[type[BlockType]] = BlockType
    _size: ClassVar[int]

    def __new__(cls, *_: Any, **__: Any) -> Self:
        self, fields = super().__new__(cls), cls.numba_type().fields
        words = np.zeros(cls._size, np.int64)
        whole, floats, keys = words.data, words.view(np.float64).data, words.view(np.uint64).data
        views = {int: whole, bool: whole, float: floats, np.uint64: keys}
        self.__dict__.update(_fields=fields, _words=whole, _views=views, address=_address_of(words))
        return self

    def __init__(self, **fields: Any) -> None:
        for name, value in fields.items():
            setattr(self, name, value)

    @classmethod
    def blank(cls) -> Self:
        """With no field set."""
        return cls.__new__(cls)

    @classmethod
    @cache
    def numba_type(cls) -> Any:
        fields, word = {}, 0
        for name, annotation in get_type_hints(cls, include_extras=True).items():
            if get_origin(annotation) is not ClassVar:
                kind = _kind_of(annotation)
                number = next((number for number, its in _NUMBERS.items() if its == kind), None)
                dtype = np.dtype(kind.dtype.name) if isinstance(kind, types.Array) else None
                fields[name] = Field(word, kind, annotation == Counter, number, dtype)
                word += 1 + getattr(kind, "ndim", 0)
        cls._size = word
        return cls.Type(cls.__name__, fields)

    def __getattr__(self, name: str) -> Any:
        """A number has no copy in Python, which a kernel would leave stale."""
        field = None if name[0] == "_" else self._fields.get(name)
        if field and field.number:
            return self._views[field.number][field.word]
        raise AttributeError(f"{type(self).__name__} has no {name}")

    def view(self, name: str) -> np.ndarray:
        """A number as an array of one, through which one kernel can change what others take as fixed."""
        field = self._fields[name]
        return np.asarray(self._views[field.number])[field.word : field.word + 1]

    def __setattr__(self, name: str, value: Any) -> None:
        if field := self._fields.get(name):
            word, kind, _, number, dtype = field
            if number:
                self._views[number][word] = float(value) if number is float else int(value)
                return
            if dtype is not None:
                value = np.ascontiguousarray(value, dtype)
                if value.ndim != kind.ndim:
                    raise TypeError(f"{type(self).__name__}.{name} needs {kind.ndim} dimensions.")
                for offset, entry in enumerate((_address_of(value), *value.shape), word):
                    self._words[offset] = entry
            elif type(kind) is BlocksType:
                listed = np.array([len(value), *(block.address for block in value)], np.int64)
                self.__dict__[f"_{name}"], self._words[word] = listed, listed.ctypes.data
            else:
                self._words[word] = value.address
        self.__dict__[name] = value

    def __reduce__(self) -> Any:
        raise TypeError("A block holds addresses, so it cannot be copied.")


def are_alike(first: Any, second: Any) -> bool:
    """Whether a kernel would find the same values in two blocks of one class, or in two of their fields."""
    if first is second:
        return True
    if isinstance(first, Block) and isinstance(second, Block):
        return all(
            are_alike(getattr(first, name, None), getattr(second, name, None)) for name in first._fields
        )
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(are_alike, first, second))
    return np.array_equal(first, second)


@typeof_impl.register(Block)
def _typeof(block: Block, _: Any) -> Any:
    return block.numba_type()


@register_model(BlockType)
@register_model(BlocksType)
class AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@unbox(BlockType)
def _unbox(_: Any, block: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(block, "address")
    with c.builder.if_then(cgutils.is_null(c.builder, number), likely=False):
        c.builder.ret(c.pyapi.get_null_object())
    address = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(c.builder.bitcast(address, WORD.as_pointer()))


def load_word(builder: Any, block: Any, word: int, kind: Any = WORD) -> Any:
    """Of a field that only Python changes. Saying so lets the compiler keep it in a register."""
    value = builder.load(builder.bitcast(builder.gep(block, [WORD(word)]), kind.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@infer_getattr
class _Fields(AttributeTemplate):
    key = BlockType

    def generic_resolve(self, block: BlockType, name: str) -> Any:
        return block.fields[name].kind if name in block.fields else None


@lower_getattr_generic(BlockType)
def load_field(context: Any, builder: Any, kind: BlockType, block: Any, name: str) -> Any:
    word, field, changes, *_ = kind.fields[name]
    if changes:
        return builder.load(builder.gep(block, [WORD(word)]))
    if field is types.boolean:
        return builder.trunc(load_word(builder, block, word), cgutils.bool_t)
    if not isinstance(field, types.Array):
        return load_word(builder, block, word, context.get_value_type(field))
    array, item = context.make_array(field)(context, builder), context.get_data_type(field.dtype)
    data = load_word(builder, block, word, item.as_pointer())
    shape = [load_word(builder, block, word + 1 + k) for k in range(field.ndim)]
    strides = [WORD(context.get_abi_sizeof(item))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@lower_setattr_generic(BlockType)
def _store_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given), (block, value) = signature.args, arguments
    if not kind.fields[name].changes:
        raise TypeError(f"{kind}.{name} is not a Counter, so a kernel cannot assign to it.")
    builder.store(
        context.cast(builder, value, given, types.int64), builder.gep(block, [WORD(kind.fields[name].word)])
    )


@type_callable(operator.getitem)
def _type_of_item(_: Any) -> Callable[..., Any]:
    return lambda blocks, index: blocks.item if isinstance(blocks, BlocksType) else None


@lower_builtin(operator.getitem, BlocksType, types.Integer)
def _item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index = context.cast(builder, arguments[1], signature.args[1], types.int64)
    return load_word(builder, builder.gep(arguments[0], [index]), 1, WORD.as_pointer())


@type_callable(len)
def _type_of_length(_: Any) -> Callable[..., Any]:
    return lambda blocks: types.int64 if isinstance(blocks, BlocksType) else None


@lower_builtin(len, BlocksType)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return load_word(builder, arguments[0], 0)
