"""Sampling component by component, with each point's probability as a by-product (Procedure 3 of the paper).

Component i is 1 with the probability logistic(intercept i + the sum of the slopes of its partners that are 1). Every
inner loop runs over particles in single precision and calls no library function, so that it vectorizes.
"""

import math

import numpy as np

from bitpeak._arrays import Array, Floats, Words
from bitpeak._families.lanes import Lanes, lanes_of, mask_of, words_of
from bitpeak._families.links import Links
from bitpeak._kernels.jit import kernel

# Log-odds are cut off here, in sampling and in probabilities alike.
_LARGEST_LOGIT = np.float32(16)
_TILE = 512
# Each component adds a factor of at most 2 to a product, and single precision ends at 2^128.
_FACTORS_A_PRODUCT = 120
_ONE, _ZERO = np.float32(1), np.float32(0)
_NO_SEEDS = np.empty(0, np.uint32)


def draw(intercepts: Floats, slopes: Links, rng: np.random.Generator, count: int) -> tuple[Words, Floats]:
    lanes = np.zeros(((len(intercepts) + 63) // 64 * 2, count), np.uint32)
    seeds = rng.integers(0, 2**32, count + len(intercepts), dtype=np.uint32)
    log_probabilities = _walk(intercepts, slopes.partners, slopes.values, lanes, seeds)
    return words_of(lanes), log_probabilities


def log_probability(intercepts: Floats, slopes: Links, words: Words) -> Floats:
    return _walk(intercepts, slopes.partners, slopes.values, lanes_of(words), _NO_SEEDS)


@kernel(inline="always")
def rare_odds(logit: np.float32) -> np.float32:
    """exp(-|logit|), the odds of the less likely value: a Taylor series for its 32nd root, squared five times."""
    t = min(abs(logit), _LARGEST_LOGIT) * np.float32(-1 / 32)
    odds = np.float32(1 / 24) + t * (np.float32(1 / 120) + t * np.float32(1 / 720))
    odds = _ONE + t * (_ONE + t * (np.float32(1 / 2) + t * (np.float32(1 / 6) + t * odds)))
    for _ in range(5):
        odds *= odds
    return odds


@kernel(inline="always")
def _uniform(key: np.uint32) -> np.float32:
    """A number in [0, 1) from a hash of the key. The constants are those of Chris Wellons's lowbias32."""
    key = np.uint32(np.uint32(key ^ (key >> np.uint32(16))) * np.uint32(0x7FEB352D))
    key = np.uint32(np.uint32(key ^ (key >> np.uint32(15))) * np.uint32(0x846CA68B))
    return np.float32(np.int32(key >> np.uint32(8))) * np.float32(2.0**-24)


@kernel(fastmath=True)
def _walk(intercepts: Floats, partners: Array, slopes: Floats, lanes: Lanes, seeds: Array) -> Floats:
    """The log-probability of each particle. Given a seed for each particle and component, it draws them first."""
    size, count = len(intercepts), lanes.shape[1]
    totals = np.zeros(count)
    logits, penalties, products = np.empty(_TILE, np.float32), np.empty(_TILE, np.float32), np.empty(_TILE, np.float32)
    for start in range(0, count, _TILE):
        width = min(_TILE, count - start)
        for i in range(size):
            if i % _FACTORS_A_PRODUCT == 0:
                for k in range(width):
                    penalties[k], products[k] = _ZERO, _ONE
            intercept = np.float32(intercepts[i])
            for k in range(width):
                logits[k] = intercept
            for slot in range(partners.shape[1]):
                if partners[i, slot] < 0:
                    break
                lane, mask = lanes[partners[i, slot] >> 5, start:], mask_of(partners[i, slot])
                slope = np.float32(slopes[i, slot])
                for k in range(width):
                    logits[k] += slope if np.uint32(lane[k] & mask) else _ZERO
            # The likelier value has the probability 1 / (1 + odds), and the other one odds times as much.
            lane, mask = lanes[i >> 5, start:], mask_of(i)
            if len(seeds):
                keys, salt = seeds[start:], seeds[count + i]
                for k in range(width):
                    odds = rare_odds(logits[k])
                    is_rare = _uniform(np.uint32(keys[k] ^ salt)) * (_ONE + odds) < odds
                    lane[k] |= mask if is_rare != (logits[k] > 0) else np.uint32(0)
                    penalties[k] += min(abs(logits[k]), _LARGEST_LOGIT) if is_rare else _ZERO
                    products[k] *= _ONE + odds
            else:
                for k in range(width):
                    is_rare = (np.uint32(lane[k] & mask) != 0) != (logits[k] > 0)
                    penalties[k] += min(abs(logits[k]), _LARGEST_LOGIT) if is_rare else _ZERO
                    products[k] *= _ONE + rare_odds(logits[k])
            if (i + 1) % _FACTORS_A_PRODUCT == 0 or i + 1 == size:
                for k in range(width):
                    totals[start + k] -= penalties[k] + math.log(products[k])
    return totals
