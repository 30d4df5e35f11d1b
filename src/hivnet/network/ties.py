"""The ties of one layer."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel, packed, unsigned
from hivnet.network.people import People, Row


@packed
class Ties(NamedTuple):
    """The first `size[0]` entries are in use. Of a tie's two men, `first` entered the population first."""

    size: np.ndarray
    first: np.ndarray
    second: np.ndarray
    since: np.ndarray
    """The step in which it formed."""
    id: np.ndarray
    """Made of the two men's ids, so that a pair meets the same luck in every scenario."""
    of_man: np.ndarray
    """By slot: the places of his ties, as many as his degree. No columns for one-time contacts."""
    degree_row: int


def empty_ties(room: int, slots: int, max_degree: int, degree_row: int) -> Ties:
    first, second, since = (np.zeros(room, np.int32) for _ in range(3))
    of_man = np.zeros((slots, max_degree), np.int32)
    return Ties(np.zeros(1, np.int64), first, second, since, np.zeros(room, np.int64), of_man, degree_row)


@helper
def pair_id(people: People, a: int, b: int) -> np.int64:
    return (np.int64(min(people.id[a], people.id[b])) << 32) | np.int64(max(people.id[a], people.id[b]))


@helper
def append(ties: Ties, people: People, a: int, b: int, step: int) -> int:
    place, pair = unsigned(ties.size[0]), pair_id(people, a, b)
    swap = (np.int64(b) - np.int64(a)) * (people.id[a] > people.id[b])
    ties.first[place], ties.second[place] = a + swap, b - swap
    ties.since[place], ties.id[place] = step, pair
    ties.size[0] += 1
    return place


@helper
def begin(ties: Ties, people: People, a: int, b: int, step: int) -> None:
    """Add a lasting tie."""
    place = append(ties, people, a, b, step)
    for man in (a, b):
        ties.of_man[man, people.traits[ties.degree_row, man]] = place
        people.traits[ties.degree_row, man] += 1
        people.traits[Row.TOTAL_DEGREE.value, man] += 1


@helper
def _repoint(ties: Ties, man: int, old: int, new: int) -> None:
    """Entries past his degree are never read, so all are looked at: the loop's length is then predictable."""
    for k in range(ties.of_man.shape[1]):
        ties.of_man[man, k] += (new - old) * (ties.of_man[man, k] == old)


@helper
def end(ties: Ties, people: People, place: int) -> None:
    """Remove a lasting tie. The last tie takes its place."""
    degree = people.traits[ties.degree_row]
    for man in (unsigned(ties.first[place]), unsigned(ties.second[place])):
        degree[man] -= 1
        people.traits[Row.TOTAL_DEGREE.value, man] -= 1
        _repoint(ties, man, place, ties.of_man[man, degree[man]])
    ties.size[0] -= 1
    last = ties.size[0]
    if last != place:
        for man in (unsigned(ties.first[last]), unsigned(ties.second[last])):
            _repoint(ties, man, last, place)
        ties.first[place], ties.second[place] = ties.first[last], ties.second[last]
        ties.since[place], ties.id[place] = ties.since[last], ties.id[last]


@helper
def are_tied(ties: Ties, people: People, a: int, b: int) -> bool:
    tied = False
    degree = people.traits[ties.degree_row]
    for k in range(degree[a] * (degree[b] > 0)):
        place = ties.of_man[a, k]
        tied |= ties.first[place] == b or ties.second[place] == b
    return tied


@kernel
def begin_all(ties: Ties, people: People, first: np.ndarray, second: np.ndarray, step: int) -> None:
    for k in range(len(first)):
        begin(ties, people, unsigned(first[k]), unsigned(second[k]), step)
