"""Running the parts of a step, for many steps, in one compiled call.

Each part is a kernel of two blocks. They are compiled one by one and called by their addresses, so a study's
own choice of parts needs no more compiling. Python is called only for a part that asks for it.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hivnet.engine.blocks import WORD, Block, Counter, Floats, Longs, Longs2
from hivnet.engine.compiling import kernel

FINISHED = -1


class StepPart(NamedTuple):
    """Each of its functions takes the state and the argument."""

    kernel: Any = None
    """It returns 0 or nothing when done. Else it has changed nothing, and runs again after `python`."""
    argument: Any = None
    python: Callable[[Any, Any], object] | None = None
    """What mends the kernel's want, such as of room. Without a kernel, it is the whole part."""
    check: Callable[[Any, Any], object] | None = None
    """What is done just before the part, in a step that is checked."""
    subject: Block | None = None
    """What the kernel takes in place of the state."""
    due: Sequence[Any] | None = None
    """The change lists on which to note every row when a parameter that it reads changes. Without them, it
    is made again."""

    def run(self, state: Any) -> None:
        if self.kernel is None and self.python:
            self.python(state, self.argument)
        while self.kernel and self.kernel(self.subject or state, self.argument):
            assert self.python
            self.python(state, self.argument)


class Steps(Block):
    calls: Longs2
    """By part: the address of its kernel, or 0, and those of the two arguments."""
    place: Counter
    """The next part to run. At the end of a step it is the number of parts."""
    step: Longs
    people_step: Longs
    years: Floats
    years_per_step: float

    def __init__(self, state: Any, parts: Sequence[StepPart], clock: Any, years_per_step: float) -> None:
        """`clock` is a block that has a `step` and `years`, which are kept in time with the state's step."""
        self.parts, self.place, self.years_per_step = parts, len(parts), years_per_step
        self.step, self.people_step, self.years = state.view("step"), clock.view("step"), clock.view("years")
        calls = np.zeros((len(parts), 3), np.int64)
        for row, part in zip(calls, parts, strict=True):
            if part.kernel:
                blocks = part.subject or state, part.argument
                row[:] = part.kernel.address(*blocks), *(block.address for block in blocks)
        self.calls = calls

    def run_to(self, state: Any, last: int) -> None:
        self.place = len(self.parts)
        while (stopped := _run(self, last)) != FINISHED:
            self.parts[stopped].run(state)

    def run_checked(self, state: Any) -> None:
        """Take one step."""
        state.step += 1
        for part in self.parts:
            if part.check:
                part.check(state, part.argument)
            part.run(state)


@intrinsic
def _call(_: Any, address: Any, first: Any, second: Any) -> Any:
    """By numba's calling convention. It is true if the kernel returned anything but 0, or raised an error."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = WORD.as_pointer()
        kind = ir.FunctionType(ir.IntType(32), [pointer] * 4)
        result, error = (cgutils.alloca_once_value(builder, WORD(0)) for _ in range(2))
        blocks = [builder.inttoptr(block, pointer) for block in arguments[1:]]
        status = builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [result, error, *blocks])
        failed = builder.icmp_signed(">", status, status.type(0))
        return builder.or_(failed, builder.icmp_signed("!=", builder.load(result), WORD(0)))

    return types.boolean(types.int64, types.int64, types.int64), build


@kernel
def _run(steps: Steps, last: int) -> int:
    """Return the part that Python must run before this goes on, or FINISHED."""
    while True:
        while steps.place < len(steps.calls):
            call = steps.calls[steps.place]
            steps.place += 1
            if call[0] == 0 or _call(call[0], call[1], call[2]):
                return steps.place - 1
        if steps.step[0] >= last:
            return FINISHED
        steps.place = 0
        steps.step[0] += 1
        steps.people_step[0], steps.years[0] = steps.step[0], steps.step[0] * steps.years_per_step
