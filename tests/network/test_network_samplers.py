"""The samplers against every possible network of five men."""

import math
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_distribution, assert_mean, assert_share, changed, join, pairs_in

from hivnet.engine.compiling import kernel
from hivnet.engine.draws import Streams
from hivnet.network.buckets import Buckets, Layout, refresh
from hivnet.network.formation import NO_ROOM, Candidates, draw_new_partnerships
from hivnet.network.layers import Layer
from hivnet.network.people import People, Role, Trait, deal, starting_people
from hivnet.network.rules import LayerRules
from hivnet.network.terms import layer_terms

MEN = [
    {"race": "white", "age_group": "25-34", "role": "versatile", "risk_group": "3", "total_degree": "0"},
    {"race": "white", "age_group": "25-34", "role": "versatile", "risk_group": "3", "total_degree": "0"},
    {"race": "white", "age_group": "35-44", "role": "insertive", "risk_group": "5", "total_degree": "1"},
    {"race": "hispanic", "age_group": "35-44", "role": "insertive", "risk_group": "4", "total_degree": "3"},
    {"race": "black", "age_group": "25-34", "role": "receptive", "risk_group": "5", "total_degree": "2"},
]
AGES = [25, 33, 36, 44, 28]
PAIRS = list(combinations(range(len(MEN)), 2))
NETWORKS = [frozenset(ties) for count in range(len(PAIRS) + 1) for ties in combinations(PAIRS, count)]
COEFFICIENTS = {
    "ends: race hispanic": 0.5,
    "ends: age_group 35-44": -0.4,
    "ends: risk_group 3": -0.5,
    "ends: total_degree 3": 0.3,
    "same race": 0.7,
    "same age_group: 25-34": 0.6,
    "same age_group": -0.3,
}
WEEKS = {
    "main": {"25-34": 202.9, "35-44": 392.1, "": 261.6},
    "casual": {"25-34": 98.8, "35-44": 144.4, "": 131.9},
}
CAPS = {"main": 2, "casual": 3, "one_time": 4}
DRAWS = 30_000


def log_weight(network, coefficients, layer, old):
    """The model as written, with no use of the code that samples it. `old` is None for a cross-section."""
    degrees = Counter(man for pair in network | (old or set()) for man in pair)
    if max(degrees.values(), default=0) > CAPS[layer] or network & (old or set()):
        return -math.inf
    total = coefficients.get("concurrent men", 0) * sum(degree >= 2 for degree in degrees.values())
    for i, j in network:
        a, b = MEN[i], MEN[j]
        total += coefficients.get("root-age gaps", 0) * abs(AGES[i] ** 0.5 - AGES[j] ** 0.5)
        if a["role"] == b["role"] != "versatile":
            return -math.inf
        labels = ["ties", *(f"ends: {trait} {man[trait]}" for man in (a, b) for trait in man)]
        labels += [label for t in a if a[t] == b[t] for label in (f"same {t}", f"same {t}: {a[t]}")]
        total += sum(coefficients.get(label, 0) for label in labels) - math.log(len(MEN))
        if old is not None:
            total -= math.log(WEEKS[layer][a["age_group"] if a["age_group"] == b["age_group"] else ""] - 1)
    return total


def five_men(model, name, ties, concurrent, gap):
    if gap:
        model = changed(model, {".".join((*model.network.path_of(name), "age_gap")): 0.5})
    given = COEFFICIENTS | {"ties": ties, "concurrent men": concurrent, "root-age gaps": gap}
    coefficients = {term.label: given.get(term.label, 0.0) for term in layer_terms(model, name)}
    people = People(2)
    people.resize(len(MEN))
    people.present[:], people.id[:], people.born[:] = 1, range(len(MEN)), -np.array(AGES)
    for trait in MEN[0]:
        people.traits[Trait[trait.upper()]] = [model.traits[trait].index(man[trait]) for man in MEN]
    rules = LayerRules(model, name, np.array(list(coefficients.values())))
    return Layer(rules, people, Streams(1, "test", 0)), people, coefficients


@kernel
def draw_new(layer, step):
    refresh(layer.sampler.buckets, layer.sampler.people)
    return draw_new_partnerships(
        layer.candidates, layer.sampler, layer.partnerships, layer.formation_key, step
    )


def pairs_of(first, second):
    pairs = [tuple(sorted(pair)) for pair in zip(first.tolist(), second.tolist(), strict=True)]
    assert len(set(pairs)) == len(pairs)
    return frozenset(pairs)


def ties_of(layer):
    return pairs_of(*pairs_in(layer))


def assert_exact(drawn, coefficients, layer, old=None):
    weights = np.exp([log_weight(network, coefficients, layer, old) for network in NETWORKS])
    assert set(drawn) <= set(NETWORKS)
    assert_distribution([drawn[network] for network in NETWORKS], weights / weights.sum())


@pytest.mark.parametrize(
    ("name", "concurrent", "gap"),
    [
        pytest.param("main", -1.0, 0, marks=pytest.mark.integration),
        ("casual", 0.6, -0.8),
        pytest.param("one_time", 0, 0, marks=pytest.mark.integration),
        ("one_time", 0, -0.8),
        pytest.param("one_time", 0, 0.3, marks=pytest.mark.integration),
    ],
)
def test_a_cross_section_has_the_exact_distribution(model, name, concurrent, gap):
    layer, _, coefficients = five_men(model, name, 0.8, concurrent, gap)
    drawn = Counter()
    for k in range(DRAWS):
        layer.use(Streams(1, "test", k))
        layer.start()
        drawn[ties_of(layer)] += 1
    assert_exact(drawn, coefficients, name)


@pytest.mark.parametrize(
    ("name", "ties", "concurrent", "gap", "old"),
    [
        ("main", 6.0, -1.0, 0, set()),
        ("main", 6.5, -0.5, -0.8, {(0, 2), (2, 4)}),
        ("casual", 5.0, 0.6, 0.3, {(0, 1), (1, 3)}),
        ("casual", 3.0, 0.6, 0, {(0, 4)}),  # sparse enough that the tracing ends by itself
    ],
)
def test_a_step_of_formation_has_the_exact_distribution(model, name, ties, concurrent, gap, old):
    layer, people, coefficients = five_men(model, name, ties, concurrent, gap)
    layer.partnerships.make_room(len(old))
    join(layer.partnerships, people, *np.array(sorted(old), np.int64).reshape(-1, 2).T.copy(), 0)
    found = layer.candidates = Candidates(20_000)
    drawn = Counter()
    for step in range(DRAWS):
        formed = draw_new(layer, step)
        assert formed != NO_ROOM
        drawn[pairs_of(*found.men.reshape(-1, 2)[found.formed[:formed]].T)] += 1
    assert_exact(drawn, coefficients, name, old)


def test_ties_end_at_the_rate_of_their_kind_and_the_books_stay_straight(model, fit):
    streams = Streams(1, "test", 0)
    people = starting_people(model, streams)
    layer = Layer(LayerRules(model, "casual", fit["casual"]), people, streams)
    layer.start()
    group, young, ended = people.traits[Trait.AGE_GROUP], Counter(), Counter()
    for step in range(1, 200):
        before = ties_of(layer)
        layer.advance(step)
        young.update(group[a] == group[b] == 0 for a, b in before if group[a] != group[b] or group[a] == 0)
        ended.update(
            group[a] == group[b] == 0
            for a, b in before - ties_of(layer)
            if group[a] != group[b] or group[a] == 0
        )
    assert_share(ended[True], young[True], 1 / (1 + math.exp(4.251)))
    assert_share(ended[False], young[False], 1 / (1 + math.exp(5.009)))
    layer.partnerships.check(people)
    assert people.traits[layer.rules.degree_row].max() == 3
    roles = people.traits[Trait.ROLE]
    assert all(roles[a] != roles[b] or roles[a] == Role.VERSATILE for a, b in ties_of(layer))


@given(
    st.lists(
        st.lists(st.tuples(st.integers(0, 59), st.integers(0, 1), st.integers(0, 4)), max_size=60), max_size=6
    )
)
def test_buckets_follow_any_changes(rounds):
    layout = Layout((Trait.RACE,), (3,))
    people, buckets = People(0), Buckets(layout, 60)
    people.resize(60)
    buckets.watch(people)
    for changes in rounds:
        for man, present, level in changes:
            move(people, man, present, level)
        refreshed(buckets, people)
        for cell in range(3):
            members = buckets.members[buckets.start[cell] :][: buckets.size[cell]]
            assert (
                sorted(members)
                == np.flatnonzero(people.present & (np.minimum(people.race, 2) == cell)).tolist()
            )


@kernel
def move(people, man, present, race):
    people[man].present, people[man].race = present, race


@kernel
def refreshed(buckets, people):
    refresh(buckets, people)


@given(st.lists(st.integers(0, 20), min_size=1, max_size=6).filter(any), st.integers(0, 300))
def test_dealing_is_exact_to_one_man(weights, size):
    shares = np.array(weights) / sum(weights)
    counts = np.bincount(deal(shares, size, Streams(1, "test", 0), "x"), minlength=len(shares))
    assert counts.sum() == size
    assert np.all(np.abs(counts - shares * size) < 1)


def test_contacts_recur_as_under_a_short_chain_and_keep_their_number(atlanta):
    """With one weight for all pairs, a contact is kept with chance exp(-proposals / contacts a man)."""
    plain = {"rate": "0.5 /week", "proposals_per_man": 0.4}
    roles = {"insertive": 0, "receptive": 0, "versatile": 1}
    model = changed(
        atlanta, {"network.contacts.one_time": {"replace": plain}, "population.roles": {"replace": roles}}
    )
    streams = Streams(1, "test", 0)
    people = starting_people(model, streams)
    layer = Layer(LayerRules(model, "one_time", np.log([0.5])), people, streams)
    layer.start()
    counts, kept = [], 0
    for step in range(1, 41):
        before = ties_of(layer)
        layer.advance(step)
        counts.append(len(before))
        kept += len(before & ties_of(layer))
    assert_share(kept, sum(counts), math.exp(-0.8))
    assert_mean(counts[::4], 2500)
