"""One draw of a whole layer of partnerships, by a birth-death chain from the empty network.

An absent partnership is born at the rate w_ij x f_i(d + 1)/f_i(d) x f_j(d + 1)/f_j(d), and a present one
dies at rate 1. The chain is reversible for the layer's model, and forgets its start like exp(-time).
"""

from hivnet.engine.compiling import kernel
from hivnet.engine.draws import Key, exponential, split, uniform
from hivnet.network.pairs import BATCH, Sampler, add_up, draw_pairs
from hivnet.network.partnerships import Partnerships, are_partners, begin, end
from hivnet.network.people import level

CHAIN_TIME = 15.0


@kernel
def draw_cross_section(partnerships: Partnerships, sampler: Sampler, key: Key) -> bool:
    """The layer must be empty, and its buckets fresh. Return False if the room runs out."""
    people, acceptance, cell = sampler.people, sampler.weights.acceptance, sampler.buckets.cell
    births, row = add_up(sampler), partnerships.degree_row
    time, event, drawn = 0.0, 0, 0
    k = kept = 0  # Pairs are drawn ahead, a batch at a time.
    while births > 0:
        rate = births + partnerships.extent  # The death of a free slot is no event.
        time += exponential(split(key, 0), 2 * event) / rate
        which = uniform(split(key, 0), 2 * event + 1) * rate
        event += 1
        if time > CHAIN_TIME:
            break
        if which < partnerships.extent:
            if partnerships[int(which)].present:
                end(partnerships, people, int(which))
            continue
        if drawn % BATCH == 0:
            k, kept = 0, draw_pairs(sampler, split(key, 1), drawn, BATCH)
        drawn += 1
        if k == kept or sampler.number[k] != drawn - 1:  # Its gap in age has thinned it away.
            continue
        a, b = sampler.men[0, k], sampler.men[1, k]
        probability = acceptance[cell[a], level(people, a, row)] * acceptance[cell[b], level(people, b, row)]
        if a != b and sampler.slack[k] < probability and not are_partners(partnerships, people, a, b):
            if partnerships.count == partnerships.slots:
                return False
            begin(partnerships, people, a, b, 0)
        k += 1
    return True
