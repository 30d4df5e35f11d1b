"""Tables of columns, whose rows a kernel uses as objects.

In Python, `men.age` is an array. In a kernel, `men[slot]` is a row, and `man.age` reads or writes one entry.
A write that alters an entry notes the row on the change lists that watch its column, so no rule can forget.

A visit reads many entries of one row, so they lie together, in one line of cache or two.
A column that is scanned lies apart.
"""

import inspect
import operator
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.types import containers
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from hivnet.engine.blocks import WORD, AddressModel, Block, BlockType, Bytes2, load_field, load_word
from hivnet.engine.changes import ChangeLists, note
from hivnet.engine.compiling import emit_call, helper, unsigned
from hivnet.engine.vectors import emit_prefetch

LINE = 64  # A line of cache has this many bytes.

Row = Any
"""Its attributes are the columns of its table, the table's own fields, and `slot`."""


class Column(NamedTuple):
    dtype: type
    """A kernel sees `bool`, `int` or `float`. A `bool` is stored as a byte."""
    blank: float = 0
    """The value in a row that is not in use."""
    announced: bool = True
    """If not, a write tells no change list. That is for entries that change often, and seldom matter."""
    scanned: bool = False
    """Whether it is read for all rows at once."""
    front: bool = False
    """Whether it is read so often that it belongs in the row's first line of cache."""

    @property
    def stored(self) -> type:
        return np.uint8 if self.dtype is bool else self.dtype


class TableType(BlockType):
    columns: Mapping[str, Column]
    offsets: Mapping[str, int]
    width: int


class Table(Block):
    Type: ClassVar[type[BlockType]] = TableType
    columns: ClassVar[Mapping[str, Column]]

    offsets: ClassVar[dict[str, int]]
    width: ClassVar[int]

    changes: ChangeLists
    slots: int
    data: Bytes2
    """By slot: the first bytes of its row, which fill a line of cache at most."""
    more: Bytes2
    """The rest of it. Kept apart, the first lines can use all of a cache, and not just its even places."""

    def __init_subclass__(cls, columns: Mapping[str, Column], width: int) -> None:
        """Columns take their places in a row in the order given. One that does not fit lies apart."""
        cls.columns, cls.width, cls.offsets, used = columns, width, {}, 0
        for name, column in columns.items():
            size = np.dtype(column.stored).itemsize
            if not column.scanned and (start := -(-used // size) * size) + size <= width:
                cls.offsets[name], used = start, start + size
        own = {name: kind for name, kind in inspect.get_annotations(cls).items() if name not in columns}
        apart = {name: column for name, column in columns.items() if name not in cls.offsets}
        cls.__annotations__ = own | {name: Annotated[np.ndarray, c.stored, 1] for name, c in apart.items()}
        kind = cls.numba_type()
        kind.columns, kind.offsets, kind.width = dict(columns), cls.offsets, width

    def __init__(self) -> None:
        first = min(self.width, LINE)
        self.changes = ChangeLists(self.columns)
        self._room = [np.empty((0, width), np.uint8) for width in (first, self.width - first)]
        for name, column in self.columns.items():
            setattr(self, name, np.empty(0, column.stored))
        self.resize(0)

    def resize(self, slots: int) -> None:
        """Spare rows take no memory until they are used, and save holding the table twice as it grows."""
        old = self.slots
        if slots > len(self._room[0]):
            self._room = [_aligned(part[:old], slots + slots // 2) for part in self._room]
        self.use(*(part[:slots] for part in self._room))
        for name, column in self.columns.items():
            if name not in self.offsets:
                setattr(self, name, grown(getattr(self, name), slots))
            if column.blank:
                getattr(self, name)[old:] = column.blank
        self.changes.resize(slots)

    def use(self, data: np.ndarray, more: np.ndarray) -> None:
        """Take these rows, which may be those of a table with more columns."""
        self.data, self.more, self.slots = data, more, len(data)
        for name, offset in self.offsets.items():
            kind, part = np.dtype(self.columns[name].stored), data if offset < LINE else more
            setattr(self, name, part.view(kind)[:, offset % LINE // kind.itemsize])

    def as_bytes(self) -> bytes:
        return b"".join(
            [
                self.data.tobytes(),
                self.more.tobytes(),
                *(getattr(self, n).data for n in self.columns if n not in self.offsets),
            ]
        )

    def __getitem__(self, slot: int) -> Row:
        raise TypeError("Only a kernel can take a row.")


def _aligned(part: np.ndarray, rows: int) -> np.ndarray:
    """A longer copy, which begins with a line of cache."""
    size = rows * part.shape[1]
    memory = np.zeros(size + LINE, np.uint8)
    room = memory[-memory.ctypes.data % LINE :][:size].reshape(rows, part.shape[1])
    room[: len(part)] = part
    return room


def grown(array: np.ndarray, rows: int, blank: float = 0) -> np.ndarray:
    """Pages of zeros take no memory until they are used."""
    longer = np.zeros((rows, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    if blank:
        longer[len(array) :] = blank
    return longer


class RowType(types.Type):
    def __init__(self, table: TableType) -> None:
        self.table = table
        super().__init__(f"{table}Row")


register_model(TableType)(AddressModel)


@register_model(RowType)
class _RowModel(models.StructModel):
    def __init__(self, manager: Any, row: RowType) -> None:
        super().__init__(manager, row, [("table", row.table), ("slot", types.int64)])


@type_callable(operator.getitem)
def _type_of_row(_: Any) -> Callable[..., Any]:
    return lambda table, slot: RowType(table) if isinstance(table, TableType) else None


@lower_builtin(operator.getitem, TableType, types.Integer)
def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    slot = context.cast(builder, arguments[1], signature.args[1], types.int64)
    if context.enable_boundscheck:
        slots = load_field(context, builder, signature.args[0], arguments[0], "slots")
        cgutils.do_boundscheck(context, builder, slot, slots)
    return cgutils.make_anonymous_struct(builder, [arguments[0], slot])


def _seen_as(column: Column) -> Any:
    if column.dtype is bool:
        return types.boolean
    return types.float64 if np.issubdtype(column.dtype, np.floating) else types.int64


@infer_getattr
class _Entries(AttributeTemplate):
    key = RowType

    def generic_resolve(self, row: RowType, name: str) -> Any:
        if name in row.table.columns:
            return _seen_as(row.table.columns[name])
        return row.table.fields[name].kind if name in row.table.fields else {"slot": types.int64}.get(name)


def _in_row(builder: Any, kind: RowType, row: Any, offset: int) -> Any:
    width, table = kind.table.width, builder.extract_value(row, 0)
    part, width = ("data", min(width, LINE)) if offset < LINE else ("more", width - LINE)
    data = load_word(builder, table, kind.table.fields[part].word, cgutils.voidptr_t)
    start = builder.gep(data, [builder.mul(builder.extract_value(row, 1), WORD(width))], inbounds=True)
    return builder.gep(start, [WORD(offset % LINE)], inbounds=True)


def _entry(context: Any, builder: Any, kind: RowType, row: Any, name: str) -> tuple[Any, Any]:
    """Its address, and the type that it is stored as."""
    stored = numba.from_dtype(np.dtype(kind.table.columns[name].stored))
    pointer = context.get_data_type(stored).as_pointer()
    if name in kind.table.offsets:
        return builder.bitcast(_in_row(builder, kind, row, kind.table.offsets[name]), pointer), stored
    data = load_word(builder, builder.extract_value(row, 0), kind.table.fields[name].word, pointer)
    return builder.gep(data, [builder.extract_value(row, 1)], inbounds=True), stored


def _note(context: Any, builder: Any, kind: RowType, row: Any, name: str) -> None:
    changes = load_field(context, builder, kind.table, builder.extract_value(row, 0), "changes")
    values = changes, WORD(list(kind.table.columns).index(name)), builder.extract_value(row, 1)
    emit_call(context, builder, note, (ChangeLists.numba_type(), types.int64, types.int64), values)


@lower_getattr_generic(RowType)
def _read(context: Any, builder: Any, kind: RowType, row: Any, name: str) -> Any:
    if name == "slot":
        return builder.extract_value(row, 1)
    if name not in kind.table.columns:
        return load_field(context, builder, kind.table, builder.extract_value(row, 0), name)
    address, stored = _entry(context, builder, kind, row, name)
    return context.cast(builder, builder.load(address), stored, _seen_as(kind.table.columns[name]))


@lower_setattr_generic(RowType)
def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given), (row, value) = signature.args, arguments
    address, stored = _entry(context, builder, kind, row, name)
    value = context.cast(builder, value, given, stored)
    if not kind.table.columns[name].announced:
        builder.store(value, address)
        return
    compare = builder.fcmp_unordered if isinstance(stored, types.Float) else builder.icmp_unsigned
    with builder.if_then(compare("!=", builder.load(address), value)):
        builder.store(value, address)
        _note(context, builder, kind, row, name)


@intrinsic(prefer_literal=True)
def announce(_: Any, row: Any, name: Any) -> Any:
    """Note a row as changed in a column whose writes are not announced."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _note(context, builder, row, arguments[0], name.literal_value)

    return (types.none(row, name), build) if isinstance(name, types.Literal) else None


@intrinsic
def erase(_: Any, row: Any) -> Any:
    """Give a row its blank values. Of the change lists, only those that watch `present` are told."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for name, column in row.table.columns.items():
            address, stored = _entry(context, builder, row, arguments[0], name)
            builder.store(context.get_constant(stored, column.stored(column.blank).item()), address)
        _note(context, builder, row, arguments[0], "present")

    return types.none(row), build


@intrinsic(prefer_literal=True)
def fetch(_: Any, row: Any, lines: Any) -> Any:
    """Begin to bring the first lines of a row into the cache."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for line in range(lines.literal_value):
            emit_prefetch(builder, _in_row(builder, row, arguments[0], LINE * line))

    return (types.none(row, lines), build) if isinstance(lines, types.Literal) else None


AHEAD = 8
"""A loop over some rows fetches each this many turns before its own."""


@helper
def later(slots: np.ndarray, k: int, turns: int) -> int:
    """The slot that many turns after the k-th, or else the last."""
    return slots[unsigned(min(k + turns, len(slots) - 1))]


@intrinsic
def swapped_if(_: Any, condition: Any, first: Any, second: Any) -> Any:
    """Two rows of one table, in their order or the other, with no branch to mispredict."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = (builder.extract_value(row, 1) for row in arguments[1:])
        flip = builder.and_(builder.xor(a, b), builder.sext(arguments[0], WORD))
        rows = [builder.insert_value(arguments[1], builder.xor(slot, flip), 1) for slot in (a, b)]
        return context.make_tuple(builder, signature.return_type, rows)

    return containers.UniTuple(first, 2)(types.boolean, first, second), build
