"""How a man's other STIs are held: as sets of sites, in which each infection has a rectum and a urethra."""

import numpy as np

from hivnet.engine.sets import added, both, has, set_of, size, without
from hivnet.engine.visits import rule
from hivnet.model.men import Attribute, Man
from hivnet.study.schema.sti import Sti

RECTUM, URETHRA = 0, 1
SITES = ("rectum", "urethra")
MOST_INFECTIONS = 8
SET_OF_SITES = Attribute(np.uint16)


@rule
def site_of(infection: int, organ: int) -> int:
    return len(SITES) * infection + organ


_EVERY_INFECTION = tuple(
    set_of(*(site_of(k, organ) for k in range(MOST_INFECTIONS))) for organ in (RECTUM, URETHRA)
)


@rule
def sites_of(infection: int) -> int:
    return added(added(0, site_of(infection, RECTUM)), site_of(infection, URETHRA))


@rule
def established(man: Man) -> int:
    """The sites that were infected before this step. A new infection has no effect until the next."""
    return without(man.sti, man.sti_new)


@rule
def has_established(man: Man, infection: int, organ: int) -> bool:
    return has(established(man), site_of(infection, organ))


@rule
def infections_at(man: Man, organ: int) -> int:
    return size(both(established(man), _EVERY_INFECTION[organ]))


def by_site(sti: Sti, key: str) -> np.ndarray:
    """A value of the study's, by infection and organ."""
    return np.array(
        [[getattr(getattr(each, key), site) for site in SITES] for each in sti.infections.values()]
    )
