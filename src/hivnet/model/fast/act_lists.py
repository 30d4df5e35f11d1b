"""Listing the partnerships that have some kind of act in a step, without drawing all their acts."""

import numpy as np

from hivnet.engine.blocks import Block, Singles2
from hivnet.engine.checking import require
from hivnet.engine.compiling import helper, kernel, unsigned
from hivnet.engine.drifting import ABOVE, UNSURE, Drifting, compare_draws, rule_out, settle
from hivnet.engine.tables import fetch
from hivnet.engine.vectors import ONE, F, exp, rows_where
from hivnet.model.acts import Predictions, acts_keys, is_disclosed, mean_acts, predictions
from hivnet.model.fast.visiting import columns_read
from hivnet.model.world import World, men_in
from hivnet.network.partnerships import Partnerships, Watch, pass_on_changes

BATCH = 64


class ActList(Block):
    """Of one layer."""

    partnerships: Partnerships
    after_disclosure: bool
    """If so, it lists those with a disclosure and any act. If not, it lists those with a condomless act."""
    kept: Drifting
    watch: Watch
    terms: Singles2

    def __init__(self, world: World, partnerships: Partnerships, after_disclosure: bool) -> None:
        self.after_disclosure = after_disclosure
        self.partnerships, self.kept = partnerships, Drifting.blank()
        self.kept.drift = world.behaviour.layers[partnerships.layer].drift
        self.terms = np.zeros((5, BATCH))
        if partnerships.lasting:
            columns = columns_read(world, predictions)
            self.watch = Watch(world.people, columns, partnerships, self.kept)
        else:
            partnerships.changes.watch((), self.kept)


@helper
def _probabilities_of_none(terms: np.ndarray, count: int, occasions: int, highest_rate: np.float32) -> None:
    """`draw_acts` gives no condomless act when its first draw is below this. It goes in the last row."""
    none = terms[4]
    for k in range(count):
        none[k] = mean_acts(
            Predictions(terms[0, k], terms[1, k], terms[2, k], terms[3, k]), highest_rate, exp
        )[0]
    if occasions == 0:
        for k in range(count):
            none[k] = exp(-none[k])
    else:
        for k in range(count):
            terms[0, k], none[k] = ONE - none[k] / F(occasions), ONE
        for _ in range(occasions):
            for k in range(count):
                none[k] *= terms[0, k]


@helper
def _those_that_may_count(world: World, layer: ActList, slots: np.ndarray) -> int:
    """Bring the partnerships that could be listed to the front, and count them. The rest are ruled out."""
    if not (layer.partnerships.lasting or layer.after_disclosure):
        return len(slots)
    count = 0
    for slot in slots:
        partnership = layer.partnerships[slot]
        rule_out(layer.kept, unsigned(slot))
        slots[unsigned(count)] = slot
        count += partnership.present & (not layer.after_disclosure or is_disclosed(world, partnership))
    return count


@kernel
def find_acts(world: World, layer: ActList) -> None:
    partnerships, kept, terms, extent = layer.partnerships, layer.kept, layer.terms, layer.partnerships.extent
    if extent == 0:
        return
    given, step_key = world.behaviour.layers[partnerships.layer], acts_keys(world, partnerships[0])[1]
    if partnerships.lasting:
        pass_on_changes(layer.watch, partnerships, world.people)
        compare_draws(kept, step_key, extent)
    else:
        kept.side[:extent] = UNSURE
    unsure = rows_where(kept.side[:extent], UNSURE, kept.rows)
    for first in range(0, len(unsure), BATCH):
        batch = unsure[first : first + BATCH]
        for slot in batch:
            for man in men_in(world, partnerships[slot]):
                fetch(man, 1)
        batch = batch[: _those_that_may_count(world, layer, batch)]
        for k in range(len(batch)):
            partnership = partnerships[batch[k]]
            terms[0, k], terms[1, k], terms[2, k], terms[3, k] = predictions(world, partnership)
            kept.keys[unsigned(batch[k])] = acts_keys(world, partnership)[0]
        if layer.after_disclosure:  # With no condoms, every act would be a condomless one.
            terms[3, :] = 0
        _probabilities_of_none(terms, len(batch), given.occasions, F(given.highest_rate))
        for k in range(len(batch)):
            settle(kept, unsigned(batch[k]), terms[4, k], step_key)


def check_acts(world: World, layer: ActList) -> None:
    """Finding them twice in a step widens the margins twice, which does no harm."""
    find_acts(world, layer)
    found, margins = layer.kept.side[: layer.partnerships.extent].copy(), layer.kept.margin
    margins[:] = np.inf
    find_acts(world, layer)
    require(
        np.array_equal(found, layer.kept.side[: len(found)]), "A probability has drifted past its margin."
    )


@helper
def listed(layer: ActList) -> np.ndarray:
    """Their slots, once `find_acts` has been called in this step."""
    return rows_where(layer.kept.side[: layer.partnerships.extent], ABOVE, layer.kept.rows)
