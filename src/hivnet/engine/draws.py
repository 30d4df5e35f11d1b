"""Keyed random numbers: a draw is a function of what it is for, not of the draws before it.

The generator is SplitMix64 (Steele, Lea and Flood, OOPSLA 2014), whose n-th output can be computed
directly. An output serves in turn as the key of a further stream, which gives the tree

    (seed, stage, replicate, purpose) -> step and man, or step and partnership -> first, second, ... draw
"""

import hashlib
import math

import numpy as np

from hivnet.engine.compiling import helper, kernel, signed, subroutine

Key = np.uint64

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
LARGEST_POISSON_MEAN = 500.0  # exp(-mean) must not underflow
_SHARES = tuple(1 / count for count in range(1, 7))


def stream(purpose: str) -> Key:
    """The key of a purpose, which is combined with that of a replicate."""
    return Key(int.from_bytes(hashlib.blake2b(purpose.encode(), digest_size=8).digest(), "little"))


def uniforms(key: Key, counters: np.ndarray, step: int = 0) -> np.ndarray:
    """One draw on [0, 1) for each counter, such as the ids of men."""
    draws = np.empty(len(counters))
    _fill_uniforms(key, step, np.ascontiguousarray(counters, dtype=np.int64), draws)
    return draws


class Streams(dict[str, Key]):
    """The keys of one replicate, by purpose."""

    def __init__(self, seed: int, stage: str, replicate: int) -> None:
        self.root = stream(f"{seed}/{stage}/{replicate}")

    def __missing__(self, purpose: str) -> Key:
        key = self[purpose] = self.root ^ stream(purpose)
        return key

    def uniforms(self, purpose: str, counters: np.ndarray, step: int = 0) -> np.ndarray:
        return uniforms(self[purpose], counters, step)

    def permutation(self, purpose: str, size: int) -> np.ndarray:
        return np.argsort(self.uniforms(purpose, np.arange(size)), kind="stable")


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
def poisson_quantile(mean: float, u: float | np.floating) -> int:
    """By inversion, so that the count never falls when the mean rises."""
    if u < 1.0 - mean:  # which is below exp(-mean), and cheaper
        return 0
    count = 0
    mass = math.exp(-mean)
    below = mass
    while u >= below and (mass > 1e-18 or count < mean):  # The rest of the tail is lost in rounding.
        count += 1
        mass *= mean / count
        below += mass
    return count


@helper
def few_poisson(mean: float, none: float, u: float | np.floating) -> int:
    """As `poisson_quantile`, given exp(-mean). For small counts it has no branch to mispredict."""
    count, mass, below = 0, none, none
    for share in _SHARES:
        count += signed(u >= below)
        mass *= mean * share
        below += mass
    return count if u < below else poisson_quantile(mean, u)


@helper
def binomial_quantile(trials: int, probability: float, u: float | np.floating) -> int:
    """By inversion, for a few trials."""
    if probability >= 1.0:
        return trials
    count = 0
    mass = 1.0
    for _ in range(trials):
        mass *= 1.0 - probability
    below = mass
    while u >= below and count < trials:
        count += 1
        mass *= (trials - count + 1) / count * probability / (1.0 - probability)
        below += mass
    return count


@subroutine
def poisson(key: Key, mean: float) -> int:
    """For any mean. A large one is inverted from its mode outwards, a count on each side in turn."""
    u = uniform(key, 0)
    if mean < 30:
        return poisson_quantile(mean, u)
    low = high = int(mean)
    below = above = math.exp(low * math.log(mean) - mean - math.lgamma(low + 1.0))
    u -= above
    while u >= 0 and above > 1e-18:
        high += 1
        above *= mean / high
        u -= above
        if u >= 0 and low > 0:
            below *= low / mean
            low -= 1
            u -= below
            if u < 0:
                return low
    return high


@helper
def quick_bits(first: int | np.integer, second: int | np.integer) -> np.uint32:
    """From the low halves of two keys, in 32-bit arithmetic that vectorises well. The mixer is Wellons's."""
    x = np.uint32(np.uint32(first) ^ np.uint32(second))
    x = np.uint32(np.uint32(x ^ (x >> np.uint32(16))) * np.uint32(0x21F0AAAD))
    x = np.uint32(np.uint32(x ^ (x >> np.uint32(15))) * np.uint32(0x735A2D97))
    return np.uint32(x ^ (x >> np.uint32(15)))


@helper
def quick_uniform(first: int | np.integer, second: int | np.integer) -> np.float32:
    return np.float32(np.int32(quick_bits(first, second) >> np.uint32(8))) * np.float32(2.0**-24)


@helper
def quick_key(counter: int | np.integer) -> np.uint32:
    """Spreads a counter's bits, so that it can serve as one of those two keys."""
    return np.uint32(np.uint32(counter) * np.uint32(0x9E3779B9))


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
