"""Sets of small whole numbers. A set is one integer, with a bit for each member, so a column can hold it."""

from collections.abc import Callable, Sequence
from typing import Any

from numba import types
from numba.extending import intrinsic

from hivnet.engine.compiling import emit_call, helper
from hivnet.engine.vectors import lowest_one, ones_in

EMPTY = 0


def set_of(*members: int) -> int:
    return sum({1 << member for member in members})


@helper
def has(members: int, member: int) -> bool:
    return members >> member & 1 == 1


@helper
def added(members: int, member: int) -> int:
    return members | 1 << member


@helper
def removed(members: int, member: int) -> int:
    return members & ~(1 << member)


@helper
def either(members: int, others: int) -> int:
    return members | others


@helper
def both(members: int, others: int) -> int:
    return members & others


@helper
def without(members: int, others: int) -> int:
    return members & ~others


@helper
def size(members: int) -> int:
    return ones_in(members)


@helper
def take_first(members: int) -> tuple[int, int]:
    """The lowest member, and the set of the rest."""
    return lowest_one(members), members & (members - 1)


def joined(functions: Sequence[tuple[Callable[..., Any], int]]) -> Any:
    """A helper that calls each of these on its two arguments, and joins the sets that they return.

    Each comes with the number that is added to its members. True is the set of 0 alone.
    """

    @intrinsic
    def call_each(typing: Any, first: Any, second: Any) -> Any:
        kinds = first, second
        returned = [
            typing.resolve_value_type(f).get_call_type(typing, kinds, {}).return_type for f, _ in functions
        ]

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            members = context.get_constant(types.int64, EMPTY)
            for (function, start), kind in zip(functions, returned, strict=True):
                found = emit_call(context, builder, function, kinds, arguments)
                found = context.cast(builder, found, kind, types.int64)
                members = builder.or_(members, builder.shl(found, members.type(start)))
            return members

        return types.int64(*kinds), build

    call_each.calls = [function for function, _ in functions]  # for attributes_read
    return call_each
