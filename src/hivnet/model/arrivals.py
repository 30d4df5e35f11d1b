"""Men who reach the entry age. They are uninfected, untested and unpartnered."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed
from hivnet.kernels.scans import Scratch, marked
from hivnet.model.ageing import calendar_years
from hivnet.model.men import Care, Men, count_event
from hivnet.model.parameters import by_race
from hivnet.model.state import State
from hivnet.streams import Key, category, poisson, split, uniform
from hivnet.study.composition import shares_by_race
from hivnet.study.measures import Flow
from hivnet.study.schema.model import Model


@packed
class Entrants(NamedTuple):
    """Shares of categories are running sums."""

    mean: float
    entry_age: float
    years_per_step: float
    races: np.ndarray
    roles: np.ndarray
    risk_groups: int
    in_turn: bool
    """Contacts go as the square of the most active group's share, so chance in that share would show."""
    circumcised: np.ndarray
    care: np.ndarray
    genotypes: np.ndarray
    always_condoms: np.ndarray


def entrants(model: Model) -> Entrants:
    population = model.population
    care = np.zeros((len(model.races), len(Care)))
    care[:, Care.PARTIAL_SUPPRESSION] = by_race(model.treatment.partial_share)
    care[:, Care.NEVER_TESTS] = by_race(model.testing.never)
    care[:, Care.NEVER_TREATED] = by_race(model.treatment.never)
    care[:, Care.FULL_SUPPRESSION] = 1 - care.sum(axis=1)
    genotypes = [
        [shares[name] for name in model.transmission.genotype]
        for shares in (population.genotypes or {}).values()
    ]
    always = model.behaviour.always_condoms
    return Entrants(
        mean=model.clock.rate(population.arrivals) * population.size,
        entry_age=population.entry_age,
        years_per_step=calendar_years(model),
        races=by_race(population.races).cumsum(),
        roles=shares_by_race(model)["role"].cumsum(axis=1),
        risk_groups=population.risk_groups,
        in_turn=model.network.is_open,
        circumcised=by_race(population.circumcised),
        care=care.cumsum(axis=1),
        genotypes=np.cumsum(genotypes or [[1.0]] * len(model.races), axis=1),
        always_condoms=np.cumsum(always.joint if always else [1.0]),
    )


class Arrivals:
    def __init__(self, model: Model) -> None:
        self.entrants = entrants(model)

    def __call__(self, state: State) -> None:
        streams = state.streams
        arriving = _count(self.entrants.mean, streams["arrivals"], state.step)
        keys = streams["arrivals/traits"], streams["body"]
        while arriving and not _admit(
            state.men, self.entrants, arriving, state.next_id, state.flows, keys, state.step, state.scratch
        ):
            slots = len(state.men.id)
            state.resize(slots + slots // 32 + arriving + 16)
        state.next_id += arriving


@kernel
def _count(mean: float, key: Key, step: int) -> int:
    return poisson(split(key, step), mean)


@helper
def _draw_body(men: Men, man: int, entrants: Entrants, key: Key) -> None:
    """The lifelong traits that no network depends on."""
    luck, race = split(key, men.id[man]), men.race[man]
    men.circumcised[man] = uniform(luck, 0) < entrants.circumcised[race]
    men.insertivity[man] = 1 - uniform(luck, 1)  # never 0, so that two of them never sum to 0
    men.care[man] = category(entrants.care[race], uniform(luck, 2))
    men.genotype[man] = category(entrants.genotypes[race], uniform(luck, 3))
    men.always_condoms[man] = category(entrants.always_condoms, uniform(luck, 4))


@kernel
def draw_bodies(men: Men, entrants: Entrants, key: Key) -> None:
    for man in range(len(men.id)):
        if men.present[man]:
            _draw_body(men, man, entrants, key)


@kernel
def _admit(
    men: Men,
    entrants: Entrants,
    arriving: int,
    next_id: int,
    flows: np.ndarray,
    keys: tuple[Key, Key],
    step: int,
    scratch: Scratch,
) -> bool:
    """False, with nothing changed, if too few slots are free."""
    for i in range(len(men.id)):
        scratch.marks[i] = men.present[i] == 0
    if marked(scratch, len(men.id)) < arriving:
        return False
    for k in range(arriving):
        man, luck = scratch.found[k], split(keys[0], next_id + k)
        race = category(entrants.races, uniform(luck, 0))
        men.present[man], men.id[man], men.entered_at[man], men.race[man] = 1, next_id + k, step, race
        men.age[man] = entrants.entry_age
        men.born[man] = step * entrants.years_per_step - entrants.entry_age
        men.role[man] = category(entrants.roles[race], uniform(luck, 1))
        at_random = int(uniform(luck, 2) * entrants.risk_groups)
        men.risk_group[man] = men.id[man] % entrants.risk_groups if entrants.in_turn else at_random
        _draw_body(men, man, entrants, keys[1])
        count_event(flows, Flow.ARRIVALS.value, men, man)
    return True
