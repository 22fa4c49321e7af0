"""Sampling component by component, with each point's probability as a by-product (Procedure 3 of the paper).

Component i is 1 with the probability logistic(intercept i + the sum of the slopes of its partners that are 1). The
kernel works on 64 particles at once, in single precision.
"""

import math
from typing import Any

import numpy as np

from bitpeak._algorithms.particles.families.columns import columns_of, words_of
from bitpeak._algorithms.particles.families.links import Links
from bitpeak._algorithms.particles.splitting import Splitter
from bitpeak._base.arrays import Array, Floats, Indices, Words
from bitpeak._jit import vectors
from bitpeak._jit.compiler import kernel, subkernel
from bitpeak._jit.spin_lock import acquire, release
from bitpeak._jit.vectors import LANES, add, at_most, load, multiply, padded, repeat, select, xor

# Log-odds are cut off here: in single precision, a chance any closer to 1 is 1.
_LARGEST_LOGIT = 16.0
# Single precision ends at exp(87), and one more factor must fit.
_LARGEST_EXPONENT = 87 - _LARGEST_LOGIT - 1
# Doubles end at 1e-308, and one more product in single precision must fit.
_SMALLEST_CHANCE = 1e-260
# Two windows on this pool leave neighbouring particles a correlation of about 1 / 2048.
_WINDOWS = 2048
_POOL = np.random.default_rng(0).integers(0, 2**24, _WINDOWS + LANES, np.int32)
_NANOSECONDS_A_COMPONENT = 20
_Tables = tuple[Array, Array, Indices, Array]
"""For each component: its partners, the factors of its odds, its number of links, and whether it ends a product."""


def draw(
    intercepts: Floats, slopes: Links, splitter: Splitter, rng: np.random.Generator, count: int
) -> tuple[Words, Floats]:
    size, tables = len(intercepts), _tables(intercepts, slopes)
    seeds = rng.bit_generator.random_raw(padded(count) // LANES)

    def part(tiles: slice) -> tuple[Words, Floats]:
        columns = np.zeros((len(seeds[tiles]), padded(size)), np.uint64)
        log_probabilities = _walked(tables, columns, seeds[tiles], splitter.lock)
        return words_of(columns, len(log_probabilities)), log_probabilities

    words, log_probabilities = zip(*splitter.map(part, len(seeds), size * _NANOSECONDS_A_COMPONENT), strict=True)
    return np.concatenate(words)[:count], np.concatenate(log_probabilities)[:count]


def log_probability(intercepts: Floats, slopes: Links, splitter: Splitter, words: Words) -> Floats:
    tables, no_seeds = _tables(intercepts, slopes), np.empty(0, np.uint64)

    def part(rows: slice) -> Floats:
        return _walked(tables, columns_of(words[rows]), no_seeds, splitter.lock)[: rows.stop - rows.start]

    return np.concatenate(splitter.map(part, len(words), len(intercepts) * _NANOSECONDS_A_COMPONENT / LANES))


def _tables(intercepts: Floats, slopes: Links) -> _Tables:
    size, width = slopes.partners.shape
    factors, links, ends = np.empty((size, width + 1), np.float32), np.empty(size, np.int64), np.empty(size, bool)
    _prepare(intercepts, slopes.values, tables := (slopes.partners, factors, links, ends))
    return tables


def _walked(tables: _Tables, columns: Words, seeds: Words, lock: Indices) -> Floats:
    """The log-probability of each particle. Given a seed for each tile, it draws them first."""
    _walk(tables, columns, seeds, _POOL, totals := np.zeros(len(columns) * LANES), np.empty(LANES), lock)
    return totals


@subkernel
def odds_of(logit: float) -> float:
    return math.exp(max(-_LARGEST_EXPONENT, min(logit, _LARGEST_EXPONENT)))


@subkernel
def cut_off(odds: Any) -> Any:
    lowest, highest = repeat(math.exp(-_LARGEST_LOGIT), odds), repeat(math.exp(_LARGEST_LOGIT), odds)
    return vectors.minimum(vectors.maximum(odds, lowest), highest)


@subkernel
def _uniform(seed: Any, counter: int, pool: Array, like: Any) -> Any:
    """Numbers in (0, 1). One output of SplitMix64 makes each lane uniform, and the pool tells the lanes apart."""
    mixed = seed + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits = np.int64(mixed ^ (mixed >> np.uint64(31)))
    windows = xor(load(pool, bits >> 24 & _WINDOWS - 1), load(pool, bits >> 44 & _WINDOWS - 1))
    whole = vectors.convert(xor(windows, repeat(bits & 2**24 - 1, pool)), like)
    return vectors.multiply_add(whole, repeat(2.0**-24, like), repeat(2.0**-25, like))


@kernel(_nrt=False)
def _walk(
    tables: _Tables, columns: Words, seeds: Words, pool: Array, totals: Floats, spilled: Floats, lock: Indices
) -> None:
    """It multiplies odds where the definition adds log-odds, and so needs no exponential for each particle."""
    release(lock)
    partners, factors, links, ends_product = tables
    size, ones = len(links), repeat(1, factors)
    for tile in range(len(columns)):
        bits, chances, numerators, denominators = columns[tile], repeat(1, spilled), ones, ones
        for i in range(size):
            odds = repeat(factors[i, 0], ones)
            for slot in range(links[i]):
                linked = multiply(odds, repeat(factors[i, slot + 1], ones))
                odds = select(bits[np.uint32(partners[i, slot])], linked, odds)
            odds = cut_off(odds)
            both = add(ones, odds)
            if len(seeds):
                bits[i] = at_most(multiply(_uniform(seeds[tile], i, pool, ones), both), odds)
            numerators = select(bits[i], multiply(numerators, odds), numerators)
            denominators = multiply(denominators, both)
            if ends_product[i]:
                chances = multiply(chances, vectors.as_doubles(vectors.divide(numerators, denominators)))
                numerators = denominators = ones
                if i == size - 1 or at_most(chances, repeat(_SMALLEST_CHANCE, spilled)):
                    vectors.store(spilled, 0, chances)
                    chances = repeat(1, spilled)
                    for k in range(LANES):
                        totals[tile * LANES + k] += math.log(spilled[k])
    acquire(lock)


@kernel(_nrt=False)
def _prepare(intercepts: Floats, slopes: Floats, tables: _Tables) -> None:
    """Fill the tables. A product ends where it could be full."""
    (partners, factors, links, ends_product), exponent = tables, 0.0
    for i in range(len(intercepts)):
        low = high = intercepts[i]
        factors[i, 0], slot = odds_of(low), 0
        while slot < partners.shape[1] and partners[i, slot] >= 0:
            slope = slopes[i, slot]
            factors[i, slot + 1], low, high = odds_of(slope), low + min(slope, 0), high + max(slope, 0)
            slot += 1
        exponent += min(max(-low, high), _LARGEST_LOGIT) + math.log(2)
        links[i], ends_product[i] = slot, exponent > _LARGEST_EXPONENT or i == len(intercepts) - 1
        exponent *= not ends_product[i]
