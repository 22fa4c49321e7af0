"""Packed points turned on their side, so that one word holds a component of 64 particles and serves as a vector mask.

Component i of particle k is bit k % 64 of `columns[k // 64, i]`. The last tile of 64 is filled up with zeros.
"""

import numpy as np

from bitpeak._base.arrays import Floats, Indices, Words
from bitpeak._jit.compiler import kernel
from bitpeak._jit.vectors import LANES, load, mirrored, ones_in, padded, repeat, store


def columns_of(words: Words) -> Words:
    count, width = words.shape
    columns = np.empty((padded(count) // LANES, LANES * width), np.uint64)
    _transpose(words.ravel(), columns.ravel(), width, True, np.empty(LANES, np.uint64))
    return columns


def words_of(columns: Words, count: int) -> Words:
    words = np.empty((count, columns.shape[1] // LANES), np.uint64)
    _transpose(words.ravel(), columns.ravel(), words.shape[1], False, np.empty(LANES, np.uint64))
    return words


def means_of(columns: Words, count: int, size: int) -> Floats:
    """For each component, the share of the `count` particles in which it is 1."""
    _count_ones(columns, ones := np.zeros(size, np.int64))
    return ones / count


@kernel(_nrt=False)
def _count_ones(columns: Words, ones: Indices) -> None:
    for tile in range(len(columns)):
        for i in range(len(ones)):
            ones[i] += ones_in(columns[tile, i])


@kernel(_nrt=False)
def _transpose(words: Words, columns: Words, width: int, to_columns: bool, square: Words) -> None:
    """Fill one flat array from the other, in squares of 64 by 64 bits."""
    for number in range(len(columns) // LANES):
        rows = words[number // width * width * LANES + number % width :]
        count = min(LANES, (len(rows) + width - 1) // width)
        if to_columns:
            store(square, 0, repeat(0, square))
            for k in range(count):
                square[k] = rows[np.uint64(k * width)]
            store(columns, number * LANES, mirrored(load(square, 0)))
        else:
            store(square, 0, mirrored(load(columns, number * LANES)))
            for k in range(count):
                rows[np.uint64(k * width)] = square[k]
