"""Packed points turned on their side, so that a kernel's inner loop runs over particles and vectorizes.

Component i of particle k is bit i % 32 of `lanes[i // 32, k]`.
"""

import numpy as np
from numpy.typing import NDArray

from bitpeak._arrays import Floats, Words
from bitpeak._kernels.jit import kernel

Lanes = NDArray[np.uint32]


def lanes_of(words: Words) -> Lanes:
    return np.ascontiguousarray(words.view(np.uint32).T)


def words_of(lanes: Lanes) -> Words:
    return np.array(lanes.T, order="C").view(np.uint64)


@kernel(inline="always")
def mask_of(component: int) -> np.uint32:
    return np.uint32(1 << (component & 31))


@kernel(inline="always")
def ones_in(word: np.uint64) -> np.uint64:
    """The compiler turns this well-known sequence into one instruction."""
    word = word - ((word >> np.uint64(1)) & np.uint64(0x5555555555555555))
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return (word * np.uint64(0x0101010101010101)) >> np.uint64(56)


@kernel
def means_of(lanes: Lanes, size: int) -> Floats:
    """For each component, the share of the particles in which it is 1."""
    means = np.empty(size)
    for i in range(size):
        lane, mask, ones = lanes[i >> 5], mask_of(i), np.int32(0)
        for k in range(len(lane)):
            ones = np.int32(ones + (np.uint32(lane[k] & mask) != 0))
        means[i] = ones / len(lane)
    return means
