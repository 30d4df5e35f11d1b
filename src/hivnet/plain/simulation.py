"""A running simulation: the men, their partnerships, the study's values and the random numbers."""

import random
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from hivnet.errors import InputError
from hivnet.network.fit import Fit
from hivnet.plain.coefficients import LayerModel
from hivnet.plain.men import Man, Partnership
from hivnet.reading.units import Chance, Duration
from hivnet.study.members import variants_of
from hivnet.study.schema.model import Model
from hivnet.study.schema.strata import ByAge

Label = TypeVar("Label")


class Simulation:
    def __init__(self, model: Model, fit: Fit, seed: int, burning_in: bool = False) -> None:
        self.step, self.networks_step, self.next_id = 0, 0, 0
        self.men: list[Man] = []
        self.partnerships: dict[str, list[Partnership]] = {layer: [] for layer in model.network.layers}
        self.events: Counter[tuple[str, str, str]] = Counter()
        """Since they were last counted, by kind, race and age group."""
        self.contacts_in_period: Counter[Man] = Counter()
        self.condomless_in_period: dict[Man, dict[tuple[str, Man], None]] = defaultdict(dict)
        """For each man, the layers and partners of his condomless acts. Both tallies are for indications."""
        self.scale = model.population.scale
        """The real men for each simulated one."""
        self.owed: dict[str, float] = {}
        """By programme: the men whom its quota lets it reach yet."""
        self.rounding: dict[str, float] = {}
        """By programme: a uniform draw that is added to its places before they are rounded down."""
        self.offered: dict[tuple[str, str], float] = {}
        """By programme and offer: the uptake at its last turn."""
        self.remembers_partners = False
        self.random, self._numpy = random.Random(seed), np.random.default_rng(seed)
        self.follow(model, fit, burning_in)

    def follow(self, model: Model, fit: Fit, burning_in: bool = False) -> None:
        """Take these values. Within a run, `change_model` calls this."""
        if model.processes:
            raise InputError("processes: the plain engine runs only the built-in processes. Remove these.")
        self.model, self.clock, self.burning_in = model, model.clock, burning_in
        self.layers = {layer: LayerModel(model, fit, layer) for layer in model.network.layers}
        self.leaving = {name: programme.leaving(model.labels) for name, programme in model.programmes.items()}
        self.remembers_partners |= bool(model.partner_history())
        self._with_values, self._variants = model.with_values, variants_of(model)

    def values(self, man: Man) -> Model:
        """The study's, with those of his programmes laid over them."""
        if not man.joined_at:
            return self.model
        return self._variants[sum(2**k for k, name in enumerate(self._with_values) if name in man.joined_at)]

    def all_partnerships(self) -> list[Partnership]:
        return [partnership for layer in self.partnerships.values() for partnership in layer]

    def count(self, event: str, man: Man) -> None:
        self.events[event, man.race, man.age_group] += 1

    def steps(self, duration: Duration) -> int:
        """To the nearest whole step."""
        return self.clock.whole_steps(duration)

    def happens(self, probability: float) -> bool:
        return self.random.random() < probability

    def happens_in_step(self, chance: Chance) -> bool:
        """The study may give the probability for a week or a year. This turns it into one for a step."""
        return self.happens(self.clock.chance(chance))

    def one_of(self, shares: Mapping[Label, float]) -> Label:
        return self.random.choices(list(shares), list(shares.values()))[0]

    def poisson(self, mean: float) -> int:
        return int(self._numpy.poisson(mean))


def for_man(table: Mapping[str, Any], man: Man) -> Any:
    """A man's value in a table by race, and perhaps by age group."""
    value = table[man.race]
    return value[man.age_group] if isinstance(value, ByAge) else value
