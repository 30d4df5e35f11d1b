"""Carrying men's memberships over from one model's programmes to the next one's, by their names."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hivnet.engine.compiling import kernel
from hivnet.engine.sets import set_of
from hivnet.model.adherence import NO_CLASS, assign_adherence
from hivnet.model.programme_values import numbered
from hivnet.model.world import World
from hivnet.study.schema.model import Model
from hivnet.study.schema.programmes import OFFERS


def _renumbered(sets: np.ndarray, old: Sequence[str], new: Sequence[str]) -> np.ndarray:
    renumbered = np.zeros(len(sets), np.int64)
    for k, name in enumerate(old):
        if name in new:
            renumbered |= (sets >> k & 1).astype(np.int64) << new.index(name)
    return renumbered


@kernel
def _assign_adherence(world: World, slots: np.ndarray) -> None:
    for slot in slots:
        assign_adherence(world, world.men[slot])


def carry_over(state: Any, model: Model, with_adherence: int | None) -> None:
    """The members of a programme that has ended, or no longer has members, leave it.

    `with_adherence` is that of the programmes until now, or None if the state has just been restored.
    """
    old, new, men, given = state.programme_names, numbered(model), state.men, state.programmes
    if not (old or new):
        return
    earlier = _renumbered(men.member_of & (with_adherence or 0), old, [*new, *old])
    for column, kind in (("member_of", "has_members"), ("prompted", "by_event"), ("served", "is_automatic")):
        kept = set_of(*(programme.number for programme in given.each if getattr(programme, kind)))
        getattr(men, column)[:] = _renumbered(getattr(men, column), old, new) & kept
    men.variant[:] = men.member_of & given.with_values
    blanks = {"joined_at": np.zeros(men.slots), "owed": np.array(-1.0), "offered": np.ones(len(OFFERS))}
    for field, blank in blanks.items():
        rows = dict(zip(old, getattr(state, field), strict=True))
        setattr(state, field, np.reshape([rows.get(name, blank) for name in new], (len(new), *blank.shape)))
    state.programme_names = new
    changed = (earlier != men.member_of & given.with_adherence) & (men.adherence != NO_CLASS)
    if with_adherence is not None and changed.any():
        _assign_adherence(state, np.flatnonzero(changed))
