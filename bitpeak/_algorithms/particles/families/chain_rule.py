"""Sampling component by component, with each point's probability as a by-product (Procedure 3 of the paper).

Component i is 1 with the probability logistic(intercept i + the sum of the slopes of its partners that are 1). The
kernel works on 64 particles at once, in single precision.
"""

import math
from typing import Any

import numpy as np

from bitpeak._algorithms.particles.families.columns import columns_of, words_of
from bitpeak._algorithms.particles.families.links import Links
from bitpeak._algorithms.particles.families.log_odds import LARGEST_LOGIT, magnitudes, rare_odds
from bitpeak._base.arrays import Array, Floats, Words
from bitpeak._jit.compiler import kernel, subkernel
from bitpeak._jit.vectors import (
    LANES,
    add,
    add_where,
    at_most,
    convert,
    load,
    multiply,
    padded,
    repeat,
    shift_right,
    store,
    xor,
)

# Each component adds a factor of at most 2 to a product, and single precision ends at 2^128.
_FACTORS_A_PRODUCT = 126
_NO_SEEDS = np.empty(0, np.int32)


def draw(intercepts: Floats, slopes: Links, rng: np.random.Generator, count: int) -> tuple[Words, Floats]:
    columns = np.zeros((padded(count) // LANES, padded(len(intercepts))), np.uint64)
    seeds = rng.integers(-(2**31), 2**31, padded(count) + len(intercepts), dtype=np.int32)
    log_probabilities = _walk(intercepts, slopes.partners, slopes.values, columns, seeds)
    return words_of(columns, count), log_probabilities[:count]


def log_probability(intercepts: Floats, slopes: Links, words: Words) -> Floats:
    return _walk(intercepts, slopes.partners, slopes.values, columns_of(words), _NO_SEEDS)[: len(words)]


@subkernel
def _uniform(keys: Any, like: Any) -> Any:
    """Numbers in (0, 1] from a hash of the keys. The constants are those of Chris Wellons's lowbias32."""
    keys = multiply(xor(keys, shift_right(keys, repeat(16, keys))), repeat(0x7FEB352D, keys))
    keys = multiply(xor(keys, shift_right(keys, repeat(15, keys))), repeat(0x846CA68B, keys))
    whole = add(shift_right(keys, repeat(8, keys)), repeat(1, keys))
    return multiply(convert(whole, like), repeat(2.0**-24, like))


@kernel
def _walk(intercepts: Floats, partners: Array, slopes: Floats, columns: Words, seeds: Array) -> Floats:
    """The log-probability of each particle. Given a seed for each particle and component, it draws them first."""
    size, count = len(intercepts), len(columns) * LANES
    totals, spilled = np.zeros(count), np.empty(2 * LANES, np.float32)
    zeros, ones = repeat(0, spilled), repeat(1, spilled)
    lone_odds = np.empty(size, np.float32)
    for i in range(size):
        lone_odds[i] = math.exp(-min(abs(intercepts[i]), LARGEST_LOGIT))
    for tile in range(len(columns)):
        for start in range(0, size, _FACTORS_A_PRODUCT):
            penalties, products = zeros, ones
            for i in range(start, min(size, start + _FACTORS_A_PRODUCT)):
                logits, slot = repeat(intercepts[i], zeros), 0
                while slot < partners.shape[1] and partners[i, slot] >= 0:
                    logits = add_where(columns[tile, partners[i, slot]], logits, repeat(slopes[i, slot], zeros))
                    slot += 1
                # The likelier value has the probability 1 / (1 + odds), and the other one odds times as much.
                likelier, magnitude = at_most(zeros, logits), magnitudes(logits)
                odds = rare_odds(magnitude) if slot else repeat(lone_odds[i], zeros)
                if len(seeds):
                    uniform = _uniform(xor(load(seeds, tile * LANES), repeat(seeds[count + i], seeds)), zeros)
                    columns[tile, i] = likelier ^ at_most(multiply(uniform, add(ones, odds)), odds)
                penalties = add_where(likelier ^ columns[tile, i], penalties, magnitude)
                products = multiply(products, add(ones, odds))
            store(spilled, 0, penalties)
            store(spilled, LANES, products)
            for k in range(LANES):
                totals[tile * LANES + k] -= spilled[k] + math.log(spilled[LANES + k])
    return totals
