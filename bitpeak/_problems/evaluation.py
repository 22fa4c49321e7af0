"""Values of points from a problem's own coefficients.

Each point is summed on its own and in a fixed order, so its value never depends on the batch that it came in.
"""

from collections.abc import Callable

import numpy as np

from bitpeak._base.arrays import Array, Bits, Floats, Indices, Words
from bitpeak._jit.compiler import kernel
from bitpeak._jit.vectors import LANES, add_where, as_doubles, convert, load, repeat, subtract, total

TINY_SIZE = 20
"""Up to this many variables numpy is quick enough, so that solving such a problem compiles nothing."""
_CELLS_AT_ONCE = 2**17


def tiny_form(products: Callable[[Array], Array], weights: Array, points: Array) -> Floats:
    """The weighted sum of each point's `products`."""
    totals, stride = np.empty(len(points)), 1 + _CELLS_AT_ONCE // (1 + weights.size)
    for start in range(0, len(points), stride):
        terms = np.multiply(products(points[start : start + stride]), weights, dtype=np.float64, order="C")
        totals[start : start + stride] = terms.reshape(len(terms), weights.size).sum(axis=1)
    return totals


@kernel(_nrt=False)
def dense_form(matrix: Array, points: Words, low: int, like: Array, totals: Floats) -> None:
    """Add v'Mv for each point, where v is 1 at a set bit and `low`, 0 or -1, elsewhere. Lanes add in `like`'s type.

    The matrix is the outer loop, so that it streams through memory once.
    """
    size, one = len(matrix), np.uint64(1)
    for i in range(size):
        # A vector may reach into the next row, but not beyond the matrix.
        vectors = points.shape[1] if (size - i) * size >= LANES * points.shape[1] else size // LANES
        for k in range(len(points)):
            factor, sums, rest = 1 if points[k, i >> 6] >> np.uint64(i & 63) & one else low, repeat(0, like), 0.0
            if not factor:
                continue
            for word in range(vectors):
                row = convert(load(matrix, i * size + word * LANES), like)
                sums = add_where(points[k, word], sums, row)
                if low:
                    inside = ~np.uint64(0) >> np.uint64(max(0, (word + 1) * LANES - size))
                    sums = add_where(inside & ~points[k, word], sums, subtract(repeat(0, like), row))
            for j in range(vectors * LANES, size):
                rest += matrix[i, j] * (1 if points[k, j >> 6] >> np.uint64(j & 63) & one else low)
            totals[k] += factor * (total(as_doubles(sums)) + rest)


@kernel(fastmath={"reassoc", "contract"})
def sparse_form(starts: Array, columns: Array, weights: Floats, points: Bits, low: int) -> Floats:
    """v'Mv for each point, where v is 1 at a set bit and `low` elsewhere."""
    totals = np.zeros(len(points))
    for k in range(len(points)):
        point = points[k]
        for i in range(len(point)):
            factor = low + (1 - low) * point[i]
            if factor != 0:
                row_sum = 0.0
                for entry in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                    row_sum += weights[entry] * (low + (1 - low) * point[np.uint32(columns[entry])])
                totals[k] += factor * row_sum
    return totals


@kernel
def linear_form(weights: Floats, points: Bits, low: int) -> Floats:
    totals = np.zeros(len(points))
    for k in range(len(points)):
        for i in range(len(weights)):
            totals[k] += weights[i] * (low + (1 - low) * points[k, i])
    return totals


@kernel
def polynomial_form(starts: Indices, members: Array, weights: Floats, points: Bits) -> Floats:
    totals = np.zeros(len(points))
    for k in range(len(points)):
        for term in range(len(weights)):
            product = 1
            for entry in range(starts[term], starts[term + 1]):
                product &= points[k, members[entry]]
            totals[k] += weights[term] * product
    return totals
