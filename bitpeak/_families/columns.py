"""Packed points turned on their side, so that one word holds a component of 64 particles and serves as a vector mask.

Component i of particle k is bit k % 64 of `columns[k // 64, i]`. The last tile of 64 is filled up with zeros.
"""

import numpy as np

from bitpeak._arrays import Floats, Words
from bitpeak._kernels.jit import kernel
from bitpeak._kernels.vectors import LANES, padded

# Words in which runs of 32, 16, ..., 1 ones and as many zeros alternate.
_LOW_HALVES = np.array([(2**64 - 1) // (2**half + 1) for half in (32, 16, 8, 4, 2, 1)], np.uint64)


def columns_of(words: Words) -> Words:
    count, width = words.shape
    filled = np.zeros((padded(count), width), np.uint64)
    filled[:count] = words
    squares = filled.reshape(-1, LANES, width).transpose(1, 0, 2).copy()
    _transpose(squares.reshape(LANES, -1))
    return squares.transpose(1, 2, 0).copy().reshape(-1, LANES * width)


def words_of(columns: Words, count: int) -> Words:
    squares = columns.reshape(len(columns), -1, LANES).transpose(2, 0, 1).copy()
    _transpose(squares.reshape(LANES, -1))
    return squares.transpose(1, 0, 2).copy().reshape(-1, squares.shape[2])[:count]


def means_of(columns: Words, count: int, size: int) -> Floats:
    """For each component, the share of the `count` particles in which it is 1."""
    return np.bitwise_count(columns[:, :size]).sum(axis=0, dtype=np.int64) / count


@kernel
def _transpose(squares: Words) -> None:
    """Mirror the 64 by 64 bits in each column of words, by swapping the opposite corners of ever smaller blocks."""
    for level in range(6):
        half, low = 32 >> level, _LOW_HALVES[level]
        for pair in range(LANES // 2):
            upper, lower = squares[pair + (pair & -half)], squares[pair + (pair & -half) + half]
            for s in range(len(upper)):
                first, second = upper[s], lower[s]
                difference = ((first >> np.uint64(half)) ^ second) & low
                upper[s], lower[s] = first ^ (difference << np.uint64(half)), second ^ difference
