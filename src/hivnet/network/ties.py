"""The ties of one layer."""

from typing import NamedTuple

import numpy as np

from hivnet.kernels import helper, kernel
from hivnet.network.people import People, Row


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
    place = ties.size[0]
    ties.size[0] += 1
    ties.first[place] = a if people.id[a] < people.id[b] else b
    ties.second[place] = a + b - ties.first[place]
    ties.since[place] = step
    ties.id[place] = pair_id(people, a, b)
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
def _repoint(ties: Ties, man: int, degree: int, old: int, new: int) -> None:
    for k in range(degree):
        if ties.of_man[man, k] == old:
            ties.of_man[man, k] = new


@helper
def end(ties: Ties, people: People, place: int) -> None:
    """Remove a lasting tie. The last tie takes its place."""
    degree = people.traits[ties.degree_row]
    for man in (ties.first[place], ties.second[place]):
        degree[man] -= 1
        people.traits[Row.TOTAL_DEGREE.value, man] -= 1
        _repoint(ties, man, degree[man], place, ties.of_man[man, degree[man]])
    ties.size[0] -= 1
    last = ties.size[0]
    if last != place:
        for man in (ties.first[last], ties.second[last]):
            _repoint(ties, man, degree[man], last, place)
        ties.first[place], ties.second[place] = ties.first[last], ties.second[last]
        ties.since[place], ties.id[place] = ties.since[last], ties.id[last]


@helper
def are_tied(ties: Ties, people: People, a: int, b: int) -> bool:
    tied = False
    for k in range(people.traits[ties.degree_row, a]):
        place = ties.of_man[a, k]
        tied |= ties.first[place] == b or ties.second[place] == b
    return tied


@kernel
def begin_all(ties: Ties, people: People, first: np.ndarray, second: np.ndarray, step: int) -> None:
    for k in range(len(first)):
        begin(ties, people, first[k], second[k], step)
