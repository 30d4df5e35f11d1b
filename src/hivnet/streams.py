"""Keyed random numbers: a draw is a function of what it is for, not of the draws before it.

The generator is SplitMix64 (Steele, Lea and Flood, OOPSLA 2014), whose n-th output can be computed
directly. An output serves in turn as the key of a further stream, which gives the tree

    (seed, stage, replicate, process) -> step -> man or tie -> his first, second, ... draw
"""

import hashlib
import math

import numpy as np

from hivnet.kernels import helper, kernel

Key = np.uint64

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
LARGEST_POISSON_MEAN = 500.0  # exp(-mean) must not underflow


class Streams(dict[str, Key]):
    """The keys of one replicate, by the name of the process."""

    def __init__(self, seed: int, stage: str, replicate: int) -> None:
        self.root = f"{seed}/{stage}/{replicate}"

    def __missing__(self, process: str) -> Key:
        digest = hashlib.blake2b(f"{self.root}/{process}".encode(), digest_size=8).digest()
        key = self[process] = Key(int.from_bytes(digest, "little"))
        return key

    def uniforms(self, process: str, counters: np.ndarray, step: int = 0) -> np.ndarray:
        """One draw on [0, 1) for each counter, such as the ids of men."""
        draws = np.empty(len(counters))
        _fill_uniforms(self[process], step, np.ascontiguousarray(counters, dtype=np.int64), draws)
        return draws

    def permutation(self, process: str, size: int) -> np.ndarray:
        return np.argsort(self.uniforms(process, np.arange(size)), kind="stable")


@helper
def split(key: Key, counter: int | np.integer) -> Key:
    """Output number `counter`, from 0, of SplitMix64 seeded with `key`."""
    z = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * GOLDEN_GAMMA
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@helper
def uniform(key: Key, counter: int | np.integer) -> float:
    """On [0, 1), from the top 53 bits."""
    return float(np.int64(split(key, counter) >> np.uint64(11))) * 2.0**-53


@helper
def two_uniforms(key: Key, counter: int | np.integer) -> tuple[np.float32, np.float32]:
    """On [0, 1), from 24 bits of each half."""
    bits, scale = split(key, counter), np.float32(2.0**-24)
    high, low = np.int32(bits >> np.uint64(40)), np.int32((bits >> np.uint64(8)) & np.uint64(0xFFFFFF))
    return np.float32(high) * scale, np.float32(low) * scale


@helper
def exponential(key: Key, counter: int) -> float:
    return -math.log(1.0 - uniform(key, counter))


@helper
def poisson_quantile(mean: float, u: float) -> int:
    """By inversion, so that the count never falls when the mean rises."""
    if u < 1.0 - mean:  # which is below exp(-mean), and cheaper
        return 0
    count = 0
    mass = math.exp(-mean)
    below = mass
    while u >= below and mass > 0.0:
        count += 1
        mass *= mean / count
        if below + mass == below:  # the rest of the tail is lost in rounding
            break
        below += mass
    return count


@helper
def binomial_quantile(trials: int, chance: float, u: float) -> int:
    """By inversion, for a few trials."""
    if chance >= 1.0:
        return trials
    count = 0
    mass = below = (1.0 - chance) ** trials
    while u >= below and count < trials:
        count += 1
        mass *= (trials - count + 1) / count * chance / (1.0 - chance)
        below += mass
    return count


@helper
def poisson(key: Key, mean: float) -> int:
    """For any mean: a large one is a sum of smaller Poisson counts."""
    count = 0
    part = 0
    while mean > 0.0:
        count += poisson_quantile(min(mean, LARGEST_POISSON_MEAN), uniform(key, part))
        mean -= LARGEST_POISSON_MEAN
        part += 1
    return count


@helper
def category(cumulative: np.ndarray, u: float) -> int:
    """The class in which u falls, given the running sum of the classes' shares."""
    chosen = 0
    while chosen < len(cumulative) - 1 and u >= cumulative[chosen]:
        chosen += 1
    return chosen


@kernel
def _fill_uniforms(key: Key, step: int, counters: np.ndarray, draws: np.ndarray) -> None:
    key = split(key, step)
    for i in range(len(counters)):
        draws[i] = uniform(key, counters[i])
