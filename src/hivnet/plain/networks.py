"""The sexual networks (section 3).

Each layer is an exponential-family random graph model (section 3.2). Given the rest of the network, the odds
that two men are partners are

    their weight x a factor for each man's degree, where
    weight = one's activity x the other's x mixing x exp(coefficient x gap in root age) / population

Dividing by the population is the size correction, which holds the mean degree steady as men come and go.
"""

import math
from collections import Counter

from hivnet.plain.men import Man, Partnership
from hivnet.plain.sampling import Pair, draw_dependent_pairs, draw_independent_pairs
from hivnet.plain.simulation import Simulation
from hivnet.study.schema.population import ROLES


class LayerWeights:
    """Those of one layer, for the men as they are now."""

    def __init__(self, sim: Simulation, layer: str) -> None:
        self.sim, self.model = sim, sim.layers[layer]
        self.degrees = {
            name: Counter(man for partnership in sim.partnerships[name] for man in partnership.men)
            for name in sim.model.network.partnerships
        }
        races, ages = sim.model.races, sim.model.ages
        self.cell = {man: self.model.cell_of(self._traits(man, races, ages)) for man in sim.men}
        self.population = max(sum(self.model.presence[cell] for cell in self.cell.values()), 1)

    def _traits(self, man: Man, races: list[str], ages: list[str]) -> dict[str, int]:
        """Sections 3.1.2 and 3.1.7. A man's activity in one layer may depend on his degree in the others."""
        degrees = {f"{name}_degree": degree[man] for name, degree in self.degrees.items()}
        return degrees | {
            "total_degree": sum(degrees.values()),
            "race": races.index(man.race),
            "age_group": ages.index(man.age_group),
            "role": ROLES.index(man.role),
            "risk_group": man.risk_group,
            "diagnosis": man.diagnosed,
        }

    def of_classes(self, table: list[list[float]], a: Man, b: Man) -> float:
        return table[self.cell[a] // self.model.cells_in_class][self.cell[b] // self.model.cells_in_class]

    def mixing(self, a: Man, b: Man) -> float:
        """Sections 3.1.3, 3.1.8 and 3.1.9: by race, age and role. The gap in age is Goodreau et al.'s."""
        gap = abs(math.sqrt(a.age) - math.sqrt(b.age))
        return self.of_classes(self.model.mixing, a, b) * math.exp(
            self.of_classes(self.model.age_gap, a, b) * gap
        )

    def weight(self, a: Man, b: Man) -> float:
        activity = self.model.activity
        return activity[self.cell[a]] * activity[self.cell[b]] * self.mixing(a, b) / self.population


def begin(sim: Simulation, layer: str, pair: Pair) -> Partnership:
    return Partnership(layer, *pair, sim.step, sim.random.random(), sim.random.random())


def form(sim: Simulation, layer: str, weights: LayerWeights) -> list[Pair]:
    """Section 3.2. The odds that a partnership forms are its odds in the cross-section over D - 1, for a mean
    duration of D steps (Carnegie et al., JCGS 2015). Other new partnerships count towards a man's degree."""
    model, degree = weights.model, weights.degrees[layer]
    partners = {partnership.men for partnership in sim.partnerships[layer]}

    def odds_of_forming(a: Man, b: Man, gained_by_a: int, gained_by_b: int) -> float:
        if (a, b) in partners:
            return 0
        for_a = model.degree_ratio[weights.cell[a]][degree[a] + gained_by_a]
        for_b = model.degree_ratio[weights.cell[b]][degree[b] + gained_by_b]
        return weights.weight(a, b) * for_a * for_b / (weights.of_classes(model.duration, a, b) - 1)

    # The sampler needs a bound on those odds, which changes no result.
    bounds = {
        man: model.activity[cell] * max(model.degree_ratio[cell][degree[man] :])
        for man, cell in weights.cell.items()
    }
    scale = model.highest_mixing / weights.population / (min(map(min, model.duration)) - 1)
    return draw_dependent_pairs(sim, odds_of_forming, bounds, scale)


def persists(sim: Simulation, partnership: Partnership, weights: LayerWeights) -> bool:
    """Sections 3.1.4 and 3.2. Its mean duration is D, by the men's present traits.

    Departures end partnerships too, so the probability of persisting is raised to make up for them.
    """
    if weights.model.refined_ending:  # `estimation: open` measures the departures in trial runs.
        return not sim.happens(weights.of_classes(weights.model.refined_ending, *partnership.men))
    both_stay = (1 - sim.clock.chance(sim.model.network.departures)) ** 2
    return sim.happens((1 - 1 / weights.of_classes(weights.model.duration, *partnership.men)) / both_stay)


def draw_contacts(sim: Simulation, layer: str, weights: LayerWeights) -> list[Partnership]:
    """Sections 3.1.6 and 3.1.7. In each step, a pair has a one-time contact with odds equal to its weight."""
    bounds = {man: weights.model.activity[cell] for man, cell in weights.cell.items()}
    drawn = draw_independent_pairs(
        sim, weights.weight, bounds, weights.model.highest_mixing / weights.population
    )
    contacts = sim.model.network.contacts[layer]
    if contacts.proposals_per_man is None:
        return [begin(sim, layer, pair) for pair in drawn]

    # Jenness et al. 2019 ran too short a chain, so that some pairs kept their state from the step before.
    # A pair keeps it if none of the chain's proposals changes it, and a heavier pair is changed less often.
    proposals, mean = contacts.proposals_per_man, contacts.mean(sim.clock)

    def keeps_state(pair: Pair) -> bool:
        return sim.happens(math.exp(-proposals / max(weights.weight(*pair) * weights.population, mean)))

    kept = {contact.men: contact for contact in sim.partnerships[layer] if keeps_state(contact.men)}
    return [
        *kept.values(),
        *(begin(sim, layer, pair) for pair in drawn if pair not in kept and not keeps_state(pair)),
    ]


def update(sim: Simulation) -> None:
    """Section 3.2. The layers take turns, and each sees the new degrees of those before it.

    Formation and dissolution both start from the last step's partnerships.
    """
    for layer in sim.model.network.partnerships:
        weights = LayerWeights(sim, layer)
        formed = [begin(sim, layer, pair) for pair in form(sim, layer, weights)]
        sim.partnerships[layer] = [p for p in sim.partnerships[layer] if persists(sim, p, weights)] + formed
    for layer in sim.model.network.contacts:
        sim.partnerships[layer] = draw_contacts(sim, layer, LayerWeights(sim, layer))
    remember_partners(sim)


def remember_partners(sim: Simulation) -> None:
    sim.networks_step = sim.step
    for partnership in sim.all_partnerships() if sim.remembers_partners else ():
        for man, partner in (partnership.men, reversed(partnership.men)):
            man.partners.setdefault(partnership.layer, {})[partner] = sim.step
