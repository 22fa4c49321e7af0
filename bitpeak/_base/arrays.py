"""The array types that the whole library shares, and packing of bits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Words = NDArray[np.uint64]
Array = NDArray[Any]


def pack(points: Bits) -> Words:
    """Rows of bits as rows of 64-bit words; component i is bit i % 64 of word i // 64."""
    count, size = points.shape
    if size % 64:
        points, given = np.zeros((count, size + -size % 64), np.uint8), points
        points[:, :size] = given
    # Packing all rows as one is several times as fast as packing each.
    return np.packbits(points.ravel(), bitorder="little").view(np.uint64).reshape(count, (size + 63) // 64)


def unpack(words: Words, size: int) -> Bits:
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=1, count=size, bitorder="little")


def random_points(rng: np.random.Generator, count: int, size: int) -> Bits:
    return unpack(rng.bit_generator.random_raw((count, (size + 63) // 64)), size)


def numbered_points(start: int, stop: int, size: int) -> Bits:
    """The binary digits of start, ..., stop - 1, lowest first: a slice of the enumeration of all points."""
    return unpack(np.arange(start, stop, dtype=np.uint64)[:, None], size)
