"""Who infected whom with HIV."""

from collections.abc import Iterator
from typing import Any

from hivnet.engine.blocks import Block
from hivnet.engine.compiling import kernel
from hivnet.engine.sequence import StepPart
from hivnet.engine.visits import rule
from hivnet.model.men import Man
from hivnet.model.sti_sites import RECTUM, URETHRA
from hivnet.model.world import World
from hivnet.network.partnerships import Partnership
from hivnet.study.schema.model import Model


@rule
def log_infection(
    world: World, partnership: Partnership, source: Man, recipient: Man, receptive: bool
) -> None:
    """The entries are in the order of LOG_COLUMNS."""
    position = RECTUM if receptive else URETHRA
    entries = (world.step, source.id, recipient.id, partnership.layer, position + 0)
    of_source = (source.stage, int(source.diagnosed), source.art, source.race, recipient.race)
    for column, entry in enumerate(entries + of_source):
        world.new_log[world.logged, column] = entry
    world.logged += 1


@kernel
def _new_entries(world: World, _: Block) -> int:
    return world.logged


def _keep(state: Any, _: Block) -> None:
    state.log.append(state.new_log[: state.logged].copy())
    state.logged = 0


def keep_log(state: Any, model: Model) -> Iterator[StepPart]:
    if model.transmission.log:
        yield StepPart(_new_entries, state.transmission, _keep)
