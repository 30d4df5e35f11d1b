"""One draw of a whole layer of partnerships, by a birth-death chain from the empty network.

An absent tie is born at the rate w_ij x f_i(d + 1)/f_i(d) x f_j(d + 1)/f_j(d), and a present one dies
at rate 1. The chain is reversible for the layer's model, and forgets its start like exp(-time).
"""

import numpy as np

from hivnet.kernels import kernel
from hivnet.network.buckets import Buckets
from hivnet.network.pairs import BATCH, Batch, Sums, Weights, add_up, draw_pairs
from hivnet.network.people import People
from hivnet.network.ties import Ties, are_tied, begin, end
from hivnet.streams import Key, exponential, split, uniform

CHAIN_TIME = 15.0


@kernel
def draw_cross_section(
    ties: Ties, people: People, weights: Weights, buckets: Buckets, sums: Sums, batch: Batch, key: Key
) -> None:
    """`ties` must be empty, and `buckets` fresh."""
    births = add_up(sums, weights, buckets)
    degree = people.traits[ties.degree_row]
    time, event, drawn = 0.0, 0, 0
    k = kept = 0  # pairs are drawn ahead, a batch at a time
    while births > 0:
        luck = split(split(key, 0), event)
        event += 1
        rate = births + ties.size[0]
        time += exponential(luck, 0) / rate
        if time > CHAIN_TIME:
            break
        which = uniform(luck, 1) * rate
        if which < ties.size[0]:
            end(ties, people, int(which))
            continue
        if drawn % BATCH == 0:
            k, kept = 0, draw_pairs(batch, sums, weights, buckets, people, split(key, 1), drawn, BATCH)
        drawn += 1
        if k == kept or batch.number[k] != np.uint32(drawn - 1):  # its gap in age has thinned it away
            continue
        a, b = batch.men[0, k], batch.men[1, k]
        chance = (
            weights.acceptance[buckets.cell[a], degree[a]] * weights.acceptance[buckets.cell[b], degree[b]]
        )
        if a != b and batch.slack[k] < chance and not are_tied(ties, people, a, b):
            begin(ties, people, a, b, 0)
        k += 1
