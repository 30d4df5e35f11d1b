"""The networks' turn in a step (section 3). `network/` holds their model and its samplers."""

from collections.abc import Iterator
from typing import Any

from hivnet.engine.sequence import StepPart
from hivnet.model.process import BuiltInProcess
from hivnet.study.schema.model import Model

process = BuiltInProcess("networks")


@process.for_the_population
def advance_each_layer(state: Any, model: Model) -> Iterator[StepPart]:
    """Each layer sees the new degrees of those before it (section 3.2)."""
    for layer in state.layers:
        yield from layer.parts()
